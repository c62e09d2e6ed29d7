"""What a store still lacks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.storage.block import Block
from sojourn.storage.status import holds_values, is_unfinished
from sojourn.storage.store import Store
from sojourn.sweeps.planning.plan import Plan

_CANDIDATES = 4096


@dataclass(frozen=True, eq=False)
class Inventory:
    retry_failed: bool
    pending: Mapping[int, int]
    """The number of points with something to solve, in each block that has any."""
    candidates: Ints
    """Flat indices spread over those points."""
    untouched: tuple[str, ...]
    """Measures that have been tried at no point."""
    has_values: bool
    damaged_blocks: int

    @property
    def points(self) -> int:
        return sum(self.pending.values())


def wanted(block: Block, retry_failed: bool) -> Bools:
    """[measure, offset]"""
    return is_unfinished(block.marks) | (retry_failed & (block.marks < 0))


def take_inventory(plan: Plan, store: Store, retry_failed: bool) -> Inventory:
    """Check every chunk, withdraw what is damaged, and mark the points that `where` skips."""
    pending, damaged = {}, 0
    candidates: list[Ints] = [np.empty(0, np.int64)]
    tried, solved = np.zeros(len(store.schema.measures), bool), False
    for number in range(len(store.grid)):
        block, flat = Block.read(store, number), store.grid.flat_indices(number)
        changed = block.skip(plan.skipped(flat))
        if block.damaged:
            block.mend()
            damaged += 1
        elif changed or block.outdated:
            block.write()
        marked = holds_values(block.marks)
        tried |= marked.any(axis=1)
        solved |= bool((marked & (block.marks > 0)).any())
        flat = flat[wanted(block, retry_failed).any(axis=0)]
        if flat.size:
            pending[number] = flat.size
            count = min(flat.size, max(_CANDIDATES // len(store.grid), 2))
            candidates.append(flat[np.linspace(0, flat.size - 1, count).astype(np.int64)])
    untouched = tuple(name for name, t in zip(store.schema.measures, tried, strict=True) if not t)
    return Inventory(retry_failed, pending, np.concatenate(candidates), untouched, solved, damaged)
