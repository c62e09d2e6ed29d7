"""The sum of independent laws."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.base import MAX_PHASES, Distribution, PhaseType, spelled
from sojourn.engine.distributions.panels import Panels
from sojourn.engine.distributions.phases import occupancy, one_after_another
from sojourn.engine.numerics.moments import moments_of_sum

# With more phases than this, convolving is cheaper than squaring.
_FEW_PHASES = 40
_SUMS_AT_ONCE = 2**22
_FunctionOf = Callable[[Distribution], Callable[[Floats], Floats]]


@dataclass(frozen=True)
class Sum(Distribution):
    """Two or more parts; a hypoexponential law is a sum of exponential ones.

    Unless it is phase-type, it is split into two terms X + Y. The atoms of either term shift the
    other exactly, and only their two densities are convolved numerically.
    """

    parts: tuple[Distribution, ...]

    def __str__(self) -> str:
        return spelled("sum", *self.parts)

    def moment(self, order: int) -> float:
        if order >= self.tail_index():
            return math.inf
        moments = ([part.moment(k) for k in range(order + 1)] for part in self.parts)
        return float(functools.reduce(moments_of_sum, moments)[order])

    def variance(self) -> float:
        return sum(part.variance() for part in self.parts)

    def cdf(self, x: Floats) -> Floats:
        if self._few_phases is not None:
            return np.where(x >= 0, np.minimum(occupancy(self._few_phases, x)[..., -1], 1.0), 0.0)
        shifted = self._shifted(x, lambda law: _continuous(law).cdf)
        return np.minimum(self.atomic_cdf(x) + shifted + self._convolved.cdf(x), 1.0)

    def tail(self, x: Floats) -> Floats:
        if self._few_phases is not None:
            unfinished = occupancy(self._few_phases, x)[..., :-1].sum(axis=-1)
            return np.where(x >= 0, np.minimum(unfinished, 1.0), 1.0)
        shifted = self._shifted(x, lambda law: _continuous(law).tail)
        beyond = self._far_out(np.maximum(x, self._last_edge), lambda law: law.tail)
        return np.minimum(self.atomic_tail(x) + shifted + self._convolved.tail(x) + beyond, 1.0)

    def density(self, x: Floats) -> Floats:
        if (form := self._few_phases) is not None:
            return np.where(x >= 0, (occupancy(form, x)[..., :-1] * form.exit).sum(axis=-1), 0.0)
        beyond = np.where(x > self._last_edge, self._far_out(x, lambda law: law.density), 0.0)
        return self._shifted(x, lambda law: law.density) + self._convolved.density(x) + beyond

    @cached_property
    def _last_edge(self) -> float:
        """Where the panels of a power tail end; infinite if nothing lies beyond them."""
        heavy = math.isfinite(self.tail_index()) and self._convolved.mass > 0
        return float(self._convolved.edges[-1]) if heavy else math.inf

    def _far_out(self, x: Floats, function_of: _FunctionOf) -> Floats:
        """A function of the convolution past its panels, where one term alone makes it large."""
        total = np.zeros(np.shape(x))
        if math.isfinite(self._last_edge):
            for one, other in (self._terms, self._terms[::-1]):
                total += one.continuous_mass() * function_of(other)(x)
        return total

    def _shifted(self, x: Floats, function_of: _FunctionOf) -> Floats:
        """A function of each term's continuous part, moved by the atoms of the other term."""
        total = np.zeros(np.shape(x))
        for one, other in (self._terms, self._terms[::-1]):
            if other.continuous_mass():
                for value, mass in one.atoms():
                    total += mass * function_of(other)(x - value)
        return total

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        transform, complement = self.parts[0].transforms(s)
        for part in self.parts[1:]:
            own, own_complement = part.transforms(s)
            transform, complement = transform * own, complement + transform * own_complement
        return transform, complement

    def scaled(self, factor: float) -> Distribution:
        return Sum(tuple(part.scaled(factor) for part in self.parts))

    def support(self) -> tuple[float, float]:
        (low, high), (other_low, other_high) = (term.support() for term in self._terms)
        return low + other_low, high + other_high

    def atoms(self) -> tuple[tuple[float, float], ...]:
        masses: dict[float, float] = defaultdict(float)
        first, second = (term.atoms() for term in self._terms)
        for value, mass in first:
            for other, other_mass in second:
                masses[value + other] += mass * other_mass
        return tuple(sorted(masses.items()))

    def continuous_mass(self) -> float:
        first, second = (term.continuous_mass() for term in self._terms)
        return first + (1 - first) * second

    def breakpoints(self) -> tuple[float, ...]:
        first, second = (_corners(term) for term in self._terms)
        return tuple(sorted({a + b for a in first for b in second} - {0.0}))

    def tail_index(self) -> float:
        return min(part.tail_index() for part in self.parts)

    def origin_power(self) -> float:
        first, second = self._terms
        powers = [first.origin_power() + second.origin_power()]
        for one, other in ((first, second), (second, first)):
            if one.atoms() and one.atoms()[0][0] == 0:
                powers.append(other.origin_power())
        return min(powers)

    def landmarks(self) -> Floats:
        first, second = self._terms
        shifted = [
            value + other.landmarks()
            for one, other in ((first, second), (second, first))
            for value, _ in one.atoms()
        ]
        return np.concatenate([_crossed(first, second), *shifted])

    def phase_type(self) -> PhaseType | None:
        forms = [form for part in self.parts if (form := part.phase_type()) is not None]
        if len(forms) < len(self.parts) or sum(len(form.exit) for form in forms) > MAX_PHASES:
            return None
        return functools.reduce(one_after_another, forms)

    @cached_property
    def _few_phases(self) -> PhaseType | None:
        form = self.phase_type()
        return form if form is not None and 0 < len(form.exit) <= _FEW_PHASES else None

    @cached_property
    def _terms(self) -> tuple[Distribution, Distribution]:
        checkpoint()
        # Parts with no density go first, so that shifts are applied last and blur nothing.
        ordered = sorted(self.parts, key=lambda part: part.continuous_mass() > 0)
        cut = 1 if ordered[0].continuous_mass() == 0 else len(ordered) // 2
        first, second = (
            half[0] if len(half) == 1 else Sum(tuple(half))
            for half in (ordered[:cut], ordered[cut:])
        )
        return first, second

    @cached_property
    def _convolved(self) -> Panels:
        from sojourn.engine.distributions.convolution import convolve  # loads Numba

        checkpoint()
        first, second = self._terms
        marks = np.concatenate([_crossed(first, second), self.breakpoints()])
        return convolve(first, second, marks)


def _continuous(law: Distribution) -> Distribution | Panels:
    return law.panels if law.atoms() else law


def _corners(law: Distribution) -> tuple[float, ...]:
    return (0.0, *law.breakpoints()) if law.support()[0] == 0 else law.breakpoints()


def _crossed(first: Distribution, second: Distribution) -> Floats:
    """Landmarks of the convolution: the sums of the two sets, less those that crowd together."""
    own, others = np.unique(first.landmarks()), np.unique(second.landmarks())
    marks = np.empty(0)
    for some in np.array_split(own, len(own) * len(others) // _SUMS_AT_ONCE + 1):
        checkpoint()
        marks = np.union1d(marks, np.add.outer(some, others))
    if len(marks) < 100:
        return marks
    gaps = np.concatenate([np.diff(own), np.diff(others)])
    return marks[np.unique(np.floor(marks / gaps.min()), return_index=True)[1]]
