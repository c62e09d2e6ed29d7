"""Giving requests to the strategies in turn, each taking the cells that those before it left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.language.measure import Measure
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.strategies.choice import unanswered
from sojourn.engine.strategies.exploring import Exploring
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext, Strategy


def _candidates(request: Request, context: SolveContext) -> tuple[list[Strategy], list[str]]:
    """The strategies that apply, and the objections of the others that might have."""
    asked, forced = context.strategies, request.measure.method
    if request.instance.model.races:  # any other would answer for one order alone
        asked = tuple(each for each in asked if each.name == "orders")
    elif request.measure.importance is not None:  # `method` is for the means that it is made of
        asked = tuple(each for each in asked if each.name in _for_importance(forced))
    elif forced != "auto":  # what names no strategy is a method on the explored process
        forced = forced if any(each.name == forced for each in asked) else Exploring.name
        asked = tuple(each for each in asked if each.name == forced or hasattr(each, "restates"))
    said = [(each, _objections(each, request)) for each in asked]
    objections = [reason for _, reasons in said for reason in reasons]
    return [each for each, reasons in said if not reasons], objections


def _objections(strategy: Strategy, request: Request) -> list[str]:
    if request.has_calendar and not hasattr(strategy, "follows_calendar"):
        forced = request.measure.method != "auto"
        return ["it needs rates and rewards that do not depend on the time"] if forced else [""]
    return strategy.objections(request)


def _for_importance(method: str) -> tuple[str, ...]:
    if method == "auto":
        return ("modules", "conditioning")
    return ("modules",) if method == "modules" else ("conditioning",)


def solve_requests(requests: Sequence[Request], context: SolveContext) -> list[Reply]:
    """Every point with an empty cell has a fault in its reply."""
    attempts = [_Attempt(request, context) for request in requests]
    for strategy in context.strategies:
        together: dict[bytes, list[_Attempt]] = {}
        for attempt in attempts:
            if strategy in attempt.candidates and attempt.waiting.any():
                together.setdefault(np.packbits(attempt.waiting).tobytes(), []).append(attempt)
        for group in together.values():
            replies = strategy.solve([attempt.remainder() for attempt in group], context)
            for attempt, reply in zip(group, replies, strict=True):
                attempt.take(reply)
    return [attempt.finish() for attempt in attempts]


class _Attempt:
    """The reply so far to one request."""

    def __init__(self, request: Request, context: SolveContext) -> None:
        self.request = request
        self.candidates, self._objections = _candidates(request, context)
        self.waiting: Bools = np.ones(request.points, np.bool_)
        self._reply: Reply | None = None
        self._reasons: list[Faults] = []

    def remainder(self) -> Request:
        if self._reply is None:
            return self.request
        wanted = np.isnan(self._reply.answer.values)
        return replace(self.request, wanted=wanted).select(np.flatnonzero(self.waiting))

    def take(self, reply: Reply) -> None:
        if self._reply is None:
            self._reply, reasons = reply, reply.reasons
        else:
            points, reasons = np.flatnonzero(self.waiting), Faults(self.request.points)
            self._reply.answer.fill(points, reply.answer)
            self._reply.faults.absorb(reply.faults, points)
            self._reply.states[points] = np.maximum(self._reply.states[points], reply.states)
            reasons.absorb(reply.reasons, points)
        self._reasons.append(reasons)
        empty = np.isnan(self._reply.answer.values).any(axis=(0, 1))
        self.waiting = empty & self._reply.faults.clear

    def finish(self) -> Reply:
        reply, left = self._reply or Reply(self.request), np.flatnonzero(self.waiting)
        if len(left):
            table = np.array([each.index[left] for each in self._reasons]).reshape(-1, len(left))
            for group in equal_columns(table, len(left)):
                given = zip(self._reasons, table[:, group[0]], strict=True)
                said = [each.messages[at] for each, at in given if at >= 0]
                reply.faults.add(
                    left[group], _failure(self.request.measure, said, self._objections)
                )
        return reply


def _failure(measure: Measure, reasons: list[str], objections: list[str]) -> str:
    return unanswered(measure, "; ".join(filter(None, reasons or objections)))


def describe_requests(requests: Sequence[Request], context: SolveContext) -> Description:
    """Forecasts by each measure's key, with the greatest size that a strategy gives."""
    found = [_candidates(request, context) for request in requests]
    passed: dict[str, list[Forecast]] = {request.measure.key: [] for request in requests}
    forecasts: dict[str, Forecast] = {}
    sizes = [Description(None, None, "not explored", "no strategy applies", {})]
    for strategy in context.strategies:
        own = [
            request
            for request, (candidates, _) in zip(requests, found, strict=True)
            if strategy in candidates and request.measure.key not in forecasts
        ]
        if own:
            sizes.insert(-1, strategy.describe(own, context))
            for key, forecast in sizes[-2].forecasts.items():
                if forecast.passed_on:
                    passed[key].append(forecast)
                else:
                    forecasts[key] = _after(passed[key], forecast)
    for request, (_, objections) in zip(requests, found, strict=True):
        key = request.measure.key
        failure = _failure(request.measure, _details(passed[key]), objections)
        forecasts.setdefault(key, Forecast("", failure, 0.0))
    return replace(max(sizes, key=lambda size: size.states or 0), forecasts=forecasts)


def _after(passed: Sequence[Forecast], chosen: Forecast) -> Forecast:
    """With one cause for the passing on: the first that has a remedy, or else the last."""
    said = [each for each in passed if each.reason]
    if not said:
        return chosen
    cause = next((each for each in said if each.remedy), said[-1])
    reason = "; ".join(filter(None, (cause.reason, chosen.reason)))
    details = (*_details(said), *chosen.details)
    return replace(chosen, reason=reason, remedy=cause.remedy, details=details)


def _details(passed: Sequence[Forecast]) -> list[str]:
    return [line for each in passed for line in each.details or (each.reason,)]
