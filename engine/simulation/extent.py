"""The least and greatest value of an expression over the declared ranges of the variables.

Interval arithmetic: it may be too wide, and is unbounded for the operations that it does not know.
"""

import math

from sojourn.engine.language.expression import NOW, Expr, walk
from sojourn.engine.statespace.state_layout import StateLayout

Extent = tuple[float, float]

_ANY = (-math.inf, math.inf)


def extent(root: Expr, layout: StateLayout) -> Extent:
    found: dict[Expr, Extent] = {}
    for expr in walk([root]):
        low, high = _of(expr, [found[arg] for arg in expr.args], layout)
        found[expr] = (low, high) if low <= high else _ANY
    return found[root]


def _of(expr: Expr, operands: list[Extent], layout: StateLayout) -> Extent:
    match expr.op, operands:
        case "number", _:
            return _hull(expr.value)
        case "parameter", _ if expr is NOW:
            return 0.0, 1e150
        case "sin" | "cos", _:
            return -1.0, 1.0
        case "exp", [a] if a[1] < 700:
            return math.exp(a[0]), math.exp(a[1])
        case "%", [_, b] if b[0] > 0:
            return 0.0, b[1]
        case "parameter", _:
            return _hull(*layout.numbers[expr.value])
        case "variable", _:
            low, high = layout.fields[expr.value, 3:]
            return _hull(low, math.inf if expr.value in layout.open else high)
        case "lookup", _:
            return _hull(expr.value.numbers.min(), expr.value.numbers.max())
        case "==" | "<" | "<=" | "not", _:
            return 0.0, 1.0
        case "to_int" | "from_int", [a]:
            return a
        case "neg", [a]:
            return -a[1], -a[0]
        case "abs", [a]:
            return 0.0, max(-a[0], a[1])
        case "and", [_, b]:
            return _hull(0, *b)
        case "or" | "if", [*_, a, b]:
            return _hull(*a, *b)
        case "min", [a, b]:
            return min(a[0], b[0]), min(a[1], b[1])
        case "max", [a, b]:
            return max(a[0], b[0]), max(a[1], b[1])
        case "+" | "int+", [a, b]:
            return a[0] + b[0], a[1] + b[1]
        case "-" | "int-", [a, b]:
            return a[0] - b[1], a[1] - b[0]
        case "*" | "int*", [a, b]:
            return _hull(*(x * y for x in a for y in b))
        case "/" | "ieee/", [a, b] if not b[0] <= 0 <= b[1]:
            return _hull(*(x / y for x in a for y in b))
    return _ANY


def _hull(*values: float) -> Extent:
    return _ANY if any(map(math.isnan, values)) else (float(min(values)), float(max(values)))
