"""The strategy of solving each point on the states that matter there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.statespace.cache import check_requirements, point_of
from sojourn.engine.statespace.truncated import Surveyor, Truncation, with_sink
from sojourn.engine.strategies.size import past_the_limit
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext
from sojourn.engine.strategies.truncation.levels import MOST_KEPT, NAME, Progress, sizes_up_to
from sojourn.engine.strategies.truncation.stability import no_long_run

_MOST_KEPT_WITH_DELAYS = 2**12


class Truncating:
    name = NAME

    def objections(self, request: Request) -> list[str]:
        measure, forced = request.measure, request.measure.method == NAME
        if measure.steady_start or measure.given_finite:
            return ["it takes neither `start: steady` nor `given_finite`" if forced else ""]
        return []

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        forecasts = {r.measure.key: _forecast(r, context) for r in requests}
        reason = "only the states that matter are kept, and how many is found in solving"
        return Description(None, None, "truncated", reason, forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        replies, first = [Reply(request) for request in requests], requests[0]
        unsound = Faults(first.points)
        check_requirements(first.instance.model, first.numbers, unsound)
        served = [_served(request, context) & unsound.clear for request in requests]
        for reply in replies:
            reply.faults.absorb(unsound, np.arange(first.points))
        for point in np.flatnonzero(np.any(served, axis=0)).tolist():
            own = [at for at, points in enumerate(served) if points[point]]
            try:
                _solve_point([(requests[at], replies[at]) for at in own], point, context)
            except InputError as fault:
                for at in own:
                    replies[at].faults.add(np.array([point]), fault)
        return replies


def _served(request: Request, context: SolveContext) -> Bools:
    """[point] fewer states are no help where the methods have declined the whole model."""
    if request.measure.method == NAME:
        return np.ones(request.points, np.bool_)
    return past_the_limit(request.instance, request.numbers, request.points, context)


def _forecast(request: Request, context: SolveContext) -> Forecast:
    if not _served(request, context)[0]:
        return Forecast("", "", 0.0, passed_on=True)
    if unstable := no_long_run(request, 0, context):
        return Forecast("", unstable, 0.0)
    reason = "its error counts the states that are dropped"
    if any(event.law for event in request.instance.model.events):
        reason += "; it is simulated if no method takes the kept states"
    return Forecast(NAME, reason, 1.0)


def _solve_point(asked: list[tuple[Request, Reply]], point: int, context: SolveContext) -> None:
    first, here = asked[0][0], np.array([point])
    model = first.instance.model
    if NAME not in first.instance.kept:
        marked, *places = with_sink(model)
        first.instance.kept[NAME] = Instance(marked, first.instance.measures), *places
    instance, sink, rim = first.instance.kept[NAME]
    surveyor = Surveyor(instance.dynamics, len(model.variables), point_of(first.numbers, point))
    work: list[tuple[Progress, Reply]] = []
    for request, reply in asked:
        if unstable := no_long_run(request, point, context):
            reply.faults.add(here, unstable)
        else:
            own = replace(request.select(here), instance=instance)
            work.append((Progress(own, sink, rim), reply))
    most = _MOST_KEPT_WITH_DELAYS if instance.dynamics.has_delays else MOST_KEPT
    for size in sizes_up_to(min(most, context.limits.states)):
        waiting = [progress for progress, _ in work if progress.open.any()]
        if waiting and size >= len(surveyor.initial):
            checkpoint()
            truncation = Truncation(surveyor, size)
            for progress in waiting:
                progress.advance(truncation)
            if len(truncation.kept) < size:  # these are all, or all that memory should hold
                break
    for progress, reply in work:
        reply.states[point] = progress.states
        if progress.fault:
            reply.faults.add(here, progress.fault)
            continue
        reply.answer.place(here, progress.best)
        if np.isnan(progress.best.values).any():
            reply.reasons.add(here, f"{NAME}: {progress.reason}")
