"""A dimension of a measure, as something to draw along."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from sojourn.analysis.captions import describe_level
from sojourn.analysis.plotting.scales import LARGEST, Scale, scale_for_axis
from sojourn.analysis.roles import CASE, SAMPLE, coordinates_along, definition, measure_key
from sojourn.analysis.wording import label, titled, unit_of
from sojourn.engine.base.arrays import Floats, Ints
from sojourn.escaping import printable

MOST_CATEGORIES = 30


class Kind(StrEnum):
    NUMBER = "number"
    """Ordered numbers, which a line may join."""
    CATEGORY = "category"
    CLOUD = "cloud"
    """Many points in no order, each with several parameters: a sample or a long table."""


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    kind: Kind
    columns: dict[str, np.ndarray]
    """The coordinates along it. A NUMBER dimension is drawn along the first."""
    role: str
    """sweep, state, or the measure's key: time, work, order, level or probability."""
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Of each column, for its unit and label."""
    usual: Mapping[str, str] = field(default_factory=dict)
    """What most rows of a table share, which their labels leave out."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def title(self) -> str:
        if self.role not in ("sweep", "state"):
            return self.role
        alone = self.kind is Kind.NUMBER or len(self.columns) == 1
        return printable(next(iter(self.columns)) if alone else self.name)

    @property
    def axis_title(self) -> str:
        """The title with its label and unit."""
        alone = self.kind is Kind.NUMBER or len(self.columns) == 1
        return titled(
            self.title, self.attributes.get(next(iter(self.columns)), {}) if alone else {}
        )

    @property
    def home(self) -> int:
        """Where it stands when it is not drawn along: the default case, or the middle."""
        return 0 if self.name == CASE else (self.size - 1) // 2

    @property
    def positions(self) -> Floats:
        if self.kind is Kind.NUMBER:
            return next(iter(self.columns.values())).astype(np.float64)
        return np.arange(self.size, dtype=np.float64)

    @property
    def scale(self) -> Scale:
        return scale_for_axis(self.positions) if self.kind is Kind.NUMBER else Scale.LINEAR

    def spread(self, most: int) -> Ints:
        """At most so many positions, from the first to the last; a single one is the middle."""
        count = min(self.size, most)
        if self.name == SAMPLE:
            # Every k-th point of a Sobol sequence would cover only part of the space.
            return np.arange(count)
        if count == 1:
            return np.array([self.home])
        return np.linspace(0, self.size - 1, count).round().astype(np.int64)

    def take(self, positions: Ints) -> "Dimension":
        return replace(self, columns={key: each[positions] for key, each in self.columns.items()})

    def led_by(self, column: str) -> "Dimension":
        """The same points, placed by one of their parameters."""
        values = self.columns[column]
        if not is_numeric(values):
            return replace(self, kind=Kind.CATEGORY)
        kind = Kind.NUMBER if _monotone(values) else Kind.CLOUD
        return replace(self, kind=kind, columns={column: values, **self.columns})

    @property
    def is_named_by_one(self) -> bool:
        """Its only coordinate, or the labels of its rows."""
        return len(self.columns) == 1 or next(iter(self.columns)) == self.name

    def label(self, index: int) -> str:
        """What tells this value from the others."""
        if self.is_named_by_one:
            return label(next(iter(self.columns.values()))[index])
        spelt = {name: label(column[index]) for name, column in self.columns.items()}
        differing = [f"{printable(n)}={v}" for n, v in spelt.items() if self.usual.get(n) != v]
        return ", ".join(differing) or "baseline"

    def setting(self, index: int) -> str:
        """The value in full, with its name and unit, as in mu=0.2 1/h."""
        if self.is_named_by_one:
            if self.name == CASE and "=" in self.label(index):
                return self.label(index)
            return self._spelt(self.title, next(iter(self.columns)), index)
        return ", ".join(self._spelt(printable(name), name, index) for name in self.columns)

    def key(self, index: int) -> str:
        """Its entry in a legend."""
        return self.label(index) if self.usual else self.setting(index)

    @property
    def baseline(self) -> str:
        shared = ", ".join(f"{printable(name)}={value}" for name, value in self.usual.items())
        return f"Unless named, {shared}." if shared else ""

    def _spelt(self, title: str, column: str, index: int) -> str:
        unit = unit_of(self.attributes.get(column, {}))
        return f"{title}={label(self.columns[column][index])} {unit}".rstrip()


def dimensions_of(dataset: xr.Dataset, measure: str) -> list[Dimension]:
    plain = [_dimension(dataset, measure, str(name)) for name in dataset[measure].dims]
    return [_described(each, dataset, measure) for each in plain]


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype.kind in "iuf" and bool(max(-float(column.min()), column.max()) < LARGEST)


def _dimension(dataset: xr.Dataset, measure: str, name: str) -> Dimension:
    columns = {key: dataset[key].to_numpy() for key in coordinates_along(dataset, name)}
    role = _role(dataset, measure, name)
    size = dataset.sizes[name]
    if name not in columns and dataset[name].dtype.kind in "OUT" and size <= MOST_CATEGORIES:
        return Dimension(name, Kind.CATEGORY, {name: dataset[name].to_numpy(), **columns}, role)
    if list(columns) == [name]:
        numeric = is_numeric(columns[name]) and role != "order"
        return Dimension(name, Kind.NUMBER if numeric else Kind.CATEGORY, columns, role)
    for key, column in columns.items():
        if is_numeric(column) and _monotone(column) and (size > 6 or len(columns) == 1):
            return Dimension(name, Kind.NUMBER, {key: column, **columns}, role)
    scattered = size > MOST_CATEGORIES or (name == SAMPLE and size > 6)
    return Dimension(name, Kind.CLOUD if scattered else Kind.CATEGORY, columns, role)


def _described(dimension: Dimension, dataset: xr.Dataset, measure: str) -> Dimension:
    attributes = {name: dict(dataset[name].attrs) for name in dimension.columns}
    if dimension.role == "level":
        words = describe_level(definition(dataset, measure))
        attributes[dimension.name].setdefault("long_name", words)
    table = dimension.kind is Kind.CATEGORY and dimension.name not in dimension.columns
    return replace(dimension, attributes=attributes, usual=_usual(dimension) if table else {})


def _usual(table: Dimension) -> dict[str, str]:
    """Constant columns; and in a wide table, each value that more than half the rows have."""
    if table.size == 1 or len(table.columns) == 1:
        return {}
    modes = {n: Counter(map(label, c)).most_common(1)[0] for n, c in table.columns.items()}
    wide = sum(count < table.size for _, count in modes.values()) > 2
    least = table.size // 2 + 1 if wide else table.size
    return {name: value for name, (value, count) in modes.items() if count >= least}


def _role(dataset: xr.Dataset, measure: str, name: str) -> str:
    key = measure_key(dataset, name)
    if not key:
        return "sweep"
    variables = definition(dataset, measure).get("variable")
    return "state" if key in (variables if isinstance(variables, list) else [variables]) else key


def _monotone(column: np.ndarray) -> bool:
    return bool((column[1:] > column[:-1]).all() or (column[1:] < column[:-1]).all())
