"""The normal law, conditioned on being positive."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.numerics.legendre import gauss

_ROOT_TWO = math.sqrt(2)
_quiet = np.errstate(over="ignore", divide="ignore", invalid="ignore")


@dataclass(frozen=True)
class Normal(Distribution):
    """`mean` and `sd` are those before conditioning.

    With a negative mean the law is a far tail of the bell, so formulas are scaled by its height
    at 0, and moments come from quadrature because their recurrence cancels.
    """

    mean: float
    sd: float

    @property
    def _cut(self) -> float:
        """The standard score of 0."""
        return -self.mean / self.sd

    def moment(self, order: int) -> float:
        if order == 0:
            return 1.0
        if self.mean < 0:
            return self.panels.moment(order)
        previous, current = 1.0, self.mean + self._lift()
        for k in range(1, order):
            previous, current = current, self.mean * current + k * self.sd * self.sd * previous
        return current

    def variance(self) -> float:
        if self.mean < 0:
            return self.panels.moment(2, about=self.moment(1))
        return self.sd * self.sd - self._lift() * self.moment(1)

    def _lift(self) -> float:
        """What conditioning adds to the mean."""
        return self.sd * self.sd * float(self.density(np.zeros(())))

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        x = np.asarray(np.maximum(x, 0.0))
        if self.mean < 0:
            result = np.array(1 - self.tail(x))
        else:
            between = ndtr((x - self.mean) / self.sd) - ndtr(self._cut)
            result = np.array(between / ndtr(-self._cut))
        near = x < self.sd / (1 + abs(self._cut))
        if near.any():  # both differences cancel here
            rule, ends = gauss(12), x[near]
            heights = self.density(ends[:, None] * rule.points)
            result[near] = ends * (heights * rule.weights).sum(axis=1)
        return result

    @_quiet
    def tail(self, x: Floats) -> Floats:
        from scipy.special import erfcx, ndtr

        score = (np.maximum(x, 0.0) - self.mean) / self.sd
        if self.mean >= 0:
            return ndtr(-score) / ndtr(-self._cut)
        return self._fall(x) * erfcx(score / _ROOT_TWO) / erfcx(self._cut / _ROOT_TWO)

    def _fall(self, x: Floats) -> Floats:
        """The height of the bell at x over its height at 0."""
        step = np.maximum(x, 0.0) / self.sd
        return np.exp(-step * (self._cut + step / 2))

    @_quiet
    def density(self, x: Floats) -> Floats:
        from scipy.special import erfcx

        if self.mean >= 0:
            score = (x - self.mean) / self.sd
            bell = np.exp(-(score**2) / 2) / math.erfc(self._cut / _ROOT_TWO)
        else:
            bell = self._fall(x) / erfcx(self._cut / _ROOT_TWO)
        return np.where(x >= 0, bell * math.sqrt(2 / math.pi) / self.sd, 0.0)

    @_quiet
    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        wanted = np.asarray(probability, float)
        kept = ndtr(-self._cut)
        below = ndtr(self._cut) + wanted * kept
        score = np.where(below < 0.5, ndtri(below), -ndtri((1 - wanted) * kept))
        result = np.array(self.mean + self.sd * score)
        cancelled = ~(result > 1e-2 * (abs(self.mean) + self.sd)) | (self._cut > 30)
        if cancelled.any():
            result[cancelled] = super().quantile(wanted[cancelled])
        return result

    def scaled(self, factor: float) -> Distribution:
        return Normal(self.mean * factor, self.sd * factor)

    def origin_power(self) -> float:
        return 1.0

    def landmarks(self) -> Floats:
        width = self.sd / max(1.0, self._cut)
        steps = np.array([-24.0, -8.0, -3.0, 0.0, 3.0, 8.0, 24.0])
        return np.maximum(max(self.mean, 0.0) + width * steps, 0.0)
