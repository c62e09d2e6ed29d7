"""`discount` and `since`, restated as measures without them."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.terms import Accuracy, Statistic, Timing
from sojourn.engine.calendar.checks import constant_of
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, variable
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Branch, Event, Model, Variable
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.protocol.labels import KIND_OF_LABEL
from sojourn.engine.protocol.question import Answer
from sojourn.engine.strategies.averaging import averaged
from sojourn.engine.strategies.dated import beyond_reach
from sojourn.engine.strategies.dispatch import describe_requests, solve_requests
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext

_TIGHTER = (1e-2, 1e-6)


def restated(request: Request, model: Model, measure: Measure) -> Request:
    return replace(request, instance=Instance(model, {measure.key: measure}), measure=measure)


def describe_each(requests: Sequence[Request], context: SolveContext) -> Description:
    """For requests that share no instance."""
    found = [describe_requests([request], context) for request in requests]
    forecasts = {key: forecast for each in found for key, forecast in each.forecasts.items()}
    return replace(max(found, key=lambda each: each.states or 0), forecasts=forecasts)


class Discounting:
    """A mean discounted at rate r is that of a process which a jump at rate r brings to an end."""

    name = "discounting"
    follows_calendar = restates = True

    def objections(self, request: Request) -> list[str]:
        measure = request.measure
        if measure.discount is None or measure.statistic != Statistic.MEAN:
            return [""]
        # The jump would upset a steady start, and make an infinite passage look finite.
        unfit = measure.steady_start or measure.given_finite or measure.method == "calendar"
        return [""] if unfit else []

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        large = {r.measure.key: beyond_reach(r, context).messages for r in requests}
        passed = {
            k: Forecast("", said[0], 0.0, passed_on=True) for k, said in large.items() if said
        }
        found = Description(None, None, "not explored", "every measure is simulated", {})
        if fit := [_ended(r) for r in requests if r.measure.key not in passed]:
            found = describe_each(fit, context)
        return replace(found, forecasts={**found.forecasts, **passed})

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        replies = [Reply(request) for request in requests]
        for request, reply in zip(requests, replies, strict=True):
            # The jump couples all modules, and hides from the size's lower bound how many they are.
            reply.reasons = beyond_reach(request, context)
            if (points := np.flatnonzero(reply.reasons.clear)).size:
                found = solve_requests([_ended(request.select(points))], context)[0]
                reply.answer.place(points, found.answer)
                reply.faults.absorb(found.faults, points)
                reply.states[points] = found.states
        return replies


def _ended(request: Request) -> Request:
    instance = _ended_instance(request.instance.model, request.measure)
    return replace(request, instance=instance, measure=instance.measures[request.measure.key])


@functools.lru_cache(maxsize=32)
def _ended_instance(model: Model, measure: Measure) -> Instance:
    assert measure.discount is not None
    going, key = variable(len(model.variables)), f"{measure.key}.discount"

    def before_end(value: Expr) -> Expr:
        return node("and", going, value)

    cleared = (*((at, own.low) for at, own in enumerate(model.variables)), (going.value, ZERO))
    end = Event("discount", key, Timing.RATE, going, measure.discount, (Branch(ONE, cleared),))
    model = replace(
        model,
        variables=(*model.variables, Variable("counts", key, ZERO, ONE, ONE, hidden=True)),
        events=(*(replace(event, guard=before_end(event.guard)) for event in model.events), end),
    )
    reward = measure.reward
    reward = replace(
        reward,
        rate=ZERO if reward.rate is ZERO else before_end(reward.rate),
        entries=reward.entries and before_end(reward.entries),
    )
    measure = replace(measure, reward=reward, discount=None)
    if measure.subject == Subject.TOTAL_REWARD:
        measure = replace(measure, until=node("if", going, measure.until or ZERO, ONE))
    return Instance(model, {measure.key: measure})


class Differencing:
    """The mean earned since a time is the difference of two means from time 0."""

    name = "differencing"
    follows_calendar = restates = True

    def objections(self, request: Request) -> list[str]:
        measure = request.measure
        fit = measure.since is not None and measure.statistic == Statistic.MEAN
        return [] if fit and measure.method not in ("calendar", "simulation") else [""]

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        whole = [restated(r, r.instance.model, replace(r.measure, since=None)) for r in requests]
        found = describe_each(whole, _exactly(context))
        forecasts = {k: replace(f, passed_on=not f.method) for k, f in found.forecasts.items()}
        return replace(found, forecasts=forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        return [_difference(request, _exactly(context)) for request in requests]


def _exactly(context: SolveContext) -> SolveContext:
    """A simulation does better to count within the interval than to subtract."""
    return replace(
        context, strategies=tuple(s for s in context.strategies if s.name != "simulation")
    )


def _difference(request: Request, context: SolveContext) -> Reply:
    measure, reply = request.measure, Reply(request)
    since = constant_of(measure.since, request.numbers, request.points)
    assert since is not None
    times, points = np.vstack([since, request.times]), np.arange(request.points)
    for factor in _TIGHTER:
        accuracy = Accuracy(measure.accuracy.rtol * factor, measure.accuracy.atol * factor)
        whole = replace(measure, subject=Subject.ACCUMULATED_REWARD, since=None, accuracy=accuracy)
        asked = Request(
            Instance(request.instance.model, {whole.key: whole}),
            whole,
            request.numbers,
            times,
            np.zeros((len(times), 1, request.points)),
        )
        found = solve_requests([asked.select(points)], context)[0]
        answer, spans = _less_first(found.answer), (request.times - since)[:, points]
        if measure.subject == Subject.AVERAGE_REWARD:
            answer = averaged(measure, spans, request.arguments[..., points], answer)
            answer.values[:, 0][spans == 0] = np.nan
        if factor != _TIGHTER[0]:
            worse = ~(answer.errors < reply.answer.errors[..., points])
            reply.answer.values[..., points] += np.where(worse, 0.0, np.nan)
        reply.answer.fill(points, answer)
        reply.states[points] = found.states
        for at, message in enumerate(found.faults.messages):
            reply.reasons.add(points[found.faults.index == at], message)
        unmet = ~measure.accuracy.met(answer.values, answer.errors) & ~np.isnan(answer.values)
        if not (points := points[unmet.any(axis=(0, 1))]).size:
            break
    return reply


def _less_first(answer: Answer) -> Answer:
    values: Floats = answer.values[1:] - answer.values[0]
    errors = (answer.errors[1:] + answer.errors[0] + ROUNDOFF * np.abs(values)) * (1 + 4 * ROUNDOFF)
    later, first = answer.methods[1:], answer.methods[0]
    return Answer(
        values, errors, np.where(KIND_OF_LABEL[first] > KIND_OF_LABEL[later], first, later)
    )
