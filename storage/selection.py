"""The part of a store that one experiment asks for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.storage.cells import CellMap
from sojourn.storage.layout import Layout, StoredMeasure


@dataclass(frozen=True, eq=False)
class Selection:
    asked: Layout
    """The store that the experiment would have alone. Its dimensions keep their order."""
    stored: Layout
    rows: tuple[Ints, ...]
    """For each dimension of the store, where the asked rows are: one, if it is not swept."""
    swept: tuple[bool, ...]
    """For each dimension of the store, whether the experiment has it too."""
    padded: Mapping[str, StoredMeasure]
    """Each asked measure, with a dimension of one where only the store lists times or levels."""

    @classmethod
    def whole(cls, layout: Layout) -> "Selection":
        rows = tuple(np.arange(size) for size in layout.shape)
        return cls(
            layout,
            layout,
            rows,
            (True,) * len(rows),
            {measure.name: measure for measure in layout.measures},
        )

    @property
    def is_partial(self) -> bool:
        asked, stored = self.asked, self.stored
        return asked.size * asked.cells_per_point < stored.size * stored.cells_per_point

    @cached_property
    def _masks(self) -> list[Bools]:
        pairs = zip(self.rows, self.stored.shape, strict=True)
        return [np.bincount(rows, minlength=size) > 0 for rows, size in pairs]

    @cached_property
    def cells(self) -> dict[str, Ints]:
        """For each asked measure, the places of its cells among the stored ones."""
        return {n: CellMap(self.stored.measure(n), m).sources for n, m in self.padded.items()}

    @cached_property
    def spreads(self) -> dict[str, CellMap]:
        """From the asked cells to the stored ones, for each measure where they differ."""
        maps = {n: CellMap(m, self.stored.measure(n)) for n, m in self.padded.items()}
        return {name: each for name, each in maps.items() if not each.is_identity}

    def mask(self, spans: Sequence[range]) -> Bools:
        """[offset] the asked points of a block."""
        inside = np.ones(1, bool)
        for mask, span in zip(self._masks, spans, strict=True):
            inside = np.logical_and.outer(inside, mask[span.start : span.stop]).ravel()
        return inside

    def flat(self, asked: int) -> int:
        """The store's index of an asked point."""
        indices = np.unravel_index(asked, [len(rows) for rows in self.rows])
        return sum(
            int(rows[index]) * math.prod(self.stored.shape[axis + 1 :])
            for axis, (rows, index) in enumerate(zip(self.rows, indices, strict=True))
        )
