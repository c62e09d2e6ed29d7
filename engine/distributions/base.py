"""What every distribution offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Complexes, Floats
from sojourn.engine.distributions.panels import Panels
from sojourn.engine.distributions.tabulation import first_edges, tabulate, with_mass

MAX_PHASES = 2000
"""A longer phase-type form is not offered, because its matrix is dense."""

_LANDMARK_PROBABILITIES = np.array([1e-15, 1e-3, 0.5, 0.999, 1 - 1e-15])


@dataclass(frozen=True)
class PhaseType:
    """The time to leave an acyclic chain of phases. Rates are kept apart so nothing subtracts."""

    initial: Floats
    """[phase]; with `at_zero` it sums to 1."""
    between: Floats
    """[phase, phase] rates, strictly upper triangular."""
    exit: Floats
    """[phase] rates of finishing."""
    at_zero: float = 0.0


class Distribution(ABC):
    """The law of a non-negative random variable. Instances are immutable and hashable.

    Functions of x take any array, negative and infinite entries included, and keep its shape.
    `str` gives the law as a model would spell it.
    """

    def __str__(self) -> str:
        """By default a class is named after its family, and its fields are the arguments."""
        arguments = (getattr(self, name) for name in getattr(self, "__match_args__", ()))
        return spelled(type(self).__name__.lower(), *arguments)

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[X^order], which may be infinite."""

    @abstractmethod
    def variance(self) -> float:
        """Computed without subtracting the squared mean."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P[X <= x], atoms included."""

    @abstractmethod
    def tail(self, x: Floats) -> Floats:
        """P[X > x], computed directly so that small values keep their digits."""

    @abstractmethod
    def density(self, x: Floats) -> Floats:
        """The density of the continuous part."""

    @abstractmethod
    def scaled(self, factor: float) -> "Distribution":
        """The law of factor * X, for a positive factor."""

    def quantile(self, probability: Floats) -> Floats:
        """The least x with P[X <= x] >= probability; at 0 and 1, the ends of the support."""
        wanted = np.asarray(probability, float)

        def reached(x: Floats) -> Bools:
            return np.where(wanted > 0.5, self.tail(x) <= 1 - wanted, self.cdf(x) >= wanted)

        return np.where(wanted >= 1, self.support()[1], self._least(reached, wanted.shape))

    def upper_quantile(self, chance: Floats) -> Floats:
        """The least x with P[X > x] <= chance. A quantile of 1 - chance would lose its digits."""
        return self._least(lambda x: self.tail(x) <= chance, chance.shape)

    def _least(self, reached: Callable[[Floats], Bools], shape: tuple[int, ...]) -> Floats:
        """By bisection on the support. Non-negative doubles are ordered as their bits."""
        low, high = (np.full(shape, float(end)).view(np.int64) for end in self.support())
        while (low < high).any():
            middle = low + (high - low) // 2
            enough = reached(np.asarray(middle).view(np.float64))
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
            low = np.minimum(low, high)
        return high.view(np.float64)

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """E[exp(-s X)] and 1 minus it, each with its own digits, for Re s >= 0."""
        return self.panels.transforms(s)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return 0.0, math.inf

    def atoms(self) -> tuple[tuple[float, float], ...]:
        """(value, probability) of each atom, ascending."""
        return ()

    @cached_property
    def atom_table(self) -> Floats:
        """[2, atom] the values and the probabilities of `atoms`."""
        return np.array(self.atoms()).reshape(-1, 2).T

    def atomic_cdf(self, x: Floats) -> Floats:
        values, masses = self.atom_table
        return np.append(0.0, np.cumsum(masses))[np.searchsorted(values, x, side="right")]

    def atomic_tail(self, x: Floats) -> Floats:
        values, masses = self.atom_table
        return np.append(np.cumsum(masses[::-1])[::-1], 0.0)[np.searchsorted(values, x, "right")]

    def continuous_mass(self) -> float:
        """The probability outside the atoms; exactly 0 when there is no density."""
        return 1.0

    def continuous_mass_between(self, lows: Floats, highs: Floats) -> Floats:
        below = self.cdf(highs)
        mass = np.where(below < 0.5, below - self.cdf(lows), self.tail(lows) - self.tail(highs))
        if self.atom_table.size:
            mass -= self.atomic_cdf(highs) - self.atomic_cdf(lows)
        return np.maximum(mass, 0.0)

    def breakpoints(self) -> tuple[float, ...]:
        """The positive points where the cdf is not smooth, atoms included, ascending."""
        return ()

    def tail_index(self) -> float:
        """The tail falls as x to minus this power: moments of this order and above are infinite."""
        return math.inf

    def origin_power(self) -> float:
        """Near 0 the continuous part's cdf grows as x to this power; below 1 the density is
        unbounded. Infinite where it is flatter than every power."""
        return math.inf

    def landmarks(self) -> Floats:
        """Points that span the continuous part, such that no peak hides between two of them."""
        marks = self.quantile(_LANDMARK_PROBABILITIES)
        reach = np.array([2.0, 4.0])
        before = marks[2] - reach * (marks[2] - marks[0])
        beyond = marks[2] + reach * (marks[-1] - marks[2])
        return np.clip(np.concatenate([before, marks[1:], beyond]), *self.support())

    def phase_type(self) -> PhaseType | None:
        """The exact phase-type form, where there is one."""
        return None

    @cached_property
    def panels(self) -> Panels:
        """The continuous part as a piecewise polynomial, to about 14 digits."""
        if self.continuous_mass() == 0:
            return Panels.empty()

        def mass_between(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
            return self.continuous_mass_between(lows, highs), np.zeros(len(lows))

        marks = np.concatenate([self.landmarks(), self.breakpoints()])
        edges = first_edges(marks, *self.support(), self.tail)
        return with_mass(tabulate(self.density, edges, mass_between), self.continuous_mass())


def spelled(family: str, *arguments: object) -> str:
    return f"{family}({', '.join(map(str, arguments))})"
