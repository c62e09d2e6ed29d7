"""The points of an experiment, addressed by their position in C order and never all built."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.settings import MODEL, TOLERANCES, listed_settings
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import Form
from sojourn.engine.language.scope import Scope
from sojourn.engine.process.outcome import Points
from sojourn.storage.selection import Selection
from sojourn.sweeps.experiment import Experiment
from sojourn.sweeps.experiment.sweep_section import Listed, Sampled, Tabled, Varied
from sojourn.sweeps.planning.dimension import (
    Dimension,
    listed_dimension,
    listed_size,
    setting_dimension,
)
from sojourn.sweeps.planning.naming import name_measure_dimensions
from sojourn.sweeps.planning.sampling import sampled_dimension
from sojourn.sweeps.planning.searching import problem_of
from sojourn.sweeps.planning.tabled import tabled_dimension
from sojourn.sweeps.planning.varying import varied_dimension, varied_size

_BLOCK = 1 << 16
_HELD = ""
"""The column of a store's dimension that the experiment does not sweep."""


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    problem: Problem
    dimensions: tuple[Dimension, ...]
    measure_dimensions: Mapping[str, tuple[str, ...]]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dimension.name for dimension in self.dimensions)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.dimensions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def measure_dims(self, measure: str) -> tuple[str, ...]:
        """The dataset's names for `problem.axes(measure)`."""
        return self.measure_dimensions[measure]

    def points(self, flat: Ints) -> Points:
        """The swept parameters at these positions."""
        rest = np.asarray(flat, dtype=np.int64)
        positions = []
        for size in reversed(self.shape):
            quotient = rest // size
            positions.append(rest - quotient * size)
            rest = quotient
        return {
            name: column[position]
            for dimension, position in zip(self.dimensions, reversed(positions), strict=True)
            for name, column in dimension.columns.items()
            if name != _HELD
        }

    def accuracy(self, measure: str, flat: Ints) -> Accuracy:
        """What is asked at these positions; a tolerance that is swept is an array [point, 1]."""
        swept = {
            setting: self.points(flat)[name] for setting, name in self.tolerances(measure).items()
        }
        columns: dict[str, Any] = {setting: column[:, None] for setting, column in swept.items()}
        return replace(self.problem.measures[measure].accuracy, **columns)

    def tolerances(self, measure: str) -> dict[str, str]:
        """The dimensions that give the measure its rtol and its atol, if any do."""
        own = self.experiment.resolved["measures"].get(measure, {}).get("accuracy", {})
        own = TOLERANCES if measure in self.problem.searched else own
        return {
            d.setting: d.name for d in self.dimensions if d.setting in set(TOLERANCES) - set(own)
        }

    def within(self, selection: Selection) -> "Plan":
        """The plan in the shape of its store. A row that it does not ask for repeats its first."""
        own, dimensions = iter(self.dimensions), []
        for stored, rows, swept in zip(
            selection.stored.sweep, selection.rows, selection.swept, strict=True
        ):
            sources = np.zeros(stored.size, np.int64)
            sources[rows] = np.arange(len(rows))
            dimension = next(own) if swept else Dimension(stored.name, "grid", {_HELD: sources})
            columns = {name: column[sources] for name, column in dimension.columns.items()}
            dimensions.append(replace(dimension, columns=columns, labels=None))
        return replace(self, dimensions=tuple(dimensions))

    def skipped(self, flat: Ints) -> Bools:
        where = self.experiment.sweep.where
        if where is None:
            return np.zeros(len(flat), dtype=bool)
        return self.problem.evaluate(where, "sweep.where", self.points(flat), len(flat)) == 0

    def blocks(self) -> Iterator[Ints]:
        """Every position, a block at a time."""
        return map(self.block, range(math.ceil(self.size / _BLOCK)))

    def block(self, number: int) -> Ints:
        return np.arange(number * _BLOCK, min((number + 1) * _BLOCK, self.size))

    def structures(self) -> "Plan":
        """The plan cut down to one value on each dimension that leaves the state space alone."""
        structural = set(self.problem.structural)
        dimensions = tuple(
            dimension
            if structural & set(dimension.columns)
            else replace(dimension, columns={k: v[:1] for k, v in dimension.columns.items()})
            for dimension in self.dimensions
        )
        return replace(self, dimensions=dimensions)


def make_plan(experiment: Experiment, most_drawn: int | None = None) -> Plan:
    """Raises `InputError`, which names the file. A preview can cut a sample to `most_drawn`."""
    try:
        dimensions = _dimensions(experiment, most_drawn)
        first = {name: v[:1] for dimension in dimensions for name, v in dimension.columns.items()}
        settings = {each.name: each.setting for each in dimensions if each.setting}
        problem = problem_of(experiment, first, settings)
        _check_text_values(problem, dimensions)
        plan = _covering_every_range(Plan(experiment, problem, dimensions, {}))
        _check_where(plan)
        return replace(plan, measure_dimensions=name_measure_dimensions(dimensions, plan.problem))
    except InputError as fault:
        raise experiment.locate(fault) from None


def _dimensions(experiment: Experiment, most_drawn: int | None) -> tuple[Dimension, ...]:
    parts, settings = experiment.sweep.parts, listed_settings(experiment.resolved)
    if not parts and not settings:
        return ()
    specs = [each.spec for each in experiment.families().values()]
    forms = [Form(spec["model"], experiment.files, spec["measures"]) for spec in specs]
    parameters = list(dict.fromkeys(name for form in forms for name in form.parameter_names))
    units = _constants_of(forms, parameters, experiment.files)
    # Only a table must be read to be counted; the rest are not expanded until the total is known.
    tables = (part for part in parts if isinstance(part, Tabled))
    table = next((tabled_dimension(part, parameters, units) for part in tables), None)
    sizes = [listed_size(part, units) for part in parts if isinstance(part, Listed)]
    sizes += [part.points for part in parts if isinstance(part, Sampled)]
    sizes += [len(values) for _, values in settings.values()]
    sizes += [varied_size(part, units) for part in parts if isinstance(part, Varied)]
    _require_within_limit(math.prod(sizes) * (table.size if table else 1), experiment.point_limit)
    dimensions = []
    for part in parts:
        if isinstance(part, Listed):
            dimensions.append(listed_dimension(part, parameters, units))
        elif isinstance(part, Sampled):
            drawn = replace(part, size=min(part.size, most_drawn or part.size))
            sample = sampled_dimension(drawn, experiment.seed, units)
            dimensions.append(replace(sample, thinning=Fraction(part.size, drawn.size)))
        elif isinstance(part, Varied):
            dimensions.append(varied_dimension(part, forms, units))
        elif table:
            dimensions.append(table)
    _check_parameters(dimensions, parameters)
    taken = {
        *parameters,
        *specs[0]["measures"],
        *(each.name for each in dimensions if each.kind != "vary"),
    }
    dimensions = [
        replace(each, name=_free_name(each.name, taken)) if each.kind == "vary" else each
        for each in dimensions
    ]
    for setting, (key, values) in settings.items():
        dimension = setting_dimension(_free_name(setting, taken), setting, key, values)
        dimensions.insert(0 if setting == MODEL else len(dimensions), dimension)
    return tuple(dimensions)


def _constants_of(forms: list[Form], parameters: Collection[str], files: Files) -> Scope:
    """What a swept value may name and still be a number; any other text is for the model."""
    time_units = {form.spec.get("time_unit") for form in forms}
    scope = Scope(files, time_units.pop() if len(time_units) == 1 else None)
    scope.shadowed.update(parameters)
    if any(form.kind == "python" for form in forms):
        scope.shadowed.add("pi")  # the function gets such text as it is written
    return scope


def _free_name(name: str, taken: Collection[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name


def _require_within_limit(points: int, limit: int) -> None:
    if points > limit:
        count = f"{points:,}" if points < 10**18 else "over 1e18"
        problem = f"{count} points are more than limits.points, which is {limit:,}"
        raise InputError("sweep", problem, "Use fewer values or a sample, or raise limits.points.")


def _check_parameters(dimensions: list[Dimension], parameters: Collection[str]) -> None:
    swept_at: dict[str, str] = {}
    for dimension in dimensions:
        for name in dimension.columns:
            key = dimension.key(name)
            if name not in parameters:
                raise InputError(key, f"'{name}' is not a parameter", suggest(name, parameters))
            if name in swept_at:
                problem = f"'{name}' is already swept by {swept_at[name]}"
                remedy = "Keep one of the two; null removes an entry that comes from `defaults`."
                raise InputError(key, problem, remedy)
            swept_at[name] = key


def _check_text_values(problem: Problem, dimensions: tuple[Dimension, ...]) -> None:
    for dimension in dimensions:
        for name, column in dimension.columns.items():
            if column.dtype == object:
                for value in dict.fromkeys(column):
                    try:
                        problem.check_value(name, value, dimension.key(name))
                    except InputError as fault:
                        raise dimension.locate(fault, name, value) from None
                    dimension.warn_if_missing(name, value)


def _check_where(plan: Plan) -> None:
    """At every point, so that a fault in it cannot surface once the store exists."""
    if plan.experiment.sweep.where is None:
        return
    if sum(np.count_nonzero(plan.skipped(block)) for block in plan.blocks()) == plan.size:
        raise InputError("sweep.where", "is false at every point", "Loosen the condition.")


def _covering_every_range(plan: Plan) -> Plan:
    """A state variable's dimension must hold its values at every point."""
    measures = plan.experiment.spec["measures"].values()
    if not any(measure.get("of") == "state_distribution" for measure in measures):
        return plan
    problem, structures = plan.problem, plan.structures()
    for block in structures.blocks():
        problem = problem.covering(structures.points(block), len(block))
    return replace(plan, problem=problem)
