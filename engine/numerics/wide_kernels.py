"""Compiled arithmetic on double-doubles with an exponent of their own.

A table is [row, 3, point]: the number is (HIGH + LOW) * 2**EXPONENT. Points are the vector lanes.
Operands are normalised, with HIGH in [1, 2) or 0, so nothing overflows or underflows; a sum
grows by at most 4 with each term, and is normalised before it becomes an operand.

The operations on rows also take a table [row, point] of plain doubles; Numba keeps only the branch
for the table's rank, so one kernel serves both. A plain operand is 0 or within 1e-150 to 1e150, so
that no product overflows or underflows. Normalising turns any other into NaN, which then reaches
every result that depends on it.
"""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.numerics.double_double import PAIR_ROUNDOFF, divide, fma, renormalize, two_sum

HIGH, LOW, EXPONENT = 0, 1, 2

STEP_ERROR = 2 * PAIR_ROUNDOFF
"""Bounds the relative error of one `add_product` or `divide_row` of non-negative numbers.

The product loses at most 7 u^2 and the sum another 7 u^2, where u = 2^-53.
"""

_EXPONENT_OF_ZERO = -1e18
# A term this many binary places below a sum is far under its rounding, and is shifted no further.
_DEEPEST_SHIFT = -400.0


@inlined
def _power_of_two(exponent: float) -> float:
    """For a whole exponent from -1022 to 1023."""
    return np.int64(np.float64(exponent + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)


@inlined
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _store(table: Floats, row: int, lane: int, high: float, low: float, exponent: float) -> None:
    field = (np.float64(high).view(np.int64) >> 52) & 0x7FF
    shift = _larger(np.float64(np.int32(field)) - 1023.0, -1022.0)
    scale = _power_of_two(1.0 - shift)
    table[row, HIGH, lane] = high * scale * 0.5
    table[row, LOW, lane] = low * scale * 0.5
    table[row, EXPONENT, lane] = exponent + shift if high != 0.0 else _EXPONENT_OF_ZERO


@inlined
def _in_range(number: float, is_zero: bool) -> float:
    return number if is_zero | ((number > 1e-150) & (number < 1e150)) else np.nan


@inlined
def set_to(table: Floats, row: int, zero_or_one: float) -> None:
    for lane in range(table.shape[-1]):
        if table.ndim == 2:
            table[row, lane] = zero_or_one
        else:
            table[row, HIGH, lane] = zero_or_one
            table[row, LOW, lane] = 0.0
            table[row, EXPONENT, lane] = 0.0 if zero_or_one else _EXPONENT_OF_ZERO


@inlined
def normalise(table: Floats, row: int) -> None:
    for lane in range(table.shape[-1]):
        if table.ndim == 2:
            table[row, lane] = _in_range(table[row, lane], table[row, lane] == 0)
        else:
            high, low = table[row, HIGH, lane], table[row, LOW, lane]
            _store(table, row, lane, high, low, table[row, EXPONENT, lane])


@inlined
def _add(table: Floats, row: int, lane: int, high: float, low: float, exponent: float) -> None:
    present = table[row, EXPONENT, lane]
    top = _larger(present, exponent)
    old = _power_of_two(_larger(present - top, _DEEPEST_SHIFT))
    new = _power_of_two(_larger(exponent - top, _DEEPEST_SHIFT))
    total, carry = two_sum(table[row, HIGH, lane] * old, high * new)
    total, carry = renormalize(total, carry + (table[row, LOW, lane] * old + low * new))
    table[row, HIGH, lane] = total
    table[row, LOW, lane] = carry
    table[row, EXPONENT, lane] = top


@inlined
def add_row(table: Floats, row: int, terms: Floats, i: int) -> None:
    """table[row] += terms[i]"""
    for lane in range(table.shape[-1]):
        if table.ndim == 2:
            table[row, lane] += terms[i, lane]
        else:
            high, low = terms[i, HIGH, lane], terms[i, LOW, lane]
            _add(table, row, lane, high, low, terms[i, EXPONENT, lane])


@inlined
def _add_product(
    table: Floats, row: int, left: Floats, i: int, right: Floats, j: int, lane: int
) -> None:
    if table.ndim == 2:
        table[row, lane] += left[i, lane] * right[j, lane]
        return
    a, b = left[i, HIGH, lane], right[j, HIGH, lane]
    high = a * b
    cross: float = fma(left[i, LOW, lane], b, a * right[j, LOW, lane])  # type: ignore[call-arg]
    low = fma(a, b, -high) + cross  # type: ignore[call-arg]
    _add(table, row, lane, high, low, left[i, EXPONENT, lane] + right[j, EXPONENT, lane])


@inlined
def add_product(table: Floats, row: int, left: Floats, i: int, right: Floats, j: int) -> None:
    """table[row] += left[i] * right[j]"""
    if table.shape[-1] == 1:  # Setting up the vector loop would cost more than its one pass.
        _add_product(table, row, left, i, right, j, 0)
    else:
        for lane in range(table.shape[-1]):
            _add_product(table, row, left, i, right, j, lane)


@inlined
def divide_row(table: Floats, row: int, below: Floats, j: int) -> None:
    """table[row] /= below[j], normalised whether or not the operands are."""
    for lane in range(table.shape[-1]):
        if table.ndim == 2:
            table[row, lane] = _in_range(table[row, lane] / below[j, lane], table[row, lane] == 0)
        else:
            high, low = table[row, HIGH, lane], table[row, LOW, lane]
            high, low = divide(high, low, below[j, HIGH, lane], below[j, LOW, lane])
            exponent = table[row, EXPONENT, lane] - below[j, EXPONENT, lane]
            _store(table, row, lane, high, low, exponent)


@kernel
def widen(high: Floats, low: Floats, table: Floats) -> None:
    """An empty `low` stands for zeros."""
    for row in range(table.shape[0]):
        for lane in range(table.shape[2]):
            _store(table, row, lane, high[row, lane], low[row, lane] if len(low) else 0.0, 0.0)


@kernel
def narrow(table: Floats, part: int, out: Floats) -> None:
    """The HIGH or LOW parts as doubles, which may overflow or underflow."""
    for row in range(table.shape[0]):
        for lane in range(table.shape[2]):
            exponent = -_larger(-_larger(table[row, EXPONENT, lane], -2000.0), -2000.0)
            half = np.floor(exponent * 0.5)
            scaled = table[row, part, lane] * _power_of_two(half)
            out[row, lane] = scaled * _power_of_two(exponent - half)


@kernel
def sum_products(table: Floats, rows: Ints, left: Floats, i: Ints, right: Floats, j: Ints) -> None:
    """table[r] is the sum of left[i] * right[j] over the terms whose row is r.

    An empty `right` stands for ones.
    """
    for row in range(table.shape[0]):
        set_to(table, row, 0.0)
    for term in range(len(rows)):
        if len(right):
            add_product(table, rows[term], left, i[term], right, j[term])
        else:
            add_row(table, rows[term], left, i[term])
    for row in range(table.shape[0]):
        normalise(table, row)


@kernel
def divide_rows(table: Floats, below: Floats) -> None:
    for row in range(table.shape[0]):
        divide_row(table, row, below, row)
