"""Derivatives and elasticities at a batch of points: exact where that is proven, else estimated."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.front.exact_slopes import slopes_at
from sojourn.engine.front.solvable import Solvable, in_any_cell, pass_on_failures, points_at
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.derivative_form import Derivative
from sojourn.engine.numerics.differences import differenced
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.process.outcome import Outcome, Points
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind, label_code, labels_by_kind
from sojourn.engine.strategies.refining import LEVELS

_DIFFERENCING_LEVEL = 1
_MOST_NUMBERS = 4_000_000  # in the points of one batch of steps

Opened = Callable[[int], Solvable]
"""By level of accuracy, the problem in which the measure is plain and the parameters are swept."""


def solve_derivative(
    problem: Solvable,
    name: str,
    points: Points,
    count: int,
    executor: Executor | None,
) -> Outcome:
    asked, faults = problem.derivatives[name], Faults(count)
    shape = (count, *(len(axis.values) for axis in problem.axes(name)))
    cells = int(np.prod(shape[1:])) // len(asked.parameters)
    values, errors = np.full((2, count, cells, len(asked.parameters)), np.nan)
    methods, states = np.zeros(values.shape, np.int8), np.zeros(count, np.int64)
    place = {parameter: at for at, parameter in enumerate(asked.parameters)}
    for group in asked.groups:
        at = _parameter_values(problem, group, points, count, faults)
        slopes = _Slopes(
            problem, name, group, {**points, **dict(zip(group, at, strict=True))}, at, cells
        )
        with np.errstate(all="ignore"):
            slopes.solve(partial(problem.tightened, name, opened=group), faults, executor)
        columns = [place[parameter] for parameter in group]
        values[..., columns] = np.moveaxis(slopes.best.values, 0, -1)
        errors[..., columns] = np.moveaxis(slopes.best.errors, 0, -1)
        methods[..., columns] = np.moveaxis(slopes.methods, 0, -1)
        states = np.maximum(states, slopes.states)
    empty = np.isnan(values)
    errors[empty], methods[empty] = np.nan, 0
    inexact = in_any_cell(~problem.measures[name].accuracy.met(values, errors) & ~empty)
    tables = values.reshape(shape) + 0.0, errors.reshape(shape), methods.reshape(shape)
    return Outcome(*tables, inexact, faults.index, faults.messages, states)


def _parameter_values(
    problem: Solvable, names: Sequence[str], points: Points, count: int, faults: Faults
) -> Floats:
    """[parameter, point]"""
    table = np.full((len(names), count), np.nan)
    for group, batch in problem.batches(points, count):
        try:
            if isinstance(batch, InputError):
                raise batch
            scope = batch.instance.model.scope
            meanings = [scope.constant(name, f"model.parameters.{name}") for name in names]
            table[:, group] = evaluate(meanings, batch.numbers)
        except InputError as fault:
            faults.add(group, fault)
    return table


class _Slopes:
    """The best so far [parameter, point, cell] by some parameters that are open together."""

    def __init__(
        self,
        problem: Solvable,
        name: str,
        parameters: tuple[str, ...],
        points: Points,
        at: Floats,
        cells: int,
    ) -> None:
        self._name, self._parameters, self._points, self._at = name, parameters, points, at
        self._asked: Derivative = problem.derivatives[name]
        self._accuracy = problem.measures[name].accuracy
        self.best = Enclosure(*np.full((2, *at.shape, cells), np.nan))
        self.methods = np.zeros(self.best.shape, np.int8)
        self.states = np.zeros(at.shape[1], np.int64)
        self._value = Enclosure(*np.full((2, at.shape[1], cells), np.nan))
        self._kinds = np.zeros(self._value.shape, np.int8)

    def solve(self, opened: Opened, faults: Faults, executor: Executor | None) -> None:
        self._executor = executor
        waiting = np.flatnonzero(~np.isnan(self._at).any(axis=0))
        for level in range(LEVELS):
            if len(waiting):
                self._differentiate(opened(level), waiting, faults if level == 0 else None)
                waiting = np.flatnonzero((self._missed & ~np.isnan(self.best.values)).any((0, 2)))
        defined = self._is_defined(faults)
        rows, points = np.nonzero((self._missed & defined).any(axis=2))
        if len(rows):
            problem = opened(_DIFFERENCING_LEVEL)
            self._solve_values(problem, np.unique(points))
            step = max(1, _MOST_NUMBERS // (8 * (len(self._points) + self._value.shape[1])))
            for first in range(0, len(rows), step):
                lines = slice(first, first + step)
                self._difference(problem, rows[lines], points[lines], faults)
        self.best.values[:, ~defined] = np.nan
        for parameter, own in zip(self._parameters, self.best.values, strict=True):
            if (lost := np.isnan(own).any(axis=1)).any():
                reason = f"the measure has no value when '{parameter}' moves a little"
                faults.add(lost, InputError(self._asked.key, reason, "Leave that parameter out."))

    @property
    def _missed(self) -> Bools:
        return ~self._accuracy.met(self.best.values, self.best.errors)

    def _solve_values(self, problem: Solvable, points: Ints) -> Outcome:
        own = points_at(self._points, points)
        found = problem.solve(own, len(points), [self._name], self._executor)[self._name]
        now = Enclosure(found.values, found.errors).reshape(len(points), -1)
        better = ~np.isnan(now.values) & ~(now.errors >= self._value.errors[points])
        self._value[points] = now.where(better, self._value[points])
        kinds = KIND_OF_LABEL[found.methods].reshape(now.shape)
        self._kinds[points] = np.where(better, kinds, self._kinds[points])
        if found.states is not None:
            self.states[points] = np.maximum(self.states[points], found.states)
        return found

    def _is_defined(self, faults: Faults) -> Bools:
        """[point, cell]"""
        values, key = self._value.values, self._asked.key
        infinite = InputError(key, "the measure is infinite", "Ask for a probability instead.")
        faults.add(in_any_cell(np.isinf(values)), infinite)
        if not self._asked.relative:
            return np.isfinite(values)
        zero = np.abs(values) <= self._value.errors
        remedy = "Ask for the `derivative` instead."
        faults.add(in_any_cell(zero), InputError(key, "the measure cannot be told from 0", remedy))
        return np.isfinite(values) & ~zero

    def _differentiate(self, problem: Solvable, points: Ints, faults: Faults | None) -> None:
        found = self._solve_values(problem, points)
        if faults is not None:
            own = Faults(len(points))
            pass_on_failures(found, own)
            faults.absorb(own, points)
        usable = np.isfinite(self._value.values) & (self._kinds != ErrorKind.CONFIDENCE)
        if len(points := points[usable[points].any(axis=1)]):
            own_points = points_at(self._points, points)
            slopes = slopes_at(problem, self._name, self._parameters, own_points, len(points))
            slopes = slopes.reshape(len(self._parameters), len(points), -1)
            rows = np.arange(len(self._parameters))[:, None]
            slopes = self._scaled(slopes, rows, points)
            better = ~np.isnan(slopes.values) & ~(slopes.errors >= self.best.errors[rows, points])
            self._enter(
                slopes, labels_by_kind("differentiation")[self._kinds[points]], better, rows, points
            )

    def _difference(self, problem: Solvable, rows: Ints, points: Ints, faults: Faults) -> None:
        simulated = (self._kinds[points] == ErrorKind.CONFIDENCE).any(axis=1)

        def moved(lines: Ints, arguments: Floats) -> Enclosure:
            own = dict(points_at(self._points, points[lines]))
            for row, entries in positions_by_value(rows[lines]).items():
                own[self._parameters[row]][entries] = arguments[entries]
            found = problem.solve(own, len(lines), [self._name], self._executor)[self._name]
            kinds = KIND_OF_LABEL[found.methods]
            simulated[lines[in_any_cell(kinds == ErrorKind.CONFIDENCE)]] = True
            return Enclosure(found.values, found.errors).reshape(len(lines), -1)

        at, centre = self._at[rows, points], self._value[points]
        factor = np.abs(at[:, None] / centre.values) if self._asked.relative else 1.0
        found = differenced(
            moved, at, centre, lambda slopes: self._accuracy.allowed(slopes * factor) / factor / 2
        )
        slopes, unknown = (
            self._scaled(found.slopes, rows, points),
            np.isnan(self.best.values[rows, points]),
        )
        # A bound gives way only to an estimate that has the accuracy which it lacks.
        better = self._missed[rows, points] & self._accuracy.met(slopes.values, slopes.errors)
        labels = np.where(
            simulated, label_code("differences", ErrorKind.CONFIDENCE), label_code("differences")
        )
        self._enter(slopes, labels[:, None], unknown | better, rows, points)
        for line in np.flatnonzero((found.kinked & unknown).any(axis=1)):
            parameter = self._parameters[rows[line]]
            reason = f"the measure has a kink or a jump at this value of '{parameter}'"
            remedy = "Ask for the derivative a little to either side, or leave that parameter out."
            faults.add(points[line : line + 1], InputError(self._asked.key, reason, remedy))

    def _scaled(self, slopes: Enclosure, rows: Ints, points: Ints) -> Enclosure:
        if not self._asked.relative:
            return slopes
        value = self._value[points]
        factor = Enclosure.exact(self._at[rows, points][..., None] * np.sign(value.values))
        return slopes * factor / Enclosure(np.abs(value.values), value.errors)

    def _enter(
        self, slopes: Enclosure, labels: Ints, better: Bools, rows: Ints, points: Ints
    ) -> None:
        self.best[rows, points] = slopes.where(better, self.best[rows, points])
        self.methods[rows, points] = np.where(better, labels, self.methods[rows, points])
