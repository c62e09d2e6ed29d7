"""A dataset as tables, a piece at a time, with the points in the order of the sweep."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.streaming import pieces
from sojourn.engine.base.errors import InputError
from sojourn.storage.layout import STATUS
from sojourn.storage.status import Status

_MOST_VALUES_IN_A_ROW = 20_000
_STATUS_NAMES = [status.name.lower() for status in Status]


def wide_tables(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """One row a point. A measure's own dimensions go into the names: `work_error[time=24]`."""
    measures, dims = roles.measure_names(dataset), roles.sweep_dims(dataset)
    cells = sum(math.prod(dataset.sizes[d] for d in roles.own_dims(dataset, m)) for m in measures)
    if cells > _MOST_VALUES_IN_A_ROW:
        problem = f"a point has {cells:,} values, which is too many for one row"
        raise InputError("", problem, "Export with --tidy (tidy=True), or to .nc.")
    for piece in pieces(roles.variables_of(dataset, measures), dims, in_order=True):
        columns = _point_columns(piece, dims)
        for measure in measures:
            own = roles.own_dims(piece, measure)
            places = product(*([f"{dim}={at}" for at in piece[dim].values.tolist()] for dim in own))
            names = (measure, f"{measure}_error", f"{measure}_method")
            arrays = {name: _by_point(piece, name, dims, own) for name in names if name in piece}
            for cell, place in enumerate(places):
                suffix = f"[{';'.join(place)}]" if own else ""
                for name, array in arrays.items():
                    columns[name + suffix] = _decoded(array[:, cell], piece[name])
        yield pd.DataFrame(columns)


def tidy_tables(dataset: xr.Dataset, measures: list[str]) -> Iterator[pd.DataFrame]:
    """One row a value. Every table has the same columns, of the same types."""
    dims = roles.sweep_dims(dataset)
    dataset = roles.variables_of(dataset, measures)
    taken = {STATUS, *(name for dim in dims for name in roles.row_names(dataset, dim))}
    keys = {
        dim: _free_name(roles.measure_key(dataset, dim), taken)
        for measure in measures
        for dim in roles.own_dims(dataset, measure)
    }
    types = {
        key: _common_type([dataset[d] for d in keys if keys[d] == key]) for key in keys.values()
    }
    taken |= set(types)
    for piece in pieces(dataset, dims, in_order=True):
        points = pd.DataFrame(_point_columns(piece, dims))
        for measure in measures:
            own = roles.own_dims(piece, measure)
            size = _by_point(piece, measure, dims, own).size
            table = points.take(np.arange(size) // (size // len(points))).reset_index(drop=True)
            status = table.pop(STATUS)
            table[_free_name("measure", taken)] = pd.Categorical([measure] * size, measures)
            for key, dtype in types.items():
                found = [_by_point(piece, d, dims, own).ravel() for d in own if keys[d] == key]
                table[key] = pd.Series(found[0] if found else None, table.index).astype(dtype)
            for column, end in (("value", ""), ("error", "_error"), ("method", "_method")):
                if measure + end in piece:
                    array = _by_point(piece, measure + end, dims, own).ravel()
                    table[_free_name(column, taken)] = _decoded(array, piece[measure + end])
            yield table.assign(**{STATUS: status})


def _point_columns(piece: xr.Dataset, dims: list[str]) -> dict[str, np.ndarray | pd.Categorical]:
    names = [name for name in roles.selected(piece) if not roles.measure_key(piece, name)]
    names += [name for dim in dims for name in roles.row_names(piece, dim)]
    columns: dict[str, np.ndarray | pd.Categorical] = {}
    for name in names:
        column = _by_point(piece, name, dims, [])[:, 0]
        columns[name] = column if column.dtype.kind in "biuf" else column.astype(object)
    status = _by_point(piece, STATUS, dims, [])[:, 0]
    return columns | {STATUS: _categories(status, _STATUS_NAMES)}


def _by_point(piece: xr.Dataset, name: str, dims: list[str], own: list[str]) -> np.ndarray:
    """[point, cell]"""
    whole = piece[name].variable.set_dims({dim: piece.sizes[dim] for dim in (*dims, *own)})
    return whole.to_numpy().reshape(-1, math.prod(piece.sizes[dim] for dim in own))


def _decoded(array: np.ndarray, variable: xr.DataArray) -> np.ndarray | pd.Categorical:
    flags = "flag_meanings" in variable.attrs
    return _categories(array, list(roles.method_kinds(variable))) if flags else array


def _categories(codes: np.ndarray, names: list[str]) -> pd.Categorical:
    # `Dataset.where` turns flags into floats, with NaN for what it masks.
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.int8), pd.Index(names))


def _common_type(coordinates: list[xr.DataArray]) -> str:
    kinds = {each.dtype.kind for each in coordinates}
    if kinds <= set("iuf"):
        return "float64" if "f" in kinds else "Int64"
    return "boolean" if kinds == {"b"} else "string"


def _free_name(name: str, taken: set[str]) -> str:
    """A parameter may be called `value` or `time` too."""
    return _free_name(f"{name}_", taken) if name in taken else name
