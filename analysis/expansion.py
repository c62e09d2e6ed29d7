"""A sparse fit of a measure by cosines of its parameters' ranks, and products of two of them.

Terms are chosen one at a time, by orthogonal matching pursuit, while one stands out from chance.
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats

_MOST_POINTS = 2**14
_MOST_HARMONICS, _PAIRED_HARMONICS = 96, 8
_MOST_TERMS = 200
_NEGLIGIBLE = 1e-6  # of the variance


@dataclass(frozen=True, eq=False)
class Fit:
    main_effects: Floats
    """[point, parameter]"""
    residual: Floats
    left_out: Floats
    """[parameter] the variance of the residual that its harmonics could explain."""
    upper_harmonics: Floats
    """[parameter] the variance, fitted or not, in the upper half of its harmonics."""


class CosineBasis:
    """On the first `points` of a sample, which are a sample themselves."""

    def __init__(self, inputs: Floats) -> None:
        inputs = inputs[:_MOST_POINTS]
        self.points, self.parameters = inputs.shape
        self._harmonics = min(math.isqrt(self.points), _MOST_HARMONICS)
        blocks = [_cosines(column, self._harmonics) for column in inputs.T]
        self._main = np.hstack(blocks)
        self._owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        self._harmonic = np.concatenate([np.arange(block.shape[1]) for block in blocks])
        low = self._harmonic < _PAIRED_HARMONICS
        self._low = np.ascontiguousarray(self._main[:, low])
        self._pairs = np.nonzero(self._owner[low, None] < self._owner[low])

    def fit(self, values: Floats) -> Fit:
        """To values of mean 0 and variance 1."""
        chosen = self._select(values)
        terms = np.column_stack([np.ones(self.points), *map(self._term, chosen)])
        weights = np.linalg.lstsq(terms, values)[0]
        residual = values - terms @ weights
        coefficients = np.zeros(len(self._owner) + len(self._pairs[0]))
        coefficients[chosen] = weights[1:]
        main, missed = coefficients[: len(self._owner)], residual @ self._main / self.points
        owned = self._owner[:, None] == np.arange(self.parameters)
        upper = (main**2 + missed**2) * (self._harmonic >= self._harmonics // 2)
        return Fit(self._main @ (main[:, None] * owned), residual, missed**2 @ owned, upper @ owned)

    def _term(self, number: int) -> Floats:
        if number < len(self._owner):
            return self._main[:, number]
        first, second = (side[number - len(self._owner)] for side in self._pairs)
        return self._low[:, first] * self._low[:, second]

    def _select(self, values: Floats) -> list[int]:
        residual, chosen = values.copy(), list[int]()
        most = min(self.points // 4, _MOST_TERMS)
        spanned = np.zeros((most + 1, self.points))
        spanned[0] = self.points**-0.5
        while len(chosen) < most and (left := residual @ residual) > _NEGLIGIBLE * self.points:
            paired = (self._low.T * residual) @ self._low
            gains = np.append(residual @ self._main, paired[self._pairs]) ** 2
            # The largest of n squared normal variables is about 2 log n.
            chance = np.full(len(gains), 2 * math.log(len(gains)) + 2)
            chance[: len(self._owner)] = 2 * np.log(self.parameters * (self._harmonic + 1)) + 2
            best = int((gains / chance).argmax())
            if gains[best] < chance[best] * left:
                break
            direction = self._term(best)
            for _ in range(2):
                direction = direction - (spanned @ direction) @ spanned
            chosen.append(best)
            spanned[len(chosen)] = unit = direction / np.linalg.norm(direction)
            residual -= (unit @ residual) * unit
        return chosen


def _cosines(column: Floats, most: int) -> Floats:
    """[point, harmonic] orthonormal on the sample, and constant where the parameter is."""
    _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
    rank = ((np.cumsum(counts) - counts / 2) / len(column))[level]
    harmonics = np.arange(min(most + 1, len(counts)))
    return np.linalg.qr(np.cos(np.pi * rank[:, None] * harmonics))[0][:, 1:] * len(column) ** 0.5
