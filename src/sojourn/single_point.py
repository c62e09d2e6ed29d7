"""One measure at one point, with no store and no cluster."""

import keyword
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.api import Source
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.input_warnings import python_warnings
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.protocol.labels import ERROR_KINDS


@dataclass(frozen=True)
class Solution:
    """Numbers, or arrays over time or work and then over the statistic's list."""

    value: float | NDArray[np.float64]
    error: float | NDArray[np.float64]
    method: str
    """Several names are joined by '+' where the cells of an array differ."""


def solve(model: Source, measure: str | Mapping[str, Any], **parameters: object) -> Solution:
    """One measure at one point, with no store and no cluster.

    `model` is a `Model`, a model's mapping, a built-in family's name or the path of a PRISM file.
    `measure` is a measure's mapping or a PRISM property. Write `lambda_` for `lambda`.
    """
    with python_warnings():
        outcome = problem_at(model, measure, parameters).solve({}, 1)["measure"]
    if outcome.failure[0] >= 0:
        raise InputError("", outcome.messages[outcome.failure[0]])
    if outcome.inexact[0]:
        warnings.warn("the accuracy was missed; the error still covers the truth", stacklevel=2)
    names = list(ERROR_KINDS)
    value, error = outcome.values[0], outcome.errors[0]
    return Solution(
        value if value.ndim else float(value),
        error if error.ndim else float(error),
        "+".join(names[code] for code in np.unique(outcome.methods)),
    )


def problem_at(
    model: Source, measure: str | Mapping[str, Any], parameters: Mapping[str, object]
) -> Problem:
    """The problem with these parameters fixed, and its one measure called "measure"."""
    files = Files(Path.cwd())
    measures = {"measure": {"property": measure} if isinstance(measure, str) else _plain(measure)}
    if isinstance(model, Mapping):
        definition = _plain(model)
    elif Path(model).suffix:
        definition = {"prism": os.fspath(model)}
    else:
        from sojourn.sweeps.experiment import load_experiment

        family = {"defaults": [{"model": os.fspath(model)}, "_self_"], "measures": measures}
        experiment = load_experiment(family)
        definition, files = dict(experiment.spec["model"]), experiment.files
    spec = {"model": definition, "measures": measures}
    known, values = parameter_names(spec, files), dict(definition.get("parameters") or {})
    for name, value in parameters.items():
        name = name[:-1] if name not in known and keyword.iskeyword(name[:-1]) else name
        if name not in known:
            raise InputError(name, "the model has no such parameter", suggest(name, known))
        values[name] = _plain(value)
    return Problem(spec | {"model": definition | {"parameters": values}}, files, ())


def _plain(value: Any) -> Any:
    """NumPy numbers and arrays, and ranges, as the lists and numbers that a file would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
