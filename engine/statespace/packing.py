"""Kernels on packed states: applying updates, and an open-addressing index of rows."""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import uncounted
from sojourn.engine.base.vectors import prefetch


@uncounted
def apply_updates(
    updates: Ints,
    first: int,
    end: int,
    fields: Ints,
    registers: Floats,
    lane: int,
    states: Ints,
    at: int,
) -> int:
    """Change states[at] in place. Returns the update whose value does not fit, or -1."""
    for update in range(first, end):
        variable, value = updates[update, 0], registers[updates[update, 1], lane]
        low = fields[variable, 3]
        if not (low <= value <= fields[variable, 4]) or int(value) != value:
            return update
        word, shift = fields[variable, 0], fields[variable, 1]
        kept = states[at, word] & ~(fields[variable, 2] << shift)
        states[at, word] = kept | (int(value) - low) << shift
    return -1


@uncounted
def row_hash(rows: Ints, at: int) -> int:
    mixed = np.uint64(0)
    for word in range(rows.shape[1]):
        mixed = (mixed ^ np.uint64(rows[at, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
        mixed ^= mixed >> np.uint64(32)
    return int(np.int64(mixed >> np.uint64(1)))


@uncounted
def find_or_add(index: Ints, rows: Ints, count: int, source: Ints, at: int, hashed: int) -> int:
    """The position of source[at] among the first `count` rows; `count` if it was appended.

    An entry of the index is a position plus 1. Its spare high bits hold more of the hash, so that
    a collision rarely costs a visit to the row.
    """
    mask = len(index) - 1
    slot, tag = hashed & mask, (hashed >> 31) & 0xFFFFFFFF & ~mask
    while index[slot] != 0:
        entry = np.int64(index[slot])
        if entry & ~mask == tag:
            position = (entry & mask) - 1
            same = True
            for word in range(rows.shape[1]):
                same &= rows[position, word] == source[at, word]
            if same:
                return int(position)
        slot = (slot + 1) & mask
    index[slot] = tag | count + 1
    for word in range(rows.shape[1]):
        rows[count, word] = source[at, word]
    return count


@uncounted
def reindex(index: Ints, rows: Ints, count: int) -> None:
    for at in range(count):
        prefetch(index, row_hash(rows, min(at + 16, count - 1)) & len(index) - 1)
        find_or_add(index, rows, at, rows, at, row_hash(rows, at))
