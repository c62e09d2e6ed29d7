"""Sparse elimination of states without subtraction (Grassmann, Taksar and Heyman, 1985).

Rows are eliminated in their order. Removing k turns each path i -> k -> j into a transition of
weight w_ik p_kj, where p_kj = w_kj / s_k and the pivot s_k is the sum of what still leaves k.
Self-loops are dropped. Columns past the last row are exits, which are never removed.

Error. By the matrix-forest theorem, every occupation time, exit probability and stationary
probability is a ratio of polynomials with non-negative coefficients, of degree at most one in
each row of weights. So a relative change d in one row moves it by at most 2 d, relatively, however
stiff the chain (O'Cinneide, 1993). Each rounding is such a change to the chain that remains, or,
in a pivot, to the rows that use it; `Pattern.error` counts them all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.numerics.wide_kernels import (
    STEP_ERROR,
    add_product,
    add_row,
    divide_row,
    normalise,
    set_to,
)
from sojourn.engine.process.structure import group_by, sort_span

_SLICE = 2e7


@dataclass(frozen=True)
class Budget:
    """The most that an elimination may take, at one point."""

    operations: float
    entries: float


class Pattern(NamedTuple):
    """Where the factors are not zero.

    Row i holds the weights w_ik to earlier rows from `start[i]`, its pivot at `pivot[i]`, and
    then the probabilities p_ij of later columns. A row that nothing leaves has the pivot 1.
    """

    start: Ints
    pivot: Ints
    column: Ints
    given_start: Ints
    given_column: Ints
    given_kind: Ints
    """The transitions before any elimination, in compressed rows."""
    columns: int
    operations: float

    @property
    def rows(self) -> int:
        return len(self.pivot)

    def error(self, weight_error: float, step_error: float = STEP_ERROR) -> float:
        """Bounds the logarithm of the relative error of whatever is solved with the factors."""
        roundings = 4 * (self.operations + len(self.column)) + len(self.given_column)
        return 2 * (self.rows * weight_error + roundings * step_error)

    def factor(self, weight: Floats, out: Floats | None = None) -> Floats:
        """A table of the entries, from one of normalised weights by kind: both wide, or plain."""
        entries = np.empty((len(self.column), *weight.shape[1:])) if out is None else out
        slot = np.empty(self.columns, np.int64)
        row = 0
        while row < self.rows:
            checkpoint()
            row = _factor(self, weight, entries, slot, row)
        return entries


def find_pattern(
    rows: int, columns: int, sources: Ints, targets: Ints, kinds: Ints, budget: Budget
) -> Pattern | None:
    """The fill of these transitions, none a self-loop, or None when it passes the budget."""
    given_start, order = group_by(sources, rows)
    given_column, given_kind = (np.asarray(array, np.int32)[order] for array in (targets, kinds))
    start, pivot, needed_end = (np.zeros(rows + 1, np.int64) for _ in range(3))
    listed_by = np.full(columns, -1, np.int32)
    column = np.empty(0, np.int32)
    row, operations = 0, 0.0
    while row < rows:
        checkpoint()
        if start[row] + columns > len(column):
            column = np.resize(column, math.ceil(1.5 * (start[row] + columns)) + len(order))
        row, more = _fill(
            given_start, given_column, start, pivot, needed_end, column, listed_by, row
        )
        operations += more
        if operations > budget.operations or start[row] > budget.entries:
            return None
    column = column[: start[rows]].copy()
    return Pattern(
        start, pivot[:rows], column, given_start, given_column, given_kind, columns, operations
    )


@kernel
def _fill(
    given_start: Ints,
    given_column: Ints,
    start: Ints,
    pivot: Ints,
    needed_end: Ints,
    column: Ints,
    listed_by: Ints,
    row: int,
) -> tuple[int, float]:
    """List the columns of some more rows; returns the next row and the operations they take.

    Once rows k < i lead to each other, the columns of k past i are found through i, so the search
    skips them (Eisenstat and Liu, 1992).
    """
    operations = 0.0
    limit = min(len(column) - len(listed_by), start[row] + 1_000_000)
    while row < len(start) - 1 and start[row] <= limit:
        end = start[row]
        column[end] = listed_by[row] = row
        end += 1
        for other in given_column[given_start[row] : given_start[row + 1]]:
            if listed_by[other] != row:
                listed_by[other] = row
                column[end] = other
                end += 1
        head = pivot[row] = start[row]
        while head < end:
            earlier = column[head]
            head += 1
            if earlier < row:
                pivot[row] += 1
                operations += start[earlier + 1] - pivot[earlier] - 1
                for entry in range(pivot[earlier] + 1, needed_end[earlier]):
                    other = column[entry]
                    if other == row:
                        needed_end[earlier] = entry + 1
                    elif listed_by[other] != row:
                        listed_by[other] = row
                        column[end] = other
                        end += 1
        sort_span(column, start[row], end)
        start[row + 1] = needed_end[row] = end
        row += 1
    return row, operations


@kernel
def _factor(pattern: Pattern, weight: Floats, entries: Floats, slot: Ints, row: int) -> int:
    """Eliminate some more rows, and return the next."""
    start, pivot, column, given_start, given_column, given_kind, _, _ = pattern
    work = 0
    while row < len(pivot) and work * entries.shape[-1] < _SLICE:
        own, end = pivot[row], start[row + 1]
        for entry in range(start[row], end):
            slot[column[entry]] = entry
            set_to(entries, entry, 0.0)
        for given in range(given_start[row], given_start[row + 1]):
            add_row(entries, slot[given_column[given]], weight, given_kind[given])
        for entry in range(start[row], own):
            earlier = column[entry]
            normalise(entries, entry)
            for onward in range(pivot[earlier] + 1, start[earlier + 1]):
                if column[onward] != row:
                    add_product(entries, slot[column[onward]], entries, entry, entries, onward)
            work += start[earlier + 1] - pivot[earlier]
        if own + 1 == end:
            set_to(entries, own, 1.0)
        for entry in range(own + 1, end):
            add_row(entries, own, entries, entry)
        for entry in range(own + 1, end):
            divide_row(entries, entry, entries, own)
        work += end - start[row]
        row += 1
    return row
