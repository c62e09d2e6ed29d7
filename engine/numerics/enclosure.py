"""Arrays of doubles with their errors, and arithmetic that carries the errors along."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.numerics.moments import quotient
from sojourn.engine.numerics.rounding import gamma

UNDERFLOW = 1e-300
"""What a product of numbers that are not exactly 0 may lose, beyond its relative rounding."""


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The truth lies within `errors` of `values`, of the same shape. An exact 0 stays exact."""

    values: Floats
    errors: Floats

    @staticmethod
    def exact(values: Floats) -> "Enclosure":
        return Enclosure(values, np.zeros(values.shape))

    @staticmethod
    def joined(parts: Sequence["Enclosure"]) -> "Enclosure":
        """Along the first axis; the others are broadcast."""
        rest = np.broadcast_shapes(*(part.shape[1:] for part in parts))
        parts = [part.broadcast((len(part), *rest)) for part in parts]
        return Enclosure(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.errors for part in parts]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Enclosure":
        return Enclosure(self.values[index], self.errors[index])

    def __setitem__(self, index: Any, other: "Enclosure") -> None:
        self.values[index], self.errors[index] = other.values, other.errors

    def broadcast(self, shape: tuple[int, ...]) -> "Enclosure":
        return Enclosure(np.broadcast_to(self.values, shape), np.broadcast_to(self.errors, shape))

    def reshape(self, *shape: int) -> "Enclosure":
        return Enclosure(self.values.reshape(shape), self.errors.reshape(shape))

    def where(self, chosen: Any, other: "Enclosure") -> "Enclosure":
        return Enclosure(
            np.where(chosen, self.values, other.values), np.where(chosen, self.errors, other.errors)
        )

    def sharper(self, other: "Enclosure") -> "Enclosure":
        """Of two enclosures of the same numbers, the narrower in each cell."""
        return other.where(other.errors < self.errors, self)

    def __add__(self, other: "Enclosure") -> "Enclosure":
        return _rounded(self.values + other.values, self.errors + other.errors)

    def __sub__(self, other: "Enclosure") -> "Enclosure":
        return _rounded(self.values - other.values, self.errors + other.errors)

    def __mul__(self, other: "Enclosure") -> "Enclosure":
        size, other_size = np.abs(self.values), np.abs(other.values) + other.errors
        spread = size * other.errors + self.errors * other_size
        lost = np.where((size + self.errors > 0) & (other_size > 0), UNDERFLOW, 0.0)
        return _rounded(self.values * other.values, spread + lost)

    def __truediv__(self, other: "Enclosure") -> "Enclosure":
        """By positive numbers; NaN where one cannot be told from 0."""
        return Enclosure(*quotient(self.values, self.errors, other.values, other.errors))

    def running_totals(self) -> "Enclosure":
        """Along the first axis, in order: NumPy's `sum` would round a lone column differently."""
        totals = np.cumsum(self.values, axis=0)
        rounding = ROUNDOFF * np.abs(totals) * (self.values != 0)
        rounding[:1] = 0.0
        return Enclosure(totals, np.cumsum(self.errors + rounding, axis=0) * (1 + gamma(len(self))))

    def total(self) -> "Enclosure":
        """The sum along the first axis."""
        return self.running_totals()[-1] if len(self) else Enclosure.exact(np.zeros(self.shape[1:]))


def _rounded(values: Floats, errors: Floats) -> Enclosure:
    """One operation rounds the value, and at most 8 its error."""
    return Enclosure(values, (errors + ROUNDOFF * np.abs(values)) * (1 + gamma(8)))
