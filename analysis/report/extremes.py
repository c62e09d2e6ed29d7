"""Where a measure is least and greatest, over every point of a store."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sojourn.analysis.plotting.dimension import dimensions_of
from sojourn.engine.base.arrays import Floats
from sojourn.storage.block import Block
from sojourn.storage.store import Store


@dataclass
class Extreme:
    value: float
    error: float
    where: str
    rivals: int = -1
    """How many other values lie within error of it."""


def extremes(store: Store, dataset: xr.Dataset) -> dict[str, dict[int, Extreme]]:
    """For each measure that has a value: at -1 its least, and at 1 its greatest."""
    found: dict[str, dict[int, Extreme]] = {}
    places: dict[tuple[str, int], tuple[int, int]] = {}
    for block, name, values, errors in _cells(store):
        for sign in (-1, 1) if not np.isnan(values).all() else ():
            known = np.flatnonzero(~np.isnan(values))
            at = int(known[(sign * values.flat[known]).argmax()])
            before = found.setdefault(name, {}).get(sign)
            if before is None or sign * values.flat[at] > sign * before.value:
                found[name][sign] = Extreme(float(values.flat[at]), float(errors.flat[at]), "")
                offset, cell = divmod(at, values.shape[1])
                places[name, sign] = int(store.grid.flat_indices(block.number)[offset]), cell
    for _, name, values, errors in _cells(store):
        for sign, each in found.get(name, {}).items():
            with np.errstate(invalid="ignore"):
                near = sign * values + errors >= sign * each.value - each.error
            each.rivals += int((near | (values == each.value)).sum())
    for (name, sign), (flat, cell) in places.items():
        at_point = np.unravel_index(flat, store.layout.shape) if store.layout.shape else ()
        indices = (*at_point, *np.unravel_index(cell, store.layout.measure(name).shape))
        pairs = zip(dimensions_of(dataset, name), indices, strict=True)
        found[name][sign].where = ", ".join(each.setting(int(index)) for each, index in pairs)
    return found


def _cells(store: Store) -> Iterator[tuple[Block, str, Floats, Floats]]:
    """[point, cell]. Moments of different orders do not compare, so only the first takes part."""
    for number in range(len(store.grid)):
        block = Block.read(store, number)
        for measure in store.layout.measures:
            values, errors, _ = block.cells_of(measure.name)
            for axis, dimension in enumerate(measure.dimensions):
                if dimension.key == "order":
                    first = np.indices(measure.shape)[axis].ravel() == 0
                    values = np.where(first, values, np.nan)
            yield block, measure.name, values, errors
