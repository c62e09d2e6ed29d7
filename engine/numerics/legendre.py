"""Gauss-Legendre and Gauss-Lobatto rules, and the Legendre series through their nodes."""

import functools

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Floats


class Rule:
    """An interpolatory quadrature rule. Its arrays are shared, and must not be written to."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes = nodes
        """On [-1, 1]."""
        self.points = (nodes + 1) / 2
        """The nodes, mapped to [0, 1]."""
        self.to_values: Floats = np.ascontiguousarray(legendre.legvander(nodes, len(nodes) - 1))
        """[node, term] turns Legendre coefficients into values."""
        # The inverse fits the rounded nodes, so it is some ten times as accurate as orthogonality.
        self.to_series: Floats = np.linalg.inv(self.to_values).astype(float)
        """[term, node] turns values into Legendre coefficients."""
        self.weights: Floats = self.to_series[0]
        """They sum to 1, so they give a mean."""

    @functools.cached_property
    def integrals(self) -> Floats:
        """[node, node] turns values into the integral from 0 to each of `points`."""
        antiderivatives = legendre.legint(self.to_series, lbnd=-1) / 2
        return legendre.legvander(self.nodes, len(self.nodes)) @ antiderivatives


@functools.cache
def gauss(nodes: int) -> Rule:
    """Exact for degrees below 2 `nodes`."""
    return Rule(legendre.leggauss(nodes)[0])


@functools.cache
def lobatto(nodes: int) -> Rule:
    """Both ends are nodes. Exact for degrees below 2 `nodes` - 2."""
    inner = legendre.legroots(legendre.legder(np.eye(nodes)[-1]))
    return Rule(np.concatenate([[-1.0], inner, [1.0]]))
