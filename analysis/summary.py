"""A store at a glance: its axes, progress, measures, worst errors and failures."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sojourn.analysis.summary_cost import Costs
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.storage.block import Block
from sojourn.storage.census import Cause, Superseded, superseded_values, take_census
from sojourn.storage.layout import Layout, StoredDimension, StoredMeasure
from sojourn.storage.status import is_inexact
from sojourn.storage.store import Store

_VALUES_LISTED = 8


@dataclass(frozen=True)
class Coordinate:
    name: str
    values: list[Any]
    """All of them, or the first few of many."""
    least: float | None
    greatest: float | None
    unit: str = ""


@dataclass(frozen=True)
class AxisSummary:
    name: str
    size: int
    swept: bool
    coordinates: list[Coordinate]


@dataclass(frozen=True)
class Cell:
    value: float
    error: float
    at: dict[str, Any]


@dataclass
class MeasureSummary:
    name: str
    definition: Mapping[str, Any]
    dimensions: list[str]
    least: float | None = None
    greatest: float | None = None
    """Of the finite values."""
    infinite_values: int = 0
    inexact_points: int = 0
    failed_points: int = 0
    methods: dict[str, int] = field(default_factory=dict)
    """How many values each gave."""
    worst_error: Cell | None = None
    worst_relative_error: Cell | None = None
    """Among the values that are not 0."""
    left_out: bool = False
    """Of the last experiment."""
    of_earlier_model: bool = False
    boundary_points: int = 0
    """Those at which a searched parameter is at an end of its range."""


@dataclass(frozen=True)
class Summary:
    location: str
    name: str
    description: str
    points: int
    status: dict[str, int]
    damaged_blocks: int
    axes: list[AxisSummary]
    measures: list[MeasureSummary]
    failures: list[Cause]
    versions: Mapping[str, str]
    cost: Costs
    superseded: list[Superseded]

    def as_json(self) -> dict[str, Any]:
        """JSON has no infinity, so that becomes the text "inf"."""
        return _finite(asdict(self) | {"error_kinds": ERROR_KINDS})


def summarize(store: Store) -> Summary:
    """Reads every chunk, a block at a time. What is damaged counts as pending."""
    layout, census = store.layout, take_census(store, verify=True)
    costs = Costs()
    measures = [
        MeasureSummary(
            m.name,
            m.definition,
            [d.name for d in m.dimensions],
            left_out=m.left_out,
            of_earlier_model=m.left_out and layout.is_of_earlier_model(m),
        )
        for m in layout.measures
    ]
    for number in range(len(store.grid)):
        block = Block.read(store, number)
        costs.add(block)
        for summary, stored in zip(measures, layout.measures, strict=True):
            _add_block(summary, stored, block)
    store.require_unchanged()
    return Summary(
        store.location,
        layout.provenance.name,
        layout.provenance.description,
        census.size,
        {status.name.lower(): count for status, count in census.counts.items()},
        census.damaged_blocks,
        [_axis(dimension, layout) for dimension in layout.dimensions],
        measures,
        census.causes,
        layout.provenance.versions,
        costs,
        superseded_values(store),
    )


def _axis(dimension: StoredDimension, layout: Layout) -> AxisSummary:
    coordinates = []
    for name, column in dimension.columns.items():
        numeric = column.dtype.kind in "if"
        least, greatest = (column.min().item(), column.max().item()) if numeric else (None, None)
        unit = layout.annotations.get(name, {}).get("units", "")
        coordinates.append(
            Coordinate(name, column[:_VALUES_LISTED].tolist(), least, greatest, unit)
        )
    return AxisSummary(dimension.name, dimension.size, not dimension.key, coordinates)


def _add_block(summary: MeasureSummary, stored: StoredMeasure, block: Block) -> None:
    marks = block.marks_of(stored.name)
    summary.inexact_points += int(is_inexact(marks).sum())
    summary.failed_points += int((marks < 0).sum())
    values, errors, methods = block.cells_of(stored.name)
    if ends := stored.definition.get("ends"):
        summary.boundary_points += int(np.isin(values, ends).sum())
    summary.infinite_values += int(np.isinf(values).sum())
    counts = np.bincount(methods[~np.isnan(values)], minlength=len(ERROR_KINDS))
    for method, count in zip(ERROR_KINDS, counts.tolist(), strict=False):
        if count:
            summary.methods[method] = summary.methods.get(method, 0) + count
    finite = np.isfinite(values)
    if not finite.any():
        return
    ends = [values[finite].min().item(), values[finite].max().item()]
    ends += [end for end in (summary.least, summary.greatest) if end is not None]
    summary.least, summary.greatest = min(ends), max(ends)

    def largest(scores: np.ndarray) -> Cell:
        offset, cell = divmod(int(scores.argmax()), values.shape[1])
        at = block.store.layout.point(int(block.store.grid.flat_indices(block.number)[offset]))
        for dimension, index in zip(
            stored.dimensions, np.unravel_index(cell, stored.shape), strict=True
        ):
            at |= {name: column.item(index) for name, column in dimension.columns.items()}
        return Cell(values[offset, cell].item(), errors[offset, cell].item(), at)

    worst = largest(np.where(finite, errors, -1.0))
    if summary.worst_error is None or worst.error > summary.worst_error.error:
        summary.worst_error = worst
    if (sized := finite & (values != 0)).any():
        with np.errstate(all="ignore"):
            worst = largest(np.where(sized, errors / np.abs(values), -1.0))
        before = summary.worst_relative_error
        if before is None or worst.error / abs(worst.value) > before.error / abs(before.value):
            summary.worst_relative_error = worst


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data
