"""Arrays of double-doubles that carry a bound on their own error, and matrices of power series.

The true number lies within `radius` of high + low, barring underflow. Radii are computed in
doubles and enlarged by more than that can lose.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import uint64

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.numerics.double_double import (
    PAIR_ROUNDOFF,
    add,
    divide,
    fma,
    multiply,
    renormalize,
    two_product,
    two_sum,
)

_ADD, _MULTIPLY, _DIVIDE = range(3)
_PRODUCTS_PER_SLICE = 200_000_000


@dataclass(frozen=True, eq=False)
class Balls:
    """A matrix of series has the axes [point, row, order, column]."""

    parts: Floats
    """[(high, low, radius), ...]"""

    @staticmethod
    def of(high: Floats | float, low: Floats | None = None, relative: float = 0.0) -> "Balls":
        parts = np.zeros((3, *np.shape(high)))
        parts[0], parts[2] = high, relative * (1 + 8 * ROUNDOFF) * np.abs(high)
        if low is not None:
            parts[1] = low
        return Balls(parts)

    @staticmethod
    def zeros(*shape: int) -> "Balls":
        return Balls(np.zeros((3, *shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts.shape[1:]

    @property
    def magnitude(self) -> Floats:
        return (np.abs(self.parts[0]) + self.parts[2]) * (1 + 4 * ROUNDOFF)

    def floats(self) -> tuple[Floats, Floats]:
        return self.parts[0], (np.abs(self.parts[1]) + self.parts[2]) * (1 + 4 * ROUNDOFF)

    def widened(self, radius: Floats) -> "Balls":
        parts = self.parts.copy()
        parts[2] = (parts[2] + radius) * (1 + 4 * ROUNDOFF)
        return Balls(parts)

    def scaled(self, exponent: Ints) -> "Balls":
        """Times 2^exponent, which is exact."""
        return Balls(np.ldexp(self.parts, exponent))

    def __getitem__(self, index: Any) -> "Balls":
        return Balls(self.parts[(slice(None), *np.index_exp[index])])

    def __setitem__(self, index: Any, other: "Balls") -> None:
        self.parts[(slice(None), *np.index_exp[index])] = other.parts

    def __neg__(self) -> "Balls":
        return Balls(np.stack([-self.parts[0], -self.parts[1], self.parts[2]]))

    def __add__(self, other: "Balls") -> "Balls":
        return self._with(_ADD, other)

    def __sub__(self, other: "Balls") -> "Balls":
        return self._with(_ADD, -other)

    def __mul__(self, other: "Balls") -> "Balls":
        return self._with(_MULTIPLY, other)

    def __truediv__(self, other: "Balls") -> "Balls":
        return self._with(_DIVIDE, other)

    def __matmul__(self, other: "Balls") -> "Balls":
        """The product of matrices of series, to this one's order."""
        result = Balls.zeros(*self.shape[:3], other.shape[3])
        multiply_rows(self, other, result, np.ones(self.shape[:2], np.bool_))
        return result

    def _with(self, operation: int, other: "Balls") -> "Balls":
        shape = np.broadcast_shapes(self.shape, other.shape)
        result, operand = np.empty((3, *shape)), np.empty((3, *shape))
        for part in range(3):
            result[part], operand[part] = self.parts[part], other.parts[part]
        _combine(operation, result.reshape(3, -1), operand.reshape(3, -1))
        return Balls(result)


def multiply_rows(left: Balls, right: Balls, result: Balls, chosen: Bools) -> None:
    """Set the rows `chosen` [point, row] of `result` to those of left @ right.

    `result` is contiguous and may be `left` itself. `right` may have one point for all.
    """
    rows = np.flatnonzero(chosen)
    work = left.shape[2] * int(np.prod(right.shape[1:]))
    at_once = max(1, _PRODUCTS_PER_SLICE // max(work, 1))
    factors = np.ascontiguousarray(left.parts), np.ascontiguousarray(right.parts)
    for first in range(0, len(rows), at_once):
        checkpoint()
        _product(*factors, result.parts, rows[first : first + at_once])


def accumulate(matrix: Balls, terms: Balls, row: Ints, column: Ints, term: Ints) -> None:
    """Add the series `terms` [point, term, order] into the entries (row, column) of `matrix`."""
    places = np.array([row, column, term], np.int64)
    _accumulate(matrix.parts, np.ascontiguousarray(terms.parts), places)


@kernel
def _combine(operation: int, left: Floats, right: Floats) -> None:
    for i in range(left.shape[1]):
        a, b, a_radius, b_radius = left[0, i], right[0, i], left[2, i], right[2, i]
        if operation == _ADD:
            high, low = add(a, left[1, i], b, right[1, i])
            radius = a_radius + b_radius
        elif operation == _MULTIPLY:
            high, low = multiply(a, left[1, i], b, right[1, i])
            radius = abs(a) * b_radius + a_radius * (abs(b) + b_radius)
        else:
            high, low = divide(a, left[1, i], b, right[1, i])
            apart = abs(b) > 2 * b_radius
            radius = (a_radius + abs(high) * b_radius) / (abs(b) - b_radius) if apart else np.inf
        left[0, i], left[1, i] = high, low
        left[2, i] = (radius + PAIR_ROUNDOFF * abs(high)) * (1 + 16 * ROUNDOFF)


@kernel
def _accumulate(matrix: Floats, terms: Floats, places: Ints) -> None:
    for point in range(matrix.shape[1]):
        for entry in range(places.shape[1]):
            i, j, term = places[0, entry], places[1, entry], places[2, entry]
            for k in range(terms.shape[3]):
                high, low = add(
                    matrix[0, point, i, k, j],
                    matrix[1, point, i, k, j],
                    terms[0, point, term, k],
                    terms[1, point, term, k],
                )
                radius = matrix[2, point, i, k, j] + terms[2, point, term, k]
                matrix[0, point, i, k, j], matrix[1, point, i, k, j] = high, low
                matrix[2, point, i, k, j] = (radius + PAIR_ROUNDOFF * abs(high)) * (
                    1 + 8 * ROUNDOFF
                )


@kernel
def _product(left: Floats, right: Floats, result: Floats, rows: Ints) -> None:
    _, _, height, orders, inner = left.shape
    _, shared, _, right_orders, columns = right.shape
    flat, plane, width = right.reshape(-1), right.size // 3, orders * columns
    high, low, radius = np.empty(width), np.empty(width), np.empty(width)
    for number in rows:
        point, i = number // height, number % height
        for j in range(width):
            high[j] = low[j] = radius[j] = 0.0
        terms = 0
        for order in range(orders):
            for k in range(inner):
                terms += left[0, point, i, order, k] != 0.0
        for order in range(orders):
            count = min(orders - order, right_orders) * columns
            for k in range(inner):
                a, a_radius = left[0, point, i, order, k], left[2, point, i, order, k]
                if a == 0.0 and a_radius == 0.0:
                    continue
                at = (min(point, shared - 1) * inner + k) * right_orders * columns
                # Each term is rounded once as a product, and once in every later sum.
                a_radius += (terms + 1) * PAIR_ROUNDOFF * abs(a)
                a_low, size = left[1, point, i, order, k], abs(a) + a_radius
                for n in range(uint64(count)):  # unsigned, or the loop would not vectorise
                    into = uint64(order * columns) + n
                    b, b_low = flat[uint64(at) + n], flat[uint64(at + plane) + n]
                    product, rest = two_product(a, b)
                    rest = fma(a_low, b, fma(a, b_low, rest))  # type: ignore[call-arg]
                    total, carry = two_sum(high[into], product)
                    high[into], low[into] = renormalize(total, low[into] + (carry + rest))
                    radius[into] += size * flat[uint64(at + 2 * plane) + n] + a_radius * abs(b)
        safety = 1 + (3 * inner * orders + 16) * ROUNDOFF
        for order in range(orders):
            for j in range(columns):
                result[0, point, i, order, j] = high[order * columns + j]
                result[1, point, i, order, j] = low[order * columns + j]
                result[2, point, i, order, j] = radius[order * columns + j] * safety
