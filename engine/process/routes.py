"""The shortest way to a state, to show how it comes about."""

from itertools import groupby

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.process.process import Graph

_RUNS_SHOWN = 12


def route_to(graph: Graph, state: int) -> Ints:
    """The fewest transitions from an initial state, in a graph that is in breadth-first order."""
    first = np.zeros(graph.states, np.int64)  # the transition that discovered each state
    earlier = graph.target[: graph.row_start[state]]
    first[earlier[::-1]] = np.arange(len(earlier))[::-1]
    route = []
    while state >= len(graph.initial_states):
        route.append(first[state])
        state = int(np.searchsorted(graph.row_start, first[state], "right")) - 1
    return np.array(route[::-1], np.int64)


def route_in_words(graph: Graph, state: int) -> str:
    """By its events or, in a table, whose transitions have no names, by its states."""
    route = route_to(graph, state)
    if not len(route):
        return "the process starts there"
    names = [graph.events[event].name for event in graph.kind_event[graph.kind[route]]]
    first = int(np.searchsorted(graph.row_start, route[0], "right")) - 1
    by_events = "transition" not in names
    if by_events:
        counted = ((name, len(list(run))) for name, run in groupby(names))
        steps = [name if count == 1 else f"{name} x {count:,}" for name, count in counted]
    else:
        steps = [f"({graph.state_name(int(each))})" for each in graph.target[route]]
    if len(steps) > _RUNS_SHOWN:
        steps[_RUNS_SHOWN // 2 : -_RUNS_SHOWN // 2] = ["..."]
    way = "by" if by_events else "through"
    return f"it is reached from ({graph.state_name(first)}) {way} {', '.join(steps)}"
