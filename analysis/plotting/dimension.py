"""A dimension of a measure, as something to draw along."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import xarray as xr

from sojourn.analysis.plotting.scales import LARGEST, Scale, scale_for_axis
from sojourn.analysis.roles import SAMPLE, coordinates_along, definition, measure_key
from sojourn.analysis.wording import label, point_label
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
            return np.array([(self.size - 1) // 2])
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
    def _is_named_by_one(self) -> bool:
        """Its only coordinate, or the labels of its rows."""
        return len(self.columns) == 1 or next(iter(self.columns)) == self.name

    def label(self, index: int) -> str:
        """What tells this value from the others."""
        if self._is_named_by_one:
            return label(next(iter(self.columns.values()))[index])
        return self.setting(index)

    def setting(self, index: int) -> str:
        """The label with its name, as in mu=0.2."""
        if self._is_named_by_one:
            return f"{self.title}={self.label(index)}"
        return point_label({name: column[index] for name, column in self.columns.items()})


def dimensions_of(dataset: xr.Dataset, measure: str) -> list[Dimension]:
    return [_dimension(dataset, measure, str(name)) for name in dataset[measure].dims]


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


def _role(dataset: xr.Dataset, measure: str, name: str) -> str:
    key = measure_key(dataset, name)
    if not key:
        return "sweep"
    variables = definition(dataset, measure).get("variable")
    return "state" if key in (variables if isinstance(variables, list) else [variables]) else key


def _monotone(column: np.ndarray) -> bool:
    return bool((column[1:] > column[:-1]).all() or (column[1:] < column[:-1]).all())
