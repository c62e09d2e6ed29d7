"""Moments of the reward that a chain has earned when it is absorbed.

Let u_k(j) be the expected integral of Y(t)^k over the time in transient state j, or, where j is
absorbing, E[Y^k; absorbed in j]. With R the reward rates and W_l the weights times the l-th moment
of the impulses, u_k is the occupation of the inflow

    k u_(k-1) R + sum over l = 1..k of C(k, l) u_(k-l) W_l,

and u_0 is that of the initial distribution. So every order is one more solve with one matrix.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.transforms.absorption import Absorption, Ending
from sojourn.engine.transforms.long_run import start_of


def finite_moments(
    ends: Absorption,
    occupation: Callable[[Wide], Wide],
    process: Process,
    reward: Difference,
    weighted: list[Difference],
) -> list[Difference]:
    """E[Y^k | Y is finite] for each W_k. `occupation` and `reward` are on `ends.graph`."""
    graph, end = ends.graph, ends.state(Ending.FINITE)

    def all_ends(inflow: Wide) -> Wide:
        return inflow.total(np.full(graph.states, end), graph.states)

    start, last = start_of(replace(process, graph=graph)), all_ends if ends.surely_finite else None
    found = arrival_moments(graph, occupation, start, reward, weighted, last)
    moments = [moment.take(np.array([end])) for moment in found]
    if not ends.surely_finite and (chance := moments[0].plus):
        return [moment / chance for moment in moments]
    return moments


def arrival_moments(
    graph: Graph,
    occupation: Callable[[Wide], Wide],
    initial: Wide,
    reward: Difference,
    weighted: list[Difference],
    last: Callable[[Wide], Wide] | None = None,
) -> list[Difference]:
    """u_k for each W_k in `weighted`, which is by kind. `initial` and `reward` are by state.

    `last` stands in for `occupation` at the highest order, on which nothing else is built.
    """
    moments, order = [Difference(occupation(initial))], len(weighted) - 1
    sides = [side for first in weighted[1:2] for side in (first.plus, first.minus) if side]
    earning = np.any([side.positive().any(axis=1) for side in sides], axis=0)
    edges = np.flatnonzero(earning[graph.kind] if sides else [])
    sources = np.searchsorted(graph.row_start, edges, side="right") - 1
    kinds, targets = graph.kind[edges], graph.target[edges]
    for k in range(1, order + 1):
        checkpoint()
        inflow = k * (moments[-1] * reward)
        for power in range(1, k + 1) if len(edges) else ():
            earned = math.comb(k, power) * weighted[power]
            inflow += moments[k - power].dot(sources, earned, kinds, targets, graph.states)
        moments.append(inflow.each(last if last and k == order else occupation))
    return moments
