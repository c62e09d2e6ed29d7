"""Compiled evaluation of Legendre series."""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.distributions.panels import TERMS

# Half as many nodes as terms integrate a series exactly.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(TERMS // 2)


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
def mean_values(edges: Floats, series: Floats, panels: Ints, lows: Floats, highs: Floats) -> Floats:
    """The mean of each listed panel's polynomial between a low and a high point."""
    means, work, nodes = np.zeros(len(panels)), np.empty((3, len(_NODES))), _NODES.copy()
    for index, panel in enumerate(panels):
        start, unit = edges[panel], 2 / (edges[panel + 1] - edges[panel])
        first, last = (lows[index] - start) * unit - 1, (highs[index] - start) * unit - 1
        evaluate_series(series[panel], first, last, nodes, work)
        for node in range(len(nodes)):
            means[index] += _WEIGHTS[node] * work[0, node] / 2
    return means
