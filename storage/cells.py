"""A measure's results at some points, and their places when its own dimensions change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.storage.layout import StoredMeasure
from sojourn.storage.matching import positions_in


class Cells(NamedTuple):
    """One measure; arrays are [offset, cell], the measure's own dimensions flattened."""

    values: Floats
    errors: Floats
    methods: Ints

    def take(self, offsets: Ints | slice, cells: Ints | slice = slice(None)) -> "Cells":
        """A copy, if either is an array."""
        values, errors, methods = self
        return Cells(
            values[offsets][:, cells], errors[offsets][:, cells], methods[offsets][:, cells]
        )

    def present(self) -> Bools:
        return ~np.isnan(self.values) & ~np.isnan(self.errors)

    def whole(self) -> Bools:
        """[offset]"""
        return np.asarray(self.present().all(axis=1))

    def erase(self, where: Bools | tuple[slice, Bools]) -> None:
        self.values[where] = self.errors[where] = np.nan
        self.methods[where] = 0


class CellMap:
    """Where each cell of `new` is found in `old`. The two have the same kinds of dimension."""

    def __init__(self, old: StoredMeasure, new: StoredMeasure) -> None:
        pairs = zip(old.dimensions, new.dimensions, strict=True)
        positions = [positions_in(was.by_key().columns, now.by_key().columns) for was, now in pairs]
        exact = flat_positions(positions, old.shape)
        # A value of a state variable that only other points can take has probability 0 at these.
        # Such a cell borrows the method of the variable's first value.
        self.sources = flat_positions(
            [
                np.maximum(position, 0) if dimension.of_states else position
                for position, dimension in zip(positions, new.dimensions, strict=True)
            ],
            old.shape,
        )
        self.impossible: Bools = (exact < 0) & (self.sources >= 0)
        self.unsolved: Bools = self.sources < 0
        self.is_identity = np.array_equal(exact, np.arange(math.prod(old.shape)))

    def apply(self, cells: Cells, offsets: Ints | slice = slice(None)) -> Cells:
        moved = cells.take(offsets, self.sources)
        zero = moved.present() & self.impossible
        moved.values[zero] = moved.errors[zero] = 0.0
        moved.erase((slice(None), self.unsolved))
        return moved


def flat_positions(positions: Sequence[Ints], shape: Sequence[int]) -> Ints:
    """Indices in C order over the product of the positions; -1 where any position is."""
    return summed_steps([p * math.prod(shape[axis + 1 :]) for axis, p in enumerate(positions)])


def summed_steps(steps: Sequence[Ints], start: int = 0) -> Ints:
    """The sums of one step from each array, in C order; -1 where any step is negative."""
    flat = np.full(1, start, np.int64)
    for step in steps:
        known = (flat[:, None] >= 0) & (step >= 0)
        flat = np.where(known, flat[:, None] + step, -1).ravel()
    return flat
