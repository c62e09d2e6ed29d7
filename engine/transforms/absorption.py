"""How a total reward can end, as far as the graph and the signs of the rewards decide it."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import components, flags, reached, reaching
from sojourn.engine.protocol.question import Question


class Ending(IntEnum):
    FINITE = 0
    """Nothing more is earned."""
    PLUS = 1
    MINUS = 2
    """The total is infinite, with this sign."""


@dataclass(frozen=True, eq=False)
class Absorption:
    """The chain on the `live` states, whose ending is open or which still earn, and on its ends.

    The ends are absorbing. They are the three of `Ending`, and then each closed class that earns
    with both signs, where only the numbers can tell which sign wins.
    """

    graph: Graph
    """It keeps the kinds, and the positions of the initial states, which may now repeat."""
    live: Ints
    """The original numbers of the first states."""
    mixed: Ints
    """The components of the original graph that earn with both signs."""

    def state(self, ending: Ending) -> int:
        return len(self.live) + ending

    def possible(self, ending: Ending) -> bool:
        return bool(reached(self.graph)[self.state(ending)])

    @property
    def surely_finite(self) -> bool:
        return not reached(self.graph)[self.state(Ending.PLUS) :].any()


def absorption(process: Process, question: Question) -> Absorption:
    graph = process.graph
    reward = question.reward[:, 0] * ~graph.vanishing
    impulse = np.zeros(0) if question.impulse is None else question.impulse[:, 0]
    goal = None
    if question.must_reach:
        goal = np.zeros(graph.states, np.bool_) if question.until is None else question.until
    masks = (reward > 0, reward < 0, impulse > 0, impulse < 0, goal)
    key = ("absorption", *(mask is not None and np.packbits(mask).tobytes() for mask in masks))

    def decide() -> Absorption:
        gains, loses = (_earning(graph, side * reward > 0, side * impulse > 0) for side in (1, -1))
        return _absorption(graph, gains, loses, goal)

    return graph.remember(key, decide)


def _earning(graph: Graph, states: Bools, kinds: Bools) -> Bools:
    if kinds.any():
        states[graph.sources()[kinds[graph.kind]]] = True
    return states


def _absorption(graph: Graph, gains: Bools, loses: Bools, goal: Bools | None) -> Absorption:
    parts, visited = components(graph), reached(graph)
    recurrent = parts.recurrent & visited
    if goal is None:
        up, down = (
            recurrent & flags(parts.count, parts.label[s])[parts.label] for s in (gains, loses)
        )
    else:
        up, down = recurrent & ~goal, np.zeros(graph.states, np.bool_)
    can_finish = reaching(graph, recurrent & ~up & ~down)
    can_rise, can_fall = reaching(graph, up), reaching(graph, down)
    mixed, member = np.unique(parts.label[up & down], return_inverse=True)

    end = np.full(graph.states, -1, np.int32)
    end[~can_rise & ~can_fall & ~reaching(graph, gains | loses)] = Ending.FINITE
    end[~can_finish & ~can_fall] = Ending.PLUS
    end[~can_finish & ~can_rise] = Ending.MINUS
    end[up & down] = len(Ending) + member
    is_live = visited & (end < 0)
    live = np.flatnonzero(is_live)
    renumbered = end + np.int32(len(live))
    renumbered[live] = np.arange(len(live))

    lengths = np.diff(graph.row_start)
    kept = np.repeat(is_live, lengths)
    rows = np.concatenate([[0], lengths[live], np.zeros(len(Ending) + len(mixed), np.int64)])
    stopped = replace(
        graph,
        row_start=np.cumsum(rows),
        target=renumbered[graph.target[kept]],
        kind=graph.kind[kept],
        initial_states=renumbered[graph.initial_states],
        state_name=str,
    )
    return Absorption(stopped, live, mixed)
