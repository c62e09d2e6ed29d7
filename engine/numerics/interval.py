"""Arithmetic on values with errors: each result encloses whatever the true inputs would give.

Every operation takes the hull of its results at the ends of its arguments, which is exact for a
function that is monotone in each, and then steps outward by more than its own rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.base.arrays import Bools, Floats

# NumPy's vectorised exp, log and power are within 4 ulps; + - * / are within half of one.
_LIBRARY_ULPS = 5


@dataclass(frozen=True, eq=False)
class Interval:
    """`value` is the plain result, and low <= truth <= high.

    Where nothing is known the ends are infinite, never NaN. Callers silence NumPy's warnings.
    """

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def exact(cls, value: ArrayLike) -> "Interval":
        numbers = np.asarray(value, np.float64)
        return cls.between(numbers, numbers, numbers)

    @classmethod
    def around(cls, value: ArrayLike, error: ArrayLike) -> "Interval":
        numbers, reach = np.asarray(value, np.float64), np.asarray(error, np.float64)
        wide = cls.between(numbers, numbers - reach, numbers + reach)._widened(1)
        return wide.collapsed(reach == 0)

    @classmethod
    def between(cls, value: Floats, low: Floats, high: Floats) -> "Interval":
        return cls(
            value, np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        )

    @property
    def is_exact(self) -> Bools:
        return self.low == self.high

    @property
    def error(self) -> Floats:
        """How far the truth can be from `value`; NaN where there is no value."""
        reach = np.nextafter(np.maximum(self.high - self.value, self.value - self.low), np.inf)
        reach = np.where(self.is_exact, 0.0, np.where(np.isnan(reach), np.inf, reach))
        return np.where(np.isnan(self.value), np.nan, reach)

    def collapsed(self, mask: Bools) -> "Interval":
        """The same, but exactly `value` where `mask` holds."""
        return Interval.between(
            self.value, np.where(mask, self.value, self.low), np.where(mask, self.value, self.high)
        )

    def unknown(self, mask: Bools) -> "Interval":
        """The same, but unbounded where `mask` holds."""
        return Interval(
            self.value, np.where(mask, -np.inf, self.low), np.where(mask, np.inf, self.high)
        )

    def through(self, increasing: Callable[[Floats], Floats]) -> "Interval":
        """The image under a non-decreasing function that does not round."""
        return Interval.between(increasing(self.value), increasing(self.low), increasing(self.high))

    def __neg__(self) -> "Interval":
        return Interval(-self.value, -self.high, -self.low)

    def __abs__(self) -> "Interval":
        nearest = np.maximum(np.maximum(self.low, -self.high), 0.0)
        return Interval(np.abs(self.value), nearest, np.maximum(-self.low, self.high))

    def __add__(self, other: "Interval") -> "Interval":
        total = Interval.between(
            self.value + other.value, self.low + other.low, self.high + other.high
        )
        return total._rounded(1, self, other)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        return self._corners(np.multiply, other)._rounded(1, self, other)

    def __truediv__(self, other: "Interval") -> "Interval":
        quotient = self._corners(np.divide, other)._rounded(1, self, other)
        return quotient.unknown((other.low <= 0) & (other.high >= 0))

    def __pow__(self, exponent: "Interval") -> "Interval":
        whole = exponent.is_exact & (exponent.value % 1 == 0)
        even = whole & (exponent.value % 2 == 0)
        base = Interval.where(even, abs(self), self)
        power = base._corners(np.power, exponent)._rounded(_LIBRARY_ULPS, base, exponent)
        pole = (exponent.low < 0) & (base.low <= 0) & (base.high >= 0)
        return power.unknown(pole | (~whole & (base.low < 0)))

    def exp(self) -> "Interval":
        return self.through(np.exp)._rounded(_LIBRARY_ULPS, self)

    def log(self) -> "Interval":
        return self.through(np.log)._rounded(_LIBRARY_ULPS, self)

    def sqrt(self) -> "Interval":
        return self.through(np.sqrt)._rounded(1, self)

    def maximum(self, other: "Interval") -> "Interval":
        return self._corners(np.maximum, other)

    def minimum(self, other: "Interval") -> "Interval":
        return self._corners(np.minimum, other)

    @staticmethod
    def where(mask: Bools, chosen: "Interval", otherwise: "Interval") -> "Interval":
        return Interval(
            np.where(mask, chosen.value, otherwise.value),
            np.where(mask, chosen.low, otherwise.low),
            np.where(mask, chosen.high, otherwise.high),
        )

    def _corners(self, operation: np.ufunc, other: "Interval") -> "Interval":
        ends = [operation(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval.between(
            operation(self.value, other.value), reduce(np.minimum, ends), reduce(np.maximum, ends)
        )

    def _widened(self, ulps: int) -> "Interval":
        low, high = self.low, self.high
        for _ in range(ulps):
            low, high = np.nextafter(low, -np.inf), np.nextafter(high, np.inf)
        return Interval(self.value, low, high)

    def _rounded(self, ulps: int, *arguments: "Interval") -> "Interval":
        # An infinity that came from an infinite argument is the answer, not an overflow.
        inherited = reduce(np.logical_or, [np.isinf(a.value) & a.is_exact for a in arguments])
        return self._widened(ulps).collapsed(inherited & self.is_exact & np.isinf(self.value))
