"""Parting the end of a passage into causes that are independent of each other."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.diagrams.formula import CONSTANT, SEVERAL, Formula
from sojourn.engine.diagrams.operations import operate
from sojourn.engine.language.expression import Expr, node, reduce_left
from sojourn.engine.language.ranges import UNKNOWN
from sojourn.engine.strategies.modules.partition import connected
from sojourn.engine.strategies.modules.survey import Survey

_LARGEST_SUM = 1_000_000
# The ways in which a value can move, as a set of bits.
_RISES, _FALLS, _EITHER = 1, 2, 3


class Cause(NamedTuple):
    condition: Expr
    modules: set[int]
    lasting: bool
    """Once true it stays true, so it has been met by a time if it holds then."""


def causes_of(survey: Survey, until: Expr) -> list[Cause]:
    """The passage ends with the first of these, and no two share a module."""
    formula, partition = survey.formula([until]), survey.partition
    terms = _disjuncts(formula)
    read = [sorted(partition.read_by([term])) for term, _ in terms]
    anchor = next(iter(formula.features))  # a constant term goes with any module
    leader = connected(partition.count, read)[[own[0] if own else anchor for own in read]]
    moves, causes = _truth_moves(survey, formula), []
    for group in positions_by_value(leader).values():
        own = [terms[at] for at in group]
        condition = reduce_left("or", [term if holds else node("not", term) for term, holds in own])
        lasting = not any(moves[term] & (_FALLS if holds else _RISES) for term, holds in own)
        causes.append(Cause(condition, {m for at in group for m in read[at]}, lasting))
    return causes


def _disjuncts(formula: Formula) -> list[tuple[Expr, bool]]:
    """Terms, each with the truth that ends the passage."""
    found: list[tuple[Expr, bool]] = []
    stack, seen = [(formula.roots[0], True)], set()
    while stack:
        expr, holds = item = stack.pop()
        if item in seen:
            continue
        seen.add(item)
        if formula.supports[expr] != SEVERAL:
            found.append(item)
        elif expr.op == "not":
            stack.append((expr.args[0], not holds))
        elif expr.op == ("or" if holds else "and"):
            stack += [(arg, holds) for arg in reversed(expr.args)]
        elif terms := _any_of_a_sum(expr, holds, formula):
            stack += reversed(terms)
        else:
            found.append(item)
    return found


def _any_of_a_sum(expr: Expr, holds: bool, formula: Formula) -> list[tuple[Expr, bool]]:
    """The terms, if the test of a sum says that any is not 0, as `a + b >= 1` does; or that any
    of some conditions is 0, as `a + b < 2` does."""
    supports, around = formula.supports, []
    while expr.op != "+":
        varying = [arg for arg in expr.args if supports[arg] != CONSTANT]
        if len(varying) != 1 or supports[expr] != SEVERAL:
            return []
        around.append(expr)
        expr = varying[0]
    whole = formula.ranges[expr]
    if supports[expr] != SEVERAL or not whole.whole or not 0 <= whole.high <= _LARGEST_SUM:
        return []
    values: Floats = np.arange(whole.high + 1.0)
    for gate in reversed(around):
        values = operate(gate, [formula.constants.get(arg, values) for arg in gate.args])
    spared = np.flatnonzero((values != 0) != holds).tolist()
    if np.isnan(values).any() or spared not in ([0], [whole.high]):
        return []
    terms, stack = [], [expr]
    while stack:
        term = stack.pop()
        if term.op == "+" and supports[term] == SEVERAL:
            stack += reversed(term.args)
        else:
            terms.append(term)
    ranges = [formula.ranges[term] for term in terms]
    if spared == [0]:
        return [(term, True) for term in terms] if all(r.low >= 0 for r in ranges) else []
    fits = all(r.is_boolean for r in ranges) and len(terms) == whole.high
    return [(term, False) for term in terms] if fits else []


def _reversed(moves: int) -> int:
    return (_RISES if moves & _FALLS else 0) | (_FALLS if moves & _RISES else 0)


def _truth_moves(survey: Survey, formula: Formula) -> dict[Expr, int]:
    """How the truth of each subexpression can move as time goes on."""
    value = dict.fromkeys(formula.constants, 0)
    truth = dict(value)
    for module, features in formula.features.items():
        graph = survey.structures[module].graph
        for feature, local in zip(features, survey.local(module, features), strict=True):
            own = survey.values(module, local)
            for found, table in ((value, own), (truth, np.abs(np.sign(own)))):
                change = table[graph.target] - table[graph.sources()]
                found[feature] = _RISES * (not (change <= 0).all()) + _FALLS * (
                    not (change >= 0).all()
                )
    for gate in formula.gates:
        own_range = formula.ranges[gate]
        if gate.op in ("and", "or", "not"):
            moves = truth[gate.args[0]] | truth[gate.args[-1]]
            truth[gate] = _reversed(moves) if gate.op == "not" else moves
            value[gate] = truth[gate] if own_range.is_boolean else _EITHER
        else:
            value[gate] = _value_moves(gate, [value[arg] for arg in gate.args], formula)
            truth[gate] = value[gate] if own_range.low >= 0 or not value[gate] else _EITHER
    return truth


def _value_moves(gate: Expr, moves: list[int], formula: Formula) -> int:
    op, ranges = gate.op, [formula.ranges[arg] for arg in gate.args]
    if len(moves) != 2 or formula.ranges[gate] == UNKNOWN:
        return _EITHER
    (a, b), (left, right) = moves, ranges
    if op == "==":  # at the end of a range, equality is an inequality
        if left.low >= right.high:
            op = "<="
        elif left.high <= right.low:
            op, a, b = "<=", b, a
    if op in ("+", "min", "max") or (op == "*" and min(left.low, right.low) >= 0):
        return a | b
    if op == "-" or (op == "/" and left.low >= 0 and right.low > 0):
        return a | _reversed(b)
    return _reversed(a) | b if op in ("<", "<=") else _EITHER
