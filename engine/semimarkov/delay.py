"""The positive length of a step, in the forms that the renewal equations need."""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.continuous import Exponential
from sojourn.engine.distributions.discrete import Deterministic
from sojourn.engine.distributions.panels import Panels, fit, nodes_between

_UNIT_EXPONENTIAL = Exponential(1.0)


@dataclass(frozen=True)
class Delay:
    """shift + scale * X, given that it is positive."""

    law: Distribution
    scale: float
    shift: float

    @cached_property
    def at_zero(self) -> float:
        """The probability that was conditioned away."""
        atoms = self.law.atoms()
        return atoms[0][1] if atoms and atoms[0][0] == 0 and not self.shift else 0.0

    @cached_property
    def positive(self) -> float:
        return float(self.law.tail(np.zeros(()))) if self.at_zero else 1.0

    @cached_property
    def atoms(self) -> Floats:
        """[2, atom] values before the shift, and probabilities."""
        table = np.array(self.law.atoms()[bool(self.at_zero) :]).reshape(-1, 2).T
        return np.ascontiguousarray(table * np.array([[self.scale], [1 / self.positive]]))

    @property
    def all_atoms(self) -> bool:
        return self.law.continuous_mass() == 0

    @cached_property
    def density(self) -> Panels:
        """Before the shift, which would blur the fine panels near 0."""
        panels = self.law.panels.scaled(self.scale)
        return Panels(panels.edges, panels.coefficients / self.positive, panels.error)

    @cached_property
    def survival(self) -> Panels:
        """The tail as panels, from minus the shift."""
        values, masses = self.atoms
        edges = np.unique(np.concatenate([[0.0 - self.shift, 0.0], self.density.edges, values]))
        later = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        series = fit(self.density.tail(nodes_between(edges[:-1], edges[1:])))
        series[:, 0] += later[np.searchsorted(values, edges[:-1], side="right")]
        return Panels(edges, series)

    @cached_property
    def median(self) -> float:
        """Roughly."""
        survival = self.survival
        return self.shift + float(
            survival.edges[max(1, int(np.sum(survival.coefficients[:, 0] > 0.5)))]
        )

    @cached_property
    def breakpoints(self) -> Floats:
        points = self.shift + self.scale * np.array([0.0, *self.law.breakpoints()])
        return points[points > 0]

    def support(self) -> tuple[float, float]:
        low, high = self.law.support()
        if self.at_zero:
            starts = self.density.edges[:-1][self.density.masses > 0]
            return float(min([*self.atoms[0, :1], *starts[:1]])), self.scale * high
        return self.shift + self.scale * low, self.shift + self.scale * high

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """The transform, and 1 minus it."""
        transform, complement = self.law.transforms(self.scale * s)
        if self.at_zero:
            return 1 - complement / self.positive, complement / self.positive
        if self.shift:
            late = np.exp(-self.shift * s)
            return late * transform, late * complement - np.expm1(-self.shift * s)
        return transform, complement


def delay_of(law: Distribution, scale: float = 1.0, shift: float = 0.0) -> Delay | None:
    """None when it is always 0. Equal delays are one object, which keeps its tables."""
    if scale == 0 or law.support()[1] == 0:
        return _shared(Deterministic(shift), 1.0, 0.0) if shift else None
    if isinstance(law, Exponential):
        law, scale = _UNIT_EXPONENTIAL, scale / law.rate
    return _shared(_first_equal(law), scale, shift)


_shared = functools.lru_cache(maxsize=256)(Delay)


@functools.lru_cache(maxsize=256)
def _first_equal(law: Distribution) -> Distribution:
    return law
