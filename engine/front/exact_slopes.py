"""The proven derivatives of a measure at a batch of points."""

from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.engine.base.deadline import TimeLimitError, time_limit
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.batch import Batch
from sojourn.engine.front.solvable import Solvable
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.differentiation import Differentiator
from sojourn.engine.language.expression import Expr, parameter, parameters_in, walk
from sojourn.engine.language.formula import enclosed
from sojourn.engine.language.scope import Scope
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.numerics.interval import Interval
from sojourn.engine.process.outcome import Points
from sojourn.engine.strategies.slopes import exact_slopes


def slopes_at(
    problem: Solvable, name: str, parameters: Sequence[str], points: Points, count: int
) -> Enclosure:
    """[parameter, point, *axes] by swept parameters; NaN where there is no proof."""
    shape = (len(parameters), count, *(len(axis.values) for axis in problem.axes(name)))
    found = Enclosure(*np.full((2, *shape), np.nan))
    if name in problem.derivatives:
        return found
    if name in problem.formulas:
        return _of_formula(problem, name, parameters, points, found)
    for group, batch in problem.batches(points, count):
        if isinstance(batch, InputError):
            continue
        horizons = {name: batch.horizons(name, frozenset(), Faults(len(group)))}
        (request,) = batch.requests(horizons, np.arange(len(group))[:, None])
        seconds = batch.context.limits.seconds
        try:
            with time_limit(seconds and seconds * len(group)):
                slopes = exact_slopes(request, parameters, batch.context)
        except (InputError, TimeLimitError):
            continue
        tables = (np.moveaxis(table, -1, 1) for table in (slopes.values, slopes.errors))
        found[:, group] = Enclosure(*tables).reshape(len(parameters), len(group), *shape[2:])
    return found


def _of_formula(
    problem: Solvable, name: str, parameters: Sequence[str], points: Points, found: Enclosure
) -> Enclosure:
    """By the chain rule, with the formula's own derivatives taken over its measures' errors."""
    measure, count, axes = problem.formulas[name], found.shape[1], problem.axes(name)
    values, slopes = {}, {}
    for each, outcome in problem.solve(points, count, measure.inputs).items():
        own = problem.axes(each)
        shape = (count, *(len(axis.values) if axis in own else 1 for axis in axes))
        values[each] = Enclosure(outcome.values, outcome.errors).reshape(*shape)
        slopes[each] = slopes_at(problem, each, parameters, points, count).reshape(-1, *shape)
    for group, batch in problem.batches(points, count):
        if isinstance(batch, InputError):
            continue
        scope = Scope(batch.instance.model.scope.files, batch.instance.model.scope.time_unit)
        scope.outer, scope.words = batch.instance.model.scope, batch.instance.model.scope.words
        for each in values:
            scope.define(each, parameter(each))
        try:
            formula = scope.number(measure.formula.text, measure.formula.key)
        except InputError:
            continue
        given = {each: value[group] for each, value in values.items()}
        partials = {
            by: _enclosure(slope.value, slope.error, given, batch, len(axes))
            for by, slope in Differentiator([*values, *parameters])(formula).items()
        }
        total = Enclosure.exact(np.zeros(found[:, group].shape))
        for at, by in enumerate(parameters):
            if by in partials:
                total[at] = partials[by]
            if by not in batch.numbers:
                total.values[at] = np.nan
        for each in (each for each in values if each in partials):
            total = total + partials[each] * slopes[each][:, group]
        found[:, group] = total
    found.values[~np.isfinite(found.values + found.errors)] = np.nan
    return found


def _enclosure(
    value: Expr, error: Expr, measures: Mapping[str, Enclosure], batch: Batch, axes: int
) -> Enclosure:
    leaves = {parameter(n): Interval.around(m.values, m.errors) for n, m in measures.items()}
    for expr in walk([value, error]):
        if expr.op != "symbol" and parameters_in([expr]).isdisjoint(measures):
            leaves[expr] = Interval.exact(evaluate([expr], batch.numbers).reshape(-1, *[1] * axes))
    found = enclosed(value, leaves)
    return Enclosure(found.value, found.error + enclosed(error, leaves).high)
