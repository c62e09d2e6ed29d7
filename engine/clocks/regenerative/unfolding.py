"""Unfolding states into *configurations*: a state, and which of its clocks are old.

The running clocks form at most two groups, each of clocks that started together. The young group
started at the last *epoch*, and the old one was carried into it. An epoch is a transition that
starts a clock, or that leaves only one group with a clock fewer than before. Either group may be
empty. So at an epoch the whole past is one configuration and one age.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.drawn import Split, with_drawn_laws
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.process import Graph

MOST_NODES = 300_000


class Kept(IntEnum):
    """Which clocks run on after a transition. The first three are epochs."""

    NONE = 0
    YOUNG = 1
    OLD = 2
    SOME_OF_BOTH = 3
    ALL = 4


@dataclass(frozen=True, order=True)
class Clock:
    event: int
    law: int
    old: bool


@dataclass(frozen=True, eq=False)
class AgeUnfolding:
    """Transitions lead to *arrivals*: states whose clocks are marked by where they came from."""

    split: Split
    state: Ints
    """[configuration] its state in `split.graph`."""
    clocks: tuple[tuple[Clock, ...], ...]
    """[configuration] in event order."""
    landing: Ints
    """[arrival] its configuration; -1 in a vanishing state."""
    kept: Ints
    """[arrival]"""
    source: Ints
    """[edge] a configuration, or the complement (~) of a vanishing arrival."""
    transition: Ints
    arrival: Ints
    initial: Ints
    """[initial state] its arrival."""

    @property
    def origin(self) -> Ints:
        """[configuration] its state in the graph that was unfolded."""
        return self.split.origin[self.state]


def unfold(graph: Graph, begun: int = -1, every_step: bool = False) -> AgeUnfolding | str:
    """The unfolding, or why there is none.

    The clock of event `begun` is already running at time 0. With `every_step`, even a transition
    that neither starts nor stops a clock is an epoch.
    """

    def compute() -> AgeUnfolding | str:
        split = with_drawn_laws(graph) if graph.states <= MOST_NODES else None
        return _TOO_MANY if split is None else _Unfolder(split, every_step).run(begun)

    return graph.remember(("unfolding", begun, every_step), compute)


def unfolded(graph: Graph, begun: int = -1, every_step: bool = False) -> AgeUnfolding:
    """As `unfold`, but the reason is raised."""
    if isinstance(unfolding := unfold(graph, begun, every_step), str):
        raise UnsolvedError(unfolding)
    return unfolding


_TOO_MANY = f"telling old clocks from new ones takes over {MOST_NODES:,} states"
# An arrival's clocks are marked NONE if new, else by their group before the transition.
_Arrival = tuple[int, tuple[int, ...], bool]


class _Unfolder:
    def __init__(self, split: Split, every_step: bool) -> None:
        self.split, self.every_step = split, every_step
        graph = split.graph
        clocks, carried = clocks_of(graph), carrying(graph)
        self.start, self.event, self.law = (
            table.tolist() for table in (clocks.start, clocks.event, clocks.law)
        )
        self.row_start, self.target = graph.row_start.tolist(), graph.target.tolist()
        self.first = np.searchsorted(carried.transition, np.arange(len(self.target) + 1)).tolist()
        self.before, self.after = (
            (entry - clocks.start[carried.owner[entry]]).tolist()
            for entry in (carried.before, carried.after)
        )
        self.arrivals: list[_Arrival] = []
        self.numbers: dict[_Arrival, int] = {}
        self.edges: list[tuple[int, int, int]] = []

    def _entries(self, state: int) -> range:
        ended = self.row_start[state] == self.row_start[state + 1]
        return range(0) if ended else range(self.start[state], self.start[state + 1])

    def _number(self, arrival: _Arrival) -> int:
        number = self.numbers.setdefault(arrival, len(self.arrivals))
        if number == len(self.arrivals):
            self.arrivals.append(arrival)
        return number

    def _leave(self, source: int, state: int, marks: tuple[int, ...], intact: bool) -> None:
        for transition in range(self.row_start[state], self.row_start[state + 1]):
            target = self.target[transition]
            new = [int(Kept.NONE)] * len(self._entries(target))
            items = range(self.first[transition], self.first[transition + 1]) if new else ()
            for item in items:
                new[self.after[item]] = marks[self.before[item]]
            whole = intact and _carried(new) == _carried(marks)
            self.edges.append((source, transition, self._number((target, tuple(new), whole))))

    def run(self, begun: int) -> AgeUnfolding | str:
        graph, initial = self.split.graph, []
        for state in graph.initial_states.tolist():
            marks = tuple(Kept.OLD * (self.event[e] == begun) for e in self._entries(state))
            initial.append(self._number((state, marks, False)))
        configurations: dict[tuple[int, tuple[bool, ...]], int] = {}
        landings = []
        for number, (state, marks, intact) in enumerate(self.arrivals):
            checkpoint()
            if graph.vanishing[state]:
                self._leave(~number, state, marks, intact)
                landings.append((-1, Kept.NONE))
                continue
            if len(set(marks)) == 3:
                return self._three_ages(state, marks)
            kept = _kept(marks, intact)
            old = tuple(m != Kept.NONE if kept <= Kept.OLD else m == Kept.OLD for m in marks)
            count = len(configurations)
            landings.append((configurations.setdefault((state, old), count), kept))
            if len(configurations) > count:
                groups = tuple(int(Kept.OLD if flag else Kept.YOUNG) for flag in old)
                self._leave(count, state, groups, not self.every_step)
            if len(self.arrivals) > 3 * MOST_NODES:
                return _TOO_MANY
        landing, kinds = np.array(landings).T
        source, transition, arrival = np.array(self.edges, np.int64).reshape(-1, 3).T
        return AgeUnfolding(
            self.split,
            np.array([state for state, _ in configurations], np.int64),
            tuple(self._clocks(*configuration) for configuration in configurations),
            landing,
            kinds,
            source,
            transition,
            arrival,
            np.array(initial),
        )

    def _clocks(self, state: int, old: tuple[bool, ...]) -> tuple[Clock, ...]:
        pairs = zip(self._entries(state), old, strict=True)
        return tuple(Clock(self.event[entry], self.law[entry], flag) for entry, flag in pairs)

    def _three_ages(self, state: int, marks: tuple[int, ...]) -> str:
        graph = self.split.graph
        events = (self.event[self.start[state] + marks.index(mark)] for mark in (2, 1, 0))
        first, second, third = (graph.events[event].name for event in events)
        return (
            f"in {graph.state_name(state)} the clocks of '{first}', '{second}' and '{third}' can "
            "have three different ages, and it follows at most two"
        )


def _carried(marks: list[int] | tuple[int, ...]) -> int:
    return len(marks) - marks.count(Kept.NONE)


def _kept(marks: tuple[int, ...], intact: bool) -> Kept:
    if marks and intact and Kept.NONE not in marks:
        return Kept.ALL
    return Kept(sum(set(marks)))
