"""Which clocks run on across which transitions.

An *entry* is a clock in a state: a position in `Graph.clocks.event`.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.process.process import Clocks, Graph
from sojourn.engine.process.structure import digraph, reachable, spans


@dataclass(frozen=True, eq=False)
class Carrying:
    """One item for each clock that a transition carries, in the order of the transitions."""

    transition: Ints
    before: Ints
    after: Ints
    """The clock's entries in the source and in the target."""
    owner: Ints
    """[entry] its state."""


def clocks_of(graph: Graph) -> Clocks:
    """The graph's clocks, with empty lists for a Markov chain."""
    if graph.clocks is not None:
        return graph.clocks
    none = np.zeros(0, np.int32)
    return Clocks(np.zeros(graph.states + 1, np.int64), none, none)


def carrying(graph: Graph) -> Carrying:
    """A clock runs on if its event stays enabled, did not fire and is not restarted."""
    return graph.remember("carrying", lambda: _carrying(graph))


def _carrying(graph: Graph) -> Carrying:
    clocks, events = clocks_of(graph), len(graph.events)
    owner = np.repeat(np.arange(graph.states), np.diff(clocks.start))
    transition, before = spans(clocks.start, graph.sources())
    fired = graph.kind_event[graph.kind[transition]].astype(np.int64)
    event = clocks.event[before]
    restarts = [i * events + j for i, info in enumerate(graph.events) for j in info.restarts]
    kept = (fired != event) & ~np.isin(fired * events + event, restarts)
    transition, before = transition[kept], before[kept]
    keys = owner * events + clocks.event
    wanted = graph.target[transition].astype(np.int64) * events + event[kept]
    after = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    enabled = keys[after] == wanted
    return Carrying(transition[enabled], before[enabled], after[enabled], owner)


def flooded(seeds: Bools, sources: Ints, targets: Ints) -> Bools:
    """The seeds, and the nodes that the edges lead to from them."""
    if not (seeds[sources] & ~seeds[targets]).any():
        return seeds.copy()
    return reachable(digraph(len(seeds), sources, targets), seeds)
