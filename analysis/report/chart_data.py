"""What the page needs to draw one measure, thinned to a fixed number of cells."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.plotting.cells import cells_of, excerpt
from sojourn.analysis.plotting.dimension import Dimension, Kind, dimensions_of, is_numeric
from sojourn.analysis.plotting.scales import scale_for_axis, scale_for_values
from sojourn.analysis.plotting.view import View, choose_view

_MOST_ALONG_A_LINE, _MOST_IN_A_CLOUD = 400, 1024


def chart_data(dataset: xr.Dataset, measure: str, most_cells: int) -> dict[str, Any]:
    """Arrays are in C order over `dimensions`, as little-endian bytes in base64."""
    dimensions = [each for each in dimensions_of(dataset, measure) if each.size > 1]
    view = choose_view(dimensions)
    sizes = _thinned_sizes(dimensions, view, most_cells)
    positions = {each.name: each.spread(sizes[each.name]) for each in dimensions}
    cells = cells_of(excerpt(dataset, measure, positions), measure, list(positions))
    names, second = list(positions), view.y or view.color
    return {
        "name": measure,
        "dimensions": [_dimension_data(each.take(positions[each.name])) for each in dimensions],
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


def _dimension_data(dimension: Dimension) -> dict[str, Any]:
    """`axes` are the ways to lay it across: by each numeric parameter, or as categories."""
    axes = []
    if dimension.kind is not Kind.CATEGORY:
        axes = [
            {
                "title": dimension.title if len(dimension.columns) == 1 else name,
                "numbers": column.tolist(),
                "scale": scale_for_axis(column),
                "joined": dimension.led_by(name).kind is dimension.kind is Kind.NUMBER,
            }
            for name, column in dimension.columns.items()
            if is_numeric(column)
        ]
    return {
        "title": dimension.title,
        "kind": dimension.kind,
        "role": dimension.role,
        "labels": [dimension.label(index) for index in range(dimension.size)],
        "named": len(dimension.columns) > 1,
        "axes": axes or [{"title": dimension.title, "numbers": None, "scale": "linear"}],
    }


def _packed(array: np.ndarray, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode("ascii")
