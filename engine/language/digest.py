"""Digests of parsed models and measures: equal where they are sure to give the same values.

Every field of every object counts unless it is named here, so a new one cannot be overlooked.
"""

import dataclasses
import hashlib
import operator
import uuid
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from sojourn.engine.language.enumeration import Enumeration
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Event, Model, Race, Requirement, Variable

_DECIDING_NOTHING: dict[type, tuple[str, ...]] = {
    # A measure holds the meanings of the names that it uses.
    Model: ("scope", "rewards", "prism_names", "numbered_rewards"),
    Variable: ("key",),
    Event: ("key",),
    Race: ("key",),
    Requirement: ("key", "problem", "remedy"),
    Measure: ("key", "accuracy"),
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Digester:
    """Remembers what it has seen, since measures share their model and expressions their parts."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, str]] = {}
        self._numbers: dict[Expr, float] = {}

    def __call__(self, thing: object) -> str:
        if isinstance(thing, Enum):
            return repr(thing)
        if isinstance(thing, bool | int | float | np.number):
            return repr(float(thing)) if float(thing) == thing else repr(thing)
        if thing is None or isinstance(thing, str | bytes):
            return repr(thing)
        if id(thing) not in self._seen:
            # Operands first, because a long sum is too deep for recursion.
            for each in walk([thing]) if isinstance(thing, Expr) else [thing]:
                if id(each) not in self._seen:
                    text = repr((type(each).__name__, self._parts(each)))
                    self._seen[id(each)] = each, hashlib.sha256(text.encode()).hexdigest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> object:
        if isinstance(thing, Expr):
            return self._expression(thing)
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            return thing.dtype.str, thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
        if isinstance(thing, Enumeration):
            return thing.variable, thing.labels
        if isinstance(thing, Mapping):
            return [(self(key), self(item)) for key, item in thing.items()]
        if isinstance(thing, set | frozenset):
            return sorted(map(self, thing))
        if isinstance(thing, list | tuple | range):
            return list(map(self, thing))
        if dataclasses.is_dataclass(thing):
            ignored = _DECIDING_NOTHING.get(type(thing), ())
            names = (each.name for each in dataclasses.fields(thing) if each.name not in ignored)
            return [(name, self(getattr(thing, name))) for name in names]
        return uuid.uuid4().hex  # what cannot be seen into equals nothing else

    def _expression(self, expr: Expr) -> object:
        """Arithmetic on numbers is carried out, so that 1/4 is 0.25."""
        operands = [self._numbers.get(arg) for arg in expr.args]
        if expr.op == "number":
            self._numbers[expr] = expr.value
        elif expr.op in _ARITHMETIC and len(operands) == 2 and all(operands):
            self._numbers[expr] = _ARITHMETIC[expr.op](*operands)
        if expr in self._numbers:
            return self._numbers[expr]
        return expr.op, self(expr.value), [self(arg) for arg in expr.args]
