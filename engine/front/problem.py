"""The engine's front: a model and its measures, solved for batches of points."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.blas import one_blas_thread
from sojourn.engine.base.deadline import TimeLimitError, time_limit
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.batch import Batch
from sojourn.engine.front.derivatives import solve_derivative
from sojourn.engine.front.forecasts import derived_forecasts
from sojourn.engine.front.formulas import (
    evaluate_formula,
    formula_axes,
    refined_formula,
    with_inputs,
)
from sojourn.engine.front.measure_result import MeasureResult
from sojourn.engine.front.points import Chosen, by_choice, by_endless_delay
from sojourn.engine.front.restating import restated
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.derivative_form import Derivative, read_derivative
from sojourn.engine.language.derived_form import FormulaMeasure, read_formula, read_formulas
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import Form
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.measure_form import (
    ACCURACY_SHAPE,
    DERIVATIVE_KEYS,
    MEASURE_SHAPE,
    read_accuracy,
    read_measure,
)
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.shape import Field, Named, Record, Scalar
from sojourn.engine.language.values import constant_number
from sojourn.engine.process.outcome import Axis, Description, Limits, Outcome, Points
from sojourn.engine.process.process import Process
from sojourn.engine.statespace.cache import SpaceCache
from sojourn.engine.statespace.stand_in import StandIn, StandInSpaces
from sojourn.engine.statespace.state_axis import StateAxis
from sojourn.engine.strategies.exploring import Exploring, explored_point
from sojourn.engine.strategies.members import STRATEGIES
from sojourn.engine.strategies.strategy import Instance, SolveContext

_LIMIT = Scalar("a number", ("number", "string", "null"))
LIMITS_SHAPE = Record(
    {
        "states": Field(_LIMIT, "The most states of one point. Default 20,000,000."),
        "seconds": Field(_LIMIT, "The most time for one point; past it the point fails."),
        "paths": Field(_LIMIT, "The most paths of one simulated point. Default 1,000,000."),
    }
)
_KEPT_INSTANCES = 64
_PARTS_AFTER_TIMEOUT = 8
_Results = dict[str, MeasureResult]


class Problem:
    """`spec` has the keys model, measures, accuracy, limits and seed of an experiment.

    `example` is one point of the sweep, needed where a swept parameter has no usable default.
    """

    searched: tuple[str, ...] = ()
    """The measures that are parameters, chosen by `optimize`."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        files: Files,
        swept: Sequence[str],
        example: Points | None = None,
    ) -> None:
        Named(MEASURE_SHAPE).check(spec.get("measures"), "measures")
        if not spec["measures"]:
            raise InputError("measures", "there are none", "Add one, as in up: {of: ..., ...}.")
        ACCURACY_SHAPE.check(spec.get("accuracy", {}), "accuracy")
        self._spec, self._swept, self._example = spec, tuple(swept), example
        self._form = Form(spec.get("model", {}), files, spec["measures"])
        self._accuracy = read_accuracy(spec.get("accuracy", {}), "accuracy", Accuracy())
        self.limits = _read_limits(spec.get("limits", {}))
        self.parameters = tuple(self._form.defaults)
        self._written_in = self._form.written_in(self._swept)
        self._state_axes: dict[str, StateAxis] = {}
        self._start()
        self.derivatives: Mapping[str, Derivative] = dict(self._read_derivatives())

    def _read_derivatives(self) -> Iterator[tuple[str, Derivative]]:
        point = dict.fromkeys(self._swept) | dict(next(iter(self._instances)))  # the typical's
        for name, spec in self._spec["measures"].items():
            key = f"measures.{name}"
            if found := read_derivative(spec, key, self._form, self._typical.model, point):
                yield name, found

    def _start(self) -> None:
        self._instances: dict[Chosen, Instance] = {}
        self._tighter: dict[tuple[object, ...], Problem] = {}
        self._spaces, self._strategies = SpaceCache(self.limits.states), STRATEGIES
        try:
            self._typical = self._instance(())
        except InputError:
            if self._example is None:
                raise
            self._typical = self._instance(next(by_choice(self._example, 1, self._written_in))[0])
        model = self._typical.model
        written, solved = self._spec["measures"], self._typical.measures
        formulas = read_formulas(written, self.parameters, model.scope, self._accuracy)
        self.formulas: Mapping[str, FormulaMeasure] = {
            name: each
            for name, each in formulas.items()
            if written[name].keys().isdisjoint(DERIVATIVE_KEYS)
        }
        """Those that need no solving once their measures are known."""
        self.measures: Mapping[str, Measure | FormulaMeasure] = {
            name: formulas.get(name) or solved[name] for name in written
        }
        still_open = parameters_in(
            model.scope.meaning(n, n) for n in self._swept if n in model.scope
        )
        self.structural = model.structural | (frozenset(self._swept) - still_open)
        """The swept parameters that change the state space."""
        horizons = frozenset().union(*(m.horizon_parameters for m in solved.values()))
        self.folded = horizons - model.dynamic
        """The swept parameters whose values can share one pass."""

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = (
            "_instances",
            "_spaces",
            "_strategies",
            "_typical",
            "_tighter",
            "measures",
            "formulas",
        )
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def __copy__(self) -> "Problem":
        twin = object.__new__(Problem)
        vars(twin).update(vars(self), _state_axes=dict(self._state_axes))
        return twin

    def _instance(self, chosen: Chosen) -> Instance:
        if chosen not in self._instances:
            still_open = frozenset(self._swept) - self._written_in
            model = self._form.build(still_open, dict(chosen))
            measures = {
                name: read_measure(spec, f"measures.{name}", model, self._accuracy)
                for name, spec in self._spec["measures"].items()
                if "formula" not in spec
            }
            if len(self._instances) >= (1 if self._form.kind == "python" else _KEPT_INSTANCES):
                del self._instances[next(iter(self._instances))]
            self._instances[chosen] = Instance(model, measures)
        return self._instances[chosen]

    def _by_instance(self, points: Points, count: int) -> Iterator[tuple[Chosen, Numbers, Ints]]:
        """The points that share an instance."""
        for chosen, numbers, group in by_choice(points, count, self._written_in) if count else ():
            try:
                model = self._instance(chosen).model if numbers else None
            except InputError:
                model = None  # these points fail when they are solved
            if model is None:
                yield chosen, numbers, group
            else:
                yield from by_endless_delay(model, chosen, numbers, group)

    def _batch(
        self, chosen: Chosen, numbers: Numbers, count: int, executor: Executor | None = None
    ) -> Batch:
        axes = {n: self._state_axis(n) for n, m in self._typical.measures.items() if m.variables}
        seed = self._spec.get("seed") or 0
        context = SolveContext(self._strategies, self._spaces, self.limits, seed, executor)
        for name, measure in self._instance(chosen).measures.items():
            if measure.components != self._typical.measures[name].components:
                problem = "the model has other components at this point"
                raise InputError(
                    measure.key, problem, "Run such points as experiments of their own."
                )
        return Batch(self._instance(chosen), numbers, count, axes, context)

    def batches(self, points: Points, count: int) -> Iterator[tuple[Ints, Batch | InputError]]:
        """The points of each instance, with their batch or else why they have none."""
        for chosen, numbers, group in self._by_instance(points, count):
            try:
                yield group, self._batch(chosen, numbers, len(group))
            except InputError as fault:
                yield group, fault

    def _state_axis(self, name: str) -> StateAxis:
        if name not in self._state_axes:
            self._widen(name, self._typical, {})
        return self._state_axes[name]

    def _widen(self, name: str, instance: Instance, numbers: Numbers) -> None:
        measure = instance.measures[name]
        variables = [instance.model.variables[at] for at in measure.variables]
        axis = self._state_axes.get(name, StateAxis())
        self._state_axes[name] = axis.widened(variables, numbers, measure.key)

    def covering(self, points: Points, count: int) -> "Problem":
        """The problem with each state distribution wide enough for these points too."""
        wider = copy.copy(self)
        for chosen, numbers, _ in by_choice(points, count, self._written_in):
            try:
                instance = self._instance(chosen)
            except InputError:
                continue  # these points fail when they are solved
            for name, measure in self._typical.measures.items():
                if measure.variables:
                    wider._widen(name, instance, numbers)
        return wider

    def axes(self, name: str) -> tuple[Axis, ...]:
        own, asked = self._value_axes(name), self.derivatives.get(name)
        if asked is None or not asked.listed:
            return own
        if any(axis.key == "parameter" for axis in own):
            raise InputError(asked.key, "the measure has a dimension `parameter`", "Name just one.")
        return (*own, Axis("parameter", asked.parameters))

    def _value_axes(self, name: str) -> tuple[Axis, ...]:
        measure = self.measures[name]
        if isinstance(measure, FormulaMeasure):
            return formula_axes(self, measure)
        settings = (measure.times, measure.arguments)
        listed = tuple(Axis(s.key, s.listed) for s in settings if s is not None and s.listed)
        states = self._state_axis(name).parts if measure.variables else ()
        if measure.components:
            return (*listed, Axis("component", measure.components, of_states=True))
        return (*listed, *(part.axis() for part in states))

    def _measure_result(self, name: str, count: int) -> MeasureResult:
        measure = self._typical.measures[name]
        shape = [len(s.listed) for s in (measure.times, measure.arguments) if s and s.listed]
        states = map(len, self._state_axis(name).parts) if measure.variables else ()
        shape += [len(measure.components)] if measure.components else []
        return MeasureResult(count, (*shape, *states))

    def check_value(self, name: str, value: object, key: str) -> None:
        """Refuse a swept value that is no expression, distribution or named value at all."""
        try:
            self._form.check_value(self._swept, name, value, self._typical.model)
        except InputError as fault:
            raise InputError(key, f"'{value}': {fault.problem}", fault.remedy, fault.file) from None

    def evaluate(self, text: object, key: str, points: Points, count: int) -> Floats:
        """[point] an expression of the parameters."""
        result = np.empty(count)
        for chosen, numbers, group in by_choice(points, count, ()):
            scope = self._parameter_scope(chosen, numbers)
            result[group] = evaluate([scope.constant(text, key)], numbers)[0]
        if np.isnan(result).any():
            raise InputError(key, "it is undefined at some point", "Look for a division by zero.")
        return result

    def _parameter_scope(self, chosen: Chosen, numbers: Collection[str]) -> Scope:
        return self._form.parameter_scope(self._swept, dict(chosen), self._typical.model)

    def _one_point(self, points: Points) -> Batch:
        chosen, numbers, _ = next(self._by_instance(points, 1))
        return self._batch(chosen, numbers, 1)

    def at(self, points: Points) -> Batch:
        """One point, with nothing explored yet."""
        return self._one_point(points)

    def describe(self, points: Points) -> Description:
        with np.errstate(all="ignore"):
            found = self._one_point(points).describe()
        return replace(found, forecasts=derived_forecasts(self, found.forecasts))

    def process(self, points: Points) -> Process:
        """The explored model at one point."""
        batch = self._one_point(points)
        return explored_point(batch.instance, batch.numbers, batch.context).process

    def put_to(self, stand_in: StandIn) -> None:
        """Answer the measures of this problem's one point for another process, numerically."""
        self._spaces = StandInSpaces(self.limits.states, stand_in)
        self._strategies = (Exploring(),)

    def state_values(self, text: object, key: str, points: Points) -> Floats:
        """[state of `process`] an expression of the state."""
        batch = self._one_point(points)
        space = explored_point(batch.instance, batch.numbers, batch.context).space
        return space.values(batch.instance.model.scope.number(text, key), batch.numbers)[:, 0]

    def solve(
        self,
        points: Points,
        count: int,
        measures: Collection[str] | None = None,
        executor: Executor | None = None,
        known: Mapping[str, Outcome] | None = None,
    ) -> dict[str, Outcome]:
        """A point's fault is recorded in its outcome, never raised.

        Formulas take the `known` outcomes as they are, unless they have an accuracy of their own.
        """
        names, known = self.measures if measures is None else measures, known or {}
        needed = with_inputs(self.formulas, names, known)
        solved = [name for name in needed if name not in self.formulas]
        plain = [name for name in solved if name not in self.derivatives]
        found = {**known, **(self._solve(points, count, plain, executor) if plain else {})}
        for name in (each for each in solved if each in self.derivatives):
            found[name] = solve_derivative(self, name, points, count, executor)
        for name in (each for each in needed if each in self.formulas):
            found[name] = evaluate_formula(self, self.formulas[name], points, count, found)
            fresh = set(solved).intersection(with_inputs(self.formulas, [name], known))
            if fresh or "accuracy" in self._spec["measures"][name]:
                found[name] = refined_formula(self, name, points, found[name], executor)
        return {name: found[name] for name in names}

    def formula(self, text: object, key: str) -> FormulaMeasure:
        """An expression of the measures and parameters, for `formulas.evaluate_formula`."""
        read = read_formula(text, key, self.measures, self.parameters, self._typical.model.scope)
        return FormulaMeasure(key, *read, self._accuracy)

    def tightened(self, name: str, level: int, opened: tuple[str, ...] = ()) -> "Problem":
        """The problem in which all that a measure is made of is more accurate than it must be.

        With `opened`, those parameters are swept too, and the measure is not differentiated.
        """
        if (key := (name, level, opened)) not in self._tighter:
            written = restated(self._spec["measures"], self.measures, name, level, bool(opened))
            swept = tuple(dict.fromkeys(self._swept + opened))
            spec = {**self._spec, "measures": written}
            self._tighter[key] = Problem(spec, self._form.files, swept, self._example)
        self._tighter[key]._state_axes = self._state_axes
        if isinstance(self._spaces, StandInSpaces):
            if opened:
                remedy = "Differentiate the model that it came from."
                raise InputError(opened[0], "a transformed model has no parameters", remedy)
            vars(self._tighter[key]).update(_spaces=self._spaces, _strategies=self._strategies)
        return self._tighter[key]

    def _solve(
        self, points: Points, count: int, names: Collection[str], executor: Executor | None
    ) -> dict[str, Outcome]:
        results = {name: self._measure_result(name, count) for name in names}
        for chosen, numbers, group in self._by_instance(points, count):
            with nullcontext(results) if len(group) == count else self._part(results, group) as own:
                try:
                    with np.errstate(all="ignore"), one_blas_thread():
                        self._solve_in_time(self._batch(chosen, numbers, len(group), executor), own)
                except InputError as fault:
                    for result in own.values():
                        result.faults.add(np.isnan(result.values).any(axis=1), fault)
        return {name: result.outcome() for name, result in results.items()}

    @contextmanager
    def _part(self, results: _Results, points: Ints) -> Iterator[_Results]:
        """Fresh results for some points, entered in `results` unless the block raises."""
        own = {name: self._measure_result(name, len(points)) for name in results}
        yield own
        for name, result in own.items():
            results[name].absorb(result, points)

    def _solve_in_time(self, batch: Batch, results: _Results) -> None:
        """Points that finish within the limit together are each within it; others go apart."""
        seconds, count = self.limits.seconds, batch.count
        if seconds is None:
            batch.solve(results)
        elif count == 1:
            _solve_one_in_time(batch, results, seconds)
        else:
            try:
                with self._part(results, np.arange(count)) as own, time_limit(seconds):
                    batch.solve(own)
            except TimeLimitError:
                for part in np.array_split(np.arange(count), min(count, _PARTS_AFTER_TIMEOUT)):
                    with self._part(results, part) as own:
                        self._solve_in_time(batch.select(part), own)


def _solve_one_in_time(batch: Batch, results: _Results, seconds: float) -> None:
    """The quickest measures go first, so that a slow one does not cost the others."""
    waiting = list(results)
    try:
        with time_limit(seconds):
            if len(waiting) > 1:
                forecasts = batch.describe().forecasts
                waiting.sort(key=lambda name: forecasts[name].seconds)
            while waiting:
                batch.solve({waiting[0]: results[waiting[0]]})
                del waiting[0]
    except TimeLimitError:
        fault = InputError(
            "limits.seconds",
            f"the point took more than {seconds:g} s",
            "Raise limits.seconds, or ask for less accuracy.",
        )
        for name in waiting:
            results[name].faults.add(np.ones(1, np.bool_), fault)


def _read_limits(spec: Mapping[str, Any]) -> Limits:
    LIMITS_SHAPE.check(spec, "limits")
    limits = Limits()
    for name, source in spec.items():
        if source is not None:
            value = constant_number(source, f"limits.{name}")
            if not (value > 0 if name == "seconds" else 1 <= value < math.inf):
                raise InputError(f"limits.{name}", f"it is {value:g}", "Give a positive number.")
            given: dict[str, Any] = {name: value if name == "seconds" else int(value)}
            limits = replace(limits, **given)
    return limits
