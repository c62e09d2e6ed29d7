"""Stopping a process where `until` or `avoid` first holds."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.process.process import Clocks, Graph, Process
from sojourn.engine.process.structure import flags


def stopped(process: Process, ends: Bools) -> tuple[Process, Ints, Ints]:
    """Make the states in `ends` absorbing and drop what can then not be reached.

    Also gives the old number of each state and of each kind that is left.
    """
    graph = process.graph
    key = ("stopped", np.packbits(ends).tobytes())
    smaller, states, kinds = graph.remember(key, lambda: _stopped_graph(graph, ends))
    low = None if process.weight_low is None else process.weight_low[kinds]
    process = replace(process, graph=smaller, weight=process.weight[kinds], weight_low=low)
    return process, states, kinds


def _stopped_graph(graph: Graph, ends: Bools) -> tuple[Graph, Ints, Ints]:
    renumbered = np.full(graph.states, -1, np.int32)
    states = _reach(graph.row_start, graph.target, graph.initial_states, ends, renumbered)
    row_start, transitions = _kept_rows(graph.row_start, states, ends)
    clocks = graph.clocks
    if clocks is not None:
        start, entries = _kept_rows(clocks.start, states, ends)
        clocks = Clocks(start, clocks.event[entries], clocks.law[entries]) if len(entries) else None
    starts = renumbered[graph.initial_states]
    smaller, kinds = subgraph(graph, states, row_start, transitions, renumbered, starts)
    return replace(smaller, clocks=clocks), states, kinds


def subgraph(
    graph: Graph, states: Ints, row_start: Ints, transitions: Ints, number: Ints, starts: Ints
) -> tuple[Graph, Ints]:
    """Some states and their `transitions`, without clocks; and the kinds that are still in use.

    A transition into the old state i now leads to `number[i]`.
    """
    kind, old_name = graph.kind[transitions], graph.state_name
    used = flags(len(graph.kind_event), kind)
    smaller = Graph(
        row_start,
        number[graph.target[transitions]],
        (np.cumsum(used, dtype=np.int32) - 1)[kind],
        graph.kind_event[used],
        graph.events,
        starts,
        state_name=lambda state: old_name(int(states[state])),
        process_class=graph.process_class,
    )
    return smaller, np.flatnonzero(used)


@kernel
def _reach(row_start: Ints, target: Ints, initial: Ints, ends: Bools, renumbered: Ints) -> Ints:
    queue = np.empty(len(ends), np.int32)
    count = 0
    for state in initial:
        queue[count], renumbered[state] = state, count
        count += 1
    done = 0
    while done < count:
        state = queue[done]
        done += 1
        for at in range(row_start[state], row_start[state + (not ends[state])]):
            if renumbered[target[at]] < 0:
                queue[count], renumbered[target[at]] = target[at], count
                count += 1
    return queue[:count]


@kernel
def _kept_rows(start: Ints, states: Ints, ends: Bools) -> tuple[Ints, Ints]:
    new_start = np.zeros(len(states) + 1, np.int64)
    for at in range(len(states)):
        state = states[at]
        new_start[at + 1] = new_start[at] + (0 if ends[state] else start[state + 1] - start[state])
    entries = np.empty(new_start[-1], np.int32)
    for at in range(len(states)):
        for offset in range(new_start[at + 1] - new_start[at]):
            entries[new_start[at] + offset] = start[states[at]] + offset
    return new_start, entries
