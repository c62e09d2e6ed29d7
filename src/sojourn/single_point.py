"""One measure at one point, with no store and no cluster."""

import keyword
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.analysis.wording import label, with_error
from sojourn.api import ModelSource
from sojourn.display import html_table
from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.input_warnings import python_warnings, warn
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import TREE_SUFFIXES, Files
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.language.python_values import as_written
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import constant_number, expand_values
from sojourn.engine.process.outcome import Axis
from sojourn.engine.protocol.labels import ERROR_KINDS


@dataclass(frozen=True)
class Solution:
    """Numbers, or arrays over time or work and then over the statistic's list, each ascending."""

    value: float | NDArray[np.float64]
    error: float | NDArray[np.float64]
    method: str
    """Several names are joined by '+' where the cells of an array differ."""
    coordinates: Mapping[str, NDArray[Any]] = field(default_factory=dict, compare=False)
    """The values along each axis of the arrays, in the order of the axes."""
    _asked: Mapping[str, Ints] = field(default_factory=dict, compare=False, repr=False)
    """For each list that was written in another order, where its entries lie along its axis."""

    def as_asked(self) -> "Solution":
        """The same, with every list in the order that the measure gave, repeats included."""
        value, error, coordinates = self.value, self.error, dict(self.coordinates)
        for axis, name in enumerate(coordinates):
            if (places := self._asked.get(name)) is not None:
                value, error = (np.take(each, places, axis) for each in (value, error))
                coordinates[name] = coordinates[name][places]
        return Solution(value, error, self.method, coordinates)

    def _repr_html_(self) -> str:
        values, errors, axes = np.asarray(self.value), np.asarray(self.error), self.coordinates
        rows = (
            [
                *(label(axis[at]) for axis, at in zip(axes.values(), cell, strict=False)),
                with_error(float(values[cell]), float(errors[cell])),
            ]
            for cell in np.ndindex(values.shape)
        )
        return html_table([*axes, f"value, by {self.method}"], rows)


def _no_model(measure: object) -> Problem:
    raise InputError("model", "it was not made from a model", "Use `to_semi_markov`.")


@dataclass(frozen=True)
class Derived:
    """A process that was made from a model at one point, and takes that model's measures."""

    _problem: Callable[[str | Mapping[str, Any]], Problem] = field(
        kw_only=True, compare=False, repr=False, default=_no_model
    )


def solve(
    model: ModelSource | Derived, measure: str | Mapping[str, Any], **parameters: object
) -> Solution:
    """One measure at one point, with no store and no cluster.

    `model` is a `Model`, a model's mapping, a function that returns one, a family's name, the
    path of a YAML, PRISM or fault-tree file, or the result of `to_semi_markov`.
    `measure` is a measure's mapping, its name in that YAML file, or
    a PRISM property. Write `lambda_` for `lambda`.
    """
    with python_warnings():
        if not isinstance(model, Derived):
            problem = problem_at(model, measure, parameters)
        elif parameters:
            remedy = "Give it to `to_semi_markov`."
            raise InputError(
                next(iter(parameters)), "a transformed model has no parameters", remedy
            )
        else:
            problem = model._problem(measure)
        outcome, axes = problem.solve({}, 1)["measure"], problem.axes("measure")
        asked: dict[str, Ints] = {}
        if axes and not isinstance(measure, str):
            units = problem.at({}).instance.model.scope
            asked = _order_asked(as_written(measure, "", Files()), axes, units)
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
        {_axis_name(axis, axes): np.array(axis.values) for axis in axes},
        asked,
    )


def _axis_name(axis: Axis, axes: Sequence[Axis]) -> str:
    """A state variable may be called `time` too."""
    clashes = axis.of_states and sum(each.key == axis.key for each in axes) > 1
    return f"state_{axis.key}" if clashes else axis.key


def _order_asked(measure: Mapping[str, Any], axes: Sequence[Axis], units: Scope) -> dict[str, Ints]:
    asked: dict[str, Ints] = {}
    for axis in (each for each in axes if not each.of_states and each.key != "parameter"):
        written = expand_values(measure.get(axis.key), axis.key, units) or axis.values
        numbers = [
            constant_number(v, axis.key, units) if isinstance(v, str) else v for v in written
        ]
        places = np.searchsorted(axis.values, numbers)
        if not np.array_equal(places, np.arange(len(axis.values))):
            asked[axis.key] = places
            warn(
                f"measure.{axis.key}",
                "the result is in ascending order without repeats, and this list is not",
                "Call `as_asked()` on the result to get the list's own order.",
            )
    return asked


def problem_at(
    model: ModelSource, measure: str | Mapping[str, Any], parameters: Mapping[str, object]
) -> Problem:
    """The problem with these parameters fixed, and its one measure called "measure"."""
    spec, files = _spec_of(model)
    named = spec.get("measures", {})
    if isinstance(measure, str):
        if named and measure.isidentifier() and measure not in named:
            raise InputError("measure", f"the file has no '{measure}'", suggest(measure, named))
        measure = named.get(measure) or {"property": measure}
    written = as_written(measure, "measures.measure", files)
    spec = spec | {"measures": {**(named if "formula" in written else {}), "measure": written}}
    definition = spec["model"]
    known, values = parameter_names(spec, files), dict(definition.get("parameters") or {})
    for name, value in parameters.items():
        name = name[:-1] if name not in known and keyword.iskeyword(name[:-1]) else name
        if name not in known:
            raise InputError(name, "the model has no such parameter", suggest(name, known))
        values[name] = as_written(value, f"model.parameters.{name}", files)
    return Problem(spec | {"model": definition | {"parameters": values}}, files, ())


def _spec_of(model: ModelSource) -> tuple[dict[str, Any], Files]:
    files = Files(Path.cwd())
    if isinstance(model, Mapping) or callable(model):
        return {"model": as_written(model, "model", files)}, files
    if not isinstance(model, str | os.PathLike):
        remedy = "Give a Model, a mapping, a function, a family's name or a path."
        raise InputError("model", f"found a {type(model).__name__}", remedy)
    if Path(model).suffix.lower() not in ("", ".yaml", ".yml"):
        form = "fault_tree" if Path(model).suffix.lower() in TREE_SUFFIXES else "prism"
        return {"model": {form: os.fspath(model)}}, files
    from sojourn.sweeps.experiment.single_model import load_model

    return load_model(os.fspath(model))
