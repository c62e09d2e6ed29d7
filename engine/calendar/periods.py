"""The period of expressions in `time`, and the date from which it holds.

A period of 0 means that nothing changes any more, and infinity that none was found.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.calendar.enclosure import enclosures
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import TIME, Expr, walk

_MOST_TURNS = 100_000
"""Of one period within a common one."""


class _Trend(NamedTuple):
    """After `settled`, the value less slope * time has this period, and at most this size."""

    slope: Floats
    period: Floats
    settled: Floats
    size: Floats


def common_period(periods: Iterable[Floats]) -> Floats:
    """The least common multiple, where the ratios are fractions to within a few ulps."""
    return functools.reduce(_common, periods, np.zeros(1))


def _common(first: Floats, second: Floats) -> Floats:
    plain = (first == 0) | (second == 0) | (first == second)
    found = np.where(plain, np.maximum(first, second), np.inf)
    if plain.all():
        return found
    longer = np.maximum(first, second)
    ratio = rest = longer / np.minimum(first, second)
    top, bottom = np.floor(rest), np.ones_like(rest)
    last_top, last_bottom = bottom, 0 * bottom
    while (going := np.isinf(found) & (top <= _MOST_TURNS)).any():  # a continued fraction
        close = np.abs(top - ratio * bottom) <= 8 * ROUNDOFF * top
        found = np.where(going & close, longer * bottom, found)
        rest = 1 / (rest - np.floor(rest))
        top, last_top = np.floor(rest) * top + last_top, top
        bottom, last_bottom = np.floor(rest) * bottom + last_bottom, bottom
    return found


def stateful_nodes(roots: Iterable[Expr]) -> set[Expr]:
    found: set[Expr] = set()
    for expr in walk(roots):
        if expr.op == "variable" or any(arg in found for arg in expr.args):
            found.add(expr)
    return found


def period_of(roots: Sequence[Expr], numbers: Numbers) -> tuple[Floats, Floats]:
    """[point or 1] the period of them all, and the date after which it holds."""
    spans, stateful = enclosures(roots), stateful_nodes(roots)
    plain = [e for e in dict.fromkeys(a for e in spans for a in (e, *e.args)) if e not in stateful]
    table = evaluate([end for e in plain for end in spans.get(e, (e, e))], numbers)
    sizes = dict(zip(plain, np.maximum(np.abs(table[::2]), np.abs(table[1::2])), strict=True))
    constants = {e: row for e, row in zip(plain, table[::2], strict=True) if e not in spans}
    zero, unknown = np.zeros(1), np.full(1, np.inf)
    trends = {TIME: _Trend(zero + 1, zero, zero, zero)}
    for expr in spans:
        if expr is not TIME:
            operands = [
                trends.get(arg) or _Trend(zero, zero, zero, sizes.get(arg, unknown))
                for arg in expr.args
            ]
            own = _trend(expr, operands, [constants.get(arg) for arg in expr.args])
            size = np.where(own.slope == 0, np.fmin(own.size, sizes.get(expr, unknown)), own.size)
            trends[expr] = own._replace(size=np.where(size < 1e100, size, np.inf))
    whole = _bounded([trends[root] for root in roots if root in trends])
    found = np.isfinite(whole.period + whole.settled)
    return np.where(found, whole.period, np.inf), np.where(found, whole.settled, 0.0)


def _joined(operands: Sequence[_Trend], slope: Floats, size: Floats) -> _Trend:
    settled = functools.reduce(np.maximum, (each.settled for each in operands), np.zeros(1))
    return _Trend(slope, common_period(each.period for each in operands), settled, size)


def _bounded(operands: Sequence[_Trend]) -> _Trend:
    """Any function of operands that do not drift."""
    joined = _joined(operands, np.zeros(1), np.full(1, np.inf))
    drifting = sum((each.slope != 0 for each in operands), np.zeros(1))
    return joined._replace(period=np.where(drifting > 0, np.inf, joined.period))


def _turning(a: _Trend, turn: Floats | float) -> Floats:
    """The period of a function of `a` that repeats when `a` has grown by `turn`."""
    return _common(a.period, np.where(a.slope == 0, 0.0, np.abs(turn / a.slope)))


def _scaled(a: _Trend, factor: Floats) -> _Trend:
    return a._replace(slope=a.slope * factor, size=a.size * np.abs(factor))


def _sum(a: _Trend, b: _Trend) -> _Trend:
    slope = a.slope + b.slope
    slope = np.where(np.abs(slope) <= 4 * ROUNDOFF * np.abs(a.slope), 0.0, slope)
    return _joined([a, b], slope, a.size + b.size)


def _past(a: _Trend, threshold: float) -> _Trend:
    """A function of `a` that is constant where |a| exceeds the threshold."""
    drifts = (a.slope != 0) & np.isfinite(a.period)
    beyond = (threshold + a.size) / np.where(drifts, np.abs(a.slope), 1.0) * (1 + TIE)
    settled = np.where(drifts, np.maximum(a.settled, beyond), a.settled)
    return _Trend(np.zeros(1), np.where(drifts, 0.0, a.period), settled, np.full(1, np.inf))


def _trend(expr: Expr, operands: list[_Trend], constants: list[Floats | None]) -> _Trend:
    minus, unknown = -np.ones(1), np.full(1, np.inf)
    match expr.op, operands, constants:
        case "+", [a, b], _:
            return _sum(a, b)
        case "-", [a, b], _:
            return _sum(a, _scaled(b, minus))
        case "neg", [a], _:
            return _scaled(a, minus)
        case ("*", [a, _], [_, np.ndarray() as c]) | ("*", [_, a], [np.ndarray() as c, _]):
            return _scaled(a, c)
        case "/", [a, _], [_, np.ndarray() as c]:
            return _scaled(a, 1 / c)
        case "//", [a, _], [_, np.ndarray() as c]:
            return _Trend(a.slope / c, _turning(a, c), a.settled, a.size / np.abs(c) + 1)
        case "floor" | "ceil", [a], _:
            return a._replace(period=_turning(a, 1.0), size=a.size + 1)
        case "%", [a, _], [_, np.ndarray() as c]:
            return _Trend(np.zeros(1), _turning(a, c), a.settled, unknown)
        case "sin" | "cos", [a], _:
            return _Trend(np.zeros(1), _turning(a, 2 * np.pi), a.settled, unknown)
        case "rank", [a], _:
            return _past(a, np.abs(expr.value.numbers).max())
        case "<" | "<=" | "==", [a, b], _:
            return _past(_sum(a, _scaled(b, minus)), 0.0)
        case "min" | "max", [a, b], _:
            slope = (np.minimum if expr.op == "min" else np.maximum)(a.slope, b.slope)
            settled = _past(_sum(a, _scaled(b, minus)), 0.0).settled
            return _joined(operands, slope, np.maximum(a.size, b.size))._replace(settled=settled)
    return _bounded(operands)
