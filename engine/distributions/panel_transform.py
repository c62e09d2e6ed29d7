"""The Laplace transform of a piecewise polynomial density, at any frequency.

Over [-1, 1] the integral of P_k(t) exp(-z t) is 2 (-1)^k i_k(z), with i_k the modified spherical
Bessel function, so oscillation costs nothing (Filon's idea). The panels near 0, over which the
exponential hardly changes, are taken together by Taylor's series.
"""

import cmath

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.base.compiled import kernel

_TAYLOR_TERMS = 20


@kernel
def leading_moments(edges: Floats, points: Floats, masses: Floats) -> Floats:
    """[edge, k] the integral of (x / edge)^k / k! against the density, up to each edge."""
    moments = np.zeros((len(edges), _TAYLOR_TERMS))
    for panel in range(len(edges) - 1):
        end = edges[panel + 1]
        shrink = 1.0
        for k in range(_TAYLOR_TERMS):
            moments[panel + 1, k] = moments[panel, k] * shrink
            shrink *= edges[panel] / end
        for node in range(points.shape[1]):
            term = masses[panel, node]
            for k in range(_TAYLOR_TERMS):
                moments[panel + 1, k] += term
                term *= points[panel, node] / (end * (k + 1))
    return moments


@kernel
def _mean_over_panel(series: Floats, z: complex) -> complex:
    """The sum of series[k] (-1)^k i_k(z) exp(-z)."""
    terms = len(series)
    size = abs(z)
    if size > 2 * terms:  # the recurrence is stable upward
        inverse = 1 / z
        decay = cmath.exp(-2 * z)
        previous = (1 - decay) * inverse / 2
        current = ((1 + decay) / 2 - previous) * inverse
        total = series[0] * previous
        for k in range(1, terms):
            total += (1 - 2 * (k % 2)) * series[k] * current
            previous, current = current, previous - (2 * k + 1) * inverse * current
        return total
    # Miller's recurrence runs down on i_k / z^k; the sum of (2k + 1) i_k is exp(z).
    square = z * z
    above, current, total, norm = 0j, 1 + 0j, 0j, 0j
    for k in range(terms + int(1.6 * size) + 4, -1, -1):
        norm = norm * z + (2 * k + 1) * current
        if k < terms:
            total = series[k] * current - total * z
        above, current = current, (2 * k + 1) * current + square * above
    return total / norm


@kernel
def transform_panels(
    edges: Floats, coefficients: Floats, moments: Floats, s: Complexes, out: Complexes
) -> None:
    """Fills out[0] with the transform and out[1] with the mass less the transform."""
    panels = len(edges) - 1
    later = np.zeros(panels + 1)
    for panel in range(panels - 1, -1, -1):
        later[panel] = later[panel + 1] + coefficients[panel, 0] * (edges[panel + 1] - edges[panel])
    for index in range(len(s)):
        rate = s[index]
        size = abs(rate)
        first = 0
        while first < panels and size * edges[first + 1] <= 1:
            first += 1
        lost = 0j
        for k in range(_TAYLOR_TERMS - 1, 0, -1):
            lost = (moments[first, k] - lost) * rate * edges[first]
        rest = 0j
        for panel in range(first, panels):
            damping = cmath.exp(-rate * edges[panel])
            reach = (abs(damping.real) + abs(damping.imag)) * later[panel]
            if reach <= 1e-19 * (moments[first, 0] + abs(rest.real) + abs(rest.imag)):
                break
            width = edges[panel + 1] - edges[panel]
            rest += damping * width * _mean_over_panel(coefficients[panel], rate * width / 2)
        out[0, index] = moments[first, 0] - lost + rest
        out[1, index] = lost + (later[first] - rest)
