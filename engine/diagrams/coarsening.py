"""Which values of a subexpression the rest of its formula cannot tell apart.

Merging them keeps a condition to two outcomes, and a sum that is compared with k to about k.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.diagrams.formula import Formula
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.ranges import UNKNOWN

_MARGIN = 1e-12  # far more than the rounding of one operation and of the ends themselves


class Coarsening(NamedTuple):
    """Only the truth matters; or else all values below `low` act alike, and all above `high`."""

    truth: bool = False
    low: float = -math.inf
    high: float = math.inf

    def of(self, values: Floats) -> Floats:
        """Decided values become infinite. Both infinities never meet in one sum: if one term
        decides it whatever the others are, no other decides it the other way."""
        if self.truth:
            return np.abs(np.sign(values))
        if self == _EXACT:
            return values + 0.0  # merges -0.0 with 0.0
        return np.where(
            values < self.low, -np.inf, np.where(values > self.high, np.inf, values + 0)
        )


_EXACT, _TRUTH = Coarsening(), Coarsening(truth=True)


def coarsenings(formula: Formula, condition: bool) -> dict[Expr, Coarsening]:
    """For each gate and feature, what all its uses allow."""
    found = dict.fromkeys(formula.roots, _TRUTH if condition else _EXACT)
    for gate in reversed(formula.gates):
        for at, arg in enumerate(gate.args):
            new = _of_operand(gate, at, found[gate], formula)
            old = found.setdefault(arg, new)
            if old != new:
                found[arg] = Coarsening(False, min(old.low, new.low), max(old.high, new.high))
    return found


def _of_operand(gate: Expr, at: int, own: Coarsening, formula: Formula) -> Coarsening:
    op, ranges = gate.op, [formula.ranges[arg] for arg in gate.args]
    if op == "not" or (op in ("if", "symbol_if", "and") and at == 0):
        return _TRUTH
    if op in ("and", "or", "if"):
        return _TRUTH if own.truth else _EXACT
    if len(ranges) != 2 or formula.ranges[gate] == UNKNOWN:
        return _EXACT
    if own.truth and op == "+" and min(ranges[0].low, ranges[1].low) >= 0:
        return _TRUTH
    other, (low, high) = ranges[1 - at], (0.0, 0.0) if own.truth else (own.low, own.high)
    if op in ("<", "<=", "=="):
        return Coarsening(False, other.low, other.high)
    if op == "max":
        return Coarsening(False, other.low if other.low == other.high else -math.inf, math.inf)
    if op == "min":
        return Coarsening(False, -math.inf, other.high if other.low == other.high else math.inf)
    if op == "+" or (op == "-" and at == 1):
        if op == "-":
            low, high = other.low - high, other.high - low
        else:
            low, high = low - other.high, high - other.low
    elif op == "-":
        low, high = low + other.low, high + other.high
    elif op in ("*", "/") and other.low == other.high > 0 and (op == "*" or at == 0):
        low, high = (end / other.low if op == "*" else end * other.low for end in (low, high))
    else:
        return _EXACT
    margin = _MARGIN * max(abs(end) for each in ranges for end in (each.low, each.high))
    return Coarsening(False, low - margin, high + margin)
