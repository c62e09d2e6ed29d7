"""How far a state is from making a condition true, read off the condition's own form."""

from collections.abc import Callable
from functools import cache

from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left

_MOST_ROUTES = 8


def routes(condition: Expr) -> list[Expr]:
    """The distance along each alternative: the nearest by count need not be the likeliest."""
    found, waiting = list[tuple[Expr, bool]](), [(condition, True)]
    while waiting:
        expr, wanted = waiting.pop()
        if expr.op == "not":
            waiting.append((expr.args[0], not wanted))
        elif expr.op == ("or" if wanted else "and") and len(found + waiting) + 1 < _MOST_ROUTES:
            waiting += [(operand, wanted) for operand in expr.args]
        else:
            found.append((expr, wanted))

    @cache
    def distance(expr: Expr, wanted: bool) -> Expr:
        return _distance(expr, wanted, distance)

    return [distance(*route) for route in found]


def _distance(expr: Expr, wanted: bool, inner: Callable[[Expr, bool], Expr]) -> Expr:
    """0 where the truth of `expr` is as wanted, and about the number of steps elsewhere."""
    holds = node("not", node("not", expr)) if wanted else node("not", expr)
    match expr.op, expr.args:
        case "not", (operand,):
            return inner(operand, not wanted)
        case "and" | "or", operands:
            parts = [inner(operand, wanted) for operand in operands]
            if (expr.op == "and") == wanted:
                return reduce_left("+", parts)
            gap = _soft_least(parts)
        case "if", (test, then, otherwise):
            sides = ((True, then), (False, otherwise))
            gap = _soft_least([node("+", inner(test, t), inner(e, wanted)) for t, e in sides])
        case "<" | "<=", (left, right):
            excess = node("-", left, right) if wanted else node("-", right, left)
            gap = node("+", excess, ONE) if (expr.op == "<") == wanted else excess
        case "==", (left, right) if wanted and "member" not in (left.op, right.op):
            gap = node("abs", node("-", left, right))
        case "*", (left, right) if wanted:
            return node("+", inner(left, True), inner(right, True))
        case "+", (left, right) if wanted:
            gap = _soft_least([inner(left, True), inner(right, True)])
        case "+" | "variable", _ if not wanted:
            gap = node("abs", expr)
        case _:
            gap = ONE
    return node("if", holds, ZERO, node("max", gap, number(0.1)))


def _soft_least(gaps: list[Expr]) -> Expr:
    """Progress along any of them counts for something."""
    inverses = [node("/", ONE, node("max", gap, number(1e-9))) for gap in gaps]
    return node("/", ONE, reduce_left("+", inverses))
