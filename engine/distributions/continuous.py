"""The families with a density in closed form."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.distributions.base import MAX_PHASES, Distribution, PhaseType
from sojourn.engine.distributions.phases import in_series
from sojourn.engine.numerics.incomplete_gamma import LARGE_SHAPE, gamma_tails, log_deficit

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Overflow and log(0) give the right limits in these formulas.
_quiet = np.errstate(over="ignore", divide="ignore", invalid="ignore")


def _inside(x: Floats, density: Floats) -> Floats:
    """The density where x is not negative; NaN stands for 0 times infinity, far in a tail."""
    return np.where((np.asarray(x) >= 0) & ~np.isnan(density), density, 0.0)


@dataclass(frozen=True)
class Exponential(Distribution):
    rate: float

    def moment(self, order: int) -> float:
        return math.prod((k / self.rate for k in range(1, order + 1)), start=1.0)

    def variance(self) -> float:
        return 1 / self.rate / self.rate

    @_quiet
    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.rate * np.maximum(x, 0.0))

    @_quiet
    def tail(self, x: Floats) -> Floats:
        return np.exp(-self.rate * np.maximum(x, 0.0))

    def density(self, x: Floats) -> Floats:
        return _inside(x, self.rate * self.tail(x))

    @_quiet
    def quantile(self, probability: Floats) -> Floats:
        return -np.log1p(-np.asarray(probability, float)) / self.rate

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        inverse = 1 / (self.rate + s)
        return self.rate * inverse, s * inverse

    def scaled(self, factor: float) -> Distribution:
        return Exponential(self.rate / factor)

    def origin_power(self) -> float:
        return 1.0

    def phase_type(self) -> PhaseType:
        return in_series((self.rate,))


@dataclass(frozen=True)
class Gamma(Distribution):
    """An Erlang law when the shape is whole."""

    shape: float
    rate: float

    def moment(self, order: int) -> float:
        return math.prod(((self.shape + k) / self.rate for k in range(order)), start=1.0)

    def variance(self) -> float:
        return self.shape / self.rate / self.rate

    @_quiet
    def cdf(self, x: Floats) -> Floats:
        from scipy.special import gammainc

        if self.shape >= LARGE_SHAPE:
            return gamma_tails(self.shape, self._excess(x))[0]
        return gammainc(self.shape, self.rate * np.maximum(x, 0.0))

    @_quiet
    def tail(self, x: Floats) -> Floats:
        from scipy.special import gammaincc

        if self.shape >= LARGE_SHAPE:
            return gamma_tails(self.shape, self._excess(x))[1]
        return gammaincc(self.shape, self.rate * np.maximum(x, 0.0))

    def _excess(self, x: Floats) -> Floats:
        """x / mean - 1. A narrow law would magnify the rounding of its mean."""
        mean = self.shape / self.rate
        if not 0 < mean < math.inf:
            return self.rate * np.asarray(x, float) / self.shape - 1
        rest = float(Fraction(self.shape) / Fraction(self.rate) - Fraction(mean))
        return (np.asarray(x, float) - mean - rest) / mean

    @_quiet
    def density(self, x: Floats) -> Floats:
        shape, y = self.shape, self.rate * np.maximum(x, 0.0)
        if shape < 30:
            return _inside(x, self.rate * y ** (shape - 1) * np.exp(-y) / math.gamma(shape))
        # Stirling's series takes out the large terms that would cancel.
        square = shape**-2
        stirling = (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / shape
        ratio = y / shape
        deficit = ratio - 1 - np.log(ratio) if shape < LARGE_SHAPE else log_deficit(self._excess(x))
        exponent = -shape * deficit - stirling
        return _inside(x, self.rate * np.exp(exponent) * math.sqrt(shape) / (_ROOT_TWO_PI * y))

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import gammaincinv

        if self.shape >= LARGE_SHAPE:
            return super().quantile(probability)
        return gammaincinv(self.shape, probability) / self.rate

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        from scipy.special import log1p  # NumPy's loses the real part of a small complex number

        exponent = -self.shape * log1p(s / self.rate)
        return np.exp(exponent), -np.expm1(exponent)

    def scaled(self, factor: float) -> Distribution:
        return Gamma(self.shape, self.rate / factor)

    def origin_power(self) -> float:
        return self.shape

    def phase_type(self) -> PhaseType | None:
        if self.shape % 1 or self.shape > MAX_PHASES:
            return None
        return in_series((self.rate,) * int(self.shape))


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @_quiet
    def moment(self, order: int) -> float:
        powers = np.arange(order + 1.0)
        return float(np.mean(self.low**powers * self.high ** powers[::-1]))

    def variance(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12

    def cdf(self, x: Floats) -> Floats:
        return (np.clip(x, self.low, self.high) - self.low) / (self.high - self.low)

    def tail(self, x: Floats) -> Floats:
        return (self.high - np.clip(x, self.low, self.high)) / (self.high - self.low)

    def density(self, x: Floats) -> Floats:
        return np.where((self.low <= x) & (x < self.high), 1 / (self.high - self.low), 0.0)

    def quantile(self, probability: Floats) -> Floats:
        return np.minimum(self.low + np.asarray(probability) * (self.high - self.low), self.high)

    def scaled(self, factor: float) -> Distribution:
        return Uniform(self.low * factor, self.high * factor)

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def breakpoints(self) -> tuple[float, ...]:
        return (self.low, self.high) if self.low > 0 else (self.high,)

    def origin_power(self) -> float:
        return math.inf if self.low > 0 else 1.0

    def landmarks(self) -> Floats:
        return np.array(self.support())


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: float
    scale: float

    @_quiet
    def moment(self, order: int) -> float:
        argument = 1 + order / self.shape
        if argument < 170:
            return float(np.float64(self.scale) ** order * math.gamma(argument))
        return float(np.exp(order * math.log(self.scale) + math.lgamma(argument)))

    @_quiet
    def variance(self) -> float:
        from scipy.special import zeta

        step = 1 / self.shape
        if step > 0.2:
            excess = math.lgamma(1 + 2 * step) - 2 * math.lgamma(1 + step)
        else:  # the same by Taylor's series, whose linear terms cancel
            k = np.arange(2.0, 48.0)
            excess = float(np.sum(zeta(k) * (2**k - 2) * (-step) ** k / k))
        return float(self.moment(1) * self.moment(1) * np.expm1(excess))

    def _hazard(self, x: Floats) -> Floats:
        return (np.maximum(x, 0.0) / self.scale) ** self.shape

    @_quiet
    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    @_quiet
    def tail(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    @_quiet
    def density(self, x: Floats) -> Floats:
        rise = (np.maximum(x, 0.0) / self.scale) ** (self.shape - 1)
        return _inside(x, self.shape / self.scale * rise * self.tail(x))

    @_quiet
    def quantile(self, probability: Floats) -> Floats:
        return self.scale * (-np.log1p(-np.asarray(probability, float))) ** (1 / self.shape)

    def scaled(self, factor: float) -> Distribution:
        return Weibull(self.shape, self.scale * factor)

    def origin_power(self) -> float:
        return self.shape

    def phase_type(self) -> PhaseType | None:
        return in_series((1 / self.scale,)) if self.shape == 1 else None


@dataclass(frozen=True)
class Lognormal(Distribution):
    mu: float
    sigma: float

    @_quiet
    def moment(self, order: int) -> float:
        return float(np.exp(order * (self.mu + order * self.sigma * self.sigma / 2)))

    def variance(self) -> float:
        return self.moment(2) * -math.expm1(-self.sigma * self.sigma)

    @_quiet
    def _score(self, x: Floats) -> Floats:
        return (np.log(np.maximum(x, 0.0)) - self.mu) / self.sigma

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(self._score(x))

    def tail(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(-self._score(x))

    @_quiet
    def density(self, x: Floats) -> Floats:
        return _inside(x, np.exp(-(self._score(x) ** 2) / 2) / (_ROOT_TWO_PI * self.sigma * x))

    @_quiet
    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import ndtri

        return np.exp(self.mu + self.sigma * ndtri(probability))

    def scaled(self, factor: float) -> Distribution:
        return Lognormal(self.mu + math.log(factor), self.sigma)


@dataclass(frozen=True)
class Pareto(Distribution):
    shape: float
    scale: float

    @_quiet
    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return float(np.float64(self.scale) ** order * self.shape / (self.shape - order))

    def variance(self) -> float:
        return math.inf if self.shape <= 2 else self.moment(2) / (self.shape - 1) ** 2

    @_quiet
    def _hazard(self, x: Floats) -> Floats:
        return self.shape * np.log1p((np.maximum(x, self.scale) - self.scale) / self.scale)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def tail(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def density(self, x: Floats) -> Floats:
        return np.where(x >= self.scale, self.shape * self.tail(x) / np.maximum(x, self.scale), 0.0)

    @_quiet
    def quantile(self, probability: Floats) -> Floats:
        return self.scale * np.exp(-np.log1p(-np.asarray(probability, float)) / self.shape)

    def scaled(self, factor: float) -> Distribution:
        return Pareto(self.shape, self.scale * factor)

    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    def breakpoints(self) -> tuple[float, ...]:
        return (self.scale,)

    def tail_index(self) -> float:
        return self.shape
