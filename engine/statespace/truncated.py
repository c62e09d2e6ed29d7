"""The state space of the states that matter at one point, and a sink for all the others.

A last, hidden variable tells the sink and the rim, so that rewards and conditions can read them.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.language.expression import ZERO, Expr, node, number, variable
from sojourn.engine.language.model import Model, Variable
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import components, flags, reachable
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.likeliest import Rules, likeliest, scout, wander
from sojourn.engine.statespace.space import StateSpace
from sojourn.engine.statespace.state_layout import StateLayout

_RIM, _SINK = 1, 2
_MOST_MOVES = 40_000_000
_SCOUTED, _WANDERED, _WANDERINGS = 20_000, 20_000, 100
_SHALLOW, _DEEP, _NEGLIGIBLE = 3.0, 30.0, 70.0  # in the logarithm of a probability


def with_sink(model: Model) -> tuple[Model, Expr, Expr]:
    """The model with the hidden variable, and the conditions of the sink and of the rim."""
    place = variable(len(model.variables))
    added = Variable("(truncated)", "model", ZERO, number(_SINK), ZERO, hidden=True)
    sink, rim = (node("==", place, number(mark)) for mark in (_SINK, _RIM))
    return replace(model, variables=(*model.variables, added)), sink, rim


class Surveyor:
    """For the dynamics of a model `with_sink`, whose hidden variable is number `place`."""

    def __init__(self, dynamics: Dynamics, place: int, point: Mapping[str, float]) -> None:
        self.dynamics, self.place, self.point = dynamics, place, point
        self.layout = StateLayout(dynamics, point)
        self.rules = Rules.of(dynamics, self.layout, point)
        self.initial = self.layout.initial_states()[0]

    @cached_property
    def scouted(self) -> tuple[Ints, Floats]:
        return scout(self.rules, self.initial[0], _SCOUTED)

    @cached_property
    def second_well(self) -> tuple[Ints, Ints] | None:
        """A state from which no path came home, and those that must then be kept.

        Restarting would empty such a place, and show nothing of it. The scout's weights only
        suggest where to look, since the process need not be reversible.
        """
        states, heights = self.scouted
        if _climbs(heights).max() < _SHALLOW:
            return None
        home = wander(self.rules, self.initial[0], _WANDERED, 0)
        home = home[len(home) // 2 :]
        first = int(np.flatnonzero(_among(states, home)).max(initial=0))
        states, heights = states[first:], heights[first:]
        climbs = _climbs(heights) if len(heights) > 1 else np.zeros(1)
        if self.dynamics.has_delays:  # they weigh 1 each, so only a dead end is known for one
            climbs[np.isfinite(climbs)] = 0.0
        deepest = int(np.minimum(climbs, _DEEP).argmax())
        if climbs[deepest] < _SHALLOW:
            return None
        here = states[deepest]
        for seed in range(1, _WANDERINGS):
            path = wander(self.rules, here, _WANDERED, seed)
            if _among(path, home).any():
                return None
            here = path[-1]
        return states[deepest], states[heights > heights[: deepest + 1].min() - _DEEP]

    def values(self, expr: Expr, states: Ints) -> Floats:
        return self.dynamics.evaluate([expr], self.layout.fields, states, self.layout.numbers)[
            0, :, 0
        ]


class Truncation:
    """The likeliest states, at most `size` of them. Raises `InputError` for a fault among them."""

    def __init__(self, surveyor: Surveyor, size: int) -> None:
        self.surveyor, numbers = surveyor, surveyor.layout.numbers
        self.kept = likeliest(surveyor.rules, surveyor.initial, size, _MOST_MOVES)
        space, faults = StateSpace(surveyor.dynamics, surveyor.point, size, self.kept), Faults(1)
        process = space.process(numbers, space.weights(numbers), faults)
        if process is None:
            raise InputError("", faults.messages[0])
        self.stopping = Slice(np.zeros(1, np.int64), numbers, space, process)
        """What leaves the kept states stays in the sink."""
        self.dropped = space.dropped
        """How many other states are one step away. With none, there is no sink."""
        self._parts: dict[tuple[bool, bool], Slice] = {}
        if self.dropped:
            self._mark(np.arange(len(space.states)) == len(self.kept), _SINK)

    def _mark(self, states: Bools, mark: int) -> None:
        word, shift = self.surveyor.layout.fields[self.surveyor.place, :2]
        self.stopping.space.states[states, word] |= mark << shift

    def part(self, long_run: bool, has_impulses: bool) -> Slice:
        """Most transitions of a wide model lead to the sink, and merge if they earn nothing."""
        merge = self.dropped > len(self.kept) and self.stopping.process.graph.markov
        key = long_run and self.restarts, merge and not has_impulses
        if key not in self._parts:
            process = self._merged if key[1] else self.stopping.process
            process = self._restarted(process) if key[0] else process
            self._parts[key] = replace(self.stopping, process=process)
        return self._parts[key]

    @cached_property
    def _merged(self) -> Process:
        process, sink = self.stopping.process, len(self.kept)
        graph, sources = process.graph, process.graph.sources()
        leaving = np.flatnonzero((graph.target == sink) & ~graph.vanishing[sources])
        first = np.flatnonzero(np.diff(sources[leaving], prepend=-1))
        if not len(first):
            return process
        sums = np.add.reduceat(process.weight[graph.kind[leaving]], first)
        kind, stays = graph.kind.copy(), ~flags(len(sources), leaving)
        stays[leaving[first]] = True
        kind[leaving[first]] = len(process.weight) + np.arange(len(first))
        events = np.append(graph.kind_event, graph.kind_event[graph.kind[leaving[first]]])
        row_start = np.append(0, np.cumsum(np.bincount(sources[stays], minlength=sink + 1)))
        target, kind = graph.target[stays], kind[stays]
        return replace(
            process,
            graph=replace(graph, row_start=row_start, target=target, kind=kind, kind_event=events),
            weight=np.concatenate([process.weight, sums]),
            weight_error=float(np.diff(graph.row_start).max() * ROUNDOFF),
        )

    @property
    def restarts(self) -> bool:
        return len(self._main_class) > 0

    @cached_property
    def _main_class(self) -> Ints:
        """Its last quarter, and all that is not in it, are marked as the rim. Where a class is
        closed already there is no main one: the sink then holds what may never get there."""
        classes, sink = components(self.stopping.process.graph), len(self.kept)
        sizes = np.diff(classes.start)
        if not self.dropped or classes.closed.sum() > 1 or sizes.max() == 1:
            return np.zeros(0, np.int32)
        main = np.flatnonzero(sizes >= max(2, sizes.max() / 8))[-1]
        members = classes.members[classes.start[main] : classes.start[main + 1]]
        self._mark(~flags(sink + 1, np.append(members[: len(members) * 3 // 4], sink)), _RIM)
        return members

    def _restarted(self, process: Process) -> Process:
        """For the long run: what leaves the main class starts again in its first state."""
        graph, first = process.graph, self._main_class[:1]
        after = reachable(graph, flags(graph.states, first))
        leaving = np.repeat(after, np.diff(graph.row_start)) & (graph.target == len(self.kept))
        target = np.where(leaving, first, graph.target).astype(np.int32)
        return replace(process, graph=replace(graph, target=target))

    @cached_property
    def trap(self) -> str:
        """A far state that may hold the process for long or for ever, if the scout met one."""
        if (well := self.surveyor.second_well) is None:
            return ""
        state, needed = well
        return "" if _among(needed, self.kept).all() else self.surveyor.layout.describe(state)


def _climbs(heights: Floats) -> Floats:
    """How far each lies above the lowest before it, if it is high enough to matter."""
    return np.where(heights > heights[0] - _NEGLIGIBLE, heights - np.minimum.accumulate(heights), 0)


def _among(states: Ints, others: Ints) -> Bools:
    if states.shape[1] == 1:
        return np.isin(states[:, 0], others[:, 0])
    row = np.dtype((np.void, states.strides[0]))
    return np.isin(states.view(row)[:, 0], others.view(row)[:, 0])
