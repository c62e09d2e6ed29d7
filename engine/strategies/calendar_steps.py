"""The strategy of stepping through a calendar, for a model that is Markov between its dates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.process.outcome import Description
from sojourn.engine.protocol.question import Quantity
from sojourn.engine.strategies.dated import dated_model
from sojourn.engine.strategies.exploring import Exploring
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext

_DISTRIBUTIONS = (Statistic.CDF, Statistic.TAIL, Statistic.QUANTILE)


def _needs_steps(measure: Measure) -> bool:
    """A discounted mean is a plain question about a slightly larger chain."""
    if measure.discount and measure.statistic == Statistic.MEAN and not measure.steady_start:
        measure = replace(measure, discount=None)
    return measure.has_calendar


class CalendarSteps:
    name = "calendar"
    follows_calendar = True

    def objections(self, request: Request) -> list[str]:
        measure, model = request.measure, dated_model(request.instance.model)
        if measure.method == "auto" and not (model.has_calendar or _needs_steps(measure)):
            return [""]
        clocks = [e.name for e in model.events if e.timing == Timing.DELAY and not e.scheduled]
        found = [f"'{clocks[0]}' has a delay that starts at random times"] if clocks else []
        passage = measure.subject == Subject.PASSAGE_TIME
        if quantity_of(measure) == Quantity.COMPLETION:
            found.append("it does not solve completion times")
        elif measure.statistic in _DISTRIBUTIONS and not passage:
            found.append("it gives the moments of a reward, not its distribution")
        if measure.given_finite or measure.after is not None:
            found.append("it takes neither `given_finite` nor a passage that starts late")
        if measure.steady_start and measure.until is not None:
            found.append("it takes no `until` after a steady start")
        return [f"{self.name}: {reason}" for reason in found]

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        from sojourn.engine.strategies.calendar_tasks import describe  # spares others its start-up

        return describe(requests, dated_model(requests[0].instance.model), context)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        from sojourn.engine.strategies.calendar_tasks import solve

        replies = []
        for request in requests:
            replies.append(solve(request, dated_model(request.instance.model), context))
            if request.measure.method == "auto" and not request.has_calendar:
                replies[-1] = _or_as_clocks(request, replies[-1], context)
        return replies


def _or_as_clocks(request: Request, reply: Reply, context: SolveContext) -> Reply:
    """A model of fixed delays has other methods too: they judge its faults, and may do better."""
    kept, answer = Reply(request), reply.answer
    kept.answer, kept.states = answer, reply.states
    met = request.measure.accuracy.met(answer.values, answer.errors) | np.isnan(answer.values)
    if (points := np.flatnonzero(~met.all(axis=(0, 1)))).size:
        other = Exploring().solve([request.select(points)], context)[0].answer
        answer.values[..., points] = np.where(
            other.errors < answer.errors[..., points], np.nan, answer.values[..., points]
        )
        answer.fill(points, other)
    return kept
