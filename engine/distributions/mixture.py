"""One of several laws, chosen at random."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.base import MAX_PHASES, Distribution, PhaseType, spelled
from sojourn.engine.distributions.phases import one_of


@dataclass(frozen=True)
class Mixture(Distribution):
    probabilities: tuple[float, ...]
    """Positive, and summing to 1."""
    parts: tuple[Distribution, ...]

    def __str__(self) -> str:
        return spelled("mixture", *(f"{p}, {part}" for p, part in self._pairs()))

    def _pairs(self) -> Iterator[tuple[float, Distribution]]:
        return zip(self.probabilities, self.parts, strict=True)

    def _average(self, of: Callable[[Distribution], Any]) -> Any:
        checkpoint()  # mixtures may nest deeply
        return sum(p * of(part) for p, part in self._pairs())

    def moment(self, order: int) -> float:
        return self._average(lambda part: part.moment(order)) if order else 1.0

    def variance(self) -> float:
        mean = self.moment(1)
        if math.isinf(mean):
            return math.inf
        return float(self._average(lambda part: part.variance() + np.square(part.moment(1) - mean)))

    def cdf(self, x: Floats) -> Floats:
        return np.minimum(self._average(lambda part: part.cdf(x)), 1.0)

    def tail(self, x: Floats) -> Floats:
        return np.minimum(self._average(lambda part: part.tail(x)), 1.0)

    def density(self, x: Floats) -> Floats:
        return self._average(lambda part: part.density(x))

    def quantile(self, probability: Floats) -> Floats:
        # A probability within rounding of the top of an atom belongs to that atom.
        wanted = np.asarray(probability, float)
        found = super().quantile(wanted)
        if not len(values := self.atom_table[0]):
            return found
        atom = values[np.maximum(np.searchsorted(values, found) - 1, 0)]
        on_atom = (self.cdf(atom) >= wanted * (1 - 2.0**-50)) & (wanted < 1)
        return np.where(on_atom, np.minimum(atom, found), found)

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        transform, complement = self._average(lambda part: np.array(part.transforms(s)))
        return transform, complement

    def scaled(self, factor: float) -> Distribution:
        return Mixture(self.probabilities, tuple(part.scaled(factor) for part in self.parts))

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return min(lows), max(highs)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        masses: dict[float, float] = defaultdict(float)
        for p, part in self._pairs():
            for value, mass in part.atoms():
                masses[value] += p * mass
        return tuple(sorted(masses.items()))

    def continuous_mass(self) -> float:
        return self._average(lambda part: part.continuous_mass())

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({point for part in self.parts for point in part.breakpoints()}))

    def tail_index(self) -> float:
        return min(part.tail_index() for part in self.parts)

    def origin_power(self) -> float:
        return min(part.origin_power() for part in self.parts)

    def landmarks(self) -> Floats:
        return np.concatenate([part.landmarks() for part in self.parts])

    def phase_type(self) -> PhaseType | None:
        forms = [form for part in self.parts if (form := part.phase_type()) is not None]
        if len(forms) < len(self.parts) or sum(len(form.exit) for form in forms) > MAX_PHASES:
            return None
        return one_of(self.probabilities, forms)
