"""What a store holds, apart from the results: dimensions, coordinates, measures, provenance."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.errors import InputError
from sojourn.storage.corrections import VINTAGE
from sojourn.storage.source import Origin

STATUS = "status"
_BYTES_PER_CELL = 16  # a value and its error; flags compress to almost nothing
_METADATA_BYTES = 6_000


@dataclass(frozen=True, eq=False)
class StoredDimension:
    name: str
    columns: Mapping[str, NDArray[Any]]
    """Its coordinates: int64, float64, bool, or text in an object array."""
    key: str = ""
    """For a measure's dimension: time, work, order, level, probability or a state variable."""
    of_states: bool = False
    setting: str = ""
    """model, solver, rtol, atol or seed, if that is what it sweeps."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def labels(self) -> NDArray[Any] | None:
        """The names of its rows, which are a coordinate of its own name beside the parameters."""
        return self.columns.get(self.name) if len(self.columns) > 1 else None

    def by_key(self) -> "StoredDimension":
        """A measure's dimension named `time` again, whether or not it had to be `m_time`."""
        return self.named(self.key)

    def named(self, name: str) -> "StoredDimension":
        """For a dimension of one column."""
        return replace(self, name=name, columns={name: self.columns[self.name]})


@dataclass(frozen=True, eq=False)
class StoredMeasure:
    name: str
    dimensions: tuple[StoredDimension, ...]
    """Those that follow the sweep's."""
    definition: Mapping[str, Any]
    """As it was last written."""
    origins: Mapping[str, Origin] = field(default_factory=dict)
    """By model family; the one key is empty if the store has no dimension of families."""
    fingerprint: str = ""
    """Stays for as long as its values do."""
    accuracies: tuple[tuple[float | None, float | None], ...] = ()
    """Each (rtol, atol) that has been asked of it; None where that is a dimension."""
    left_out: bool = False
    """Of the last experiment."""
    is_refined: bool = False
    """The run at hand asks for more accuracy than any before it. This is not stored."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.dimensions)

    @property
    def variables(self) -> tuple[str, str, str]:
        return self.name, f"{self.name}_error", f"{self.name}_method"


@dataclass(frozen=True)
class Provenance:
    """Enough to run the experiment again."""

    name: str
    description: str
    experiment: Mapping[str, Any]
    files: Mapping[str, str]
    versions: Mapping[str, str]
    family: str = ""
    """The name of its one model in a config group, if known."""
    earlier_values: Mapping[str, list[Any]] = field(default_factory=dict)
    """All the values of each coordinate along which the store holds more than it asks for."""


@dataclass(frozen=True, eq=False)
class Layout:
    sweep: tuple[StoredDimension, ...]
    measures: tuple[StoredMeasure, ...]
    provenance: Provenance
    annotations: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """CF's `units` and `long_name`, for the coordinates and measures that have them."""
    vintage: int = VINTAGE
    """No value is touched by the first so many of the `CORRECTIONS`."""

    def measure(self, name: str) -> StoredMeasure:
        return next(measure for measure in self.measures if measure.name == name)

    def is_of_earlier_model(self, measure: StoredMeasure) -> bool:
        """Whether its model, as text, is not that of the measures of the last experiment."""
        current = next(each for each in self.measures if not each.left_out).origins
        pairs = (
            (origin, current.get(family, origin)) for family, origin in measure.origins.items()
        )
        return any(was.source.model_text != now.source.model_text for was, now in pairs)

    @property
    def label_names(self) -> set[str]:
        return {each.name for each in self.sweep if each.labels is not None}

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dimension.name for dimension in self.sweep)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.sweep)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells_per_point(self) -> int:
        return sum(math.prod(measure.shape) for measure in self.measures)

    @property
    def dimensions(self) -> list[StoredDimension]:
        """The sweep's, then the measures', each once."""
        shared = {each.name: each for measure in self.measures for each in measure.dimensions}
        return [*self.sweep, *shared.values()]

    def estimated_bytes(self) -> int:
        """The size of the finished store."""
        coordinates = sum(8 * each.size * len(each.columns) for each in self.dimensions)
        metadata = _METADATA_BYTES * (1 + len(self.measures))
        metadata += sum(map(len, self.provenance.files.values()))
        return _BYTES_PER_CELL * self.size * self.cells_per_point + coordinates + metadata

    def point(self, flat: int) -> dict[str, Any]:
        """The swept parameters at one index in C order, as plain Python values."""
        return {
            name: column.item(index)
            for dimension, index in zip(self.sweep, np.unravel_index(flat, self.shape), strict=True)
            for name, column in dimension.columns.items()
        }

    def coordinate_digest(self) -> str:
        """Equal for two layouts when every cell has the same place and coordinates in both."""
        digest = hashlib.sha256()
        for measure in self.measures:
            digest.update(json.dumps([measure.name, [d.name for d in measure.dimensions]]).encode())
        for dimension in self.dimensions:
            for name, column in dimension.columns.items():
                digest.update(json.dumps([dimension.name, name, column.dtype.kind]).encode())
                text = column.dtype == object
                digest.update(json.dumps(column.tolist()).encode() if text else column.tobytes())
        return digest.hexdigest()

    def check_names(self) -> None:
        """Each variable becomes a folder of its own."""
        owners = [(STATUS, "the status of the points")]
        owners += [(c, f"the coordinate {c}") for d in self.dimensions for c in d.columns]
        owners += [(v, f"measures.{m.name}") for m in self.measures for v in m.variables]
        taken: dict[str, str] = {}
        # The cell of a component, such as pump.mttf, is a parameter.
        parameters = [c for d in self.dimensions for c in d.columns]
        parameters += [v for m in self.measures if "optimum" in m.definition for v in m.variables]
        cells = {name for name in parameters if all(name.split("."))} - {"zarr.json"}
        for name, owner in owners:
            marks = set("/\\" if name in cells else "/\\.")
            if name.startswith("__") or not name.isprintable() or set(name) & marks:
                problem = f"{name!r} cannot name a variable in a store"
                raise InputError(owner, problem, "Use letters, digits and single underscores.")
            if name in taken:
                problem = f"'{name}' is already the name of {taken[name]}"
                raise InputError(owner, problem, "Rename one of them.")
            taken[name] = owner
