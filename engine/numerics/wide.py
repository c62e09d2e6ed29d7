"""Tables of non-negative numbers with 32 digits, no limit of range, and a running error bound.

Sums, products and quotients of non-negative numbers lose no relative accuracy. A number of
either sign is kept as a `Difference` of two, so the one subtraction comes last.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.numerics import wide_kernels as kernels
from sojourn.engine.numerics.wide_kernels import HIGH, LOW, STEP_ERROR

SMALLEST_PAIR = 1e-275
"""Below this, the low part of a double-double underflows."""

SMALLEST_NORMAL = 2.0**-1022

_SMALLEST = 2.0**-1074
_NO_LOW = np.empty((0, 0))
_ONES = np.empty((0, 3, 0))


@dataclass(frozen=True, eq=False)
class Wide:
    """[row, point] numbers. The truth is (value + s) exp(d), with |s| <= slack and |d| <= error."""

    table: Floats
    error: float = 0.0
    slack: "Wide | None" = None

    @staticmethod
    def of(high: Floats, low: Floats | None = None, error: float = 0.0) -> "Wide":
        """From finite doubles whose relative error is at most `error`."""
        table = np.empty((len(high), 3, high.shape[1]))
        low = _NO_LOW if low is None else np.require(low, float, ["C", "W"])
        kernels.widen(np.require(high, float, ["C", "W"]), low, table)
        return Wide(table, _logarithmic(error))

    @staticmethod
    def stack(parts: "list[Wide]") -> "Wide":
        table = np.concatenate([part.table for part in parts])
        error = max(part.error for part in parts)
        if all(part.slack is None for part in parts):
            return Wide(table, error)
        return Wide(table, error, Wide.stack([part.slack or part.zeros() for part in parts]))

    @property
    def rows(self) -> int:
        return self.table.shape[0]

    @property
    def points(self) -> int:
        return self.table.shape[2]

    @property
    def centre(self) -> "Wide":
        return replace(self, slack=None)

    @property
    def growth(self) -> float:
        """`error` as a plain relative error."""
        return math.expm1(min(self.error, 700.0))

    def zeros(self) -> "Wide":
        return Wide.of(np.zeros((self.rows, self.points)))

    def take(self, rows: Ints) -> "Wide":
        return Wide(self.table.take(rows, axis=0), self.error, self.slack and self.slack.take(rows))

    def total(self, groups: Ints | None = None, count: int = 1, rows: Ints | None = None) -> "Wide":
        """Sums by group, of all rows or of the listed ones; without `groups`, a single sum."""
        rows = _indices(np.arange(self.rows) if rows is None else rows)
        groups = _indices(np.zeros_like(rows) if groups is None else groups)
        table = np.empty((count, 3, self.points))
        kernels.sum_products(table, groups, self.table, rows, _ONES, rows)
        slack = self.slack and self.slack.total(groups, count, rows)
        return Wide(table, self.error + len(rows) * STEP_ERROR, slack)

    def dot(self, rows: Ints, other: "Wide", other_rows: Ints, groups: Ints, count: int) -> "Wide":
        """Sums by group of self[rows] * other[other_rows]."""
        rows, other_rows, groups = _indices(rows), _indices(other_rows), _indices(groups)
        table = np.empty((count, 3, self.points))
        kernels.sum_products(table, groups, self.table, rows, other.table, other_rows)
        slack = None
        for left, right in (
            (self.slack, other.centre),
            (self.centre, other.slack),
            (self.slack, other.slack),
        ):
            if left and right:
                slack = _plus(slack, left.dot(rows, right, other_rows, groups, count))
        return Wide(table, self.error + other.error + len(rows) * STEP_ERROR, slack)

    def __add__(self, other: "Wide") -> "Wide":
        return Wide.stack([self, other]).total(np.tile(np.arange(self.rows), 2), self.rows)

    def __mul__(self, other: "Wide") -> "Wide":
        rows = np.arange(self.rows, dtype=np.int32)
        return self.dot(rows, other, rows, rows, self.rows)

    def __truediv__(self, other: "Wide") -> "Wide":
        """`other` is positive."""
        table = self.table.copy()
        kernels.divide_rows(table, other.table)
        quotient = Wide(table, self.error + other.error + STEP_ERROR)
        slack = self.slack and self.slack / other.centre
        if other.slack:
            share = other.slack / other.centre
            most = share.upper()
            if not (most < 0.9).all():
                raise UnsolvedError("a probability could not be told from zero")
            slack = (_plus(slack, quotient * share) or share) / Wide.of(1 - most, error=ROUNDOFF)
        return replace(quotient, slack=slack)

    def part(self, which: int = HIGH) -> Floats:
        """The nearest doubles or, with LOW, what they leave out."""
        out = np.empty((self.rows, self.points))
        kernels.narrow(self.table, which, out)
        return out

    def positive(self) -> Bools:
        return self.table[:, HIGH] != 0

    def upper(self) -> Floats:
        values, errors = self.floats()
        return values + errors

    def floats(self) -> tuple[Floats, Floats]:
        """Values and absolute errors. A value beyond the range of doubles has an infinite error."""
        values = self.part()
        errors = values * (self.growth * (1 + 8 * ROUNDOFF) + 3 * ROUNDOFF)
        errors += self.positive() * (2 * _SMALLEST)
        if self.slack:
            errors += self.slack.upper() * (1 + self.growth + 8 * ROUNDOFF)
        return values, errors

    def pair(self) -> tuple[Floats, Floats, float]:
        """High and low doubles, and their relative error from `SMALLEST_PAIR` to overflow."""
        return self.part(), self.part(LOW), 1.01 * math.expm1(self.error + STEP_ERROR)


@dataclass(frozen=True, eq=False)
class Difference:
    """plus - minus, where None stands for zeros."""

    plus: Wide | None
    minus: Wide | None = None

    @staticmethod
    def of(values: Floats, points: int) -> "Difference":
        """From [row, point or 1] doubles."""
        shape = (len(values), points)
        plus, minus = (
            Wide.of(np.broadcast_to(np.maximum(side, 0.0), shape)) if (side > 0).any() else None
            for side in (values, -values)
        )
        return Difference(plus, minus)

    @property
    def error(self) -> float:
        return max((side.error for side in (self.plus, self.minus) if side), default=0.0)

    def each(self, linear: Callable[[Wide], Wide]) -> "Difference":
        return Difference(self.plus and linear(self.plus), self.minus and linear(self.minus))

    def take(self, rows: Ints) -> "Difference":
        return self.each(lambda side: side.take(rows))

    def dot(
        self, rows: Ints, other: "Difference", other_rows: Ints, groups: Ints, count: int
    ) -> "Difference":
        def dot(left: Wide | None, right: Wide | None) -> Wide | None:
            return left and right and left.dot(rows, right, other_rows, groups, count)

        return Difference(
            _plus(dot(self.plus, other.plus), dot(self.minus, other.minus)),
            _plus(dot(self.plus, other.minus), dot(self.minus, other.plus)),
        )

    def __add__(self, other: "Difference") -> "Difference":
        return Difference(_plus(self.plus, other.plus), _plus(self.minus, other.minus))

    def __sub__(self, other: "Difference") -> "Difference":
        return self + Difference(other.minus, other.plus)

    def __mul__(self, other: "Difference") -> "Difference":
        either = self.plus or self.minus
        rows = np.arange(either.rows if either else 0, dtype=np.int32)
        return self.dot(rows, other, rows, rows, len(rows))

    def __truediv__(self, other: Wide) -> "Difference":
        return self.each(lambda side: side / other)

    def powers(self, first: "Difference", order: int) -> list["Difference"]:
        """`first` times each power of this number from 0 to `order`."""
        return list(accumulate([self] * order, Difference.__mul__, initial=first))

    def __rmul__(self, factor: int) -> "Difference":
        """By a positive whole number of any size."""
        either = self.plus or self.minus
        if factor == 1 or either is None:
            return self
        shift = max(factor.bit_length() - 120, 0)
        high = float(factor >> shift)
        shape = (either.rows, either.points)
        low = np.full(shape, float((factor >> shift) - int(high)))
        scale = Wide.of(np.full(shape, high), low, STEP_ERROR)
        scale.table[:, kernels.EXPONENT] += shift
        return self * Difference(scale)

    def floats(self, shape: tuple[int, ...], error: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Values and absolute errors, when each side has the further relative `error`."""
        plus, minus = self.plus, self.minus
        if plus and minus:
            negated = minus.table * np.array([[-1.0], [-1.0], [1.0]])
            values = (Wide(plus.table) + Wide(negated)).part()
            both = plus + minus
            spread = np.full(shape, 1.01 * (both.growth * (1 + error) + error))
            errors = (both.centre * Wide.of(spread)).upper() + 3 * ROUNDOFF * np.abs(values)
            if both.slack:
                errors += both.slack.upper() * (1 + spread + 8 * ROUNDOFF)
            return values, errors
        either = plus or minus
        if either is None:
            return np.zeros(shape), np.zeros(shape)
        values, errors = either.floats()
        if np.any(error):
            errors += error * (values + errors)
        return values if plus else 0.0 - values, errors


def _logarithmic(error: float) -> float:
    return -math.log1p(-error) if error < 1 else math.inf


def _plus(left: Wide | None, right: Wide | None) -> Wide | None:
    return left + right if left and right else left or right


def _indices(values: Ints) -> Ints:
    return np.require(values, np.int32, ["C", "W"])
