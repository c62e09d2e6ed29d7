"""What the variables and dimensions of a dataset are, also after selections and derivations."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.settings import with_settings
from sojourn.engine.language.optimize_form import DEFAULT_TOLERANCE
from sojourn.engine.language.values import constant_number
from sojourn.storage.layout import STATUS
from sojourn.storage.reading import experiment_of
from sojourn.storage.status import Status

SAMPLE, CASE = "sample", "case"


def measure_names(dataset: xr.Dataset) -> list[str]:
    """The variables that have an error beside them, in the order of the experiment."""
    written = experiment(dataset)
    first = [*written.get("optimize", {}).get("over", ()), *written.get("measures", ())]
    names = dict.fromkeys([*first, *map(str, dataset.data_vars)])
    return [name for name in names if name in dataset and f"{name}_error" in dataset]


def require_measure(dataset: xr.Dataset, name: str) -> None:
    if name not in (known := measure_names(dataset)):
        raise InputError("", f"there is no measure '{name}'", suggest(name, known))


def variables_of(dataset: xr.Dataset, measures: list[str]) -> xr.Dataset:
    """Those measures with their errors and methods, and the status, which defaults to done."""
    names = [name + end for name in measures for end in ("", "_error", "_method")]
    if STATUS not in dataset:
        dataset = dataset.assign({STATUS: np.int8(Status.DONE)})
    return dataset[[name for name in (*names, STATUS) if name in dataset]]


def measure_key(dataset: xr.Dataset, coordinate: str) -> str:
    """time, work, order, level, probability or a state variable; empty for the sweep's."""
    return dataset[coordinate].attrs.get("measure_key", "")


def sweep_dims(dataset: xr.Dataset) -> list[str]:
    ordered = (dim for variable in dataset.data_vars.values() for dim in variable.dims)
    return [dim for dim in map(str, dict.fromkeys(ordered)) if not measure_key(dataset, dim)]


def own_dims(dataset: xr.Dataset, measure: str) -> list[str]:
    return [dim for dim in map(str, dataset[measure].dims) if measure_key(dataset, dim)]


def ranked_dim(dataset: xr.Dataset, measure: str) -> str:
    """The dimension over which an importance or an elasticity compares, if the measure is one."""
    written = definition(dataset, measure)
    if "derivative" in written:  # each has a unit of its own
        return ""
    if "elasticity" not in written and written.get("of") != "importance":
        return ""
    key = "parameter" if "elasticity" in written else "component"
    return next((d for d in own_dims(dataset, measure) if measure_key(dataset, d) == key), "")


def optimum_names(dataset: xr.Dataset) -> list[str]:
    """The searched parameters, and then the measures that the objective names."""
    goal = experiment(dataset).get("optimize") or {}
    objective = re.findall(r"[\w.]+", str(goal.get("minimize", goal.get("maximize", ""))))
    names = dict.fromkeys([*goal.get("over", ()), *objective])
    return [name for name in names if f"{name}_error" in dataset]


def has_cases(dataset: xr.Dataset) -> bool:
    """Whether it holds the default of a `vary` and some case to set against it."""
    several = dataset.sizes.get(CASE, 0) > 1 and bool(sweep_section(dataset, "vary"))
    return several and "default" in dataset[CASE].to_numpy().tolist()


def coordinates_along(dataset: xr.Dataset, dim: str) -> list[str]:
    """The parameters that move along a dimension, or else the dimension itself."""
    names = [str(name) for name, each in dataset.coords.items() if each.dims == (dim,)]
    return [name for name in names if name != dim] or [dim]


def row_names(dataset: xr.Dataset, dim: str) -> list[str]:
    """The coordinates that tell a dimension's rows apart: their labels first, if they have any."""
    return list(dict.fromkeys([dim] * (dim in dataset.coords) + coordinates_along(dataset, dim)))


def selected(dataset: xr.Dataset) -> dict[str, Any]:
    """The coordinates that a selection has fixed."""
    return {str(name): each.item() for name, each in dataset.coords.items() if not each.dims}


def experiment(dataset: xr.Dataset) -> Mapping[str, Any]:
    return experiment_of(dataset) if "experiment" in dataset.attrs else {}


def sweep_section(dataset: xr.Dataset, kind: str) -> Mapping[str, Any]:
    return (experiment(dataset).get("sweep") or {}).get(kind) or {}


def swept_values(dataset: xr.Dataset) -> dict[str, Any]:
    """As the experiment spells them, for each parameter that is swept other than by a table."""
    groups = [sweep_section(dataset, "grid"), *sweep_section(dataset, "zip").values()]
    groups += [sweep_section(dataset, "sample").get("over", {}), sweep_section(dataset, "vary")]
    groups.append(json.loads(dataset.attrs.get("earlier_values", "{}")))
    return {name: values for group in groups for name, values in group.items()}


def definition(dataset: xr.Dataset, measure: str) -> Mapping[str, Any]:
    """The measure as the experiment spells it; empty for a derived one."""
    attributes = dataset[measure].attrs if measure in dataset else {}
    kept = attributes.get("left_out") or attributes.get("searched", "{}")
    return experiment(dataset).get("measures", {}).get(measure) or json.loads(kept)


def accuracy_of(dataset: xr.Dataset, measure: str) -> Accuracy:
    """Of a swept tolerance, the first."""
    if goal := definition(dataset, measure).get("optimum"):
        return Accuracy(constant_number(goal.get("tolerance", DEFAULT_TOLERANCE), "tolerance"), 0.0)
    shared = with_settings(experiment(dataset), {}).get("accuracy")
    own = definition(dataset, measure).get("accuracy")
    asked = {**(shared or {}), **(own or {})}
    return Accuracy(**{key: constant_number(value, key) for key, value in asked.items()})


def method_kinds(methods: xr.DataArray) -> dict[str, str]:
    """Each method, in the order of its flags, with what its error means."""
    names, kinds = (methods.attrs[key].split() for key in ("flag_meanings", "error_kinds"))
    return dict(zip(names, kinds, strict=True))
