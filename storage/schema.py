"""Format 2: the arrays and attributes that a layout is stored as. See docs/store.md.

Every store ever written must stay readable, so a change here needs a new format number.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.storage.blocks import BlockGrid
from sojourn.storage.history import history, history_in_format_1
from sojourn.storage.layout import STATUS, Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.storage.source import Source, text_digest
from sojourn.storage.status import Status
from sojourn.storage.zarr_array import ZarrArray, group_document

FORMAT = 2
FORMAT_KEY = "sojourn_format"
LEDGER = "sojourn-ledger"
MARKS = f"{LEDGER}/marks"
MESSAGES = f"{LEDGER}/messages"
SECONDS = f"{LEDGER}/seconds"
STATES = f"{LEDGER}/states"
VINTAGES = f"{LEDGER}/vintages"
SPARE_ATTRIBUTES = f"{LEDGER}/provenance"

_DATA_TYPES = {"f": "float64", "i": "int64", "b": "bool", "O": "string"}


@dataclass(frozen=True, eq=False)
class Schema:
    """The metadata of a store. It needs no chunk, so it is readable whatever is damaged."""

    attributes: Mapping[str, Any]
    ledger: Mapping[str, Any]
    arrays: Mapping[str, ZarrArray]

    @classmethod
    def of(cls, layout: Layout, grid: BlockGrid, identity: str) -> "Schema":
        arrays = [
            *(array for each in layout.dimensions for array in _coordinate_arrays(each, layout)),
            *(array for each in layout.measures for array in _measure_arrays(each, layout, grid)),
            *_progress_arrays(layout, grid),
        ]
        return cls(
            _provenance_attributes(layout.provenance),
            _ledger_attributes(layout, identity),
            {array.path: array for array in arrays},
        )

    @classmethod
    def from_document(cls, root: Mapping[str, Any]) -> "Schema":
        members = dict(root["consolidated_metadata"]["metadata"])
        ledger = members.pop(LEDGER)["attributes"]
        ours = [STATUS, MARKS, MESSAGES]
        ours += [column for columns in ledger["columns"].values() for column in columns]
        ours += [name + end for name in ledger["measures"] for end in ("", "_error", "_method")]
        arrays = {path: ZarrArray.from_document(path, members[path]) for path in ours}
        notes = _note_arrays(arrays[STATUS], arrays[MARKS])  # format 1 has none: they read as 0
        return cls(root["attributes"], ledger, arrays | {array.path: array for array in notes})

    def documents(self) -> dict[str, dict[str, Any]]:
        """By path. The root comes last: it is what makes a folder a store."""
        arrays = {path: array.document() for path, array in self.arrays.items()}
        members = {**arrays, LEDGER: group_document(self.ledger, {})}
        root = group_document(self.attributes, dict(sorted(members.items())))
        spare = {SPARE_ATTRIBUTES: group_document(self.attributes)}
        return {**arrays, **spare, LEDGER: group_document(self.ledger), "": root}

    @property
    def grid(self) -> BlockGrid:
        return BlockGrid(self.arrays[STATUS].shape, self.arrays[STATUS].chunks)

    @property
    def dims(self) -> tuple[str, ...]:
        return self.arrays[STATUS].dims

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self.ledger["measures"])

    @cached_property
    def counted(self) -> list[bool]:
        """Which measures the status speaks of: those of the last experiment."""
        return [not entry.get("left_out") for entry in self.ledger["measures"].values()]

    @property
    def vintage(self) -> int:
        return self.ledger.get("vintage", 0)

    @property
    def columns(self) -> Mapping[str, list[str]]:
        """The coordinates along each dimension."""
        return self.ledger["columns"]

    @property
    def identity(self) -> str:
        """Changes when the store is replaced or reshaped."""
        return self.ledger["identity"]

    @property
    def coordinate_digest(self) -> str:
        return self.ledger["coordinate_digest"]

    @property
    def provenance(self) -> Provenance:
        stored = self.attributes
        experiment, files, versions, earlier = (
            json.loads(stored.get(key, "{}"))
            for key in ("experiment", "files", "versions", "earlier_values")
        )
        family = self.ledger.get("family", "")
        return Provenance(
            stored["name"], stored["description"], experiment, files, versions, family, earlier
        )

    def layout(
        self, coordinates: Mapping[str, NDArray[Any]], at_hand: Iterable[str] = ()
    ) -> Layout:
        """`at_hand` are the texts of files, which stand in for any that the store has lost."""
        provenance = self.provenance
        texts = {text_digest(text): text for text in (*provenance.files.values(), *at_hand)}
        texts = defaultdict(str, texts | self.ledger.get("earlier_files", {}))
        documents = json.loads(self.ledger.get("sources", "[]"))
        sources = [Source.from_document(each, texts) for each in documents]

        swept = [column for dim in self.dims for column in self.columns[dim]]

        def dimension(name: str, key: str = "", of_states: bool = False) -> StoredDimension:
            columns = {column: coordinates[column] for column in self.columns[name]}
            setting = self.ledger.get("settings", {}).get(name, "")
            return StoredDimension(name, columns, key, of_states, setting)

        measures = tuple(
            StoredMeasure(
                name,
                tuple(dimension(**axis) for axis in entry["axes"]),
                fingerprint=self.arrays[name].attributes["fingerprint"],
                **(
                    history(entry, sources)
                    if "origins" in entry
                    else history_in_format_1(name, entry, provenance.experiment, swept, texts)
                ),
            )
            for name, entry in self.ledger["measures"].items()
        )
        annotations = {
            name: {key: found[key] for key in ("units", "long_name") if key in found}
            for name in (*coordinates, *self.measures)
            for found in [self.arrays[name].attributes]
        }
        return Layout(
            tuple(map(dimension, self.dims)), measures, provenance, annotations, self.vintage
        )


def _provenance_attributes(provenance: Provenance) -> dict[str, Any]:
    # As JSON inside text: attributes can hold neither infinity nor, in NetCDF, a mapping.
    return {
        FORMAT_KEY: FORMAT,
        "name": provenance.name,
        "description": provenance.description,
        "experiment": json.dumps(provenance.experiment, ensure_ascii=False),
        "files": json.dumps(provenance.files, ensure_ascii=False),
        "versions": json.dumps(provenance.versions),
    } | (
        {"earlier_values": json.dumps(provenance.earlier_values)}
        if provenance.earlier_values
        else {}
    )


def _ledger_attributes(layout: Layout, identity: str) -> dict[str, Any]:
    sources = {o.source.digest: o.source for m in layout.measures for o in m.origins.values()}
    numbers = {digest: number for number, digest in enumerate(sources)}
    texts = {text for source in sources.values() for text in source.files.values()}
    texts -= set(layout.provenance.files.values())
    return {
        "identity": identity,
        "vintage": layout.vintage,
        "family": layout.provenance.family,
        "sources": json.dumps([source.document for source in sources.values()]),
        "earlier_files": {text_digest(text): text for text in sorted(texts)},
        "settings": {each.name: each.setting for each in layout.sweep if each.setting},
        "coordinate_digest": layout.coordinate_digest(),
        "columns": {each.name: list(each.columns) for each in layout.dimensions},
        "measures": {
            measure.name: {
                "definition": json.dumps(measure.definition),
                "origins": {
                    family: [numbers[source.digest], name]
                    for family, (source, name) in measure.origins.items()
                },
                "accuracies": [list(each) for each in measure.accuracies],
                "left_out": measure.left_out,
                "axes": [
                    {"name": each.name, "key": each.key, "of_states": each.of_states}
                    for each in measure.dimensions
                ],
            }
            for measure in layout.measures
        },
    }


def _coordinate_arrays(dimension: StoredDimension, layout: Layout) -> list[ZarrArray]:
    chunks = BlockGrid.fit((dimension.size,), 1, [0]).sides
    attributes = {"measure_key": dimension.key} if dimension.key else {}
    return [
        ZarrArray(
            name,
            _DATA_TYPES[column.dtype.kind],
            (dimension.name,),
            (dimension.size,),
            chunks,
            attributes | dict(layout.annotations.get(name, {})),
        )
        for name, column in dimension.columns.items()
    ]


def _along_sweep(layout: Layout) -> dict[str, str]:
    """CF's way of naming the coordinates that are not a dimension's index."""
    names = [name for each in layout.sweep for name in each.columns if name != each.name]
    return {"coordinates": " ".join(names)} if names else {}


def _measure_arrays(measure: StoredMeasure, layout: Layout, grid: BlockGrid) -> list[ZarrArray]:
    value, error, method = measure.variables
    dims = layout.dims + tuple(each.name for each in measure.dimensions)
    described: dict[str, dict[str, Any]] = {
        value: {"ancillary_variables": f"{error} {method}", "fingerprint": measure.fingerprint},
        error: {"long_name": f"absolute error of {value}"},
        method: {
            "long_name": f"method that gave {value}",
            "flag_values": list(range(len(ERROR_KINDS))),
            "flag_meanings": " ".join(ERROR_KINDS),
            "error_kinds": " ".join(ERROR_KINDS.values()),
        },
    }
    annotations = layout.annotations.get(measure.name, {})
    described[value] |= annotations
    if "optimum" in measure.definition:
        described[value]["searched"] = json.dumps(measure.definition)
    if measure.left_out:
        described[value]["left_out"] = json.dumps(measure.definition)
        if layout.is_of_earlier_model(measure):
            described[value]["comment"] = "solved on an earlier model than that of `experiment`"
    described[error] |= {key: text for key, text in annotations.items() if key == "units"}
    return [
        ZarrArray(
            path,
            "int8" if path == method else "float64",
            dims,
            grid.shape + measure.shape,
            grid.sides + measure.shape,
            attributes | _along_sweep(layout),
        )
        for path, attributes in described.items()
    ]


def _progress_arrays(layout: Layout, grid: BlockGrid) -> list[ZarrArray]:
    flags = {
        "flag_values": [status.value for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    count = (len(layout.measures),)
    marked = (*layout.dims, "ledger-measure")
    attributes = flags | _along_sweep(layout)
    status = ZarrArray(STATUS, "int8", layout.dims, grid.shape, grid.sides, attributes)
    marks = ZarrArray(MARKS, "int32", marked, grid.shape + count, grid.sides + count)
    messages = ZarrArray(MESSAGES, "string", ("ledger-block",), (len(grid),), (1,))
    return [status, marks, messages, *_note_arrays(status, marks)]


def _note_arrays(status: ZarrArray, marks: ZarrArray) -> list[ZarrArray]:
    return [
        replace(status, path=SECONDS, data_type="float32", attributes={}),
        replace(status, path=STATES, data_type="int32", attributes={}),
        replace(marks, path=VINTAGES, data_type="int8"),
    ]
