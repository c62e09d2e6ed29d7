"""An expression of parameters and measures, evaluated with the measures' errors.

A condition is an interval too: [1, 1] holds, [0, 0] does not, and [0, 1] is undecided. Arithmetic
on exact operands is taken as it is in doubles, as in a model, so that `0.1 * n <= 0.5` is decided.
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.parser import parse
from sojourn.engine.numerics.interval import Interval

Operand = Interval | np.ndarray
"""Numbers, or an object array of text."""


class Formula:
    def __init__(self, text: str, key: str) -> None:
        self.text, self.key = text, key
        self._tree = parse(text, key)
        self.names = [node.value for node in walk([self._tree]) if node.op == "name"]

    @property
    def is_distribution(self) -> bool:
        return self._tree.op == "call" and self._tree.value not in _FOLDS | _FUNCTIONS

    def evaluate(self, scope: Mapping[str, Operand]) -> Interval:
        return self._number(self.operand(scope))

    def operand(self, scope: Mapping[str, Operand]) -> Operand:
        results: dict[Expr, Operand] = {}
        with np.errstate(all="ignore"):
            for node in walk([self._tree]):
                if node.op != "tuple":
                    results[node] = self._apply(node, results, scope)
        return results[self._tree]

    def holds(self, scope: Mapping[str, Operand]) -> Interval:
        return _truth(self.evaluate(scope))

    def _apply(
        self, node: Expr, results: Mapping[Expr, Operand], scope: Mapping[str, Operand]
    ) -> Operand:
        if node.op == "number":
            return Interval.exact(node.value)
        if node.op == "text":
            return np.array(node.value, object)
        if node.op == "name":
            return scope[node.value]
        if node.op == "compare":
            links = zip(node.value, pairwise(node.args), strict=True)
            return reduce(Interval.minimum, (self._link(s, *pair, results) for s, pair in links))
        operands = [self._number(results[arg]) for arg in node.args]
        if node.op == "cases":
            result = operands.pop()
            while operands:
                result = _choose(chosen=operands.pop(), condition=operands.pop(), other=result)
            return result
        if node.op == "chain":
            result = operands[0]
            for sign, operand in zip(node.value, operands[1:], strict=True):
                result = _in_doubles(_OPERATORS[sign], result, operand)
            return result
        if node.op == "call":
            return self._call(node.value, operands)
        return _in_doubles(_OPERATORS[node.op], *operands)

    def _call(self, name: str, operands: list[Interval]) -> Interval:
        if name in _FOLDS and operands:
            return reduce(_FOLDS[name], operands)
        if name == "log" and len(operands) == 2:
            return _in_doubles(lambda x, base: x.log() / base.log(), *operands)
        if name in _FUNCTIONS and len(operands) == 1:
            return _in_doubles(_FUNCTIONS[name], *operands)
        if name in _FOLDS or name in _FUNCTIONS:
            raise InputError(self.key, f"{name} cannot take {len(operands)} arguments")
        raise InputError(self.key, f"unknown function '{name}'", suggest(name, _FOLDS | _FUNCTIONS))

    def _link(
        self, sign: str, left: Expr, right: Expr, results: Mapping[Expr, Operand]
    ) -> Interval:
        if "tuple" in (left.op, right.op) and (left.op == "tuple" or not sign.endswith("in")):
            raise InputError(self.key, "a list is compared", "Join the conditions with `and`.")
        if sign in ("==", "!=", "in", "not in"):
            members = right.args if right.op == "tuple" else (right,)
            matches = (self._equal(results[left], results[member]) for member in members)
            found = reduce(Interval.maximum, matches, Interval.exact(0))
            return found if sign in ("==", "in") else _negation(found)
        a, b = self._number(results[left]), self._number(results[right])
        a, b = (a, b) if sign.startswith("<") else (b, a)
        return _RELATIONS[sign.replace(">", "<")](a, b)

    def _equal(self, a: Operand, b: Operand) -> Interval:
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            return Interval.exact(a == b)
        return _same(self._number(a), self._number(b))

    def _number(self, operand: Operand) -> Interval:
        if isinstance(operand, Interval):
            return operand
        problem = f"the text '{operand.flat[0]}' is used as a number in '{self.text}'"
        raise InputError(self.key, problem, "Compare text with other text, by == or `in`.")


def enclosed(root: Expr, leaves: Mapping[Expr, Interval]) -> Interval:
    """An expression as a scope resolves it, from the `leaves` on which it stands."""
    found, unknown = dict(leaves), Interval.exact(np.nan)
    for node in walk([root], leaves):
        operands = [found[arg] for arg in node.args]
        if node.op == "if":
            found[node] = _choose(*operands)
        elif node.op in _RELATIONS:
            found[node] = _RELATIONS[node.op](*operands)
        else:
            operation = _OPERATORS.get(node.op) or _FOLDS.get(node.op) or _FUNCTIONS.get(node.op)
            found[node] = _in_doubles(operation, *operands) if operation else unknown
    return found[root]


def _ordered(below: np.ufunc, a: Interval, b: Interval) -> Interval:
    return _condition(below(a.value, b.value), below(a.high, b.low), below(a.low, b.high))


def _same(a: Interval, b: Interval) -> Interval:
    same = a.value == b.value
    return _condition(same, same & a.is_exact & b.is_exact, (a.low <= b.high) & (b.low <= a.high))


def _in_doubles(operation: Callable[..., Interval], *operands: Interval) -> Interval:
    exact = reduce(np.logical_and, (operand.is_exact for operand in operands))
    return operation(*operands).collapsed(exact)


def _condition(plain: np.ndarray, surely: np.ndarray, possibly: np.ndarray) -> Interval:
    return Interval(*(np.asarray(each, np.float64) for each in (plain, surely, possibly)))


def _truth(number: Interval) -> Interval:
    size = abs(number)
    return _condition(size.value > 0, size.low > 0, size.high > 0)


def _negation(number: Interval) -> Interval:
    truth = _truth(number)
    return Interval(1 - truth.value, 1 - truth.high, 1 - truth.low)


def _choose(condition: Interval, chosen: Interval, other: Interval) -> Interval:
    truth = _truth(condition)
    plain = Interval.where(truth.value > 0, chosen, other)
    hull = Interval(
        plain.value, np.minimum(chosen.low, other.low), np.maximum(chosen.high, other.high)
    )
    return Interval.where(truth.is_exact, plain, hull)


def _stepwise(operation: np.ufunc) -> Callable[[Interval, Interval], Interval]:
    """// and % jump, so they are known only of exact operands."""
    return lambda a, b: Interval.exact(operation(a.value, b.value)).unknown(np.array(True))


_OPERATORS: dict[str, Callable[..., Interval]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "//": _stepwise(np.floor_divide),
    "%": _stepwise(np.mod),
    "neg": operator.neg,
    "not": _negation,
    "and": lambda *operands: reduce(lambda a, b: _choose(a, b, Interval.exact(0)), operands),
    "or": lambda *operands: reduce(lambda a, b: _choose(a, a, b), operands),
}
_RELATIONS: dict[str, Callable[..., Interval]] = {
    "==": _same,
    "<": partial(_ordered, np.less),
    "<=": partial(_ordered, np.less_equal),
}
_FOLDS = {"min": Interval.minimum, "max": Interval.maximum}
_FUNCTIONS: dict[str, Callable[[Interval], Interval]] = {
    "abs": abs,
    "floor": lambda x: x.through(np.floor),
    "ceil": lambda x: x.through(np.ceil),
    "sqrt": Interval.sqrt,
    "exp": Interval.exp,
    "log": Interval.log,
}
