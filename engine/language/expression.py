"""Expressions as a shared graph: equal expressions are one object.

Formulas that use each other therefore never blow up, and common parts are computed once.
"""

from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """An operation on `args`. Build one with `node`, so that identity means equality."""

    op: str
    args: tuple["Expr", ...]
    value: Any

    def __repr__(self) -> str:
        return f"Expr({self.op}, {self.value!r}, {len(self.args)} operands)"


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers that an expression can index."""

    numbers: Floats


_nodes: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


def node(op: str, *args: Expr, value: Hashable = None) -> Expr:
    key = (op, args, value)
    return _nodes.get(key) or _nodes.setdefault(key, Expr(op, args, value))


def number(value: float) -> Expr:
    return node("number", value=float(value) + 0.0)  # + 0.0 turns -0.0, an equal key, into 0.0


def variable(index: int) -> Expr:
    return node("variable", value=index)


def parameter(name: str) -> Expr:
    return node("parameter", value=name)


def lookup(numbers: Sequence[float] | Floats | Ints, index: Expr) -> Expr:
    """numbers[index], undefined outside them."""
    return node("lookup", index, value=Column(np.asarray(numbers, np.float64)))


ZERO, ONE = number(0), number(1)
TIME = node("time")
"""The model's clock. No program can evaluate it: see `engine/calendar`."""
NOW = parameter("<time>")
"""What stands for `TIME` where a program is told the time."""


def reduce_left(op: str, operands: Sequence[Expr], empty: Expr = ZERO) -> Expr:
    result = operands[0] if operands else empty
    for operand in operands[1:]:
        result = node(op, result, operand)
    return result


def walk(roots: Iterable[Expr], known: Container[Expr] = ()) -> Iterator[Expr]:
    """Every node once, operands first, stopping at `known`. Iterative: a long sum is very deep."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, ready = stack.pop()
        if ready:
            yield expr
        elif expr not in seen and expr not in known:
            seen.add(expr)
            stack.append((expr, True))
            stack.extend((arg, False) for arg in reversed(expr.args))


def substitute(root: Expr, images: dict[Expr, Expr]) -> Expr:
    """`root` with each key of `images` replaced. The mapping keeps the work, for further roots."""
    for expr in walk([root], images):
        args = tuple(images[arg] for arg in expr.args)
        images[expr] = expr if args == expr.args else node(expr.op, *args, value=expr.value)
    return images[root]


def parameters_in(roots: Iterable[Expr | None]) -> frozenset[str]:
    present = (root for root in roots if root is not None)
    return frozenset(expr.value for expr in walk(present) if expr.op == "parameter")


def reads_state(root: Expr) -> bool:
    return any(expr.op == "variable" for expr in walk([root]))


def reads_time(root: Expr) -> bool:
    return any(expr is TIME for expr in walk([root]))


def state_features(roots: Sequence[Expr], varying: frozenset[str]) -> tuple[Expr, ...]:
    """The largest parts of `roots` that read the state and none of the `varying` parameters.

    Two states that agree on them agree on every root, whatever those parameters are.
    """
    stateful: set[Expr] = set()
    mixed: set[Expr] = set()
    operands = list(roots)
    for expr in walk(roots):
        if expr.op == "variable" or any(arg in stateful for arg in expr.args):
            stateful.add(expr)
        varies = expr.op == "parameter" and expr.value in varying
        if varies or expr.op in ("law", "law_if") or any(arg in mixed for arg in expr.args):
            mixed.add(expr)
            operands.extend(expr.args)
    return tuple(dict.fromkeys(e for e in operands if e in stateful and e not in mixed))
