"""What the page needs to draw one measure, thinned to a fixed number of cells."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.plotting.cells import Mark, cells_of, excerpt
from sojourn.analysis.plotting.dimension import Dimension, Kind, dimensions_of, is_numeric
from sojourn.analysis.plotting.scales import Scale, scale_for_axis, scale_for_values
from sojourn.analysis.plotting.view import View, choose_view
from sojourn.analysis.report.failing import causes_at
from sojourn.analysis.wording import label, titled, unit_of
from sojourn.engine.base.arrays import Floats, Ints
from sojourn.storage.store import Store

_MOST_ALONG_A_LINE, _MOST_IN_A_CLOUD = 400, 1024


def chart_data(store: Store, dataset: xr.Dataset, measure: str, most_cells: int) -> dict[str, Any]:
    """Arrays are in C order over `dimensions`, as little-endian bytes in base64."""
    every = dimensions_of(dataset, measure)
    dimensions = [each for each in every if each.size > 1]
    ranked = roles.ranked_dim(dataset, measure)
    view = choose_view(dimensions, panels=False)
    if leading := next((each for each in dimensions if each.name == ranked), None):
        view = View(leading)
    sizes = _thinned_sizes(dimensions, view, most_cells)
    positions = {each.name: each.spread(sizes[each.name]) for each in dimensions}
    cells = cells_of(excerpt(dataset, measure, positions), measure, list(positions))
    names, second = list(positions), view.y or view.color
    causes: Ints = np.zeros(0, np.int64)
    messages = [""]
    if (cells.marks == Mark.FAILED).any():
        causes, messages = causes_at(store, measure, _points(store, every, positions))
    return {
        "name": measure,
        "title": titled(measure, dataset[measure].attrs),
        "unit": unit_of(dataset[measure].attrs),
        "fixed": [each.setting(0) for each in every if each.size == 1],
        "dimensions": [_dimension_data(each, positions[each.name], ranked) for each in dimensions],
        "causes": _packed(causes, "<u4"),
        "messages": messages,
        "scales": _scales(cells.values, cells.errors),
        "omissions": [
            f"{sizes[each.name]:,} of {each.size:,} values of {each.title}"
            for each in dimensions
            if sizes[each.name] < each.size
        ],
        "across": names.index(view.x.name) if view.x else -1,
        "second": names.index(second.name) if second else -1,
        "map": view.y is not None,
        "scale": scale_for_values(cells.values, cells.errors, view.scale_across),
        "values": _packed(cells.values, "<f8"),
        "errors": _packed(cells.errors, "<f8"),
        "marks": _packed(cells.marks, "u1"),
        "methods": _packed(cells.methods, "u1"),
        "methodNames": [
            f"{name}, {kind}"
            for name, kind in roles.method_kinds(dataset[f"{measure}_method"]).items()
        ],
    }


def _points(store: Store, dimensions: list[Dimension], positions: dict[str, Ints]) -> Ints:
    """The flat index in the sweep of each cell of the chart."""
    grid = np.meshgrid(*(positions.get(each.name, [0]) for each in dimensions), indexing="ij")
    if not store.layout.shape:
        return np.zeros(math.prod(map(len, positions.values())), np.int64)
    return np.ravel_multi_index(grid[: len(store.layout.shape)], store.layout.shape).ravel()


def _scales(values: Floats, errors: Floats) -> list[Scale]:
    """Those that make sense: nines only for shares, and no logarithm of negative values."""
    finite = np.isfinite(values)
    values, errors = values[finite], errors[finite]
    positive = (values + errors >= 0).all() and (values > 0).any()
    share = positive and (values - errors <= 1).all() and Scale.NINES.holds(values).any()
    return [Scale.LINEAR, *[Scale.LOG] * bool(positive), *[Scale.NINES] * bool(share)]


def _thinned_sizes(dimensions: list[Dimension], view: View, most_cells: int) -> dict[str, int]:
    """The longest dimension gives way first; those drawn along keep more than those that slide."""
    sizes = {
        each.name: min(
            each.size, _MOST_IN_A_CLOUD if each.kind is Kind.CLOUD else _MOST_ALONG_A_LINE
        )
        for each in dimensions
    }
    weights = {each.name: 20 if each.kind is Kind.CLOUD else 4 for each in (view.x, view.y) if each}
    while math.prod(sizes.values()) > most_cells:
        reducible = (name for name in sizes if sizes[name] > 1)
        longest = max(reducible, key=lambda name: sizes[name] / weights.get(name, 1))
        sizes[longest] -= max(1, sizes[longest] // 20)
    return sizes


def _dimension_data(whole: Dimension, positions: Ints, ranked: str) -> dict[str, Any]:
    """`axes` are the ways to lay it across: by each numeric parameter, or as categories."""
    dimension, axes = whole.take(positions), []
    if dimension.kind is not Kind.CATEGORY:
        axes = [
            {
                "name": name,
                "title": dimension.axis_title
                if len(dimension.columns) == 1
                else titled(name, dimension.attributes[name]),
                "numbers": column.tolist(),
                "scale": scale_for_axis(column),
                "joined": dimension.led_by(name).kind is dimension.kind is Kind.NUMBER,
            }
            for name, column in dimension.columns.items()
            if is_numeric(column)
        ]
    return {
        "name": dimension.name,
        "title": dimension.axis_title,
        "positions": positions.tolist(),
        "home": whole.home,
        "ranked": dimension.name == ranked,
        "baseline": dimension.baseline,
        "kind": dimension.kind,
        "role": dimension.role,
        "labels": [dimension.label(at) for at in range(dimension.size)]
        if dimension.kind is Kind.CATEGORY
        else None,
        "columns": [_column_data(dimension, name) for name in dimension.columns],
        "named": dimension.is_named_by_one,
        "axes": axes
        or [
            {
                "name": dimension.name,
                "title": dimension.axis_title,
                "numbers": None,
                "scale": "linear",
            }
        ],
    }


def _column_data(dimension: Dimension, name: str) -> dict[str, Any]:
    """`exact` goes into tables; `shown` is for reading."""
    column, attributes = dimension.columns[name], dimension.attributes.get(name, {})
    shown = [label(each) for each in column]
    return {
        "name": label(name if dimension.role == "sweep" else dimension.title),
        "title": titled(name, attributes),
        "unit": unit_of(attributes),
        "shown": shown,
        "exact": column.tolist() if is_numeric(column) else shown,
    }


def _packed(array: np.ndarray, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode("ascii")
