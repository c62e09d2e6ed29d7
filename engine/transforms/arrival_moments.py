"""Moments of the reward that a chain has earned when it is absorbed.

Let u_k(j) be the expected integral of Y(t)^k over the time in transient state j, or, where j is
absorbing, E[Y^k; absorbed in j]. With R the reward rates and W_l the weights times the l-th power
of the impulses, u_k is the occupation of the inflow

    k u_(k-1) R + sum over l = 1..k of C(k, l) u_(k-l) W_l,

and u_0 is that of the initial distribution. So every order is one more solve with one matrix.
"""

import math
from collections.abc import Callable

import numpy as np

from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Graph


def arrival_moments(
    graph: Graph,
    occupation: Callable[[Wide], Wide],
    weight: Wide,
    initial: Wide,
    reward: Difference,
    impulse: Difference,
    order: int,
    last: Callable[[Wide], Wide] | None = None,
) -> list[Difference]:
    """u_0 to u_order. `initial` and `reward` are by state, `weight` and `impulse` by kind.

    `last` stands in for `occupation` at the highest order, on which nothing else is built.
    """
    moments = [Difference(occupation(initial))]
    powers = [Difference(weight)]
    earning = np.zeros(weight.rows, np.bool_)
    for side in (impulse.plus, impulse.minus):
        if side:
            earning |= side.positive().any(axis=1)
    edges = np.flatnonzero(earning[graph.kind])
    sources = np.searchsorted(graph.row_start, edges, side="right") - 1
    for k in range(1, order + 1):
        checkpoint()
        inflow = (moments[-1] * reward).times(k)
        if len(edges):
            powers.append(powers[-1] * impulse)
            for power in range(1, k + 1):
                inflow += moments[k - power].dot(
                    sources,
                    powers[power].times(math.comb(k, power)),
                    graph.kind[edges],
                    graph.target[edges],
                    graph.states,
                )
        moments.append(inflow.each(last if last and k == order else occupation))
    return moments
