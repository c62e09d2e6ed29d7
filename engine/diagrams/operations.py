"""A gate's operation on arrays of values, exactly as the interpreter would do it in a state."""

import functools
from collections.abc import Hashable, Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.expression import Expr, node, parameter

_NAMES = ("a", "b", "c")


def operate(gate: Expr, operands: Sequence[Floats | float]) -> Floats:
    """The operands are broadcast against each other."""
    tables = np.broadcast_arrays(*operands)
    numbers = {name: table.ravel() for name, table in zip(_NAMES, tables, strict=False)}
    return _program(gate.op, gate.value, len(tables)).run(numbers).reshape(tables[0].shape)


@functools.lru_cache(maxsize=256)
def _program(op: str, value: Hashable, operands: int) -> Program:
    return Program([node(op, *map(parameter, _NAMES[:operands]), value=value)])


def distinct_rows(table: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in ascending order, and which of them each row is. NaN equals NaN."""
    codes = np.zeros(len(table), np.int64)
    for column in table.T:
        values, code = np.unique(column, return_inverse=True)
        codes = (
            np.unique(codes * len(values) + code, return_inverse=True)[1] if codes.any() else code
        )
    rows = np.empty((codes.max(initial=-1) + 1, table.shape[1]))
    rows[codes] = table
    return rows, codes
