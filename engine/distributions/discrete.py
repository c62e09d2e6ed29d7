"""The laws that are all atoms."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.distributions.base import Distribution, PhaseType, spelled


def atom_transforms(values: Floats, masses: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """The sums of mass exp(-s value) and of mass (1 - exp(-s value))."""
    s = np.asarray(s, complex)
    transform, complement = np.zeros_like(s), np.zeros_like(s)
    block = max(1, 2**20 // max(1, s.size))
    for first in range(0, len(values), block):
        exponent = -s[..., None] * values[first : first + block]
        transform += (np.exp(exponent) * masses[first : first + block]).sum(axis=-1)
        complement -= (np.expm1(exponent) * masses[first : first + block]).sum(axis=-1)
    return transform, complement


class _Observations(Distribution):
    """Equal weight on each of some values."""

    @property
    @abstractmethod
    def _ordered(self) -> Floats: ...

    @np.errstate(over="ignore")
    def moment(self, order: int) -> float:
        return float(np.mean(self._ordered**order))

    def variance(self) -> float:
        return float(np.var(self._ordered - self._ordered[0]))

    def cdf(self, x: Floats) -> Floats:
        return np.searchsorted(self._ordered, x, side="right") / len(self._ordered)

    def tail(self, x: Floats) -> Floats:
        count = len(self._ordered)
        return (count - np.searchsorted(self._ordered, x, side="right")) / count

    def density(self, x: Floats) -> Floats:
        return np.zeros(np.shape(x))

    def quantile(self, probability: Floats) -> Floats:
        count = len(self._ordered)
        return self._ordered[np.searchsorted(np.arange(1, count) / count, probability)]

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        return atom_transforms(*self._distinct, s)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self._ordered, return_counts=True)
        return values, counts / len(self._ordered)

    def support(self) -> tuple[float, float]:
        return float(self._ordered[0]), float(self._ordered[-1])

    def atoms(self) -> tuple[tuple[float, float], ...]:
        values, masses = self._distinct
        return tuple(zip(values.tolist(), masses.tolist(), strict=True))

    def continuous_mass(self) -> float:
        return 0.0

    def breakpoints(self) -> tuple[float, ...]:
        values = self._distinct[0]
        return tuple(values[values > 0].tolist())

    def landmarks(self) -> Floats:
        return np.zeros(0)

    def phase_type(self) -> PhaseType | None:
        if self._ordered[-1] > 0:
            return None
        return PhaseType(np.zeros(0), np.zeros((0, 0)), np.zeros(0), at_zero=1.0)


@dataclass(frozen=True)
class Deterministic(_Observations):
    value: float

    @property
    def _ordered(self) -> Floats:
        return np.array([self.value])

    def scaled(self, factor: float) -> Distribution:
        return Deterministic(self.value * factor)


@dataclass(frozen=True)
class Empirical(_Observations):
    values: tuple[float, ...]
    """Ascending, with repeats."""

    def __str__(self) -> str:
        parts = (f"{mass}, deterministic({value})" for value, mass in self.atoms())
        return spelled("mixture", *parts)

    def __hash__(self) -> int:
        return hash((len(self.values), self.values[:: math.isqrt(len(self.values))]))

    @cached_property
    def _ordered(self) -> Floats:
        return np.array(self.values)

    def scaled(self, factor: float) -> Distribution:
        return Empirical(tuple((self._ordered * factor).tolist()))
