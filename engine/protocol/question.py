"""A measure in numbers, for one process and batch of points, and the answer to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.protocol.labels import KIND_OF_LABEL


class Quantity(Enum):
    """What the eight quantities of a measure come down to."""

    INSTANT = "the reward rate at a time"
    STEADY = "the long-run reward per unit time"
    ACCUMULATED = "the reward earned by a time"
    TOTAL = "the reward earned until the process stops"
    COMPLETION = "the time to earn an amount of work"


def at_points(table: NDArray[Any], points: Ints) -> NDArray[Any]:
    """Some points of a table [..., point or 1]."""
    return table if table.shape[-1] == 1 else table.take(points, axis=-1)


@dataclass(frozen=True, eq=False)
class Question:
    """The last axis of each table runs over the points, or has length 1 when they all agree.

    The sign (negative, zero or positive) of each reward and impulse is the same at every point.
    """

    quantity: Quantity
    statistic: Statistic
    accuracy: Accuracy
    reward: Floats
    """[state, point or 1] finite reward rates."""
    times: Floats
    """[time, point] finite, non-negative, in any order; amounts of work for COMPLETION.

    One row of zeros where the quantity has no time, or the work is random.
    """
    arguments: Floats
    """[time, argument, point] orders (the same at all points), levels (maybe infinite) or
    probabilities. It has the shape of the answer, so a mean or variance has one argument, unused.

    A level is known to two ulps only, because it may be a product or a quotient.
    """
    impulse: Floats | None = None
    """[kind, point or 1] earned by each transition; None when all are 0."""
    groups: Ints | None = None
    """[state]; for a state distribution, the argument under which each state counts."""
    until: Bools | None = None
    avoid: Bools | None = None
    """[state], for TOTAL. Unless `after` is set, these states are already absorbing and earn
    nothing, no state is in both, and every state is reachable."""
    must_reach: bool = False
    """For TOTAL: a path that never meets `until` has the value infinity (passage times)."""
    given_finite: bool = False
    after: Floats | None = None
    """[point], for the cdf or tail of a passage time in a Markov chain: `until` is ignored before
    this time, while `avoid` is not. Levels count from time 0."""
    work: Callable[[int], Distribution] | None = None
    """For COMPLETION with random work: its law at a point."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arguments.shape

    @property
    def orders(self) -> Ints:
        """[argument] the order of each moment: 1 for a mean, and 2 for a variance."""
        if self.statistic is Statistic.MOMENT:
            return self.arguments[0, :, 0].astype(np.int64)
        return np.array([2 if self.statistic is Statistic.VARIANCE else 1])

    @property
    def highest_order(self) -> int:
        return int(self.orders.max())

    def on_states(self, states: Ints, impulse: Floats | None) -> "Question":
        """The same question on another process, whose state i stands for `states[i]`."""
        return replace(
            self,
            reward=self.reward[states],
            impulse=impulse,
            groups=None if self.groups is None else self.groups[states],
            until=None if self.until is None else self.until[states],
            avoid=None if self.avoid is None else self.avoid[states],
        )

    def select(self, points: Ints) -> "Question":
        """The same question at some of its points."""
        work = self.work
        return replace(
            self,
            reward=at_points(self.reward, points),
            times=self.times.take(points, axis=-1),
            arguments=self.arguments.take(points, axis=-1),
            impulse=None if self.impulse is None else at_points(self.impulse, points),
            after=None if self.after is None else self.after.take(points),
            work=None if work is None else lambda point: work(int(points[point])),
        )


@dataclass(eq=False)
class Answer:
    """Arrays of the question's shape. A cell that was not answered holds NaN."""

    values: Floats
    errors: Floats
    """Absolute; 0 for an infinite value."""
    methods: Ints
    """int8 positions in `labels.LABELS`: the method, and the kind of the error."""
    failure: str = ""
    """Why the cells that hold NaN were not answered."""

    @property
    def kinds(self) -> Ints:
        """The `ErrorKind` of each error."""
        return KIND_OF_LABEL[self.methods]

    @staticmethod
    def empty(shape: tuple[int, ...], failure: str = "") -> "Answer":
        return Answer(
            np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int8), failure
        )

    def reshaped(self, shape: tuple[int, ...]) -> "Answer":
        values, errors = self.values.reshape(shape), self.errors.reshape(shape)
        return Answer(values, errors, self.methods.reshape(shape), self.failure)

    def where(self, cells: Bools, other: "Answer") -> "Answer":
        """This answer in `cells`, and the other elsewhere. The first failure is kept."""
        return Answer(
            np.where(cells, self.values, other.values),
            np.where(cells, self.errors, other.errors),
            np.where(cells, self.methods, other.methods),
            self.failure or other.failure,
        )

    def place(self, points: Ints, part: "Answer") -> None:
        """Fill in the answer at some of the points. The first failure is kept."""
        self.values[..., points] = part.values
        self.errors[..., points] = part.errors
        self.methods[..., points] = part.methods
        self.failure = self.failure or part.failure

    def fill(self, points: Ints, part: "Answer") -> None:
        """Like `place`, but the cells that have a value keep it."""
        empty = np.isnan(self.values[..., points])
        for name in ("values", "errors", "methods"):
            table = getattr(self, name)
            table[..., points] = np.where(empty, getattr(part, name), table[..., points])
