"""The protocol of strategies: what a method is to an explored process, they are to a model."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Model
from sojourn.engine.process.outcome import Description, Limits
from sojourn.engine.protocol.question import Answer
from sojourn.engine.statespace.cache import SpaceCache, numbers_at
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.state_axis import StateAxis


@dataclass(eq=False)
class Instance:
    """A model with its measures, for one choice of the swept values that are not numbers.

    It outlives a batch, so what depends on the model alone can be kept with it.
    """

    model: Model
    measures: Mapping[str, Measure]
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """What the strategies have worked out about it."""

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.model.has_calendar:
            raise InputError(
                "model",
                "it follows a calendar, so it is no process with constant rates",
                "This needs a model without `time`, `every`, `at` and proof tests.",
            )
        return Dynamics(
            self.model, [m.reward for m in self.measures.values() if not m.has_calendar]
        )


@dataclass(frozen=True)
class SolveContext:
    """What solving draws on, besides the model."""

    strategies: tuple["Strategy", ...]
    spaces: SpaceCache
    limits: Limits
    seed: int
    executor: Executor | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """One measure of an instance at some points. Requests made together share both."""

    instance: Instance
    measure: Measure
    numbers: Numbers
    times: Floats
    """[time, point]; these and the arguments replace the measure's own."""
    arguments: Floats
    """[time, argument, point]"""
    state_axis: StateAxis | None = None
    members: tuple[tuple[slice, slice], ...] = ((slice(None), slice(None)),)
    """Blocks of cells that are different points of the sweep, folded into one."""
    wanted: Bools | None = None
    """[time, argument, point] the cells that earlier strategies left empty; None for all."""

    @property
    def has_calendar(self) -> bool:
        return self.instance.model.has_calendar or self.measure.has_calendar

    @property
    def points(self) -> int:
        return self.times.shape[-1]

    def select(self, points: Ints) -> "Request":
        """The same request at some of its points, given in order."""
        if len(points) == self.points:
            return self
        return replace(
            self,
            numbers=numbers_at(self.numbers, points),
            times=self.times.take(points, axis=-1),
            arguments=self.arguments.take(points, axis=-1),
            wanted=None if self.wanted is None else self.wanted.take(points, axis=-1),
        )


class Reply:
    """The answer to a request, and for each point with an empty cell, why."""

    def __init__(self, request: Request) -> None:
        self.answer = Answer.empty(request.arguments.shape)
        self.faults = Faults(request.points)
        """Whole messages, for points that no other strategy could help."""
        self.reasons = Faults(request.points)
        """Why the other points are left to the next strategy."""
        self.states = np.zeros(request.points, np.int64)
        """The largest state space that was explored for each point."""


class Strategy(Protocol):
    """As with a method, what it says of a point must not depend on the rest of the batch.

    It is given no request that `has_calendar`, unless it has the attribute `follows_calendar`.
    With the attribute `restates`, it only puts other requests, and serves any forced method.
    """

    name: str
    """The `method` that forces it."""

    def objections(self, request: Request) -> list[str]:
        """Every reason why it does not apply, from the model and the measure alone."""

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        """The size, and the cost of each measure by its key, at one point and without solving.

        A forecast with `passed_on` leaves its measure to the next strategy.
        """

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        """One reply for each request."""
