"""Expressions that tell the simulator, state by state, about the law it is to draw from."""

import math
from itertools import pairwise

from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left, walk
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.statespace.state_layout import SUM_TOLERANCE

_INFINITY = number(math.inf)


def _all(conditions: list[Expr]) -> Expr:
    return reduce_left("and", conditions, ONE)


def soundness(law: Expr) -> Expr:
    """True where `make_distribution` would accept the arguments, which then words the refusal."""
    sound: dict[Expr, Expr] = {}
    for expr in walk([law]):
        if expr.op == "law_if":
            sound[expr] = node("if", expr.args[0], sound[expr.args[1]], sound[expr.args[2]])
        elif expr.op == "law":
            parts = [sound[arg] for arg in expr.args if arg.op in LAW_OPS]
            numbers = [arg for arg in expr.args if arg.op not in LAW_OPS]
            sound[expr] = _all(parts + _conditions(expr.value, numbers))
    return sound[law]


def _conditions(family: str, numbers: list[Expr]) -> list[Expr]:
    if family == "empirical":
        return [number(numbers[0].value.numbers.min() >= 0)]
    conditions = [node("<", node("abs", x), _INFINITY) for x in numbers]
    if family in ("beta", "triangular"):
        shapes, ends = (numbers[:2], numbers[2:]) if family == "beta" else ([], numbers)
        conditions += [node("<", ZERO, x) for x in shapes]
        return conditions + [node("<=", *pair) for pair in pairwise([ZERO, *ends])]
    sign = "<=" if family in ("deterministic", "uniform", "mixture") else "<"
    conditions += [node(sign, ZERO, x) for x in numbers[family in ("normal", "lognormal") :]]
    if family == "uniform":
        conditions.append(node("<=", *numbers))
    elif family == "erlang":
        conditions.append(node("==", node("floor", numbers[0]), numbers[0]))
    elif family == "mixture":
        excess = node("abs", node("-", reduce_left("+", numbers), ONE))
        conditions.append(node("<=", excess, number(SUM_TOLERANCE)))
    return conditions


def tail_index(law: Expr) -> Expr:
    """The least order at which the law's moment is infinite."""
    index: dict[Expr, Expr] = {}
    for expr in walk([law]):
        if expr.op == "law_if":
            index[expr] = node("if", expr.args[0], index[expr.args[1]], index[expr.args[2]])
        elif expr.op == "law":
            parts = [index[arg] for arg in expr.args if arg.op in LAW_OPS]
            index[expr] = (
                expr.args[0] if expr.value == "pareto" else reduce_left("min", parts, _INFINITY)
            )
    return index[law]
