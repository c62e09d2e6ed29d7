"""How finely the integrals are taken. An answer always compares two neighbouring resolutions."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Floats


@dataclass(frozen=True)
class Resolution:
    nodes: int
    """In a panel, for quadrature and for interpolation."""
    digits: int
    """A part of a law that weighs less than 10^-digits is not resolved."""
    roughness: float
    """The share of a density that a polynomial on its panel may miss."""
    steps: int
    """Panels for each doubling of time, where rate events run."""
    decades: int
    """A heavy tail is cut off this far beyond the median. No two resolutions may agree in this."""


RESOLUTIONS = (
    Resolution(9, 9, 1e-5, 1, 27),
    Resolution(12, 13, 1e-6, 1, 40),
    Resolution(13, 20, 1e-7, 2, 60),
    Resolution(14, 40, 1e-8, 4, 85),
    Resolution(15, 100, 1e-9, 7, 110),
    Resolution(16, 270, 1e-10, 12, 135),
)


@dataclass(frozen=True, eq=False)
class Rule:
    """Nodes on [0, 1] and the polynomials through them."""

    points: Floats
    weights: Floats
    to_series: Floats
    """[term, node] turns values into Legendre coefficients."""

    @functools.cached_property
    def integrals(self) -> Floats:
        """[node, node] turns values into the integral from 0 to each node."""
        antiderivatives = legendre.legint(self.to_series, lbnd=-1) / 2
        return legendre.legvander(2 * self.points - 1, len(self.points)) @ antiderivatives


def _rule(points: Floats) -> Rule:
    to_series = np.linalg.inv(legendre.legvander(points, len(points) - 1)).astype(float)
    return Rule((points + 1) / 2, to_series[0], to_series)


@functools.cache
def gauss(nodes: int) -> Rule:
    return _rule(legendre.leggauss(nodes)[0])


@functools.cache
def lobatto(nodes: int) -> Rule:
    inner = legendre.legroots(legendre.legder(np.eye(nodes)[-1]))
    return _rule(np.concatenate([[-1.0], inner, [1.0]]))
