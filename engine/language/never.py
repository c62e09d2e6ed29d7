"""`deterministic(.inf)`: a delay that never ends, so its event needs no clock."""

import math

from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import Expr, parameters_in, reads_state, walk


def is_never(law: Expr) -> bool:
    """Whether that is so in every state, and whatever the parameters that are still open."""
    if law.op == "law_if":
        condition = _value(law.args[0])
        return not math.isnan(condition) and is_never(law.args[1 if condition else 2])
    if law.value == "sum":
        return any(map(is_never, law.args))
    return law.value == "deterministic" and _value(law.args[0]) == math.inf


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
