"""How far each point has got: its public status, and the finer mark of each measure."""

from enum import IntEnum

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    INEXACT = 2
    FAILED = 3
    SKIPPED = 4


class Mark(IntEnum):
    """One measure at one point. A mark of -1 - k is a failure with the block's k-th message."""

    PENDING = 0
    DONE = 1
    INEXACT = 2
    SKIPPED = 4
    PARTIAL = 5
    """A list of times or levels has grown: the cells that hold a value are good."""
    PARTIAL_INEXACT = 6
    SPARSE = 7
    """Done in the cells that were asked for, which are not all that the store has room for."""
    SPARSE_INEXACT = 8
    COARSE = 9
    """A finer accuracy is asked for than some cell has."""


def is_partial(marks: Ints) -> Bools:
    return (marks == Mark.PARTIAL.value) | (marks == Mark.PARTIAL_INEXACT.value)


def is_inexact(marks: Ints) -> Bools:
    return (marks == Mark.INEXACT.value) | (marks == Mark.SPARSE_INEXACT.value)


def finished_marks(inexact: Bools, sparse: Bools) -> Ints:
    return np.where(sparse, Mark.SPARSE.value, Mark.DONE.value) + inexact


def is_unfinished(marks: Ints) -> Bools:
    return (marks == Mark.PENDING.value) | (marks == Mark.COARSE.value) | is_partial(marks)


def holds_values(marks: Ints) -> Bools:
    """Whether the cells that are not NaN are results."""
    return (marks != Mark.PENDING.value) & (marks != Mark.SKIPPED.value)


def status_of(marks: Ints) -> Ints:
    """[point] from marks[measure, point]."""
    status = np.full(marks.shape[1], Status.DONE.value, np.int8)
    for overriding, found in (
        (Status.SKIPPED, marks == Mark.SKIPPED.value),
        (Status.INEXACT, is_inexact(marks)),
        (Status.FAILED, marks < 0),
        (Status.PENDING, is_unfinished(marks)),
    ):
        status[found.any(axis=0)] = overriding.value
    return status
