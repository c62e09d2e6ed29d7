"""Marking the transitions at which a condition turns true."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.process.carrying import carrying
from sojourn.engine.process.process import Clocks, Graph, Process
from sojourn.engine.process.stopping import stopped
from sojourn.engine.process.structure import flags, spans


def marking_entries(
    process: Process, origins: Bools, goals: Bools
) -> tuple[Process, Ints, Ints, Bools]:
    """The same process, with kinds of their own for the steps from an origin into a goal.

    Vanishing states are passed over, so each is doubled to recall whether the last state in which
    time passed was an origin. Also gives the old number of each state and of each kind, and
    whether a kind is an entry.
    """
    graph = process.graph
    key = ("entries", np.packbits(origins).tobytes(), np.packbits(goals).tobytes())
    marked, states, kinds, entry = graph.remember(key, lambda: _marked(graph, origins, goals))
    low = None if process.weight_low is None else process.weight_low[kinds]
    process = replace(process, graph=marked, weight=process.weight[kinds], weight_low=low)
    if marked.states == graph.states:
        return process, states, kinds, entry
    process, reached, used = stopped(process, np.zeros(marked.states, np.bool_))
    return process, states[reached], kinds[used], entry[used]


def may_miscount(process: Process, sides: Floats) -> Bools:
    """[point] a clock that changes the condition may end at once, which the marks do not see.

    Its delay can be 0, or it runs on past another clock with which it may tie. `sides` is [state],
    and differs where the condition does.
    """
    graph, found = process.graph, np.zeros(process.points, np.bool_)
    if (clocks := graph.clocks) is None:
        return found
    events, fired, carried = len(graph.events), graph.kind_event[graph.kind], carrying(graph)
    changes = (sides[graph.sources()] != sides[graph.target]) | graph.vanishing[graph.target]
    matters = flags(events, fired[changes])
    pairs = np.stack([fired[carried.transition], clocks.event[carried.before]])
    first, second = np.unique(pairs, axis=1)
    for point in range(process.points):
        least = np.array([min(law.atoms(), default=(np.inf,))[0] for law in process.laws(point)])
        fixed, hasty = (
            flags(events, clocks.event[has[clocks.law]]) for has in (least < np.inf, least == 0)
        )
        hasty[second[fixed[first] & fixed[second]]] = True
        found[point] = (hasty & matters).any()
    return found


def _marked(graph: Graph, origins: Bools, goals: Bools) -> tuple[Graph, Ints, Ints, Bools]:
    vanishing = graph.vanishing
    states = np.concatenate([np.arange(graph.states), np.flatnonzero(vanishing)])
    armed = np.concatenate([origins & ~vanishing, np.ones(vanishing.sum(), np.bool_)])
    armed_twin = np.where(
        vanishing, graph.states + np.cumsum(vanishing) - 1, np.arange(graph.states)
    )
    sources, transitions = spans(graph.row_start, states)
    target, from_origin = graph.target[transitions], armed[sources]
    enters = from_origin & (goals & ~vanishing)[target]
    halves, kind = np.unique(2 * graph.kind[transitions] + enters, return_inverse=True)
    clocks = graph.clocks
    if clocks is not None:
        kept = spans(clocks.start, states)[1]
        clocks = Clocks(_starts(clocks.start, states), clocks.event[kept], clocks.law[kept])
    old_name = graph.state_name
    marked = replace(
        graph,
        row_start=_starts(graph.row_start, states),
        target=np.where(from_origin, armed_twin[target], target).astype(np.int32),
        kind=kind.astype(np.int32),
        kind_event=graph.kind_event[halves // 2],
        clocks=clocks,
        state_name=lambda state: old_name(int(states[state])),
    )
    return marked, states, halves // 2, halves % 2 == 1


def _starts(start: Ints, rows: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(np.diff(start)[rows])])
