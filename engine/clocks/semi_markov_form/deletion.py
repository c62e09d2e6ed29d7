"""Deleting the state between two delays in sequence, which become their sum (thesis, chapter 5).

State s goes when every way into it is a delay f from some state r, and:

- f always starts in r, ends only in s, and is carried nowhere;
- s has the other clocks of r, carried, and one new clock g, which is carried nowhere;
- every other event does in s what it does in r.

Passage times between the other states keep their distributions; r takes over the time spent in s.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.families import make_distribution
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.process import Clocks, EventInfo, Graph, Process


def without_sequences(process: Process, observed: Ints) -> tuple[Process, Ints]:
    """A process at one point, less the states that look like their predecessors to `observed`.

    Carried clocks must have one law throughout. Also gives the old number of each state.
    """
    kept = np.arange(process.graph.states)
    while found := next(_deletable(process, observed[kept]), None):
        checkpoint()
        process, kept = _deleted(process, *found), np.delete(kept, found[0])
    return process, kept


def _row(graph: Graph, state: int) -> Ints:
    return np.arange(graph.row_start[state], graph.row_start[state + 1])


def _entries(graph: Graph, state: int) -> Ints:
    start = clocks_of(graph).start
    return np.arange(start[state], start[state + 1])


def _deletable(process: Process, observed: Ints) -> Iterator[tuple[int, int, Ints]]:
    """(a state, the entry of its own clock, the transitions into it)."""
    graph = process.graph
    clocks, carried, sources = clocks_of(graph), carrying(graph), graph.sources()
    event = graph.kind_event[graph.kind]
    local = np.ones(len(clocks.event), np.bool_)
    local[carried.before] = local[carried.after] = False

    def rivals(state: int, own: int) -> list[tuple[int, int]]:
        others = [t for t in _row(graph, state) if event[t] != own]
        return sorted((graph.kind[t], graph.target[t]) for t in others)

    def leads_on(way: int, state: int, own: int) -> bool:
        before = sources[way]
        entries = _entries(graph, before)
        first = entries[clocks.event[entries] == event[way]]
        others = np.count_nonzero(carried.transition == way)
        return bool(
            before != state
            and observed[before] == observed[state]
            and len(first) == local[first].sum() == 1
            and np.count_nonzero(event[_row(graph, before)] == event[way]) == 1
            and others + 1 == len(entries) == len(_entries(graph, state))
            and rivals(before, event[way]) == rivals(state, own)
        )

    for entry in np.flatnonzero(local).tolist():
        state, own = int(carried.owner[entry]), clocks.event[entry]
        if graph.vanishing[state] or state in graph.initial_states or not len(_row(graph, state)):
            continue
        # A delay of length 0 could tie together with the one before it, which a sum cannot.
        if process.laws(0)[clocks.law[entry]].cdf(np.zeros(1))[0] > 0:
            continue
        ways = np.flatnonzero(graph.target == state)
        if all(leads_on(way, state, own) for way in ways.tolist()):
            yield state, entry, ways


def _deleted(process: Process, state: int, entry: int, ways: Ints) -> Process:
    """The sum is a new event that ranks just after g in ties, and that every event restarts."""
    graph, laws = process.graph, list(process.laws(0))
    clocks, sources, event = clocks_of(graph), graph.sources(), graph.kind_event[graph.kind]
    second = int(clocks.event[entry])
    added, own = second + 1, graph.events[second]
    onward = _row(graph, state)[event[_row(graph, state)] == second]
    renumbered = np.arange(len(graph.events)) + (np.arange(len(graph.events)) > second)
    events = [*graph.events[:added], EventInfo(f"{own.name} (merged)", Timing.DELAY, own.restarts)]
    events = [
        replace(info, restarts=(*renumbered[list(info.restarts)].tolist(), added))
        for info in (*events, *graph.events[added:])
    ]
    joined = dict(zip(sources[ways].tolist(), event[ways].tolist(), strict=True))
    new_kinds = len(graph.kind_event) + np.arange(len(onward))
    rows, running = [], []
    for source in np.delete(np.arange(graph.states), state).tolist():
        first = joined.get(source, -1)
        row = [(graph.target[t], graph.kind[t]) for t in _row(graph, source) if event[t] != first]
        listed = {clocks.event[e]: clocks.law[e] for e in _entries(graph, source)}
        runs = [(renumbered[e], law) for e, law in listed.items() if e != first]
        if first >= 0:
            row += zip(graph.target[onward], new_kinds, strict=True)
            runs.append((added, len(laws)))
            laws.append(
                make_distribution("sum", (), (laws[listed[first]], laws[clocks.law[entry]]))
            )
        rows.append(row)
        running.append(sorted(runs))
    row_start, target, kind = _compressed(rows)
    smaller = Graph(
        row_start,
        target - (target > state),
        kind,
        np.append(renumbered[graph.kind_event], np.full(len(onward), added)).astype(np.int32),
        tuple(events),
        graph.initial_states - (graph.initial_states > state),
        Clocks(*_compressed(running)),
        lambda number: graph.state_name(number + (number >= state)),
        process_class=graph.process_class,
    )
    weight = np.vstack([process.weight, process.weight[graph.kind[onward]]])
    return replace(process, graph=smaller, weight=weight, laws=lambda point: tuple(laws))


def _compressed(rows: list[list[tuple[int, int]]]) -> tuple[Ints, Ints, Ints]:
    pairs = np.array([pair for row in rows for pair in row], np.int32).reshape(-1, 2)
    return np.cumsum([0, *map(len, rows)]), pairs[:, 0].copy(), pairs[:, 1].copy()
