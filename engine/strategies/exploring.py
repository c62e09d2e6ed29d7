"""The strategy of exploring the whole model, and putting each measure to the methods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.process.classification import classify
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.protocol.auto import Ranking, solve_by, solve_ranked
from sojourn.engine.protocol.labels import ErrorKind, label_code
from sojourn.engine.protocol.question import Answer, Quantity
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.statespace.oddities import dead_end, idle_events
from sojourn.engine.strategies.averaging import at_time_zero, averaged, may_move_at_once
from sojourn.engine.strategies.choice import forecast, may_pass_on, ranking_for, unanswered
from sojourn.engine.strategies.question_builder import BuiltQuestion, QuestionBuilder
from sojourn.engine.strategies.size import size_faults, too_large
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext
from sojourn.engine.transforms.entries import may_miscount


class Exploring:
    name = "exploring"

    def objections(self, request: Request) -> list[str]:
        return []

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        first = requests[0]
        large = too_large(first.instance, first.numbers, 1, context.limits.states)
        plainly = not large.clear[0]
        part = next(context.spaces.slices(first.instance.dynamics, first.numbers, large), None)
        if part is None:
            if not (plainly or size_faults(large)[0]):
                raise InputError("", large.messages[0])
            said = large.messages[0]
            cause = said.partition(". ")[0]  # its remedies are for a forced method
            onward = Forecast("", cause, 0.0, passed_on=True, details=(said.rstrip("."),))
            passed = {r.measure.key: onward for r in requests}
            return Description(None, None, "not explored", "the model is too large", passed)
        builder, forecasts = QuestionBuilder(part), {}
        for request in requests:
            measure, faults = request.measure, Faults(1)
            for built in questions(builder, request, part.points, faults):
                ranking = ranking_for(measure, built.process, built.question)
                forecasts[measure.key] = forecast(measure, built.process, built.question, ranking)
            if faults.messages:
                forecasts[measure.key] = Forecast("", faults.messages[0], 0.0)
        graph = part.process.graph
        found = classify(graph)
        ends = {r.measure.key: end for r in requests if (end := dead_end(part, r.measure))}
        size = graph.states, len(graph.target)
        return Description(*size, found.name, found.reason, forecasts, idle_events(part), ends)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        first, replies = requests[0], [Reply(request) for request in requests]
        # Too large is a reason and no fault: a strategy that keeps fewer states may take over.
        faults = too_large(first.instance, first.numbers, first.points, context.limits.states)
        large = ~faults.clear
        for part in context.spaces.slices(first.instance.dynamics, first.numbers, faults):
            solve_slice(part, requests, replies)
            for reply in replies:
                reply.states[part.points] = part.process.graph.states
        large |= size_faults(faults)
        for number, message in enumerate(faults.messages):
            for reply in replies:
                reply.reasons.add(large & (faults.index == number), message.rstrip("."))
                reply.faults.add(~large & (faults.index == number), message)
        return replies


def explored_point(instance: Instance, numbers: Numbers, context: SolveContext) -> Slice:
    for race in instance.model.races[:1]:
        problem = f"this takes one order of the simultaneous failures at '{race.gates[0]}'"
        warn(race.key, problem, "Only the tree's own measures cover every order.")
    faults = too_large(instance, numbers, 1, context.limits.states)
    for part in context.spaces.slices(instance.dynamics, numbers, faults):
        return part
    raise InputError("", faults.messages[0])


def questions(
    builder: QuestionBuilder, request: Request, points: Ints, faults: Faults
) -> Iterator[BuiltQuestion]:
    """For the builder's slice, which holds these `points` of the request."""
    measure, axis, groups_of = request.measure, request.state_axis, None
    if axis is not None:
        variables = request.instance.model.variables
        groups_of = partial(axis.columns, [variables[at] for at in measure.variables])
    own, found = request.select(points), Faults(len(points))
    yield from builder.build(measure, own.times, own.arguments, groups_of, found)
    faults.absorb(found, points)


def solve_slice(part: Slice, requests: Sequence[Request], replies: Sequence[Reply]) -> None:
    builder = QuestionBuilder(part)
    by_process: dict[int, list[tuple[Measure, Reply, BuiltQuestion, Ranking]]] = {}
    for request, reply in zip(requests, replies, strict=True):
        for built in questions(builder, request, part.points, reply.faults):
            ranking = ranking_for(request.measure, built.process, built.question)
            shared = by_process.setdefault(id(built.process), [])
            shared.append((request.measure, reply, built, ranking))
    for shared in by_process.values():
        _, sharing, asked, rankings = zip(*shared, strict=True)
        process, points = asked[0].process, part.points[asked[0].points]
        try:
            answers = solve_ranked(process, [built.question for built in asked], rankings)
        except InputError as fault:
            for reply in sharing:
                reply.faults.add(points, fault)
            continue
        for (measure, reply, built, ranking), found in zip(shared, answers, strict=True):
            answer = _finished(measure, built, found)
            reply.answer.place(points, answer)
            empty = points[np.isnan(answer.values).any(axis=(0, 1))]
            if may_pass_on(measure, process, ranking):
                reply.reasons.add(empty, answer.failure)
            else:
                reply.faults.add(empty, unanswered(measure, answer.failure))


def _finished(measure: Measure, built: BuiltQuestion, answer: Answer) -> Answer:
    """In the measure's own terms, and with no overflow posing as infinity."""
    question = built.question
    if built.sides is not None and (unsure := may_miscount(built.process, built.sides)).any():
        failure = "entries are not solved where two clocks may end together, or a delay can be 0"
        answer = replace(answer, values=np.where(unsure, np.nan, answer.values), failure=failure)
    if measure.steady_start and not built.process.graph.markov:
        # `regenerative` found the start, and its error is an estimate.
        proven = answer.kinds == ErrorKind.BOUND
        answer = replace(
            answer, methods=np.where(proven, label_code("regenerative"), answer.methods)
        )
    if measure.subject == Subject.AVERAGE_REWARD:
        answer = averaged(measure, question.times, built.arguments, answer)
        at_zero = (question.times == 0)[:, None]
        if at_zero.any():
            limit = solve_by(MARKOV_METHODS, *at_time_zero(built.process, question))
            if (unknown := may_move_at_once(built.process)).any():
                failure = "the average at time 0 is not solved where a delay can be 0"
                values = np.where(unknown, np.nan, limit.values)
                limit = replace(limit, values=values, failure=failure)
            answer = limit.where(at_zero, answer)
    if measure.statistic in (Statistic.CDF, Statistic.TAIL) or question.groups is not None:
        return replace(answer, values=np.clip(answer.values, 0.0, 1.0))
    always_finite = question.quantity in (Quantity.INSTANT, Quantity.ACCUMULATED)
    if always_finite and measure.statistic != Statistic.QUANTILE and np.isinf(answer.values).any():
        values = np.where(np.isinf(answer.values), np.nan, answer.values)
        return replace(answer, values=values, failure="the value is beyond the range of doubles")
    return answer
