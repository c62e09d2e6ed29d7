"""The families of three-point estimates: beta and triangular."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.base import Distribution, spelled

_quiet = np.errstate(over="ignore", divide="ignore", invalid="ignore")


@dataclass(frozen=True)
class Beta(Distribution):
    """On [0, high]. Each function works from the nearer end, whose distance keeps its digits."""

    a: float
    b: float
    high: float

    def __str__(self) -> str:
        return spelled("beta", self.a, self.b, 0.0, self.high)

    def moment(self, order: int) -> float:
        factors = (self.high * (self.a + k) / (self.a + self.b + k) for k in range(order))
        return math.prod(factors, start=1.0)

    def variance(self) -> float:
        both = self.a + self.b
        return self.moment(1) * self.high * (self.b / both) / (both + 1)

    def _from_the_ends(self, x: Floats) -> tuple[Floats, Floats]:
        inside = np.clip(x, 0.0, self.high)
        return inside / self.high, (self.high - inside) / self.high

    def cdf(self, x: Floats) -> Floats:
        return _share_below(self.a, self.b, *self._from_the_ends(x))

    def tail(self, x: Floats) -> Floats:
        return _share_below(self.b, self.a, *self._from_the_ends(x)[::-1])

    @_quiet
    def density(self, x: Floats) -> Floats:
        from scipy.stats import beta

        passed, left = self._from_the_ends(x)
        early = passed <= left
        nearer = np.maximum(np.minimum(passed, left), 1e-300)  # SciPy raises on an overflow
        height = beta.pdf(nearer, np.where(early, self.a, self.b), np.where(early, self.b, self.a))
        return np.where((x >= 0) & (x < self.high), height / self.high, 0.0)

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import betaincinv

        return self.high * betaincinv(self.a, self.b, probability)

    def scaled(self, factor: float) -> Distribution:
        return Beta(self.a, self.b, self.high * factor)

    def support(self) -> tuple[float, float]:
        return 0.0, self.high

    def breakpoints(self) -> tuple[float, ...]:
        return (self.high,)

    def origin_power(self) -> float:
        return self.a


def _share_below(a: float, b: float, passed: Floats, left: Floats) -> Floats:
    from scipy.special import betainc, betaincc

    return np.where(passed <= left, betainc(a, b, passed), betaincc(b, a, left))


@dataclass(frozen=True)
class Triangular(Distribution):
    low: float
    mode: float
    high: float

    @_quiet
    def moment(self, order: int) -> float:
        """The mean of all products of `order` corners, in which nothing is subtracted."""
        sums = np.float64(self.low) ** np.arange(order + 1.0)
        for corner in (self.mode, self.high):
            for k in range(1, order + 1):
                sums[k] += corner * sums[k - 1]
        return float(sums[order] / math.comb(order + 2, 2))

    def variance(self) -> float:
        rise, fall = self.mode - self.low, self.high - self.mode
        return (rise * rise + rise * fall + fall * fall) / 18

    def cdf(self, x: Floats) -> Floats:
        return _area_before(np.asarray(x), self.low, self.mode, self.high)

    def tail(self, x: Floats) -> Floats:
        return _area_before(-np.asarray(x), -self.high, -self.mode, -self.low)

    @_quiet
    def density(self, x: Floats) -> Floats:
        x = np.asarray(x)
        rising = (x - self.low) / (self.mode - self.low)
        falling = (self.high - x) / (self.high - self.mode)
        height = 2 * np.where(x < self.mode, rising, falling) / (self.high - self.low)
        return np.where((self.low <= x) & (x < self.high), height, 0.0)

    def scaled(self, factor: float) -> Distribution:
        return Triangular(self.low * factor, self.mode * factor, self.high * factor)

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({self.low, self.mode, self.high} - {0.0}))

    def origin_power(self) -> float:
        return math.inf if self.low > 0 else 2.0 if self.mode > 0 else 1.0

    def landmarks(self) -> Floats:
        return np.unique([self.low, self.mode, self.high])


def _area_before(x: Floats, low: float, mode: float, high: float) -> Floats:
    """A triangle up to the mode, and a trapezium past it."""
    rise, fall = mode - low, high - mode
    climbed, past = np.clip(x, low, mode) - low, np.clip(x, mode, high) - mode
    area = climbed * (climbed / (rise or 1.0)) + past * (2 - past / (fall or 1.0))
    return np.where(x >= high, 1.0, np.minimum(area / (high - low), 1.0))
