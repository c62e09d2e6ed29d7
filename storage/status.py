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


def is_partial(marks: Ints) -> Bools:
    return marks >= Mark.PARTIAL.value


def is_unfinished(marks: Ints) -> Bools:
    return (marks == Mark.PENDING.value) | is_partial(marks)


def holds_values(marks: Ints) -> Bools:
    """Whether the cells that are not NaN are results."""
    return (marks != Mark.PENDING.value) & (marks != Mark.SKIPPED.value)


def status_of(marks: Ints) -> Ints:
    """[point] from marks[measure, point]."""
    status = np.full(marks.shape[1], Status.DONE.value, np.int8)
    for overriding, found in (
        (Status.SKIPPED, marks == Mark.SKIPPED.value),
        (Status.INEXACT, marks == Mark.INEXACT.value),
        (Status.FAILED, marks < 0),
        (Status.PENDING, is_unfinished(marks)),
    ):
        status[found.any(axis=0)] = overriding.value
    return status


def confirmed(marks: Ints, status: Ints) -> Ints:
    """The marks, less those that finish a point whose status, written last, is still pending."""
    unconfirmed = (status == Status.PENDING.value) & ~is_unfinished(marks).any(axis=0)
    return np.where(unconfirmed, np.int32(Mark.PENDING), marks)
