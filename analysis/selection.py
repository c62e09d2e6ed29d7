"""Selections such as mu=0.2, which work for any coordinate and any spelling of its values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.wording import label
from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError, suggest

# A value may be typed as it is printed, to six digits.
_PRINTED = 1e-5


def select(dataset: xr.Dataset, measure: str, selections: Mapping[str, Any]) -> xr.Dataset:
    """The measure at the chosen values; a dimension stays, even if one value is left."""
    dataset = roles.variables_of(dataset, [measure])
    for name, wanted in selections.items():
        coordinate = _coordinate(dataset, measure, name)
        several = isinstance(wanted, list | tuple | np.ndarray | range)
        column = coordinate.to_numpy()
        found = [_positions(column, each, name) for each in (wanted if several else [wanted])]
        if not found:
            raise InputError(name, "no value is selected", "Give one or more.")
        dataset = dataset.isel({coordinate.dims[0]: np.unique(np.concatenate(found))})
    return dataset


def axis_names(dataset: xr.Dataset, measure: str) -> set[str]:
    """Every name by which one of the measure's axes can be selected."""
    names = {str(each) for each in (*dataset[measure].dims, *dataset[measure].coords)}
    return names | {roles.measure_key(dataset, each) for each in names} - {""}


def split_values(text: str) -> list[str]:
    """`1,2` or `[1,2]`; a comma inside brackets, as in weibull(2,10), does not separate."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    values, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            values.append("")
        else:
            values[-1] += character
    return values


def _coordinate(dataset: xr.Dataset, measure: str, name: str) -> xr.DataArray:
    array = dataset[measure]
    known = [str(each) for each in (*array.dims, *array.coords) if dataset[each].dims]
    # `time` also finds this measure's own `work_time`.
    for each in sorted(known, key=lambda each: each != name):
        if name in (each, roles.measure_key(dataset, each)):
            return dataset[each]
    raise InputError(name, f"{measure} has no such axis", suggest(name, dict.fromkeys(known)))


def _positions(column: np.ndarray, wanted: object, name: str) -> Ints:
    if column.dtype.kind not in "iuf":
        spelt = ["".join(label(each).split()) for each in column]
        typed = "".join(label(wanted).split())
        typed = typed.lower() if column.dtype.kind == "b" else typed
        if typed in spelt:
            return np.flatnonzero(np.array(spelt) == typed)
        remedy = suggest(wanted, dict.fromkeys(map(label, column)))
        raise InputError(name, f"the store has no value '{wanted}'", remedy)
    try:
        number = float(str(wanted).replace(".inf", "inf"))
    except ValueError:
        raise InputError(name, f"'{wanted}' is not a number", "Write one, as in 0.2.") from None
    with np.errstate(invalid="ignore"):
        distance = np.where(column == number, 0.0, np.abs(column - number))
    nearest = column[distance.argmin()]
    if not np.isclose(nearest, number, rtol=_PRINTED, atol=0):
        remedy = f"The nearest is {name}={label(nearest)}."
        raise InputError(name, f"the store has no value {wanted}", remedy)
    return np.flatnonzero(column == nearest)
