"""What a store's ledger says of a dataset's points: their cost, and why some failed."""

import numpy as np
import pandas as pd
import xarray as xr

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.storage.block import Block
from sojourn.storage.cells import flat_positions
from sojourn.storage.census import failures
from sojourn.storage.errors import StoreError
from sojourn.storage.layout import STATUS
from sojourn.storage.matching import positions_in
from sojourn.storage.schema import SECONDS, STATES
from sojourn.storage.store import Store


def cost_of(dataset: xr.Dataset) -> xr.Dataset:
    store, points = _located(dataset)
    blocks, offsets = store.grid.locate(points.to_numpy().ravel())
    found = {path: np.full(points.size, np.nan) for path in (SECONDS, STATES)}
    for number in np.unique(blocks).tolist():
        block, here = Block.read(store, number, values=False), blocks == number
        for path, array in found.items():
            noted = block.note(path)[offsets[here]]
            array[here] = np.where(noted > 0, noted, np.nan)
    store.require_unchanged()
    seconds, states = (points.copy(data=each.reshape(points.shape)) for each in found.values())
    return xr.Dataset({"seconds": seconds.assign_attrs(units="s"), "states": states})


def failures_of(dataset: xr.Dataset) -> pd.DataFrame:
    store, points = _located(dataset)
    flat = points.to_numpy().ravel()
    rows: list[Ints] = [np.zeros(0, np.int64)]
    said: list[tuple[str, str]] = []
    order = np.argsort(flat)
    for failure in failures(store):
        if failure.measure in dataset:
            at = order[np.searchsorted(flat, failure.flat_indices, sorter=order) % len(flat)]
            rows.append(at[flat[at] == failure.flat_indices])
            said += [(failure.measure, failure.message)] * len(rows[-1])
    store.require_unchanged()
    chosen = np.concatenate(rows)
    columns = {
        n: c.broadcast_like(points).to_numpy().ravel()[chosen] for n, c in points.coords.items()
    }
    names = [name + "_" * (name in columns) for name in ("measure", "message")]
    table = pd.concat([pd.DataFrame(columns), pd.DataFrame(said, columns=names)], axis=1)
    return table.iloc[np.argsort(chosen, kind="stable")].reset_index(drop=True)


def _located(dataset: xr.Dataset) -> tuple[Store, xr.DataArray]:
    """The dataset's store, and the index there of each of its points."""
    if "source" not in dataset.encoding or STATUS not in dataset:
        remedy = "Ask the dataset of sojourn.run or sojourn.open, or a selection from it."
        raise InputError("", "this dataset does not say which store it is from", remedy)
    store, status = Store.open(dataset.encoding["source"]), dataset[STATUS]
    gone = StoreError(store.location, "it no longer holds this dataset's results", "Open it again.")
    fingerprints = {each.fingerprint for each in store.layout.measures}
    if not {each.attrs.get("fingerprint") for each in dataset.data_vars.values()} & fingerprints:
        raise gone
    known = {
        **dataset.encoding.get("fixed", {}),
        **{n: c.to_numpy() for n, c in status.coords.items()},
    }
    positions, dims = [], []
    for dimension in store.layout.sweep:
        stored = {n: c for n, c in dimension.columns.items() if n not in store.layout.label_names}
        if not stored.keys() <= known.keys():
            raise gone
        given = np.broadcast_arrays(*(np.atleast_1d(known[name]) for name in stored))
        own = [each.astype(object) if each.dtype.kind in "UT" else each for each in given]
        positions.append(positions_in(stored, dict(zip(stored, own, strict=True))))
        dims += list({dim for name in stored if name in status.coords for dim in status[name].dims})
    flat = flat_positions(positions, store.layout.shape)
    if (flat < 0).any() or sorted(map(str, dims)) != sorted(map(str, status.dims)):
        raise gone
    points = xr.DataArray(flat.reshape([status.sizes[dim] for dim in dims]), status.coords, dims)
    return store, points.transpose(*status.dims)
