"""Interval arithmetic in symbols: expressions that bound another over a span of time.

The bounds are ordinary expressions of the state and the parameters, so the explorer and the
simulator evaluate them like any other. They may be too wide.
"""

from collections.abc import Iterable

from sojourn.engine.language.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    node,
    number,
    reduce_left,
    walk,
)

Span = tuple[Expr, Expr]

UNBOUNDED = number(1e150)
"""Stands for infinity, whose product with 0 would be undefined."""
_ANY = (number(-1e150), UNBOUNDED)
_TWO = number(2)


def timed_nodes(roots: Iterable[Expr], time: Expr = TIME) -> list[Expr]:
    """Those that read the time, operands first."""
    found: dict[Expr, None] = {}
    for expr in walk(roots):
        if expr is time or any(arg in found for arg in expr.args):
            found[expr] = None
    return list(found)


def enclosures(roots: Iterable[Expr], times: Span = (ZERO, UNBOUNDED)) -> dict[Expr, Span]:
    """The bounds of each node that reads the time, while that lies within `times`."""
    spans: dict[Expr, Span] = {}
    for expr in timed_nodes(roots):
        operands = [spans.get(arg, (arg, arg)) for arg in expr.args]
        spans[expr] = times if expr is TIME else _enclose(expr, operands)
    return spans


def enclosure(root: Expr, times: Span = (ZERO, UNBOUNDED)) -> Span:
    return enclosures([root], times).get(root, (root, root))


def may_hold(span: Span) -> Expr:
    """1 unless the value is 0 throughout."""
    return node("not", node("not", node("or", *span)))


def _holds(span: Span) -> Expr:
    return node("or", node("<", ZERO, span[0]), node("<", span[1], ZERO))


def _hull(*values: Expr) -> Span:
    distinct = list(dict.fromkeys(values))
    return reduce_left("min", distinct), reduce_left("max", distinct)


def _clamped(span: Span) -> Span:
    low, high = (node("min", node("max", end, _ANY[0]), _ANY[1]) for end in span)
    return low, high


def _either(condition: Expr, chosen: Span, other: Span) -> Span:
    return node("if", condition, chosen[0], other[0]), node("if", condition, chosen[1], other[1])


def _choice(condition: Span, chosen: Span, other: Span) -> Span:
    unless = _either(may_hold(condition), _hull(*chosen, *other), other)
    return _either(_holds(condition), chosen, unless)


def _corners(op: str, a: Span, b: Span) -> Span:
    return _clamped(_hull(*(node(op, x, y) for x in a for y in b)))


def _negated(a: Span) -> Span:
    return node("neg", a[1]), node("neg", a[0])


def _magnitude(a: Span) -> Span:
    low, high = _negated(a)
    return reduce_left("max", [a[0], low, ZERO]), node("max", a[1], high)


def _power(base: Span, exponent: Span) -> Span:
    least, most = _magnitude(base)
    floor = node("if", node("<", exponent[0], ZERO), number(1e-300), ZERO)
    size = _corners("**", (node("max", least, floor), node("max", most, floor)), exponent)
    signed = (node("neg", size[1]), size[1])
    if exponent[0] is exponent[1]:
        odd = _either(node("<=", base[1], ZERO), _negated(size), signed)
        signed = _either(node("%", exponent[0], _TWO), odd, size)
    return _either(node("<=", ZERO, base[0]), size, signed)


def _remainder(a: Span, b: Span) -> Span:
    whole = (node("min", ZERO, b[0]), node("max", ZERO, b[1]))
    if b[0] is not b[1]:
        return whole
    first, last = (node("//", end, b[0]) for end in a)
    one_turn = node("and", node("==", first, last), node("<", node("abs", last), number(2**52)))
    return _either(one_turn, (node("%", a[0], b[0]), node("%", a[1], b[0])), whole)


def _wave(op: str, a: Span) -> Span:
    """The slope is at most 1."""
    start, reach = node(op, a[0]), node("+", node("-", a[1], a[0]), number(1e-15))
    return node("max", node("-", start, reach), number(-1)), node(
        "min", node("+", start, reach), ONE
    )


def _lookup(expr: Expr, index: Span) -> Span:
    numbers = expr.value.numbers
    only = node("lookup", index[0], value=expr.value)
    whole = (number(numbers.min()), number(numbers.max()))
    return _either(node("and", node("==", *index), node("<=", ZERO, index[0])), (only, only), whole)


def _enclose(expr: Expr, operands: list[Span]) -> Span:
    op = expr.op
    match op, operands:
        case "+" | "min" | "max", [a, b]:
            return _clamped((node(op, a[0], b[0]), node(op, a[1], b[1])))
        case "-", [a, b]:
            return _clamped((node(op, a[0], b[1]), node(op, a[1], b[0])))
        case "*", [a, b]:
            return _corners(op, a, b)
        case "/" | "//", [a, b]:
            return _either(_holds(b), _corners(op, a, b), _either(may_hold(a), _ANY, a))
        case "%", [a, b]:
            return _remainder(a, b)
        case "**", [a, b]:
            return _power(a, b)
        case "neg", [a]:
            return _negated(a)
        case "abs", [a]:
            return _magnitude(a)
        case "floor" | "ceil" | "exp" | "rank", [a]:
            return _clamped((node(op, a[0], value=expr.value), node(op, a[1], value=expr.value)))
        case "sqrt" | "log", [a]:
            least = number(0 if op == "sqrt" else 5e-324)
            return node(op, node("max", a[0], least)), node(op, node("max", a[1], least))
        case "sin" | "cos", [a]:
            return _wave(op, a)
        case "lookup", [a]:
            return _lookup(expr, a)
        case "<" | "<=", [a, b]:
            return node(op, a[1], b[0]), node(op, a[0], b[1])
        case "==", [a, b]:
            alike = node("and", node("==", a[0], b[1]), node("==", a[1], b[0]))
            return alike, node("and", node("<=", a[0], b[1]), node("<=", b[0], a[1]))
        case "not", [a]:
            return node("not", may_hold(a)), node("not", _holds(a))
        case "and", [a, b]:
            return _choice(a, b, (ZERO, ZERO))
        case "or", [a, b]:
            return _choice(a, a, b)
        case "if" | "symbol_if", [condition, a, b]:
            return _choice(condition, a, b)
    return _ANY
