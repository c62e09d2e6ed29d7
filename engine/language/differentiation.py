"""Derivatives of expressions, as expressions. They are undefined at a kink or a jump."""

from collections.abc import Collection
from typing import NamedTuple

from sojourn.engine.base.arrays import ROUNDOFF
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, walk

_UNDEFINED = node("/", ZERO, ZERO)
_MINUS_ONE = number(-1)
_ROUNDING = number(12 * ROUNDOFF)  # of a partial derivative, its product and the sum


class Slope(NamedTuple):
    value: Expr
    error: Expr
    """What rounding adds, where the operands are taken as they are in doubles."""


_FLAT = Slope(ZERO, ZERO)


class Differentiator:
    """By the open parameters in `names`. It remembers the parts that expressions share."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = frozenset(names)
        self._known: dict[Expr, dict[str, Slope]] = {}

    def __call__(self, root: Expr) -> dict[str, Slope]:
        """By each parameter that it names."""
        for expr in walk([root], self._known):
            if expr.op == "parameter" and expr.value in self._names:
                self._known[expr] = {expr.value: Slope(ONE, ZERO)}
                continue
            inner = [self._known[arg] for arg in expr.args]
            self._known[expr] = {
                name: _slope(expr, [each.get(name, _FLAT) for each in inner])
                for name in dict.fromkeys(name for each in inner for name in each)
            }
        return self._known[root]


def _slope(expr: Expr, inner: list[Slope]) -> Slope:
    a, b = expr.args[0], expr.args[-1]
    match expr.op:
        case "if":
            return _switched(a, *inner)
        case "and":
            return _switched(a, inner[0], inner[1], _FLAT)
        case "or":
            return _switched(a, inner[0], *inner)
        case "not":
            return _switched(a, inner[0], _FLAT, _FLAT)
        case "==" | "<" | "<=":
            return _unless(node("==", a, b), _FLAT)
        case "floor" | "ceil":
            return _unless(node("==", a, expr), _FLAT)
        case "min" | "max":
            parting = node("and", node("==", a, b), node("-", inner[0].value, inner[1].value))
            return _unless(parting, _chosen(node("==", expr, a), *inner))
        case "abs":
            turning = node("and", node("not", a), inner[0].value)
            sign = node("if", node("<", a, ZERO), _MINUS_ONE, ONE)
            return _unless(turning, _chained([sign], inner))
    partials = _partials(expr)
    return _chained(partials, inner) if partials else Slope(_UNDEFINED, ZERO)


def _partials(expr: Expr) -> list[Expr]:
    """By each operand, for the smooth operations."""
    a, b = expr.args[0], expr.args[-1]
    match expr.op:
        case "+":
            return [ONE, ONE]
        case "-":
            return [ONE, _MINUS_ONE]
        case "neg":
            return [_MINUS_ONE]
        case "*":
            return [b, a]
        case "/" | "ieee/":
            return [node("/", ONE, b), node("neg", node("/", expr, b))]
        case "**":
            at_zero = node("*", b, node("**", a, node("-", b, ONE)))
            by_base = node("if", a, node("/", node("*", b, expr), a), at_zero)
            return [by_base, node("and", expr, node("*", expr, node("log", a)))]
        case "sqrt":
            return [node("/", number(0.5), expr)]
        case "exp":
            return [expr]
        case "log":
            return [node("/", ONE, a)]
        case "sin":
            return [node("cos", a)]
        case "cos":
            return [node("neg", node("sin", a))]
    return []


def _chained(partials: list[Expr], inner: list[Slope]) -> Slope:
    value = error = ZERO
    for partial, slope in zip(partials, inner, strict=True):
        if slope != _FLAT:
            term = _times(partial, slope.value)
            carried = _times(node("abs", partial), slope.error)
            value = _plus(value, term)
            error = _plus(error, _plus(carried, node("*", _ROUNDING, node("abs", term))))
    return Slope(value, error)


def _switched(condition: Expr, own: Slope, chosen: Slope, other: Slope) -> Slope:
    """A condition that moves through 0, or that jumps, may switch sides."""
    slope = _chosen(condition, chosen, other)
    if own == _FLAT:
        return slope
    return _unless(node("if", condition, node("*", ZERO, own.value), own.value), slope)


def _chosen(condition: Expr, chosen: Slope, other: Slope) -> Slope:
    return Slope(*(node("if", condition, *sides) for sides in zip(chosen, other, strict=True)))


def _unless(broken: Expr, slope: Slope) -> Slope:
    return Slope(node("if", broken, _UNDEFINED, slope.value), slope.error)


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is ONE or b is ZERO else a if b is ONE else node("*", a, b)


def _plus(a: Expr, b: Expr) -> Expr:
    return b if a is ZERO else a if b is ZERO else node("+", a, b)
