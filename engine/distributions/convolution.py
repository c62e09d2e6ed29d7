"""The density of the sum of two continuous parts."""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.panels import RULE, TERMS, Panels
from sojourn.engine.distributions.tabulation import first_edges, tabulate, with_mass
from sojourn.engine.numerics.legendre_series import evaluate_series

_NODES, _WEIGHTS = RULE.nodes, RULE.weights


def convolve(first: Distribution, second: Distribution, marks: Floats) -> Panels:
    mass = first.continuous_mass() * second.continuous_mass()
    if mass == 0:
        return Panels.empty()
    one, other = first.panels, second.panels

    def density(x: Floats) -> Floats:
        checkpoint()
        # Each law is integrated over the half where it is the smaller term, so that its fine
        # panels near 0 are not blurred by subtracting them from x.
        total = np.zeros(x.size)
        for near, far in ((one, other), (other, one)):
            leading = np.cumsum([near.masses, near.panel_moments(1)], axis=1)
            tables = near.edges, near.coefficients, far.edges, far.coefficients
            _add_half(*tables, leading, x.ravel(), total)
        return total.reshape(x.shape)

    low, high = one.edges[0] + other.edges[0], one.edges[-1] + other.edges[-1]
    edges = first_edges(marks, low, high, np.ones_like)
    panels = with_mass(tabulate(density, edges, tolerance=1e-12), mass)
    return Panels(panels.edges, panels.coefficients, panels.error + one.error + other.error)


@kernel
def _add_half(
    edges: Floats,
    series: Floats,
    far_edges: Floats,
    far_series: Floats,
    leading: Floats,
    x: Floats,
    out: Floats,
) -> None:
    """Adds the integral of near(u) far(x - u) over u <= x / 2, exactly on each common piece.

    `leading` is the mass and the first moment of the near panels up to each.
    """
    near_values, far_values = np.empty((3, TERMS)), np.empty((3, TERMS))
    nodes = _NODES.copy()
    for index in range(len(x)):
        total = x[index]
        near, far = 0, min(np.searchsorted(far_edges, total), len(far_edges) - 1) - 1
        if far >= 0 and total <= far_edges[far + 1]:
            # Over the first panels the far density is as good as linear, so they act at their mean.
            room = total - far_edges[far]
            near = max(np.searchsorted(edges, 1e-8 * room) - 1, 0)
            if near and leading[0, near - 1] > 0:
                mean = leading[1, near - 1] / leading[0, near - 1]
                place = 2 * (room - mean) / (far_edges[far + 1] - far_edges[far]) - 1
                evaluate_series(far_series[far], place, place, nodes, far_values)
                out[index] += leading[0, near - 1] * far_values[0, 0]
        while near < len(edges) - 1 and far >= 0 and edges[near] < total / 2:
            near_end, far_end = edges[near + 1], total - far_edges[far]
            low = max(edges[near], total - far_edges[far + 1])
            high = min(near_end, far_end, total / 2)
            if high > low and (high - low) * series[near, 0] * far_series[far, 0] > 0:
                unit = 2 / (near_end - edges[near])
                first, last = (low - edges[near]) * unit - 1, (high - edges[near]) * unit - 1
                evaluate_series(series[near], first, last, nodes, near_values)
                unit = 2 / (far_edges[far + 1] - far_edges[far])
                first, last = (far_end - low) * unit - 1, (far_end - high) * unit - 1
                evaluate_series(far_series[far], first, last, nodes, far_values)
                piece = 0.0
                for node in range(TERMS):
                    piece += _WEIGHTS[node] * near_values[0, node] * far_values[0, node]
                out[index] += piece * (high - low)
            if near_end < far_end:
                near += 1
            else:
                far -= 1
