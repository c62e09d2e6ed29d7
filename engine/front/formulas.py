"""Formulas at a batch of points, with the errors of their measures carried through."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.batch import Batch
from sojourn.engine.front.solvable import Solvable, in_any_cell, pass_on_failures, points_at
from sojourn.engine.language.derived_form import FormulaMeasure, constant_operand
from sojourn.engine.language.formula import Operand
from sojourn.engine.numerics.interval import Interval
from sojourn.engine.process.outcome import Axis, Outcome, Points
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind, labels_by_kind
from sojourn.engine.strategies.refining import LEVELS

_ORDER = ("time", "work", "order", "level", "probability", "component", "parameter")


def formula_axes(problem: Solvable, measure: FormulaMeasure) -> tuple[Axis, ...]:
    """Those of all its measures, which must agree on any that they share."""
    found: dict[str, tuple[str, Axis]] = {}
    for name in measure.inputs:
        for axis in problem.axes(name):
            first, known = found.setdefault(axis.key, (name, axis))
            if known != axis:
                clash = f"'{first}' and '{name}' have different lists for `{axis.key}`"
                remedy = "Give both the same list, or one of them a single value."
                raise InputError(measure.formula.key, clash, remedy)
    return tuple(found[key][1] for key in _ORDER if key in found)


def with_inputs(
    formulas: Mapping[str, FormulaMeasure], names: Collection[str], known: Collection[str] = ()
) -> list[str]:
    """These measures, each after those that it is made of, but for the `known`."""
    found: dict[str, None] = {}
    for name in names:
        if name in formulas:
            unknown = [each for each in formulas[name].inputs if each not in known]
            found |= dict.fromkeys(with_inputs(formulas, unknown, known))
        found[name] = None
    return list(found)


def evaluate_formula(
    problem: Solvable,
    measure: FormulaMeasure,
    points: Points,
    count: int,
    outcomes: Mapping[str, Outcome],
) -> Outcome:
    """From the outcomes of its inputs at these points. It solves nothing.

    A condition is 1 or 0, and has an error of 0 only where the measures' errors cannot change it.
    """
    axes, formula, faults = formula_axes(problem, measure), measure.formula, Faults(count)
    shape = (count, *(len(axis.values) for axis in axes))
    values, errors = np.full((2, *shape), np.nan)
    kinds, missing = np.full(shape, ErrorKind.BOUND, np.int8), np.zeros(shape, np.bool_)
    inputs = {name: _aligned(outcomes[name], problem.axes(name), axes) for name in measure.inputs}
    for each in inputs.values():
        pass_on_failures(each, faults)
        kinds = np.maximum(kinds, KIND_OF_LABEL[each.methods])
        missing |= np.isnan(each.values)
    with np.errstate(all="ignore"):
        for group, batch in problem.batches(points, count):
            if isinstance(batch, InputError):
                faults.add(group, batch)
                continue
            try:
                operands = operands_at(formula.names, formula.key, inputs, batch, group, len(shape))
                found = formula.evaluate(operands)
                values[group], errors[group] = found.value, found.error
            except InputError as fault:
                faults.add(group, fault)
        # An infinity must come from one, and not from a division by 0 or an overflow.
        endless = np.any([np.broadcast_to(np.isinf(i.values), shape) for i in inputs.values()], 0)
        missing |= np.isnan(values) | (np.isinf(values) & ((errors != 0) | ~endless))
        errors = np.where(values % 1 > 0, np.maximum(errors, np.spacing(np.abs(values))), errors)
    values[missing] = errors[missing] = np.nan
    undefined = InputError(formula.key, "it is undefined", "Look for a division by zero.")
    faults.add(in_any_cell(missing), undefined)
    methods = np.where(missing, 0, labels_by_kind("formula")[kinds]).astype(np.int8)
    return _judged(
        measure, Outcome(values, errors, methods, faults.clear, faults.index, faults.messages)
    )


def refined_formula(
    problem: Solvable, name: str, points: Points, outcome: Outcome, executor: Executor | None
) -> Outcome:
    """Where the formula misses its accuracy, its measures are solved again more accurately."""
    measure, waiting = problem.formulas[name], np.flatnonzero(outcome.inexact)
    simulated = KIND_OF_LABEL[outcome.methods[waiting]] == ErrorKind.CONFIDENCE
    waiting = waiting[~in_any_cell(simulated)]
    for level in range(LEVELS):
        if not len(waiting) or not measure.inputs:
            break
        own, tighter = points_at(points, waiting), problem.tightened(name, level)
        inputs = tighter.solve(own, len(waiting), measure.inputs, executor)
        again = evaluate_formula(problem, measure, own, len(waiting), inputs)
        better = again.errors < outcome.errors[waiting]
        for table in ("values", "errors", "methods"):
            best = getattr(outcome, table)
            best[waiting] = np.where(better, getattr(again, table), best[waiting])
        outcome = _judged(measure, outcome)
        waiting = waiting[outcome.inexact[waiting]]
    return outcome


def _judged(measure: FormulaMeasure, outcome: Outcome) -> Outcome:
    missed = ~measure.accuracy.met(outcome.values, outcome.errors) & ~np.isnan(outcome.values)
    return replace(outcome, inexact=in_any_cell(missed))


def _aligned(outcome: Outcome, own: Sequence[Axis], axes: Sequence[Axis]) -> Outcome:
    shape = (len(outcome.values), *(len(axis.values) if axis in own else 1 for axis in axes))
    values, errors = outcome.values.reshape(shape), outcome.errors.reshape(shape)
    return replace(outcome, values=values, errors=errors, methods=outcome.methods.reshape(shape))


def operands_at(
    names: Iterable[str],
    key: str,
    outcomes: Mapping[str, Outcome],
    batch: Batch,
    group: Ints,
    dimensions: int,
) -> dict[str, Operand]:
    """At the batch, which holds this `group` of the outcomes' points: measures and constants."""
    return {
        name: Interval.around(outcomes[name].values[group], outcomes[name].errors[group])
        if name in outcomes
        else constant_operand(name, key, batch.instance.model.scope, batch.numbers, dimensions)
        for name in names
    }
