"""The four kinds of importance, and the strategy that gets them from any model's probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.language.expression import node
from sojourn.engine.language.measure import ImportanceKind, Measure, Subject
from sojourn.engine.language.model import Component, Reward
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.process.outcome import Description
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind
from sojourn.engine.protocol.question import Answer
from sojourn.engine.strategies.dispatch import describe_requests, solve_requests
from sojourn.engine.strategies.refining import for_inputs, refined
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext

# Four intervals must hold at once. This much wider, each misses a quarter as often, or less.
_JOINT_CONFIDENCE = math.log(800) / math.log(200)


@dataclass(frozen=True)
class Conditionals:
    """Of a condition, and a copy of a component. What a kind does not need may be missing."""

    whole: Enclosure
    """Q"""
    down: Enclosure
    """q"""
    if_down: Enclosure | None = None
    if_up: Enclosure | None = None
    birnbaum: Enclosure | None = None

    def importance(self, kind: ImportanceKind) -> Enclosure:
        if kind == ImportanceKind.RAW:
            assert self.if_down is not None
            return self.if_down / self.whole
        if kind == ImportanceKind.RRW:
            assert self.if_up is not None
            quotient = self.whole / self.if_up
            never = np.abs(self.if_up.values) + self.if_up.errors == 0
            possible = self.whole.values > self.whole.errors
            return Enclosure.exact(np.array(np.inf)).where(never & possible, quotient)
        assert self.birnbaum is not None
        if kind == ImportanceKind.BIRNBAUM:
            return self.birnbaum
        return self.birnbaum * self.down / self.whole


def report_undefined(measure: Measure, reply: Reply) -> None:
    """For the cells whose probabilities were found, but not their quotient."""
    undefined = np.logical_or.reduce(np.isnan(reply.answer.values)) & reply.reasons.clear
    for column in np.unique(undefined.argmax(axis=0)):
        reply.faults.add(
            undefined[column],
            f"{measure.key}: the importance of '{measure.components[column]}' is "
            "undefined, because it divides by a probability that is 0 or cannot be told from 0. "
            "Ask at a time when the condition can hold, and the component can be both up and down.",
        )


class Conditioning:
    """Four means for each component: its copies down and up, with the condition true and false."""

    name = "conditioning"
    follows_calendar = True

    def objections(self, request: Request) -> list[str]:
        return [] if request.measure.subject == Subject.IMPORTANCE else [""]

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        components = requests[0].instance.model.components
        found = describe_requests([_means(r, components[0], 0)[0] for r in requests], context)
        forecasts = {
            key: replace(forecast, seconds=4 * len(components) * forecast.seconds)
            for key, forecast in found.forecasts.items()
        }
        return replace(found, forecasts=forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        replies = [refined(r, lambda own, level: _solve(own, level, context)) for r in requests]
        for request, reply in zip(requests, replies, strict=True):
            report_undefined(request.measure, reply)
        return replies


def _means(request: Request, component: Component, level: int) -> list[Request]:
    """In the order: down and true, down and false, up and true, up and false."""
    measure = request.measure
    fails = node("not", measure.reward.rate)
    subject = Subject.INSTANT_REWARD if measure.times else Subject.STEADY_REWARD
    # At first no more than is likely to do, since a simulation pays dearly for each digit.
    accuracy = Accuracy(measure.accuracy.rtol / 8, measure.accuracy.atol / 64)
    accuracy = for_inputs(measure, level, 1) if level else accuracy
    measure = replace(measure, subject=subject, accuracy=accuracy, importance=None, components=())
    return [
        Request(
            request.instance,
            replace(measure, reward=Reward(node("*", n, holds))),
            request.numbers,
            request.times,
            request.arguments[:, :1],
            members=tuple((times, slice(None)) for times, _ in request.members),
        )
        for n in (component.down, node("-", component.count, component.down))
        for holds in (node("not", fails), fails)
    ]


def _solve(request: Request, level: int, context: SolveContext) -> Reply:
    reply, components = Reply(request), request.instance.model.components
    asked = [each for component in components for each in _means(request, component, level)]
    replies = solve_requests(asked, context)
    values, errors, methods = (
        np.array([getattr(each.answer, name)[:, 0] for each in replies])
        .reshape(len(components), 4, -1, request.points)
        .transpose(1, 2, 0, 3)
        for name in ("values", "errors", "methods")
    )
    kinds = KIND_OF_LABEL[methods]
    errors = np.where(kinds == ErrorKind.CONFIDENCE, _JOINT_CONFIDENCE * errors, errors)
    found = _importance(Enclosure(values, errors), request.measure)
    weakest = np.take_along_axis(methods, kinds.argmax(axis=0)[None], axis=0)[0]
    reply.answer = Answer(found.values, found.errors, weakest)
    for each in replies:
        reply.faults.absorb(each.faults, np.arange(request.points))
        reply.states = np.maximum(reply.states, each.states)
    return reply


def _importance(means: Enclosure, measure: Measure) -> Enclosure:
    assert measure.importance is not None
    down, up = means[0] + means[1], means[2] + means[3]
    if_down, if_up = means[0] / down, means[2] / up
    birnbaum = (if_down - if_up).sharper(means[3] / up - means[1] / down)
    whole = (means[0] + means[2]) / (down + up)
    found = Conditionals(whole, down / (down + up), if_down, if_up, birnbaum)
    return found.importance(measure.importance)
