"""A few of a store's results as a table, read without xarray, which is slow to import."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sojourn.analysis.wording import label, shortened, unit_of, with_error
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.storage.block import Block
from sojourn.storage.layout import StoredMeasure
from sojourn.storage.selection import Selection
from sojourn.storage.status import Mark
from sojourn.storage.store import Store

_ROWS = 24
_ROWS_PER_MEASURE = (3, 8)
_WORTH_SHOWING = 4
"""So few more values take hardly more room than saying that they are left out."""
_METHODS = [f"{name} ({kind})" for name, kind in ERROR_KINDS.items()]


def preview(store: Store, selection: Selection) -> Iterator[str]:
    """For each measure, values spread evenly from its first to its last."""
    read = functools.lru_cache(maxsize=8)(functools.partial(Block.read, store))
    layout = selection.asked
    most = int(np.clip(_ROWS // len(layout.measures), *_ROWS_PER_MEASURE))
    for measure in layout.measures:
        total = layout.size * math.prod(measure.shape)
        shown = total if total <= most + _WORTH_SHOWING else most
        cells = [index * (total - 1) // max(shown - 1, 1) for index in range(shown)]
        names = [name for each in (*layout.sweep, *measure.dimensions) for name in each.columns]
        units = (unit_of(layout.annotations.get(name, {})) for name in [*names, measure.name])
        headings = [
            f"{name} [{unit}]" if unit else name
            for name, unit in zip([*names, measure.name], units, strict=True)
        ]
        rows = [_row(store, selection, read, measure, cell) for cell in cells]
        yield from _aligned([[*headings, "method (error)"], *rows])
        if shown < total:
            yield f"({shown} of {total:,} values)"
        yield ""


def _row(
    store: Store,
    selection: Selection,
    read: Callable[[int], Block],
    measure: StoredMeasure,
    at: int,
) -> list[str]:
    flat, cell = divmod(at, math.prod(measure.shape))
    number, offset = (
        int(found[0]) for found in store.grid.locate(np.array([selection.flat(flat)]))
    )
    block = read(number)
    value, error, method = (
        array[offset, selection.cells[measure.name][cell]] for array in block.cells_of(measure.name)
    )
    coordinates = list(selection.asked.point(flat).values())
    for dimension, index in zip(
        measure.dimensions, np.unravel_index(cell, measure.shape), strict=True
    ):
        coordinates.append(dimension.columns[dimension.name][index])
    mark = block.marks_of(measure.name)[offset]
    if math.isnan(value):
        result = ["failed" if mark < 0 else Mark(mark).name.lower(), ""]
    else:
        result = [with_error(value, error), _METHODS[method]]
    return [*(shortened(label(each), 32) for each in coordinates), *result]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
