"""Compiled evaluation of Legendre series."""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel


@kernel
def evaluate_series(series: Floats, first: float, last: float, nodes: Floats, work: Floats) -> None:
    """Clenshaw's sum into work[0], at the nodes mapped from [-1, 1] to [first, last]."""
    count = len(nodes)
    for node in range(count):
        work[0, node] = work[1, node] = 0.0
        work[2, node] = (first + last + nodes[node] * (last - first)) / 2
    for k in range(len(series) - 1, -1, -1):
        rise, fall = (2 * k + 1) / (k + 1), (k + 1) / (k + 2)
        for node in range(count):
            value = series[k] + rise * work[2, node] * work[0, node] - fall * work[1, node]
            work[1, node] = work[0, node]
            work[0, node] = value


@kernel
def mean_values(
    edges: Floats,
    series: Floats,
    panels: Ints,
    lows: Floats,
    highs: Floats,
    nodes: Floats,
    weights: Floats,
) -> Floats:
    """The mean of each listed panel's polynomial between a low and a high point, by a `Rule`."""
    means, work = np.zeros(len(panels)), np.empty((3, len(nodes)))
    for index, panel in enumerate(panels):
        start, unit = edges[panel], 2 / (edges[panel + 1] - edges[panel])
        first, last = (lows[index] - start) * unit - 1, (highs[index] - start) * unit - 1
        evaluate_series(series[panel], first, last, nodes, work)
        for node in range(len(nodes)):
            means[index] += weights[node] * work[0, node]
    return means
