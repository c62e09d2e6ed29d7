"""The strategy itself: which points it takes, which plan serves them, and how accurately."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.protocol.labels import ERROR_KINDS, ErrorKind, label_code
from sojourn.engine.protocol.question import Answer
from sojourn.engine.statespace.cache import check_requirements, numbers_at
from sojourn.engine.strategies.choice import ERROR_WORDS
from sojourn.engine.strategies.dated import dated_instance
from sojourn.engine.strategies.dispatch import describe_requests
from sojourn.engine.strategies.importance import report_undefined
from sojourn.engine.strategies.modules.frequencies import FrequencyPlan
from sojourn.engine.strategies.modules.importances import ImportancePlan
from sojourn.engine.strategies.modules.means import MeanPlan
from sojourn.engine.strategies.modules.partition import Partition, partition_of
from sojourn.engine.strategies.modules.passage import PassagePlan
from sojourn.engine.strategies.modules.plan import Plan
from sojourn.engine.strategies.modules.restricting import (
    alone,
    modules_read,
    restricted,
    solve_restricted,
)
from sojourn.engine.strategies.modules.solver import Solver
from sojourn.engine.strategies.modules.survey import Structure, Survey, structures_of
from sojourn.engine.strategies.modules.whole import spare_bits
from sojourn.engine.strategies.refining import for_inputs, refined
from sojourn.engine.strategies.size import most_bits
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext

_NAME = "modules"
_MEANS = (
    Subject.INSTANT_REWARD,
    Subject.STEADY_REWARD,
    Subject.ACCUMULATED_REWARD,
    Subject.AVERAGE_REWARD,
)
_CHUNK_NUMBERS = 2_000_000
_NODES_OF_AN_INTEGRAL = 300
_SECONDS_PER_EDGE, _SECONDS_PER_ROW = 5e-9, 2e-7


class Splitting:
    name = _NAME
    follows_calendar = True

    def objections(self, request: Request) -> list[str]:
        if request.measure.has_calendar:
            forced = request.measure.method == _NAME
            return ["it takes no `discount`, `since` or `time` in a reward" if forced else ""]
        request = _dated(request)
        if partition_of(request.instance).count == 1:
            return ["the model is one module" if request.measure.method == _NAME else ""]
        small = most_bits(request.instance, request.numbers) <= spare_bits(request)
        return [""] if small.all() else []

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        attempts = [_Attempt(request, context) for request in requests]
        forecasts = {each.request.measure.key: each.forecast() for each in attempts}
        graphs = [s.graph for s in {m: s for a in attempts for m, s in a.explored.items()}.values()]
        sizes = [(sum(g.states for g in graphs), sum(len(g.target) for g in graphs))]
        states, transitions = max(sizes + [each.size for each in attempts])
        if all(forecast.passed_on for forecast in forecasts.values()):
            return Description(None, None, "not explored", "every measure is simulated", forecasts)
        reason = "each is solved alone, and their states are added up, not multiplied"
        return Description(states, transitions, "independent modules", reason, forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        return [_Attempt(request, context).solve() for request in requests]

    def plans(self, request: Request, context: SolveContext) -> Iterator[tuple[Ints, Plan, Solver]]:
        """The points that it would join from modules, in chunks, each with its plan and solver."""
        attempt = _Attempt(request, context)
        for chunk, plan in attempt.chunks():
            yield chunk, plan, attempt.solver(request.select(chunk), 0)


def _dated(request: Request) -> Request:
    return replace(request, instance=dated_instance(request.instance))


class _Attempt:
    def __init__(self, request: Request, context: SolveContext) -> None:
        request = _dated(request)
        self.request, self._partition = request, partition_of(request.instance)
        # Confidence intervals cannot be joined, so a module that needs one fails the attempt.
        exact = tuple(s for s in context.strategies if s.name not in (_NAME, "simulation"))
        self._context, self._reply = replace(context, strategies=exact), Reply(request)
        self._read = modules_read(self._partition, request.measure)
        self.explored: dict[int, Structure] = {}
        self.size = (0, 0)
        """The states and transitions of what the measure is restricted to."""
        self._whole = np.zeros(request.points, np.bool_)

    @property
    def _restricts(self) -> bool:
        importance = self.request.measure.subject == Subject.IMPORTANCE
        return len(self._read) < self._partition.count and not importance

    def solve(self) -> Reply:
        request, reply = self.request, self._reply
        for chunk, plan in self.chunks():
            found = refined(request.select(chunk), partial(self._solve_by, plan))
            if request.measure.importance:
                report_undefined(request.measure, found)
            reply.answer.place(chunk, found.answer)
            reply.reasons.absorb(found.reasons, chunk)
            reply.faults.absorb(found.faults, chunk)
        left = np.isnan(reply.answer.values).any(axis=(0, 1)) & reply.faults.clear & ~self._whole
        if self._restricts and len(points := np.flatnonzero(left)):
            found = solve_restricted(self._partition, request.select(points), self._context)
            reply.answer.fill(points, found.answer)
            reply.reasons.absorb(found.reasons, points)
            reply.states[points] = np.maximum(reply.states[points], found.states)
        return reply

    def chunks(self) -> Iterator[tuple[Ints, Plan]]:
        for points, plan in self._plans():
            step = max(1, _CHUNK_NUMBERS // (plan.rows * _times(plan, self.request)))
            yield from ((own, plan) for own in np.split(points, range(step, len(points), step)))

    def forecast(self) -> Forecast:
        reply = self._reply
        for _, plan in self._plans():
            if (found := self._forecast_of(plan)).method:
                return found
            reply.reasons.add(np.ones(1, np.bool_), found.reason)
        if reply.faults.messages:
            raise InputError("", reply.faults.messages[0])
        if self._restricts and not self._whole[0]:
            own = restricted(self._partition, self.request)
            described = describe_requests([own], self._context)
            if (found := described.forecasts[own.measure.key]).method:
                self.size = described.states or 0, described.transitions or 0
                name = self._partition.piece(self._read).name
                return replace(found, reason=f"on {name} alone; {found.reason}")
            reply.reasons.add(np.ones(1, np.bool_), alone(own, found.reason))
        return Forecast("", "".join(reply.reasons.messages[:1]), 0.0, passed_on=True)

    def _plans(self) -> Iterator[tuple[Ints, Plan]]:
        """Groups of points with their plan. The other points get a reason or a fault, if any."""
        request, reply, measure = self.request, self._reply, self.request.measure
        spare = np.broadcast_to(spare_bits(request), request.points)
        self._whole |= most_bits(request.instance, request.numbers) <= spare
        check_requirements(request.instance.model, request.numbers, reply.faults)
        if len(self._read) == 1 and self._restricts:
            return
        if (kind := _plan_for(measure)) is None:
            reply.reasons.add(~self._whole, "this measure does not factor over modules")
            return
        for points, structures in structures_of(
            self._partition, self._read, request, self._context, reply
        ):
            states = np.array([structure.graph.states for structure in structures.values()])
            if len(structures) == self._partition.count:
                self._whole[points] |= np.log2(states).sum() <= spare[points]
            if measure.steady_start and sum(each.periodic for each in structures.values()) > 1:
                reply.reasons.add(points, "modules with fixed cycles have no independent long run")
            elif len(points := points[~self._whole[points]]):
                reply.states[points], self.explored = states.sum(), structures
                yield from self._built(kind, structures, points)

    def _built(
        self, kind: Callable[..., Plan], structures: dict[int, Structure], points: Ints
    ) -> Iterator[tuple[Ints, Plan]]:
        """One plan for all values of the parameters in the measure if it can be; else one each."""
        partition, measure = self._partition, self.request.measure
        named = partition.remember(("named", measure), partial(_parameters_of, partition, measure))
        open_parameters = named - partition.model.structural
        for group, plan in self._by_values(kind, structures, points, named, open_parameters):
            found = [(group, plan)]
            if isinstance(plan, str) and open_parameters:
                found = self._by_values(kind, structures, group, named, frozenset())  # type: ignore[assignment]
            for own, each in found:
                if isinstance(each, str):
                    self._reply.reasons.add(own, each)
                else:
                    yield own, each

    def _by_values(
        self,
        kind: Callable[..., Plan],
        structures: dict[int, Structure],
        points: Ints,
        named: frozenset[str],
        open_parameters: frozenset[str],
    ) -> Iterator[tuple[Ints, Plan | str]]:
        numbers, measure = self.request.numbers, self.request.measure
        fixed = sorted(named - open_parameters)
        table = np.array([numbers[name][points] for name in fixed]).reshape(-1, len(points))

        def build(first: Ints) -> Plan | str:
            survey = Survey(self._partition, structures, numbers_at(numbers, first))
            try:
                return kind(survey, measure, open_parameters)
            except UnsolvedError as fault:
                return str(fault)

        for group in equal_columns(table, len(points)):
            key = (measure, open_parameters, table[:, group[0]].tobytes(), *structures.values())
            yield points[group], self._partition.plan(key, partial(build, points[group[:1]]))

    def solver(self, request: Request, level: int) -> Solver:
        accuracy = for_inputs(request.measure, level, len(self._read))
        return Solver(self._partition, request, self._context, accuracy)

    def _solve_by(self, plan: Plan, request: Request, level: int) -> Reply:
        solver, reply = self.solver(request, level), Reply(request)
        found = plan.solve(solver).broadcast(request.arguments.shape)
        empty = np.isnan(found.values) | np.isnan(found.errors)
        estimated = solver.kinds > ErrorKind.BOUND
        label = np.where(estimated, label_code(_NAME, ErrorKind.ESTIMATE), label_code(_NAME))
        reply.answer = Answer(
            np.where(empty, np.nan, found.values),
            np.where(empty, np.nan, found.errors),
            np.where(empty, 0, label).astype(np.int8),
        )
        reply.reasons = solver.failures
        return reply

    def _forecast_of(self, plan: Plan) -> Forecast:
        request, solver = self.request, self.solver(self.request, 0)
        passage = request.measure.subject == Subject.PASSAGE_TIME
        horizons = request.times
        if passage:
            levels = request.measure.statistic in (Statistic.CDF, Statistic.TAIL)
            horizons = request.arguments[0] if levels else np.ones((1, 1))
        found = [
            f for asks, subject in plan.asks for f in solver.forecasts(asks, subject, horizons)
        ]
        if failed := [forecast for forecast in found if not forecast.method]:
            return failed[0]
        methods = dict.fromkeys(forecast.method for forecast in found)
        bound = not plan.integrates and all(ERROR_KINDS[name] == "bound" for name in methods)
        seconds = (plan.edges * _SECONDS_PER_EDGE + plan.rows * _SECONDS_PER_ROW) * _times(
            plan, request
        )
        seconds += sum(forecast.seconds for forecast in found) * (10 if plan.integrates else 1)
        reason = f"{len(self._read):,} solved by {', '.join(methods) or 'inspection'}, and joined"
        return Forecast(
            _NAME, f"{reason}; {ERROR_WORDS['bound' if bound else 'estimate']}", seconds
        )


def _times(plan: Plan, request: Request) -> int:
    """About how many times the modules are asked about at once."""
    passage = request.measure.subject == Subject.PASSAGE_TIME
    count = len(request.arguments[0] if passage else request.times)
    return _NODES_OF_AN_INTEGRAL + 20 * count if plan.integrates else count


def _plan_for(measure: Measure) -> Callable[..., Plan] | None:
    if measure.subject == Subject.IMPORTANCE:
        return ImportancePlan
    if measure.subject == Subject.PASSAGE_TIME:
        return PassagePlan
    if measure.subject in _MEANS and measure.statistic == Statistic.MEAN:
        return MeanPlan if measure.reward.entries is None else FrequencyPlan
    return None


def _parameters_of(partition: Partition, measure: Measure) -> frozenset[str]:
    counts = [each.count for each in partition.model.components if measure.importance]
    return parameters_in([*measure.state_expressions, *counts])
