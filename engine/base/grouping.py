"""Splitting a batch into the points that agree on something."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Ints


def equal_columns(table: NDArray[Any], count: int) -> list[Ints]:
    """Groups of the `count` points whose columns of table[row, point or 1] are equal."""
    order, starts = sorted_columns(table, count)
    return np.split(order, starts[1:])


def sorted_columns(table: NDArray[Any], count: int) -> tuple[Ints, Ints]:
    """An order of the points that puts equal columns together, and where each run starts."""
    varied = table[(table != table[:, :1]).any(axis=1)]
    if not varied.size:
        return np.arange(count), np.zeros(1, np.int64)
    order = np.lexsort(varied[::-1])
    ordered = varied[:, order]
    changes = np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)) + 1
    return order, np.concatenate([[0], changes])


def positions_by_value(values: Ints) -> dict[int, Ints]:
    """For each distinct value, the positions that hold it, ascending."""
    if not len(values):
        return {}
    return {int(values[group[0]]): group for group in equal_columns(values[None], len(values))}
