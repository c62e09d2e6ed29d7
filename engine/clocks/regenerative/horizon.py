"""A finite time as one more clock: it starts at time 0, loses every tie, and stops the process."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.discrete import Deterministic
from sojourn.engine.process.carrying import clocks_of
from sojourn.engine.process.process import Clocks, EventInfo, Graph, Process, ProcessClass

HORIZON = "the measure's time"


def graph_with_horizon(graph: Graph, laws: int) -> Graph:
    """The new event, law and state come last. The clock ends by a kind of its own in each state."""
    return graph.remember(("horizon", laws), lambda: _with_horizon(graph, laws))


def with_horizon(process: Process, time: float) -> Process:
    """For a process at one point."""
    laws = (*process.laws(0), Deterministic(time))
    graph = graph_with_horizon(process.graph, len(laws) - 1)
    weight = np.vstack([process.weight, np.ones((process.graph.states, 1))])
    return replace(process, graph=graph, weight=weight, laws=lambda point: laws)


def _with_horizon(graph: Graph, law: int) -> Graph:
    clocks, states, event = clocks_of(graph), graph.states, len(graph.events)
    timed = np.flatnonzero(~graph.vanishing)

    def lengthened(start: Ints, added: Ints) -> Ints:
        ends = start + np.append(0, np.cumsum(added))
        return np.append(ends, ends[-1])

    row_ends, clock_ends = graph.row_start[timed + 1], clocks.start[1:]
    return Graph(
        lengthened(graph.row_start, (~graph.vanishing).astype(np.int64)),
        np.insert(graph.target, row_ends, states),
        np.insert(graph.kind, row_ends, len(graph.kind_event) + timed),
        np.append(graph.kind_event, np.full(states, event, np.int32)),
        (*graph.events, EventInfo(HORIZON, Timing.DELAY)),
        graph.initial_states,
        Clocks(
            lengthened(clocks.start, np.ones(states, np.int64)),
            np.insert(clocks.event, clock_ends, event),
            np.insert(clocks.law, clock_ends, law),
        ),
        lambda state: graph.state_name(state) if state < states else "the end",
        process_class=ProcessClass.GENERALIZED_SEMI_MARKOV,
    )
