"""The strategy of last resort: simulating each point, with no state space."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.language.expression import NOW
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.protocol.question import Answer
from sojourn.engine.statespace.cache import point_of
from sojourn.engine.strategies.choice import ERROR_WORDS
from sojourn.engine.strategies.size import most_bits, past_the_limit
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext
from sojourn.engine.strategies.truncation.stability import may_be_infinite, no_long_run

if TYPE_CHECKING:
    from sojourn.engine.simulation.simulate import Task


class Simulating:
    name = "simulation"
    follows_calendar = True

    def objections(self, request: Request) -> list[str]:
        return []

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        # How long a simulation takes is known only once it runs; a second is typical.
        chosen = Forecast(self.name, ERROR_WORDS["confidence"], 1.0)
        forced = replace(chosen, reason=f"asked for; {chosen.reason}")
        forecasts = {
            r.measure.key: chosen if r.measure.method == "auto" else forced for r in requests
        }
        for request in requests:
            if _left_to_the_user(request, context)[0]:
                forecasts[request.measure.key] = Forecast("", "", 0.0, passed_on=True)
            elif refusal := no_long_run(request, 0, context, needs_proof=True):
                forecasts[request.measure.key] = Forecast("", refusal, 0.0)
        return Description(None, None, "not explored", "every measure is simulated", forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        return [_simulated(request, context) for request in requests]


def _left_to_the_user(request: Request, context: SolveContext) -> Bools:
    """[point] a Markov chain that is only too large is not simulated unasked: fewer digits and no
    rare events are a poor exchange for a model that might be made smaller."""
    if request.measure.method != "auto" or any(e.law for e in request.instance.model.events):
        return np.zeros(request.points, np.bool_)
    past = past_the_limit(request.instance, request.numbers, request.points, context)
    # With no `max` there is no smaller model; but paths cannot show that a value is infinite.
    finite = most_bits(request.instance, request.numbers) < np.inf
    return past & (finite | may_be_infinite(request.measure))


def _simulated(request: Request, context: SolveContext) -> Reply:
    """Members are simulated apart: when to stop must not depend on the rest of a batch."""
    from sojourn.engine.simulation.simulate import Task  # spares others its start-up

    reply, model = Reply(request), request.instance.model
    for point in np.flatnonzero(~_left_to_the_user(request, context)).tolist():
        values, here = point_of(request.numbers, point), np.array([point])
        if refusal := no_long_run(request, point, context, needs_proof=True):
            reply.faults.add(here, refusal)
            continue
        for times, columns in request.members:
            cells = (times, columns, point)
            if request.wanted is not None and not request.wanted[cells].any():
                continue
            horizons = request.times[times, point], request.arguments[cells]
            task = Task(model, request.measure, values, *horizons, request.state_axis)
            try:
                found = _answer(task, context)
            except InputError as fault:
                reply.faults.add(here, fault)
                continue
            for name in ("values", "errors", "methods"):
                getattr(reply.answer, name)[cells] = getattr(found, name)
            if np.isnan(found.values).any():
                reply.reasons.add(here, f"simulation: {found.failure}")
    return reply


def _answer(task: "Task", context: SolveContext) -> Answer:
    from sojourn.engine.calendar.as_clocks import as_clocks
    from sojourn.engine.simulation.simulate import simulate

    settings = (context.seed, context.limits, context.executor)
    if not (task.model.has_calendar or task.measure.has_calendar):
        return simulate(task, *settings)
    answer, point = Answer.empty(task.arguments.shape), {**task.point, NOW.value: 0.0}
    try:
        for part in as_clocks(task.model, task.measure, task.point, task.times, task.arguments):
            arguments, times = task.arguments[part.rows], task.times[part.rows]
            own = replace(task, model=part.model, measure=part.measure, point=point, dated=True)
            found = simulate(replace(own, times=times, arguments=arguments), *settings)
            for name in ("values", "errors", "methods"):
                getattr(answer, name)[part.rows] = getattr(found, name)
            answer.failure = answer.failure or found.failure
    except UnsolvedError as fault:
        answer.failure = str(fault)
    return answer
