"""Whether a dataset holds more than the run that its attributes describe.

`xarray.concat` keeps the attributes of its first dataset, and says nothing of the others.
"""

import numpy as np
import pandas as pd
import xarray as xr

from sojourn.analysis import roles
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import constant_number, expand_values


def sign_of_other_runs(dataset: xr.Dataset) -> str:
    """What the recorded experiment cannot account for, in words; empty if there is nothing."""
    swept = roles.swept_values(dataset)
    own = {*swept, *roles.sweep_section(dataset, "zip"), roles.SAMPLE, "row"}
    for variable in dataset.data_vars.values():
        own.update(variable.encoding.get("preferred_chunks", ()))
    for name, variable in dataset.data_vars.items():
        if "left_out" in variable.attrs and "comment" in variable.attrs:
            return f"{name} was solved on an earlier model"
    stacked = {n for n, index in dataset.indexes.items() if isinstance(index, pd.MultiIndex)}
    labels = {} if _is_as_opened(dataset) else roles.selected(dataset)
    for name in [*map(str, dataset.dims), *labels]:
        if name not in own | stacked and not roles.measure_key(dataset, name):
            return f"'{name}' is not from that run's sweep"
    for name, index in dataset.indexes.items():
        if not index.is_unique:
            return f"values of '{name}' are repeated"
    drawn = roles.sweep_section(dataset, roles.SAMPLE).get("over", {})
    drawn = {**drawn, **roles.sweep_section(dataset, "vary")}
    units = Scope(Files(), roles.experiment(dataset).get("model", {}).get("time_unit"))
    for name in (name for name in swept if name in dataset.coords and name not in drawn):
        if _has_more(dataset[name], swept[name], units):
            return f"'{name}' has values that this run did not sweep"
    return ""


def _is_as_opened(dataset: xr.Dataset) -> bool:
    """Joining copies the values, so a label on such a dataset is the user's own.

    xarray has no public way to ask. Should its wrapper change, the answer is the cautious one.
    """
    measures = [dataset[name].variable for name in roles.measure_names(dataset)]
    return {type(getattr(v, "_data", None)).__name__ for v in measures} == {"MemoryCachedArray"}


def _has_more(coordinate: xr.DataArray, written: object, units: Scope) -> bool:
    listed = expand_values(written, "", units) or [written]
    if coordinate.dtype.kind not in "biuf":
        spelt = {str(value).strip().lower() for value in listed}
        return any(str(value).lower() not in spelt for value in coordinate.to_numpy().flat)
    try:
        numbers = [constant_number(v, "", units) if isinstance(v, str) else v for v in listed]
    except InputError:
        return True
    return not np.isin(coordinate, numbers).all()
