"""What the names in an expression mean when they are neither coordinates nor measures."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.mixing import sign_of_other_runs
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.annotations import plain_defaults
from sojourn.engine.language.formula import Formula
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.values import constant_number, constants_of

Meaning = Formula | np.ndarray
"""An expression of other names, or text."""


def other_meanings(dataset: xr.Dataset, formulas: list[Formula]) -> dict[str, Meaning]:
    """Unswept parameters, constants and bare enumerated values; each after those that it uses."""
    variables = [*roles.measure_names(dataset), *map(str, dataset.coords)]
    defaults = _unswept_defaults(dataset)
    words = _words(dataset) | {each for each in defaults.values() if isinstance(each, str)}
    meanings: dict[str, Meaning] = {}

    def define(name: str, key: str, users: tuple[str, ...]) -> None:
        if name in variables or name in meanings:
            return
        if name not in words and (constant := _constant(dataset, name)):
            meanings[name] = constant
            return
        if name in users or (name not in defaults and name not in words and name != "inf"):
            raise InputError(key, f"unknown name '{name}'", suggest(name, [*variables, *defaults]))
        if name in defaults and (sign := sign_of_other_runs(dataset)):
            raise InputError(
                key,
                f"'{name}' was not swept, and the dataset records its value for one run only, "
                f"but {sign}, so it may hold other runs",
                f"Give it as a coordinate, with ds.assign_coords({name}=...), in each run.",
            )
        meaning = _meaning(defaults.get(name, name), name, [*variables, *defaults])
        for used in meaning.names if isinstance(meaning, Formula) else ():
            define(used, key, (*users, name))
        meanings[name] = meaning

    for formula in formulas:
        for name in formula.names:
            define(name, formula.key, ())
    return meanings


def _constant(dataset: xr.Dataset, name: str) -> Formula | None:
    """A unit of time, or pi, if it means the same in every model family."""
    try:
        found = {constant_number(name, name, constants_of(m)) for m in _models(dataset).values()}
    except InputError:
        return None
    return Formula(repr(found.pop()), name) if len(found) == 1 and name != "inf" else None


def _models(dataset: xr.Dataset) -> dict[str, Any]:
    experiment = roles.experiment(dataset)
    return dict(experiment.get("models", {"": experiment.get("model", {})}))


def _meaning(default: Any, name: str, parameters: list[str]) -> Meaning:
    if default == "inf":
        return Formula(".inf", name)
    named = is_name(str(default)) and (default == name or default not in parameters)
    formula = Formula(default, name)
    return np.array(default, object) if named or formula.is_distribution else formula


def _unswept_defaults(dataset: xr.Dataset) -> dict[str, Any]:
    """A swept parameter whose coordinate was dropped must not fall back on its default."""
    experiment = roles.experiment(dataset)
    sweep = experiment.get("sweep") or {}
    if "table" in sweep and "row" not in dataset.dims:
        return {}
    swept = roles.swept_values(dataset)
    models = _models(dataset)
    first, *others = (plain_defaults(model.get("parameters")) for model in models.values())
    if "model" not in first and not set(swept.get("model", ())) <= set(models):
        return {}  # the store also holds a family that the experiment does not describe
    return {
        name: default
        for name, default in first.items()
        if default is not None and name not in swept and all(o.get(name) == default for o in others)
    }


def _words(dataset: xr.Dataset) -> set[str]:
    texts = [each.to_numpy() for each in dataset.coords.values() if each.dtype.kind in "OUT"]
    return {word for column in texts for word in pd.unique(column.ravel().astype(object))}
