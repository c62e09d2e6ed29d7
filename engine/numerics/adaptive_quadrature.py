"""Integrals from 0, on panels that are split until their Legendre series have converged.

The integrand is dear and knows its own errors, so each round asks for all new nodes at once. The
error is an estimate: the integrand's errors, and the last coefficients of each panel's series.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.numerics.legendre import lobatto
from sojourn.engine.numerics.rounding import gamma

Integrand = Callable[[Floats, Ints], Enclosure]
"""From nodes [panel, node, point] of some points to values [row, panel, node, point]."""

_NODES, _LAST_TERMS = 17, 4
_MOST_ROUNDS, _MOST_NEW_PANELS = 40, 2000
_NARROWEST = 1e-12


def integrate(
    integrand: Integrand, edges: Sequence[Floats], ends: Floats, accuracy: Accuracy, steering: int
) -> Enclosure:
    """[row, end, point] integrals from 0 to ends[end, point], which are among the point's `edges`.

    Only the first `steering` rows are held to the accuracy.
    """
    meshes = [_Mesh(own, ends[:, point]) for point, own in enumerate(edges)]
    for _ in range(_MOST_ROUNDS):
        # Points go together only with as many panels, so that none is asked about another's nodes.
        groups = positions_by_value(np.array([mesh.waiting.shape[1] for mesh in meshes]))
        groups.pop(0, None)
        if not groups:
            break
        for points in groups.values():
            checkpoint()
            nodes = np.stack([meshes[point].nodes() for point in points], axis=-1)
            found = integrand(nodes, points)
            found = found.broadcast((len(found), *nodes.shape))
            for column, point in enumerate(points):
                meshes[point].enter(found[..., column])
                meshes[point].refine(accuracy, steering)
    totals = [mesh.totals() for mesh in meshes]
    return Enclosure(*(np.stack([getattr(t, n) for t in totals], -1) for n in ("values", "errors")))


def slopes(values: Enclosure, nodes: Floats) -> Enclosure:
    """The derivative of each panel's polynomial through values[row, panel, node, point]."""
    matrix, width = _differentiation(), (nodes[:, -1:] - nodes[:, :1])
    rises = values.values - values.values[:, :, :1]
    # The matrix is good to some hundred roundings, and the nodes to one.
    errors = values.errors + gamma(256) * np.abs(rises) + gamma(8) * np.abs(values.values)
    slope, error = np.zeros((2, *np.broadcast_shapes(rises.shape, nodes.shape)))
    for node, column in enumerate(matrix.T[:, :, None]):
        slope += column * rises[:, :, node, None]
        error += np.abs(column) * errors[:, :, node, None]
    return Enclosure(slope / width, error / width)


@functools.cache
def _differentiation() -> Floats:
    rule = lobatto(_NODES)
    return 2 * legendre.legvander(rule.nodes, _NODES - 2) @ legendre.legder(rule.to_series)


class _Mesh:
    """One point's panels, in order."""

    def __init__(self, edges: Floats, ends: Floats) -> None:
        self._ends, self._room = ends, _MOST_NEW_PANELS
        self.waiting = np.array([edges[:-1], edges[1:]])
        self._panels = np.zeros((2, 0))
        self._parts: Floats | None = None
        """[(integral, error of the values, of the series, what noise explains), row, panel]"""

    def nodes(self) -> Floats:
        low, high = self.waiting[:, :, None]
        nodes = low + (high - low) * lobatto(_NODES).points
        nodes[:, -1:] = high
        return nodes

    def enter(self, found: Enclosure) -> None:
        rule, (low, high) = lobatto(_NODES), self.waiting
        values, last = np.ascontiguousarray(found.values), rule.to_series[-_LAST_TERMS:]
        errors = np.ascontiguousarray(found.errors) + gamma(64) * np.abs(values)
        tail, noise = np.abs(values @ last.T).sum(axis=-1), errors @ np.abs(last).sum(axis=0)
        parts = np.array([values @ rule.weights, errors @ rule.weights, tail, noise]) * (high - low)
        if self._parts is not None:
            kept = ~np.isin(self._panels[0], low)  # a split panel begins where its first part does
            parts = np.concatenate([self._parts[..., kept], parts], axis=-1)
            self._panels = self._panels[:, kept]
        panels = np.concatenate([self._panels, self.waiting], axis=1)
        order = np.argsort(panels[0])
        self._panels, self._parts = panels[:, order], parts[..., order]

    def refine(self, accuracy: Accuracy, steering: int) -> None:
        assert self._parts is not None
        (low, high), (integral, _, tail, noise) = self._panels, self._parts[:, :steering]
        ending = np.isin(high, self._ends)
        allowed = np.where(ending, accuracy.allowed(np.cumsum(integral, axis=1)), np.inf)
        missed = np.cumsum(tail, axis=1) > allowed
        share = np.where(missed, allowed / np.arange(1, len(low) + 1), np.inf)
        share = np.minimum.accumulate(share[:, ::-1], axis=1)[:, ::-1]
        rough = ((tail > share) & (tail > noise)).any(axis=0) & (high - low > _NARROWEST * high)
        cuts = [_cuts(*panel) for panel in self._panels[:, rough].T]
        self._room -= 4 * len(cuts)
        if self._room < 0 or np.isnan(integral).any():
            cuts = []
        self.waiting = np.concatenate([np.zeros((2, 0)), *([c[:-1], c[1:]] for c in cuts)], axis=1)

    def totals(self) -> Enclosure:
        """[row, end]"""
        assert self._parts is not None
        integral, error, tail, _ = self._parts
        start = np.zeros((1, len(integral)))
        panels = Enclosure(np.vstack([start, integral.T]), np.vstack([start, (error + tail).T]))
        found = panels.running_totals()[np.searchsorted(self._panels[1], self._ends, "right")]
        return Enclosure(found.values.T, found.errors.T)


def _cuts(low: float, high: float) -> Floats:
    """Graded toward 0, where an integrand may be singular."""
    if low == 0:
        return np.append(0.0, high / 4.0 ** np.arange(6, -1, -1))
    return np.geomspace(low, high, 5) if high > 2 * low else np.linspace(low, high, 5)
