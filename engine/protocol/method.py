"""The protocol that numerical methods share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.process.process import Process, ProcessClass
from sojourn.engine.protocol.labels import ErrorKind, label_code
from sojourn.engine.protocol.question import Answer, Question

MARKOV_ONLY = frozenset({ProcessClass.MARKOV})
TIME_HOMOGENEOUS = MARKOV_ONLY | {ProcessClass.GENERALIZED_SEMI_MARKOV}


class Method(Protocol):
    """One algorithm. Several may share a name, for different classes of process.

    What a method says of a point (cost, value, error) must not depend, to the last bit, on the
    other points of the batch.
    """

    @property
    def name(self) -> str:
        """The name that forces it, one of `METHOD_NAMES`."""

    @property
    def classes(self) -> frozenset[ProcessClass]:
        """The classes of process that it takes; it is never asked about another."""

    def objections(self, process: Process, question: Question) -> list[str]:
        """Every reason why it does not apply, in the user's terms; quick, and none if it does."""

    def cost(self, process: Process, question: Question) -> Floats:
        """[point] rough seconds on one core; infinite where it is out of reach."""

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        """One answer for each question, sharing passes where it can.

        An accuracy that is out of reach ends promptly, with an honest error. Raises
        `UnsolvedError` to pass all the questions on, and leaves NaN to pass on single cells.
        """


class OneAtATime(ABC):
    """A method whose questions share no work."""

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        return [self.solve_one(process, question) for question in questions]

    @abstractmethod
    def solve_one(self, process: Process, question: Question) -> Answer: ...


@dataclass(frozen=True)
class Wrapper:
    """A method that turns its question into questions for `inner`, and goes by its name."""

    inner: Method

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def classes(self) -> frozenset[ProcessClass]:
        return self.inner.classes


def answered_by(name: str, values: Floats, errors: Floats, kind: ErrorKind | None = None) -> Answer:
    """Without `kind`, the errors are of the best kind that the method gives."""
    return Answer(values, errors, np.full(values.shape, label_code(name, kind), np.int8))


def finite_answer(name: str, values: Floats, errors: Floats, failure: str) -> Answer:
    """Cells whose value or error is not finite become NaN, in place, with this `failure`."""
    lost = ~np.isfinite(values + errors)
    if not lost.any():
        return answered_by(name, values, errors)
    values[lost] = errors[lost] = np.nan
    return replace(answered_by(name, values, errors), failure=failure)


def in_blocks(
    solve: Callable[[Process, Question], tuple[Floats, Floats]],
    process: Process,
    question: Question,
    width: int = 1,
) -> tuple[Floats, Floats]:
    """The values and errors that `solve` gives for `width` points at a time."""
    values, errors = np.empty(question.shape), np.empty(question.shape)
    with np.errstate(all="ignore"):
        for first in range(0, process.points, width):
            points = np.arange(first, min(first + width, process.points))
            found = solve(process.select(points), question.select(points))
            values[..., points], errors[..., points] = found
    return values, errors
