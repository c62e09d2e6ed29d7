"""`deterministic(.inf)`: a delay that never ends, so its event needs no clock."""

import math

from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import Expr, parameters_in, reads_state, walk


def is_never(law: Expr) -> bool:
    """Whether that is so in every state, and whatever the parameters that are still open."""
    never: set[Expr] = set()
    for expr in walk([law]):  # each once: a named law can be used twice at each of many levels
        if expr.op == "law_if":
            condition = _value(expr.args[0])
            endless = not math.isnan(condition) and expr.args[1 if condition else 2] in never
        elif expr.op == "law" and expr.value == "deterministic":
            endless = _value(expr.args[0]) == math.inf
        else:
            endless = expr.op == "law" and expr.value == "sum" and not never.isdisjoint(expr.args)
        if endless:
            never.add(expr)
    return law in never


def _value(expr: Expr) -> float:
    """NaN unless it is a constant."""
    if expr.op == "number":
        return expr.value
    return math.nan if reads_state(expr) or parameters_in([expr]) else evaluate([expr], {}).item()


def fixed_lengths(law: Expr) -> list[Expr]:
    """The largest parts of its deterministic delays that do not read the state."""
    lengths = [e.args[0] for e in walk([law]) if e.op == "law" and e.value == "deterministic"]
    stateful: set[Expr] = set()
    for expr in walk(list(lengths)):
        if expr.op == "variable" or not stateful.isdisjoint(expr.args):
            stateful.add(expr)
            lengths += expr.args
    return [expr for expr in dict.fromkeys(lengths) if expr not in stateful]
