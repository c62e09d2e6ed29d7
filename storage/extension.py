"""Carrying a store's results over into a store of another shape."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.storage.block import Block
from sojourn.storage.cells import CellMap, summed_steps
from sojourn.storage.layout import StoredMeasure
from sojourn.storage.schema import SECONDS, STATES, VINTAGES
from sojourn.storage.status import Mark
from sojourn.storage.store import Store


@dataclass(frozen=True, eq=False)
class Transfer:
    """Measures whose points move alike: a new point's old index is `start` plus its steps."""

    start: int
    steps: Sequence[Ints]
    """For each new dimension, one for each row; negative where the old store has nothing."""
    measures: Sequence[tuple[StoredMeasure, StoredMeasure]]
    """Old and new, each padded to the dimensions of both."""


def carry_over(old: Store, new: Store, transfers: Sequence[Transfer]) -> None:
    """Copy every intact result that the transfers name."""
    moves = [
        [(was.name, now.name, CellMap(was, now)) for was, now in each.measures]
        for each in transfers
    ]
    read = functools.lru_cache(maxsize=4)(functools.partial(Block.read, old))
    for number in range(len(new.grid)):
        block, spans = Block.blank(new, number), new.grid.spans(number)
        for transfer, measures in zip(transfers, moves, strict=True):
            steps = [
                s[span.start : span.stop] for s, span in zip(transfer.steps, spans, strict=True)
            ]
            flat = summed_steps(steps, transfer.start)
            offsets = np.flatnonzero(flat >= 0)
            sources, old_offsets = old.grid.locate(flat[offsets])
            for source in np.unique(sources).tolist():
                taken, placed = old_offsets[sources == source], offsets[sources == source]
                for path in (SECONDS, STATES):
                    block.note(path)[placed] = read(source).note(path)[taken]
                for move in measures:
                    _move(read(source), taken, block, placed, *move)
        if block.marks.any():
            block.write(block.cells)


def _move(
    source: Block, taken: Ints, block: Block, placed: Ints, was: str, name: str, cells: CellMap
) -> None:
    for array, part in zip(
        block.cells_of(name), cells.apply(source.cells_of(was), taken), strict=True
    ):
        array[placed] = part
    marks = source.marks_of(was)[taken]
    if (failed := marks < 0).any():
        used, each = np.unique(-1 - marks[failed], return_inverse=True)
        marks[failed] = block.failure_marks(source.messages[index] for index in used)[each]
    if cells.unsolved.any():
        marks[marks == Mark.DONE.value] = Mark.PARTIAL.value
        marks[marks == Mark.INEXACT.value] = Mark.PARTIAL_INEXACT.value
    block.marks_of(name)[placed] = marks
    if block.store.has_doubts:
        vintages = source.vintages_of(was)[taken]
        block.note(VINTAGES)[placed, block.store.schema.measures.index(name)] = vintages
