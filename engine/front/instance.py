"""A model with its measures, for one choice of the swept values that are not numbers."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Statistic
from sojourn.engine.front.horizons import Horizons, bundles
from sojourn.engine.front.measure_result import MeasureResult
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Model
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.process.outcome import Limits
from sojourn.engine.protocol.auto import Ranking, solve_by, solve_ranked
from sojourn.engine.protocol.question import Answer, Quantity
from sojourn.engine.statespace.cache import Slice, SpaceCache, numbers_at, point_of
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.state_axis import StateAxis
from sojourn.engine.strategies.averaging import at_time_zero, averaged, may_move_at_once
from sojourn.engine.strategies.choice import may_simulate, ranking_for, unanswered
from sojourn.engine.strategies.question_builder import BuiltQuestion, QuestionBuilder


@dataclass(frozen=True)
class SolveContext:
    """What solving draws on, besides the model."""

    spaces: SpaceCache
    state_axes: Mapping[str, StateAxis]
    limits: Limits
    seed: int
    executor: Executor | None = None


@dataclass(frozen=True)
class Job:
    """One measure in one batch."""

    measure: Measure
    measure_result: MeasureResult
    horizons: Horizons
    state_axis: StateAxis | None


class Instance:
    def __init__(self, model: Model, measures: Mapping[str, Measure]) -> None:
        self.model, self.measures = model, measures

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.model, [measure.reward for measure in self.measures.values()])

    def solve(
        self,
        numbers: Numbers,
        count: int,
        results: Mapping[str, MeasureResult],
        context: SolveContext,
    ) -> None:
        varying = frozenset(
            name
            for name, column in numbers.items()
            if name not in self.model.dynamic and (column != column[0]).any()
        )
        together: dict[frozenset[str], list[Job]] = {}
        for name, measure_result in results.items():
            folded = varying - self.measures[name].question_parameters
            together.setdefault(folded, []).append(
                self.job(name, measure_result, numbers, folded, context)
            )
        for folded, jobs in together.items():
            for bundle in bundles(numbers, folded, count):
                self._solve_bundle(bundle, numbers, jobs, context)

    def job(
        self,
        name: str,
        measure_result: MeasureResult,
        numbers: Numbers,
        folded: frozenset[str],
        context: SolveContext,
    ) -> Job:
        measure, axis = self.measures[name], context.state_axes.get(name)
        columns = 1 if axis is None else len(axis)
        return Job(
            measure,
            measure_result,
            Horizons.of(measure, columns, numbers, folded, measure_result.faults),
            axis,
        )

    def _solve_bundle(
        self, bundle: Ints, numbers: Numbers, jobs: list[Job], context: SolveContext
    ) -> None:
        exact = [job for job in jobs if job.measure.method != "simulation"]
        if exact:
            faults = Faults(len(bundle))
            for part in context.spaces.slices(
                self.dynamics, numbers_at(numbers, bundle[:, 0]), faults
            ):
                self._solve_slice(part, bundle[part.points], numbers, exact, context)
            for job in exact:
                job.measure_result.faults.absorb(faults, bundle)
        for job in jobs:
            if job.measure.method == "simulation":
                answer = Answer.empty(job.horizons.fold(bundle)[1].shape)
                self._enter_simulating(job, bundle, numbers, answer, context)

    def asks(self, builder: QuestionBuilder, job: Job, bundle: Ints) -> Iterator[BuiltQuestion]:
        groups_of = None
        if job.state_axis is not None and job.measure.variable is not None:
            groups_of = partial(job.state_axis.columns, self.model.variables[job.measure.variable])
        faults = Faults(len(bundle))
        yield from builder.asks(job.measure, *job.horizons.fold(bundle), groups_of, faults)
        job.measure_result.faults.absorb(faults, bundle)

    def _solve_slice(
        self,
        part: Slice,
        bundle: Ints,
        numbers: Numbers,
        jobs: Sequence[Job],
        context: SolveContext,
    ) -> None:
        builder = QuestionBuilder(part)
        by_process: dict[int, list[tuple[Job, BuiltQuestion, Ranking]]] = {}
        for job in jobs:
            for ask in self.asks(builder, job, bundle):
                ranking = ranking_for(job.measure, ask.process, ask.question)
                by_process.setdefault(id(ask.process), []).append((job, ask, ranking))
        for shared in by_process.values():
            _, asks, rankings = zip(*shared, strict=True)
            answers = solve_ranked(asks[0].process, [ask.question for ask in asks], rankings)
            for (job, ask, ranking), found in zip(shared, answers, strict=True):
                answer, rows = _finished(job.measure, ask, found), bundle[ask.points]
                if may_simulate(job.measure, ask.process, ranking):
                    self._enter_simulating(job, rows, numbers, answer, context)
                else:
                    incomplete = job.measure_result.enter(
                        rows, job.horizons, answer, job.measure.accuracy
                    )
                    job.measure_result.faults.add(
                        incomplete, unanswered(job.measure, answer.failure)
                    )

    def _enter_simulating(
        self, job: Job, bundle: Ints, numbers: Numbers, answer: Answer, context: SolveContext
    ) -> None:
        """Enter an answer, after filling its empty cells by simulation.

        Members of a row are simulated apart: when to stop must not depend on the rest of a batch.
        """
        times, arguments = job.horizons.fold(bundle)
        members = list(job.horizons.members(arguments.shape))
        failures: list[tuple[Ints, object]] = []
        for row in np.flatnonzero(np.isnan(answer.values).any(axis=(0, 1))):
            point = point_of(numbers, bundle[row, 0])
            for own, (at, columns) in zip(
                bundle[row].reshape(len(members), -1), members, strict=True
            ):
                cells = (at, columns, row)
                empty = np.isnan(answer.values[cells])
                if not empty.any():
                    continue
                try:
                    found = self._simulate(job, point, times[at, row], arguments[cells], context)
                except InputError as fault:
                    failures.append((own, fault))
                    continue
                for name in ("values", "errors", "methods"):
                    getattr(answer, name)[cells][empty] = getattr(found, name)[empty]
                if np.isnan(answer.values[cells]).any():
                    reasons = filter(None, (answer.failure, f"simulation: {found.failure}"))
                    failures.append((own, unanswered(job.measure, "; ".join(reasons))))
        job.measure_result.enter(bundle, job.horizons, answer, job.measure.accuracy)
        for points, message in failures:
            job.measure_result.faults.add(points, message)

    def _simulate(
        self,
        job: Job,
        point: Mapping[str, float],
        times: Floats,
        arguments: Floats,
        context: SolveContext,
    ) -> Answer:
        from sojourn.engine.simulation.simulate import Request, simulate

        request = Request(self.model, job.measure, point, times, arguments, job.state_axis)
        return simulate(request, context.seed, context.limits, context.executor)


def _finished(measure: Measure, ask: BuiltQuestion, answer: Answer) -> Answer:
    """In the measure's own terms, and with no overflow posing as infinity."""
    question = ask.question
    if measure.subject == Subject.AVERAGE_REWARD:
        answer = averaged(measure, question.times, ask.arguments, answer)
        at_zero = (question.times == 0)[:, None]
        if at_zero.any():
            limit = solve_by(MARKOV_METHODS, *at_time_zero(ask.process, question))
            if (unknown := may_move_at_once(ask.process)).any():
                failure = "the average at time 0 is not solved where a delay can be 0"
                values = np.where(unknown, np.nan, limit.values)
                limit = replace(limit, values=values, failure=failure)
            answer = Answer(
                np.where(at_zero, limit.values, answer.values),
                np.where(at_zero, limit.errors, answer.errors),
                np.where(at_zero, limit.methods, answer.methods),
                limit.failure or answer.failure,
            )
    if measure.statistic in (Statistic.CDF, Statistic.TAIL) or question.groups is not None:
        return replace(answer, values=np.clip(answer.values, 0.0, 1.0))
    always_finite = question.quantity in (Quantity.INSTANT, Quantity.ACCUMULATED)
    if always_finite and measure.statistic != Statistic.QUANTILE and np.isinf(answer.values).any():
        values = np.where(np.isinf(answer.values), np.nan, answer.values)
        return replace(answer, values=values, failure="the value is beyond the range of doubles")
    return answer
