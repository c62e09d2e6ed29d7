"""What a store still lacks of what an experiment asks for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.storage.block import Block
from sojourn.storage.selection import Selection
from sojourn.storage.status import Mark, finished_marks, holds_values, is_inexact, is_unfinished
from sojourn.storage.store import Store
from sojourn.sweeps.planning.plan import Plan

_CANDIDATES = 4096


@dataclass(frozen=True, eq=False)
class Demand:
    """What a run asks of a store. The plan has the store's shape."""

    plan: Plan
    selection: Selection
    retry_failed: bool = False
    prune: bool = False

    def apply(self, block: Block) -> Bools:
        """Bring the block's marks in line, in memory. [measure, offset] what is to be solved."""
        grid, marks = block.store.grid, block.marks
        flat, asked = grid.flat_indices(block.number), self.selection.mask(grid.spans(block.number))
        asked &= ~self.plan.skipped(flat)
        asked = np.outer(block.store.schema.counted, asked)
        marks[asked & (marks == Mark.SKIPPED.value)] = Mark.PENDING.value
        marks[~asked & (self.prune | (marks == Mark.PENDING.value))] = Mark.SKIPPED.value
        retried = self.retry_failed & asked
        for name, row, own, again in zip(
            block.store.schema.measures, marks, asked, retried, strict=True
        ):
            if (shelved := ~own & is_unfinished(row)).any():
                inexact = row[shelved] == Mark.PARTIAL_INEXACT.value
                row[shelved] = finished_marks(inexact, np.ones_like(inexact))
            if own.any():
                self._judge(block, name, own & holds_values(row), flat)
            if again.any():
                doubted = (
                    cells[:, self.selection.cells[name]]
                    for cells in block.superseded(name).values()
                )
                again &= np.any([row < 0, *(cells.any(axis=1) for cells in doubted)], axis=0)
        return is_unfinished(marks) | retried

    def _judge(self, block: Block, name: str, held: Bools, flat: Ints) -> None:
        """Marks were given for the cells and the accuracy that were asked for at the time."""
        marks, measure = block.marks_of(name), self.selection.stored.measure(name)
        if name not in self.selection.spreads:
            held = held & (marks > (0 if len(measure.accuracies) > 1 else Mark.SKIPPED.value))
        if not held.any():
            return
        offsets = np.flatnonzero(held)
        before, stored = marks[offsets], block.cells_of(name).take(offsets)
        cells = stored.take(slice(None), self.selection.cells[name])
        cells.erase(cells.methods == 0)  # a crash came before the last of the three chunks
        met = self.plan.accuracy(name, flat[offsets]).met(cells.values, cells.errors)
        missed: Bools = np.asarray((cells.present() & ~met).any(axis=1))
        tried = is_inexact(before) | (before == Mark.PARTIAL_INEXACT.value)
        after = finished_marks(missed, ~stored.whole())
        after = np.where(cells.whole(), after, Mark.PARTIAL.value + missed)
        after[missed & (~tried | measure.is_refined)] = Mark.COARSE.value
        if self.selection.asked.measure(name).accuracies[0] == measure.accuracies[-1]:
            after[before == Mark.COARSE.value] = Mark.COARSE.value  # likewise: it may only seem met
        # A failure stands, unless it was in cells that are no longer asked for.
        failed = (before < 0) & (stored.whole() | ~cells.whole() | missed)
        marks[offsets] = np.where(failed, before, after)


@dataclass(frozen=True, eq=False)
class Inventory:
    pending: Mapping[int, int]
    """The number of points with something to solve, in each block that has any."""
    needs: Mapping[int, NDArray[np.uint8]]
    """The packed bits of `wanted`, for the blocks in which some measure or point is not."""
    candidates: Ints
    """Flat indices spread over those points."""
    untouched: tuple[str, ...]
    """Measures that have been tried at no point."""
    has_values: bool
    damaged_blocks: int
    remarked: tuple[int, ...]
    """The blocks whose stored marks or status are not those that the demand gives."""

    @property
    def points(self) -> int:
        return sum(self.pending.values())

    def wanted(self, store: Store, block: int) -> Bools:
        """[measure, offset]"""
        shape = (len(store.schema.measures), store.grid.size(block))
        if block not in self.needs:
            return np.ones(shape, bool)
        return np.unpackbits(self.needs[block], axis=1, count=shape[1]).astype(bool)


def take_inventory(demand: Demand, store: Store) -> Inventory:
    """Check every chunk and withdraw what is damaged. Nothing else is written."""
    pending, needs, remarked, damaged = {}, {}, [], 0
    candidates: list[Ints] = [np.empty(0, np.int64)]
    tried, solved = ~np.array(store.schema.counted), False
    for number in range(len(store.grid)):
        block = Block.read(store, number)
        if block.damaged:
            block.mend()
            damaged += 1
        before = block.marks.copy()
        wanted = demand.apply(block)
        if block.outdated or not np.array_equal(before, block.marks):
            remarked.append(number)
        marked = holds_values(block.marks)
        tried |= marked.any(axis=1)
        solved |= bool((marked & (block.marks > 0)).any())
        flat = store.grid.flat_indices(number)[wanted.any(axis=0)]
        if flat.size:
            pending[number] = flat.size
            if not wanted.all():
                needs[number] = np.packbits(wanted, axis=1)
            count = min(flat.size, max(_CANDIDATES // len(store.grid), 2))
            candidates.append(flat[np.linspace(0, flat.size - 1, count).astype(np.int64)])
    untouched = tuple(name for name, t in zip(store.schema.measures, tried, strict=True) if not t)
    spread = np.concatenate(candidates)
    return Inventory(pending, needs, spread, untouched, solved, damaged, tuple(remarked))


def write_marks(demand: Demand, store: Store, inventory: Inventory) -> None:
    """Once the run is accepted: what is asked is pending, and what is not is skipped."""
    for number in inventory.remarked:
        block = Block.read(store, number)
        demand.apply(block)
        block.write()
        if demand.prune:  # after the marks, which must not vouch for what is gone
            Block.read(store, number).write(store.schema.measures)
