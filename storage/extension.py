"""Carrying a store's results over into a larger store."""

import functools

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.storage.block import Block
from sojourn.storage.comparison import positions_in
from sojourn.storage.layout import StoredMeasure
from sojourn.storage.status import Mark
from sojourn.storage.store import Store


def carry_over(old: Store, new: Store) -> None:
    """Copy every intact result; `comparison.differences` must have found nothing."""
    stored = {measure.name: measure for measure in old.layout.measures}
    moves = [_Move(stored[m.name], m) for m in new.layout.measures if m.name in stored]
    axes = [old.layout.dims.index(name) for name in new.layout.dims]
    positions = [
        positions_in(old.layout.sweep[axis], dimension)
        for axis, dimension in zip(axes, new.layout.sweep, strict=True)
    ]
    strides = [int(np.prod(old.layout.shape[axis + 1 :])) for axis in axes]
    read = functools.lru_cache(maxsize=4)(functools.partial(Block.read, old))
    for number in range(len(new.grid)):
        spans = new.grid.spans(number)
        chosen = [each[span.start : span.stop] for each, span in zip(positions, spans, strict=True)]
        flat = _combine(chosen, strides)
        offsets = np.flatnonzero(flat >= 0)
        if not offsets.size:
            continue
        block = Block.blank(new, number)
        sources, old_offsets = old.grid.locate(flat[offsets])
        for source in np.unique(sources).tolist():
            here = sources == source
            for move in moves:
                move.apply(read(source), old_offsets[here], block, offsets[here])
        if block.marks.any():
            block.write(move.name for move in moves)


def _combine(positions: list[Ints], strides: list[int]) -> Ints:
    """Old flat indices over the product of the dimensions; -1 where any position is."""
    flat = np.zeros(1, np.int64)
    for position, stride in zip(positions, strides, strict=True):
        known = (flat[:, None] >= 0) & (position >= 0)
        flat = np.where(known, flat[:, None] + position * stride, -1).ravel()
    return flat


class _Move:
    """Where the cells of one measure go."""

    def __init__(self, old: StoredMeasure, new: StoredMeasure) -> None:
        self.name = new.name
        pairs = zip(old.dimensions, new.dimensions, strict=True)
        positions = [positions_in(was.by_key(), now.by_key()) for was, now in pairs]
        strides = [int(np.prod(old.shape[axis + 1 :])) for axis in range(len(positions))]
        exact = _combine(positions, strides)
        # A value of a state variable that only new points can take has probability 0 at the old
        # ones. Such a cell borrows the method of the variable's first value.
        self.sources = _combine(
            [
                np.maximum(position, 0) if dimension.of_states else position
                for position, dimension in zip(positions, new.dimensions, strict=True)
            ],
            strides,
        )
        self.impossible: Bools = (exact < 0) & (self.sources >= 0)
        self.unsolved: Bools = self.sources < 0

    def apply(self, source: Block, taken: Ints, block: Block, offsets: Ints) -> None:
        moved = source.cells_of(self.name).take(taken, self.sources)
        zero = moved.present() & self.impossible
        moved.values[zero] = moved.errors[zero] = 0.0
        for array, part, fill in zip(
            block.cells_of(self.name), moved, (np.nan, np.nan, 0), strict=True
        ):
            part[:, self.unsolved] = fill
            array[offsets] = part
        marks = source.marks_of(self.name)[taken]
        if (failed := marks < 0).any():
            used, each = np.unique(-1 - marks[failed], return_inverse=True)
            marks[failed] = block.failure_marks(source.messages[index] for index in used)[each]
        if self.unsolved.any():
            marks[marks == Mark.DONE.value] = Mark.PARTIAL.value
            marks[marks == Mark.INEXACT.value] = Mark.PARTIAL_INEXACT.value
        block.marks_of(self.name)[offsets] = marks
