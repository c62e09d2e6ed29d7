"""Galerkin weights: what a delay carries from a polynomial on one panel to another panel.

The weight of P_m on the later panel and P_n on the earlier is the integral, against the delay's
law, of their correlation at lag u. That is a polynomial in u on each of three pieces: while the
narrower panel enters the wider, lies inside it, and leaves it. So Legendre moments of the law on
each piece give the weights exactly, however narrow, singular or atomic the law is.
"""

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.numerics.legendre import gauss
from sojourn.engine.numerics.legendre_series import evaluate_series
from sojourn.engine.semimarkov import law_moments
from sojourn.engine.semimarkov.law_moments import Law, before, piece_moments

ORDER = 12
"""Terms of the solution on each panel."""
TESTS = ORDER + 2
"""The projection on each term, then the values at two probes."""

_LAGS = law_moments.POINTS
"""Terms of a correlation: twice ORDER."""
_RULE, _FINE_RULE = gauss(ORDER), gauss(_LAGS)
_NODES, _FINE_NODES = _RULE.nodes, law_moments.NODES
_MEAN = _RULE.to_values * _RULE.weights[:, None]
_NORMS = 2 * np.arange(ORDER) + 1.0
_SIGNS = (-1.0) ** np.arange(_LAGS)


def _entering_correlation() -> Floats:
    """[degree, m n] Legendre series in t of the integral of P_m(x) P_n(x + 1 - t) over [0, t]."""
    t = _FINE_RULE.points[:, None]
    x = t * _RULE.points
    later, earlier = (legendre.legvander(2 * y - 1, ORDER - 1) for y in (x, x + 1 - t))
    values = np.einsum("tx,txm,txn->tmn", t * _RULE.weights, later, earlier).reshape(_LAGS, -1)
    return _FINE_RULE.to_series @ values


_ENTERING = _entering_correlation()


@kernel
def _add_values(table: Floats, start: float, share: float, weight: float, work: Floats) -> None:
    """Adds weight P_m to table[m], at the nodes of the part [start, start + share] of [0, 1]."""
    for node in range(ORDER):
        work[0, node], work[1, node] = weight, 0.0
        work[2, node] = 2 * start - 1 + share * (1 + _NODES[node])
    for m in range(ORDER):
        rise, fall = (2 * m + 1) / (m + 1), m / (m + 1)
        for node in range(ORDER):
            table[m, node] += work[0, node]
            value = rise * work[2, node] * work[0, node] - fall * work[1, node]
            work[1, node] = work[0, node]
            work[0, node] = value


@kernel
def _add_product(out: Floats, left: Floats, right: Floats) -> None:
    for m in range(ORDER):
        for k in range(ORDER):
            factor = left[m, k]
            for n in range(ORDER):
                out[m, n] += factor * right[k, n]


@kernel
def _correlate(law: Law, lags: Floats, share: float, tables: Floats, work: Floats) -> bool:
    """Into tables[0], by term of the wider panel and of the narrower, whose width is the unit."""
    out, values, window, corner, mean = tables[0], tables[1], tables[2], tables[3], tables[4]
    moments, flat = work[7], corner.reshape(-1)
    out[:] = 0.0
    found = False
    for leaving in range(2):
        if not piece_moments(law, lags[2 * leaving], lags[2 * leaving + 1], moments, work):
            continue
        if not found:  # the wider panel's terms on its first part, as wide as the narrower
            values[:], window[:] = 0.0, 0.0
            _add_values(values, 0.0, share, 1.0, work)
            _add_product(window, values, mean)
        found = True
        flat[:] = 0.0
        for degree in range(_LAGS):
            moment = moments[degree] * (_SIGNS[degree] if leaving else 1.0)
            for entry in range(ORDER * ORDER):
                flat[entry] += moment * _ENTERING[degree, entry]
        for m in range(ORDER):
            for k in range(m + 1):
                factor = window[m, k] * _NORMS[k]
                for n in range(ORDER):  # leaving mirrors entering
                    out[m, n] += factor * corner[k, n] * (_SIGNS[m + n] if leaving else 1.0)
    if piece_moments(law, lags[1], lags[2], moments[:ORDER], work):
        found = True
        values[:] = 0.0
        for node in range(ORDER):
            weight = 0.0
            for degree in range(ORDER):
                weight += mean[node, degree] * _NORMS[degree] * moments[degree]
            _add_values(values, (1 - share) * (1 + _NODES[node]) / 2, share, weight, work)
        _add_product(out, values, mean)
    return found


@kernel
def _workspace() -> tuple[Floats, Floats]:
    tables, work = np.empty((5, ORDER, ORDER)), np.empty((8, _LAGS))
    for node in range(ORDER):
        for degree in range(ORDER):
            tables[4, node, degree] = _MEAN[node, degree]
    for node in range(_LAGS):
        work[6, node] = _FINE_NODES[node]
    return tables, work


@kernel
def carry(
    law: Law,
    mesh: Floats,
    probes: Floats,
    history: Floats,
    targets: Ints,
    past: Floats,
    own: Floats,
) -> int:
    """Test the convolution on the last panel of `mesh`; returns how many panels took part.

    `history` is [panel, unknown, term, column]. What the earlier panels of each target bring goes
    to past[target, test, column], and the weights of the last panel itself to own[test, term].
    """
    edges, _, atoms, shift, _ = law
    tables, work = _workspace()
    moments, lags = work[7, :ORDER], np.empty(4)
    start, end = mesh[-2], mesh[-1]
    reach = shift + max(edges[-1], atoms[0, -1] if atoms.shape[1] else 0.0)
    used = 0
    for panel in range(before(mesh, start - reach), len(mesh) - 1):
        low, high = mesh[panel], mesh[panel + 1]
        narrow, wide = min(end - start, high - low), max(end - start, high - low)
        lags[0], lags[3] = start - high, end - low
        lags[1], lags[2] = min(start - low, end - high), max(start - low, end - high)
        own[:] = 0.0
        if not _correlate(law, lags, narrow / wide, tables, work):
            continue
        used += 1
        for m in range(ORDER):
            factor = _NORMS[m] * narrow / (end - start)
            for n in range(ORDER):
                mirrored = _SIGNS[m + n] * tables[0, n, m]
                own[m, n] = factor * (tables[0, m, n] if end - start == wide else mirrored)
        for probe in range(2):
            if piece_moments(law, probes[probe] - high, probes[probe] - low, moments, work):
                for n in range(ORDER):
                    own[ORDER + probe, n] = _SIGNS[n] * moments[n]
        if high < end:
            for index, target in enumerate(targets):
                for test in range(TESTS):
                    for n in range(ORDER):
                        weight = own[test, n]
                        for column in range(history.shape[3]):
                            past[index, test, column] += weight * history[panel, target, n, column]
    return used


@kernel
def project(function: Law, start: float, end: float, probes: Floats, out: Floats) -> None:
    """The tests of a function that is given as panels."""
    edges, series, _, shift, power = function
    _, work = _workspace()
    piece_moments(function, start, end, out[:ORDER], work)
    for m in range(ORDER):
        out[m] *= _NORMS[m] / ((end - shift) - (start - shift))
    for probe in range(2):
        x = probes[probe] - shift
        panel = before(edges, x)
        out[ORDER + probe] = 0.0
        if panel < len(edges) - 1:
            place = 2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
            evaluate_series(series[panel], place, place, work[6], work)
            out[ORDER + probe] = work[0, 0] * probes[probe] ** power
