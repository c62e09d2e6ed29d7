"""A chain that starts in its long-run distribution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.linalg.elimination import Elimination
from sojourn.engine.linalg.occupancy import Occupancy, block_width, cheap_plan, try_solvers
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.numerics.wide import SMALLEST_NORMAL
from sojourn.engine.process.process import Graph, Process, weight_of
from sojourn.engine.process.structure import components, reached
from sojourn.engine.transforms.immediate import refuse_timeless_traps
from sojourn.engine.transforms.long_run import start_of, stationary_measure

_ITERATED_ERROR = 1e-10


def steady_start(process: Process) -> Process:
    """The same chain, starting in the recurrent states where time passes.

    A probability that underflows is rounded to a positive subnormal number, so it is within
    1e-322 of the truth rather than within `initial_error`.
    """
    graph = process.graph
    refuse_timeless_traps(graph)
    started = graph.remember("steady start", lambda: _started(graph))
    plan = cheap_plan(graph)
    error = 8 * ROUNDOFF + 10 * graph.states * process.weight_error
    error += 0.0 if plan else _ITERATED_ERROR
    initial = np.full((len(started.initial_states), process.points), np.nan)

    def certify(points: Ints, make_solver: Callable[[], Occupancy]) -> bool:
        measure = stationary_measure(graph, make_solver(), start_of(process.select(points)))
        values, errors = measure.take(started.initial_states).floats()
        certain = errors <= error * np.maximum(values, SMALLEST_NORMAL)
        initial[:, points] = np.where(certain, np.maximum(values, 2.0**-1074), np.nan)
        return bool(certain.all())

    width = block_width(plan, process)
    for first in range(0, process.points, width):
        points = np.arange(first, min(first + width, process.points))
        weight = weight_of(process.select(points))
        if plan:
            certify(points, partial(Elimination, plan, weight))
        else:
            try_solvers(graph, weight, Accuracy(_ITERATED_ERROR, 1e-280), partial(certify, points))
    if np.isnan(initial).any():
        raise UnsolvedError(
            "the long-run probabilities of this large chain could not all be found to ten digits,"
            " which `start: steady` needs"
        )
    # The old initial probabilities weigh the closed classes, and add up to 1 only within rounding.
    inherited = 3 * (process.initial_error + gamma(len(process.initial) - 1))
    return replace(process, graph=started, initial=initial, initial_error=error + inherited)


def _started(graph: Graph) -> Graph:
    settled = components(graph).recurrent & reached(graph) & ~graph.vanishing
    return replace(graph, initial_states=np.flatnonzero(settled).astype(np.int32))


def started_steady(process: Process, key: str) -> Process:
    """`steady_start`, with its faults in the terms of the setting at `key`."""
    if not process.graph.markov:
        raise InputError(
            key,
            "this measure is simulated, and only a Markov chain can then start steady",
            "Remove `start`, or give every event a rate.",
        )
    try:
        return steady_start(process)
    except UnsolvedError as fault:
        raise InputError(key, str(fault), "Remove `start`.") from None
