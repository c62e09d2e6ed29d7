"""Interval arithmetic on expressions: what a value can be, given what its operands can be."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Range(NamedTuple):
    """Rounding is monotone, so the ends hold for the values as they are computed in doubles."""

    low: float
    high: float
    whole: bool

    @staticmethod
    def of(values: Sequence[float]) -> "Range":
        if not all(map(math.isfinite, values)):
            return UNKNOWN
        return Range(min(values), max(values), all(value % 1 == 0 for value in values))

    @property
    def is_boolean(self) -> bool:
        return self.whole and self.low >= 0 and self.high <= 1

    @property
    def is_false(self) -> bool:
        return self.low == self.high == 0

    @property
    def is_true(self) -> bool:
        return self.low > 0 or self.high < 0


UNKNOWN = Range(-math.inf, math.inf, False)
"""It may even be undefined."""

_FALSE, _TRUE, _EITHER = Range(0, 0, True), Range(1, 1, True), Range(0, 1, True)
_MONOTONE: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "min": min,
    "max": max,
}


def range_of(op: str, operands: Sequence[Range]) -> Range:
    first = operands[0]
    if first == UNKNOWN:
        return UNKNOWN
    if op in ("and", "or", "if", "symbol_if"):
        if_true = first if op == "or" else operands[1]
        if_false = _FALSE if op == "and" else operands[-1]
        if first.is_true or first.is_false:
            return if_true if first.is_true else if_false
        low, high = min(if_true.low, if_false.low), max(if_true.high, if_false.high)
        return Range(low, high, if_true.whole and if_false.whole)
    if op == "not":
        return _truth(first.is_false, first.is_true)
    if op == "neg":
        return Range(-first.high, -first.low, first.whole)
    if len(operands) != 2 or operands[1] == UNKNOWN:
        return UNKNOWN
    return _binary(op, first, operands[1])


def _binary(op: str, a: Range, b: Range) -> Range:
    if op == "<":
        return _truth(a.high < b.low, a.low >= b.high)
    if op == "<=":
        return _truth(a.high <= b.low, a.low > b.high)
    if op == "==":
        return _truth(a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low)
    if op not in _MONOTONE and not (op == "/" and b.is_true):
        return UNKNOWN
    apply = _MONOTONE.get(op, operator.truediv)
    corners = Range.of([apply(x, y) for x in (a.low, a.high) for y in (b.low, b.high)])
    return corners._replace(whole=corners.whole and a.whole and b.whole and op != "/")


def _truth(surely: bool, surely_not: bool) -> Range:
    return _TRUE if surely else _FALSE if surely_not else _EITHER
