"""Rewards that look like a condition but are a count: `a.down or b.down` can be 2."""

from sojourn.engine.base.input_warnings import warn
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.model import Model
from sojourn.engine.language.ranges import UNKNOWN, Range, range_of

_ANY_COUNT = Range(0, 1e15, True)
_LOGIC, _ARITHMETIC = ("and", "or"), ("+", "-", "*", "/", "neg")


def warn_of_counts(reward: Expr, key: str, model: Model) -> None:
    operands = [e for e in _returned_by_logic(reward) if e.op in ("variable", "+", "-")]
    ranges = _ranges(operands, model)
    if any(ranges[e].whole and ranges[e].high > 1 for e in operands):
        problem = "`and` and `or` return an operand, and here that is a count that can exceed 1"
        warn(key, problem, "For a condition, compare the count, as in pump.down > 0.")


def _returned_by_logic(reward: Expr) -> list[Expr]:
    """What an `and` or an `or` may hand on to the reward's value."""
    seen, waiting, found = {(reward, False)}, [(reward, False)], []
    while waiting:
        expr, returned = waiting.pop()
        if expr.op in _LOGIC:
            operands = [(arg, True) for arg in expr.args[expr.op == "and" :]]
        elif returned:
            found.append(expr)
            continue
        else:
            operands = [(arg, False) for arg in expr.args if expr.op in _ARITHMETIC]
        waiting += [operand for operand in operands if operand not in seen]
        seen.update(operands)
    return found


def _ranges(roots: list[Expr], model: Model) -> dict[Expr, Range]:
    """A swept parameter that bounds a variable is taken for any count."""
    used = (model.variables[e.value] for e in walk(roots) if e.op == "variable")
    bounds = [bound for variable in used for bound in (variable.low, variable.high)]
    found = {expr: _ANY_COUNT for expr in walk(bounds) if expr.op == "parameter"}
    for expr in walk([*bounds, *roots], frozenset(found)):
        if expr.op == "variable":
            variable = model.variables[expr.value]
            found[expr] = Range(found[variable.low].low, found[variable.high].high, True)
        elif expr.op == "number":
            found[expr] = Range.of([expr.value])
        else:
            found[expr] = range_of(expr.op, [found[a] for a in expr.args]) if expr.args else UNKNOWN
    return found
