"""The average residual law of a carried clock: what is left of it, over the ages it enters with.

P[residual > y] is the mean over the age x of P[T > x + y] / P[T > x].
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.clocks.regenerative.age_mesh import Mesh
from sojourn.engine.clocks.regenerative.lifetime import Lifetime, snapped
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.panels import TERMS, Panels
from sojourn.engine.numerics.legendre import gauss, lobatto
from sojourn.engine.semimarkov.race import RaceLength

_FIT = 1e-10
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Ages:
    """The law of the age on entry: exact ages, and weights on the nodes of a mesh."""

    exact: Floats
    tolerance: Floats
    due: Bools
    chances: Floats
    mesh: Mesh | None
    weights: Floats

    @cached_property
    def series(self) -> Floats:
        """[panel, term] the density that gives every polynomial the mean that the nodes give it."""
        assert self.mesh is not None
        order, widths = len(self.mesh.rule.points), np.diff(self.mesh.edges)[:, None]
        offsets = self.mesh.nodes().reshape(-1, order) - self.mesh.edges[:-1, None]
        polynomials = legendre.legvander(2 * offsets / widths - 1, order - 1)
        moments = np.einsum("pn,pnk->pk", self.weights.reshape(-1, order), polynomials)
        return moments * (2 * np.arange(order) + 1) / widths


def average_residual(life: Lifetime, ages: Ages) -> Distribution:
    shares = ages.chances / np.maximum(life.outlasts(ages.exact, ages.tolerance, ages.due), 1e-300)
    atoms: dict[float, float] = defaultdict(float)
    for age, tolerance, due, share in zip(
        ages.exact, ages.tolerance, ages.due, shares, strict=True
    ):
        left = snapped(life.atoms - age, np.zeros(1), tolerance)
        for time, mass in zip(left.tolist(), life.masses.tolist(), strict=True):
            if time > 0 or (time == 0 and due):
                atoms[time] += share * mass
    values, masses = np.array(sorted(atoms.items())).reshape(-1, 2).T
    starts = np.append(ages.exact, [] if ages.mesh is None else ages.mesh.edges)
    corners = np.unique(np.subtract.outer(life.breakpoints, starts))
    panels = Panels.empty()
    if life.has_density or ages.mesh is not None:
        edges = np.concatenate([[0.0], corners, life.edges])
        panels = _fitted(
            np.unique(edges[edges >= 0]), partial(_continuous_tail, life, ages, shares)
        )
    ends = (0.0, life.law.support()[1])
    return RaceLength(values, masses, panels, tuple(corners[corners > 0].tolist()), ends, np.inf)


def _continuous_tail(life: Lifetime, ages: Ages, shares: Floats, times: Floats) -> Floats:
    """The part of P[residual > y] that is not in atoms."""
    later = times[:, None] + ages.exact
    in_atoms = (life.atoms > later[..., None]) @ life.masses
    tail = (life.tail(later) - in_atoms) @ shares
    if (mesh := ages.mesh) is None:
        return tail
    rule = gauss(len(mesh.rule.points))
    cuts = np.hstack([mesh.edges + 0 * times[:, None], life.edges - times[:, None]])
    cuts = np.sort(np.clip(cuts, 0.0, mesh.edges[-1]), axis=1)
    row, edge = np.nonzero(np.diff(cuts))
    low, width = cuts[row, edge, None], np.diff(cuts)[row, edge, None]
    points = low + width * rule.points
    panel = np.searchsorted(mesh.edges[1:-1], low[:, 0], side="right")
    places = 2 * (points - mesh.edges[panel, None]) / np.diff(mesh.edges)[panel, None] - 1
    density = legendre.legval(places, ages.series[panel].T[..., None], tensor=False)
    lasting = life.tail(points + times[row, None]) / np.maximum(life.tail(points), 1e-300)
    return tail + np.bincount(row, (density * lasting * width) @ rule.weights, len(times))


def _fitted(edges: Floats, tail: Callable[[Floats], Floats]) -> Panels:
    """The density as the slope of polynomials through the tail, so each panel's mass is exact."""
    rule = lobatto(TERMS)
    apart = np.diff(edges, append=np.inf) > 1e-13 * edges
    waiting = [(low, high, 0) for low, high in pairwise(edges[apart])]
    done = []
    while waiting:
        checkpoint()
        low, high, depth = waiting.pop()
        series = rule.to_series @ tail(low + (high - low) * rule.points)
        if np.abs(series[-3:]).sum() > _FIT and depth < _MOST_HALVINGS:
            waiting += [(low, (low + high) / 2, depth + 1), ((low + high) / 2, high, depth + 1)]
        else:
            done.append((low, np.append(-2 * legendre.legder(series) / (high - low), 0.0)))
    done.sort(key=lambda panel: panel[0])
    lows, series = (np.array(column) for column in zip(*done, strict=True))
    return Panels(np.append(lows, edges[-1]), series, _FIT)
