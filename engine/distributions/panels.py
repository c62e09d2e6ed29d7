"""A density as a polynomial on each of a row of panels.

This one form serves every law that lacks a closed formula: a Weibull transform, a sum of
lognormals, the winner of a race. Kernels are imported where they are used, so that reading a
model does not load Numba.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats, Ints
from sojourn.engine.numerics.legendre import gauss

TERMS = 20
RULE = gauss(TERMS)


def nodes_between(lows: Floats, highs: Floats) -> Floats:
    """[..., node] the Gauss nodes of each interval."""
    return lows[..., None] + (highs - lows)[..., None] * RULE.points


def fit(values: Floats) -> Floats:
    """[panel, term] Legendre coefficients of the polynomials with these values at the nodes."""
    return np.ascontiguousarray(np.einsum("pn,kn->pk", values, RULE.to_series))


@dataclass(frozen=True, eq=False)
class Panels:
    edges: Floats
    """[panel + 1] ascending; the density is 0 outside them."""
    coefficients: Floats
    """[panel, TERMS] of the Legendre polynomials, on each panel mapped to [-1, 1]."""
    error: float = 0.0
    """An estimate of the mass that is misplaced, as a share of the whole."""

    @staticmethod
    def empty() -> "Panels":
        return Panels(np.zeros(1), np.zeros((0, TERMS)))

    @cached_property
    def masses(self) -> Floats:
        return self.coefficients[:, 0] * np.diff(self.edges)

    @property
    def mass(self) -> float:
        return float(self.masses.sum())

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """[panel, node] points, and the mass that each stands for."""
        values = np.einsum("pk,nk->pn", self.coefficients, RULE.to_values)
        weights = np.diff(self.edges)[:, None] * RULE.weights
        return nodes_between(self.edges[:-1], self.edges[1:]), values * weights

    def panel_moments(self, order: int, about: float = 0.0) -> Floats:
        """[panel] the integral of (x - about)^order against the density."""
        points, terms = self.quadrature
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(order):  # a tiny mass tames each factor before it can overflow
                terms = terms * (points - about)
            return terms.sum(axis=1)

    def moment(self, order: int, about: float = 0.0) -> float:
        return float(self.panel_moments(order, about).sum())

    def density(self, x: Floats) -> Floats:
        if not len(self.masses):
            return np.zeros(np.shape(x))
        panel, inside = self._locate(x)
        within = (x >= self.edges[0]) & (x < self.edges[-1])
        return np.where(within, self._mean(panel, inside, inside), 0.0)

    def cdf(self, x: Floats) -> Floats:
        if not len(self.masses):
            return np.zeros(np.shape(x))
        panel, inside = self._locate(x)
        before, start = np.append(0.0, np.cumsum(self.masses)), self.edges[panel]
        return before[panel] + (inside - start) * self._mean(panel, start, inside)

    def tail(self, x: Floats) -> Floats:
        if not len(self.masses):
            return np.zeros(np.shape(x))
        panel, inside = self._locate(x)
        after, end = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0), self.edges[panel + 1]
        return after[panel + 1] + (end - inside) * self._mean(panel, inside, end)

    def scaled(self, factor: float) -> "Panels":
        """Stretched along x; each panel keeps its mass although its edges are rounded."""
        edges = self.edges * factor
        shrink = np.diff(self.edges) / np.diff(edges)
        return Panels(edges, self.coefficients * shrink[:, None], self.error)

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """The integrals of exp(-s x) and of 1 - exp(-s x) against the density, for Re s >= 0."""
        from sojourn.engine.distributions.panel_transform import transform_panels

        flat = np.ascontiguousarray(s, complex).ravel()
        both = np.zeros((2, len(flat)), complex)
        transform_panels(self.edges, self.coefficients, self._leading_moments, flat, both)
        return both[0].reshape(np.shape(s)), both[1].reshape(np.shape(s))

    @cached_property
    def _leading_moments(self) -> Floats:
        from sojourn.engine.distributions.panel_transform import leading_moments

        return leading_moments(self.edges, *self.quadrature)

    def _locate(self, x: Floats) -> tuple[Ints, Floats]:
        inside = np.asarray(np.clip(x, self.edges[0], self.edges[-1]), float)
        panel = np.searchsorted(self.edges[1:-1], inside, side="right")
        return np.asarray(panel), inside

    def _mean(self, panel: Ints, low: Floats, high: Floats) -> Floats:
        """The mean density between two points of one panel."""
        from sojourn.engine.numerics.legendre_series import mean_values

        panels, lows, highs = np.array(panel).ravel(), np.array(low).ravel(), np.array(high).ravel()
        exact = gauss(TERMS // 2)
        means = mean_values(
            self.edges, self.coefficients, panels, lows, highs, exact.nodes, exact.weights
        )
        return np.maximum(means, 0.0).reshape(panel.shape)
