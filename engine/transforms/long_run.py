"""The long run of a chain with any number of closed classes."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.linalg.occupancy import Occupancy, occupancy
from sojourn.engine.numerics.wide import SMALLEST_NORMAL, Difference, Wide
from sojourn.engine.process.process import Graph, Process, weight_of
from sojourn.engine.process.structure import components, reached
from sojourn.engine.protocol.question import Question


def long_run(graph: Graph, weight: Wide, initial: Wide, duration: Wide, accuracy: Accuracy) -> Wide:
    """By state, the stationary measure v for which v * duration is the long-run share of time.

    Each closed class has the probability of ending in it, from `initial` (by state).
    """
    return stationary_measure(graph, occupancy(graph, weight, accuracy), initial, duration)


def stationary_measure(
    graph: Graph, solver: Occupancy, initial: Wide, duration: Wide | None = None
) -> Wide:
    """As `long_run`; without `duration`, time passes in all but the vanishing states."""
    parts = components(graph)
    states = np.flatnonzero(parts.recurrent & reached(graph))
    classes, member = np.unique(parts.label[states], return_inverse=True)
    held, arrived = solver.settle(initial)
    if duration:
        cycle = held.dot(states, duration, states, member, len(classes))
    else:
        timed = ~graph.vanishing[states]
        cycle = held.total(member[timed], len(classes), states[timed])
    scale = arrived.take(np.cumsum(parts.closed)[classes] - 1) / cycle
    return held.dot(states, scale, member, states, graph.states)


def start_of(process: Process) -> Wide:
    """By state, the initial probabilities as they are stored, scaled to add up to 1."""
    graph, given = process.graph, Wide.of(process.initial)
    if given.rows > 1:
        whole = given.total().take(np.zeros(given.rows, np.int32))
        if process.initial_error and (subnormal := process.initial < SMALLEST_NORMAL).any():
            given = replace(given, slack=Wide.of(np.where(subnormal, 1e-322, 0.0)))
        given = given / whole
    else:
        given = Wide.of(np.ones((1, process.points)))
    return given.total(graph.initial_states, graph.states)


def start_error(process: Process) -> Floats:
    """[point] the relative error that the initial probabilities bring to a mean.

    It covers their own error, and reading them as they stand where they do not add up to 1.
    """
    if len(process.initial) == 1:
        return np.abs(process.initial[0] - 1)
    total, error = Wide.of(process.initial).total().floats()
    return 1.01 * (np.abs(total[0] - 1) + error[0] + 2 * process.initial_error)


def earning_rates(process: Process, question: Question) -> Difference:
    """By state, what is earned for each unit of its stationary measure, impulses included."""
    graph = process.graph
    rates = Difference.of(question.reward * ~graph.vanishing[:, None], process.points)
    if question.impulse is None:
        return rates
    edges = np.flatnonzero(np.count_nonzero(question.impulse, axis=1)[graph.kind])
    sources = np.searchsorted(graph.row_start, edges, side="right") - 1
    impulse, kinds = Difference.of(question.impulse, process.points), graph.kind[edges]
    return rates + impulse.dot(kinds, Difference(weight_of(process)), kinds, sources, graph.states)
