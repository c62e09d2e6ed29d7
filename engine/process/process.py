"""An explored model at a batch of points: what every numerical method is given.

The last axis of every table of numbers runs over the points. All points of a batch share one
graph, and every transition of it has a positive weight at every point.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.numerics.wide import Wide

T = TypeVar("T")


class ProcessClass(Enum):
    """What a graph's numbers mean. A method is only given the classes that it names."""

    MARKOV = "a Markov chain with constant rates"
    GENERALIZED_SEMI_MARKOV = "a model with general delays"
    VARYING_SPEEDS = "a model whose clocks change their speed"


@dataclass(frozen=True)
class EventInfo:
    """An event's position in `Graph.events` is its priority: the first listed wins a tie."""

    name: str
    timing: Timing
    restarts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Clocks:
    """The delay events enabled in each state, vanishing states included, in event order.

    The entries of state i are `start[i]:start[i + 1]`. `law` is what the event would draw if its
    clock were started in that state: see `Process.laws`. Equal `law` means equal distribution.
    """

    start: Ints
    event: Ints
    law: Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """States and transitions in compressed rows; explored states are in breadth-first order.

    Self-loops and parallel transitions occur. Transitions of one `kind` share their event, weight
    and impulses. A state where an immediate event is enabled is vanishing and lists only its
    immediate transitions; a state with no transition is absorbing.
    """

    row_start: Ints
    """int64 [state + 1]"""
    target: Ints
    """int32 [transition]"""
    kind: Ints
    """int32 [transition]"""
    kind_event: Ints
    """int32 [kind], an index into `events`"""
    events: tuple[EventInfo, ...]
    initial_states: Ints
    """int32, each with a positive probability"""
    clocks: Clocks | None = None
    """None when no delay event is ever enabled."""
    state_name: Callable[[int], str] = str
    process_class: ProcessClass = field(kw_only=True)
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def states(self) -> int:
        return len(self.row_start) - 1

    @property
    def markov(self) -> bool:
        return self.process_class is ProcessClass.MARKOV

    @cached_property
    def kind_timing(self) -> Ints:
        return np.array([event.timing for event in self.events], np.int8)[self.kind_event]

    @cached_property
    def vanishing(self) -> Bools:
        flags = np.zeros(self.states, np.bool_)
        if (self.kind_timing == Timing.IMMEDIATE).any():
            busy = np.flatnonzero(np.diff(self.row_start))
            flags[busy] = self.kind_timing[self.kind[self.row_start[busy]]] == Timing.IMMEDIATE
        return flags

    def sources(self) -> Ints:
        """The state that each transition leaves."""
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.row_start))

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Keep work that depends on the graph and `key` alone, for later batches."""
        if key not in self._memo:
            value = compute()
            if len(self._memo) >= 64:
                del self._memo[next(iter(self._memo))]
            self._memo[key] = value
        return self._memo[key]


def _no_laws(point: int) -> tuple[Distribution, ...]:
    return ()


@dataclass(frozen=True, eq=False)
class Process:
    """A graph with its numbers."""

    graph: Graph
    weight: Floats
    """[kind, point]: the branch's probability, times the rate or immediate weight if any.

    The branches of a delay event sum to 1 only within rounding: normalise them.
    """
    initial: Floats
    """[initial state, point] probabilities."""
    laws: Callable[[int], tuple[Distribution, ...]] = _no_laws
    """For a point, the distributions that `graph.clocks.law` indexes."""

    # An explored process is exact. One derived from another carries its rounding: the true weight
    # is (weight + weight_low) (1 + d) with |d| <= weight_error, and the true initial probability
    # is initial (1 + d) with |d| <= initial_error. Every method's error must cover both.
    weight_low: Floats | None = None
    weight_error: float = 0.0
    initial_error: float = 0.0

    @property
    def points(self) -> int:
        return self.initial.shape[1]

    def select(self, points: Ints) -> "Process":
        """The same process at some of its points."""
        laws = self.laws
        return replace(
            self,
            weight=self.weight.take(points, axis=1),
            initial=self.initial.take(points, axis=1),
            laws=lambda point: laws(int(points[point])),
            weight_low=None if self.weight_low is None else self.weight_low.take(points, axis=1),
        )


def weight_of(process: Process) -> Wide:
    return Wide.of(process.weight, process.weight_low, process.weight_error)


def initial_of(process: Process) -> Wide:
    return Wide.of(process.initial, error=process.initial_error)
