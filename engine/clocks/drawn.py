"""Splitting states by the arguments that their running clocks were drawn with."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.process import Clocks, Graph
from sojourn.engine.process.structure import spans

MOST_COPIES = 500_000


@dataclass(frozen=True, eq=False)
class Split:
    """A graph whose states are copies of another's. Kinds and laws keep their numbers."""

    graph: Graph
    origin: Ints
    """[state] the state that it is a copy of."""


def copies_of(
    graph: Graph, origin: Ints, target: Ints, initial_states: Ints, law: Ints | None = None
) -> Split:
    """Copies of states, each with all its transitions, which lead to `target` in order."""
    copy = Graph(
        np.append(0, np.cumsum(np.diff(graph.row_start)[origin])),
        np.asarray(target, np.int32),
        graph.kind[spans(graph.row_start, origin)[1]],
        graph.kind_event,
        graph.events,
        np.asarray(initial_states, np.int32),
        clocks_of_copies(graph, origin, law),
        lambda state: graph.state_name(int(origin[state])),
        process_class=graph.process_class,
    )
    return Split(copy, origin)


def clocks_of_copies(graph: Graph, origin: Ints, law: Ints | None = None) -> Clocks:
    clocks = clocks_of(graph)
    entries = spans(clocks.start, origin)[1]
    start = np.append(0, np.cumsum(np.diff(clocks.start)[origin]))
    return Clocks(start, clocks.event[entries], clocks.law[entries] if law is None else law)


def with_drawn_laws(graph: Graph) -> Split | None:
    """The same process, with `clocks.law` the law that each clock was drawn from.

    None if that takes more than `MOST_COPIES` states.
    """
    return graph.remember("drawn laws", lambda: _split(graph))


def _split(graph: Graph) -> Split | None:
    clocks, carried = clocks_of(graph), carrying(graph)
    if (clocks.law[carried.before] == clocks.law[carried.after]).all():
        return Split(graph, np.arange(graph.states))
    if graph.states > MOST_COPIES:
        return None
    first = np.searchsorted(carried.transition, np.arange(len(graph.target) + 1)).tolist()
    before, after = (
        (entry - clocks.start[carried.owner[entry]]).tolist()
        for entry in (carried.before, carried.after)
    )
    start, law = clocks.start.tolist(), clocks.law.tolist()
    row_start, target = graph.row_start.tolist(), graph.target.tolist()
    copies = [(s, tuple(law[start[s] : start[s + 1]])) for s in graph.initial_states.tolist()]
    number = {copy: position for position, copy in enumerate(copies)}
    targets = []
    for state, drawn in copies:
        checkpoint()
        for transition in range(row_start[state], row_start[state + 1]):
            following = target[transition]
            laws = law[start[following] : start[following + 1]]
            for item in range(first[transition], first[transition + 1]):
                laws[after[item]] = drawn[before[item]]
            copy = (following, tuple(laws))
            targets.append(number.setdefault(copy, len(copies)))
            if targets[-1] == len(copies):
                copies.append(copy)
        if len(copies) > MOST_COPIES:
            return None
    return copies_of(
        graph,
        np.array([state for state, _ in copies]),
        np.array(targets),
        np.arange(len(graph.initial_states)),
        np.array([law for _, drawn in copies for law in drawn], np.int32),
    )
