"""A store as an xarray dataset."""

import itertools
import json
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from sojourn.storage.blocks import BlockGrid
from sojourn.storage.census import superseded_values
from sojourn.storage.folder import LocalFolder
from sojourn.storage.layout import STATUS, Layout
from sojourn.storage.matching import positions_in
from sojourn.storage.schema import MARKS, Schema
from sojourn.storage.selection import Selection
from sojourn.storage.status import holds_values, status_of
from sojourn.storage.store import Location, Store


def open_store(location: Location, chunks: Any = None) -> xr.Dataset:
    """The results as they stand now, read on demand; `chunks={}` makes them Dask arrays.

    Unlike `xarray.open_zarr`, it shows NaN for a value that a crash or a running sweep has left
    half written, and it refuses a chunk that has gone missing.
    """
    store = Store.open(location)
    for values in superseded_values(store):
        warnings.warn(f"{store.location}: {values}", stacklevel=3)
    return dataset_of(store, chunks)


def dataset_of(store: Store, chunks: Any = None) -> xr.Dataset:
    dataset = xr.open_dataset(store.location, engine=_Backend, chunks=chunks, store=store)
    dataset.encoding["source"] = absolute_location(store)
    return dataset


def absolute_location(store: Store) -> str:
    return str(store.folder.path) if isinstance(store.folder, LocalFolder) else store.location


def asked_part(dataset: xr.Dataset, selection: Selection) -> xr.Dataset:
    """Of a store's dataset, what the experiment would have stored alone. Nothing is read."""
    asked, stored = selection.asked, selection.stored
    if asked.coordinate_digest() == stored.coordinate_digest():
        return dataset
    places = zip(stored.dims, selection.rows, selection.swept, strict=True)
    rows: dict[str, Any] = {name: at if swept else int(at[0]) for name, at, swept in places}
    variables = {}
    for measure in asked.measures:
        own = dict(rows)
        padded, kept = selection.padded[measure.name], stored.measure(measure.name)
        for was, now in zip(kept.dimensions, padded.dimensions, strict=True):
            at = positions_in(was.by_key().columns, now.by_key().columns)
            own[was.name] = at if now in measure.dimensions else int(at[0])
        for name in measure.variables:
            variables[name] = dataset[name].variable.isel(own)
            variables[name].dims = (*asked.dims, *(each.name for each in measure.dimensions))
    variables[STATUS] = dataset[STATUS].variable.isel(rows)
    variables[STATUS].dims = asked.dims
    schema = Schema.of(asked, BlockGrid(asked.shape, asked.shape), "")
    part = xr.Dataset(variables, _coordinates(asked, schema), dataset.attrs)
    part.attrs.pop("earlier_values", None)
    for variable in part.data_vars.values():
        variable.encoding = {"preferred_chunks": dict(variable.sizes)}
    # What the ledger needs to find these points again.
    fixed = stored.point(selection.flat(0))
    fixed = {k: v for k, v in fixed.items() if k not in part.coords and k not in stored.label_names}
    part.encoding = {**dataset.encoding, "fixed": fixed}
    return part


def measure_names(dataset: xr.Dataset) -> list[str]:
    """In the order of the experiment."""
    names = dict.fromkeys([*experiment_of(dataset)["measures"], *map(str, dataset.data_vars)])
    return [name for name in names if name in dataset and f"{name}_error" in dataset]


def sweep_dims(dataset: xr.Dataset) -> tuple[str, ...]:
    return tuple(map(str, dataset[STATUS].dims))


def experiment_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The resolved experiment, as plain data."""
    return json.loads(dataset.attrs["experiment"])


class _Snapshot:
    """The progress of a store at one moment, kept as its small compressed chunks."""

    def __init__(self, store: Store) -> None:
        self.store = store
        positions = [store.grid.position(block) for block in range(len(store.grid))]
        self._chunks = {
            (path, position): store.folder.read(store.schema.arrays[path].key(position))
            for position in positions
            for path in (STATUS, MARKS)
        }
        store.require_unchanged()

    def progress(self, path: str, position: tuple[int, ...]) -> NDArray[Any]:
        found = self.store.decode_chunk(path, position, self._chunks[path, position])
        return self.store.schema.arrays[path].blank(position) if found is None else found

    def marks(self, position: tuple[int, ...]) -> NDArray[Any]:
        """[measure, offset]; as in a `Block`, they count once the block has a status."""
        status = self.progress(STATUS, position)
        if status.any() and self._chunks[MARKS, position] is None:
            raise self.store.damage(MARKS, position)
        marks = self.progress(MARKS, position).reshape(status.size, -1).T
        return marks * (self._chunks[STATUS, position] is not None)

    def status(self, position: tuple[int, ...]) -> NDArray[Any]:
        found = status_of(self.marks(position)[self.store.schema.counted])
        return found.reshape(self.store.schema.arrays[STATUS].extent(position))

    def results(self, path: str, measure: int, position: tuple[int, ...]) -> NDArray[Any]:
        array, vouched = self.store.schema.arrays[path], holds_values(self.marks(position)[measure])
        if not vouched.any():
            return array.blank(position)
        try:
            values = self.store.read_chunk(path, position)
        finally:
            self.store.require_unchanged()
        if values is None:
            raise self.store.damage(path, position)
        values.reshape(len(vouched), -1)[~vouched] = array.fill
        return values


class _LazyArray(BackendArray):
    def __init__(self, snapshot: _Snapshot, path: str, measure: int | None) -> None:
        self.snapshot, self.path, self.measure = snapshot, path, measure
        array = snapshot.store.schema.arrays[path]
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> NDArray[Any]:
        sides = self.snapshot.store.grid.sides
        chosen = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        indices = [np.atleast_1d(each) for each in chosen]
        swept, own = indices[: len(sides)], indices[len(sides) :]
        owners = [index // side for index, side in zip(swept, sides, strict=True)]
        selected = np.empty([len(index) for index in indices], self.dtype)
        for position in itertools.product(*(np.unique(each).tolist() for each in owners)):
            places = [np.flatnonzero(o == at) for o, at in zip(owners, position, strict=True)]
            within = [i[place] % side for i, place, side in zip(swept, places, sides, strict=True)]
            selected[np.ix_(*places)] = self._chunk(position)[np.ix_(*within, *own)]
        return selected.reshape([len(each) for each in chosen if np.ndim(each)])

    def _chunk(self, position: tuple[int, ...]) -> NDArray[Any]:
        if self.measure is None:
            return self.snapshot.status(position)
        return self.snapshot.results(self.path, self.measure, position)


class _Backend(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self, filename_or_obj: Any, *, drop_variables: Iterable[str] | None = None, store: Store
    ) -> xr.Dataset:
        snapshot, layout = _Snapshot(store), store.layout
        variables = {
            path: _variable(snapshot, path, index)
            for index, measure in enumerate(layout.measures)
            for path in measure.variables
        }
        variables[STATUS] = _variable(snapshot, STATUS, None)
        coordinates = _coordinates(layout, store.schema)
        return xr.Dataset(variables, coordinates, dict(store.schema.attributes))


def _coordinates(layout: Layout, schema: Schema) -> dict[str, Any]:
    return {
        name: (dimension.name, column, dict(schema.arrays[name].attributes))
        for dimension in layout.dimensions
        for name, column in dimension.columns.items()
    }


def _variable(snapshot: _Snapshot, path: str, measure: int | None) -> xr.Variable:
    array = snapshot.store.schema.arrays[path]
    attributes = {key: value for key, value in array.attributes.items() if key != "coordinates"}
    encoding = {"preferred_chunks": dict(zip(array.dims, array.chunks, strict=True))}
    data = indexing.LazilyIndexedArray(_LazyArray(snapshot, path, measure))
    return xr.Variable(array.dims, data, attributes, encoding)
