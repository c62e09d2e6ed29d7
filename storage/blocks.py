"""The sweep cut into blocks: boxes of points that share one chunk in every array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints

BLOCK_CELLS = 2**18
"""Values in a block, over all measures: about 4 MB with their errors."""


@dataclass(frozen=True)
class BlockGrid:
    """Blocks are numbered in C order, and so are the points of a block, by their offset."""

    shape: tuple[int, ...]
    sides: tuple[int, ...]

    @classmethod
    def fit(cls, shape: tuple[int, ...], cells: int, priority: Sequence[int]) -> "BlockGrid":
        """Blocks for `cells` values a point, spanning the dimensions first in `priority` whole."""
        room = max(BLOCK_CELLS // max(cells, 1), 1)
        sides = [1] * len(shape)
        for axis in priority:
            pieces = -(-shape[axis] // room)
            sides[axis] = -(-shape[axis] // pieces)
            room //= sides[axis]
        return cls(shape, tuple(sides))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.shape, self.sides, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def position(self, block: int) -> tuple[int, ...]:
        return tuple(int(index) for index in np.unravel_index(block, self.counts))

    def number(self, position: tuple[int, ...]) -> int:
        number = 0
        for index, count in zip(position, self.counts, strict=True):
            number = number * count + index
        return number

    def spans(self, block: int) -> list[range]:
        """The block's indices along each dimension."""
        return [
            range(index * side, min((index + 1) * side, size))
            for index, side, size in zip(self.position(block), self.sides, self.shape, strict=True)
        ]

    def size(self, block: int) -> int:
        return math.prod(map(len, self.spans(block)))

    def flat_indices(self, block: int) -> Ints:
        """[offset] each point's index in the whole sweep, in C order."""
        flat = np.zeros(1, np.int64)
        for span, size in zip(self.spans(block), self.shape, strict=True):
            flat = (flat[:, None] * size + np.arange(span.start, span.stop)).ravel()
        return flat

    def locate(self, flat: Ints) -> tuple[Ints, Ints]:
        """The block and the offset of each point."""
        blocks, offsets = np.zeros_like(flat), np.zeros_like(flat)
        indices = np.unravel_index(flat, self.shape) if self.shape else ()
        for index, side, size, count in zip(
            indices, self.sides, self.shape, self.counts, strict=True
        ):
            position, within = np.divmod(index, side)
            blocks = blocks * count + position
            offsets = offsets * np.minimum(side, size - position * side) + within
        return blocks, offsets
