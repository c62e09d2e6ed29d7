"""A store's metadata and chunks, with no xarray."""

import functools
import json
import os
import uuid
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.storage.blocks import BlockGrid
from sojourn.storage.case import require_apart
from sojourn.storage.corrections import CORRECTIONS, VINTAGE
from sojourn.storage.errors import DamagedChunkError, LaterFormatError, StoreError
from sojourn.storage.folder import Folder, open_folder
from sojourn.storage.layout import Layout
from sojourn.storage.recovery import has_provenance, rebuilt_root
from sojourn.storage.schema import FORMAT, FORMAT_KEY, LEDGER, Schema
from sojourn.storage.zarr_array import DOCUMENT

Location = str | os.PathLike[str]


class Store:
    def __init__(self, folder: Folder, schema: Schema) -> None:
        self.folder, self.schema, self.grid = folder, schema, schema.grid

    @classmethod
    def open(cls, location: Location) -> "Store":
        folder = open_folder(location)
        store = cls.find(folder)
        if store is None:
            remedy = "Give the path that `sojourn run` printed."
            raise StoreError(folder.location, "there is no store here", remedy)
        if not has_provenance(store.schema):
            problem = f"the store's {DOCUMENT}, which records its experiment, is damaged"
            remedy = "Its results are intact: `sojourn run` with the experiment's file mends it."
            raise StoreError(folder.location, problem, remedy)
        return store

    @classmethod
    def find(cls, folder: Folder) -> "Store | None":
        """None if nothing is there; refuses whatever is there and is not a store."""
        try:
            text = folder.read(DOCUMENT)
            if text is None and not folder.is_file() and not folder.entries():
                return None
            schema = _recovering(text, folder)
            require_apart(folder, schema.arrays, folder.location)
        except OSError as fault:
            problem = f"cannot read the store: {fault.strerror or fault}"
            raise StoreError(folder.location, problem, "Check the path and its access.") from None
        return cls(folder, schema)

    @classmethod
    def create(cls, folder: Folder, layout: Layout, grid: BlockGrid) -> "Store":
        store = cls(folder, Schema.of(layout, grid, uuid.uuid4().hex))
        store._write_coordinates(layout)
        store._write_documents()
        try:
            require_apart(folder, store.schema.arrays, "")
        except StoreError:
            folder.remove()
            raise
        return store

    def adopt(self, layout: Layout) -> None:
        """Take up new metadata, under which no cell has moved. Nothing is written yet."""
        self.schema, self.layout = Schema.of(layout, self.grid, self.schema.identity), layout
        vars(self).pop("doubts", None)

    def refresh(self) -> None:
        """Write the metadata and the coordinates where they differ, which also mends them."""
        self._write_coordinates(self.layout)
        self._write_documents()

    @property
    def location(self) -> str:
        return self.folder.location

    @functools.cached_property
    def layout(self) -> Layout:
        return self.schema.layout(self._read_coordinates())

    def layout_beside(self, other: Layout) -> Layout:
        """The layout, with the other's coordinates and files standing in for damaged ones."""
        if other.coordinate_digest() == self.schema.coordinate_digest:
            coordinates = {k: c for each in other.dimensions for k, c in each.columns.items()}
        else:
            coordinates = self._read_coordinates()
        self.layout = self.schema.layout(coordinates, other.provenance.files.values())
        return self.layout

    @property
    def has_doubts(self) -> bool:
        """Whether a value may be older than a correction."""
        return self.schema.vintage < VINTAGE

    @functools.cached_property
    def doubts(self) -> dict[str, list[int]]:
        """For each measure, the positions of the corrections that may touch its values."""
        swept = [item for dimension in self.layout.sweep for item in dimension.columns.items()]
        return {
            measure.name: [
                at
                for at in range(self.schema.vintage, VINTAGE)
                if any(CORRECTIONS[at].applies(o.source, swept) for o in measure.origins.values())
            ]
            for measure in self.layout.measures
        }

    def read_chunk(self, path: str, position: tuple[int, ...]) -> NDArray[Any] | None:
        """None if it was never written."""
        key = self.schema.arrays[path].key(position)
        return self.decode_chunk(path, position, self.folder.read(key))

    def decode_chunk(
        self, path: str, position: tuple[int, ...], chunk: bytes | None
    ) -> NDArray[Any] | None:
        if chunk is None:
            return None
        values = self.schema.arrays[path].decode(position, chunk)
        if values is None:
            raise self.damage(path, position)
        return values

    def write_chunk(self, path: str, position: tuple[int, ...], values: NDArray[Any]) -> None:
        array = self.schema.arrays[path]
        self.folder.write(array.key(position), array.encode(position, values))

    def damage(self, path: str, position: tuple[int, ...]) -> DamagedChunkError:
        return DamagedChunkError.at(self.location, self.schema.arrays[path].key(position))

    def require_unchanged(self) -> None:
        """Chunks read from a store that took this one's place would be other points' values."""
        text = self.folder.read(f"{LEDGER}/{DOCUMENT}") or b""
        if self.schema.identity.encode() not in text:
            problem = "the store was replaced, extended or removed after it was opened"
            raise StoreError(self.location, problem, "Open it again.")

    def _read_coordinates(self) -> dict[str, NDArray[Any]]:
        columns = (name for names in self.schema.columns.values() for name in names)
        return {name: self._read_coordinate(name) for name in columns}

    def _read_coordinate(self, name: str) -> NDArray[Any]:
        array, pieces = self.schema.arrays[name], []
        for index in range(len(BlockGrid(array.shape, array.chunks))):
            piece = self.read_chunk(name, (index,))
            if piece is None:
                raise self.damage(name, (index,))
            pieces.append(piece)
        return np.concatenate(pieces)

    def _write_coordinates(self, layout: Layout) -> None:
        self.layout = layout
        for dimension in layout.dimensions:
            for name, column in dimension.columns.items():
                array = self.schema.arrays[name]
                for index, start in enumerate(range(0, len(column), array.chunks[0])):
                    piece = column[start : start + array.chunks[0]]
                    self._write_if_different(array.key((index,)), array.encode((index,), piece))

    def _write_documents(self) -> None:
        for path, document in self.schema.documents().items():
            text = json.dumps(document, indent=1, allow_nan=False).encode()
            self._write_if_different(f"{path}/{DOCUMENT}".lstrip("/"), text)

    def _write_if_different(self, key: str, data: bytes) -> None:
        if self.folder.read(key) != data:
            self.folder.write(key, data)


def _recovering(text: bytes | None, folder: Folder) -> Schema:
    try:
        return _parse(text, folder.location)
    except LaterFormatError:
        raise
    except StoreError:
        if rebuilt := rebuilt_root(folder):
            return _parse(rebuilt, folder.location)
        raise


def _parse(text: bytes | None, location: str) -> Schema:
    remedy = "Check the path; what sojourn did not write, it neither reads nor replaces."
    foreign = StoreError(location, "this exists and is not a sojourn store", remedy)
    if text is None or FORMAT_KEY.encode() not in text:
        raise foreign
    try:
        root = json.loads(text)
        if (version := root["attributes"][FORMAT_KEY]) <= FORMAT:
            return Schema.from_document(root)
    except (ValueError, KeyError, TypeError) as fault:
        problem = f"the store's {DOCUMENT} is damaged or was not written by sojourn ({fault})"
        remedy = "Restore it from a copy, or remove the store and run the experiment again."
        raise StoreError(location, problem, remedy) from None
    problem = f"the store has format {version}, and this sojourn reads formats up to {FORMAT}"
    raise LaterFormatError(location, problem, "Upgrade sojourn.")
