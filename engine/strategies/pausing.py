"""One paused clock over a Markov chain: the time until it ends is a completion time.

The clock is random work, which the chain earns at the clock's speed.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, node, reads_state
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.strategies.dispatch import solve_requests
from sojourn.engine.strategies.intervals import describe_each
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext


def _paused_clock(model: Model) -> int | None:
    """The model's only clock, if it is drawn once, at time 0."""
    clocks = [at for at, event in enumerate(model.events) if event.timing == Timing.DELAY]
    if len(clocks) != 1:
        return None
    event, restarted = model.events[clocks[0]], {at for e in model.events for at in e.restarts}
    assert event.law is not None
    once = event.guard is ONE and clocks[0] not in restarted and not reads_state(event.law)
    return clocks[0] if once and event.speed is not ONE else None


class Pausing:
    name = "pausing"
    restates = True

    def objections(self, request: Request) -> list[str]:
        measure = request.measure
        plain = measure.avoid is None and measure.after is None and not measure.steady_start
        fit = plain and measure.subject == Subject.PASSAGE_TIME and measure.method != "simulation"
        return [] if fit and _paused_clock(request.instance.model) is not None else [""]

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        fit = [_as_work(r) for r in requests if any(True for _ in _fit_points(r, context))]
        others = {r.measure.key: Forecast("", "", 0.0, passed_on=True) for r in requests}
        if not fit:
            return Description(None, None, "not explored", "", others)
        found = describe_each(fit, context)
        reason = "its one clock pauses, and is work that a Markov chain completes"
        forecasts = {**others, **found.forecasts}
        return replace(found, process_class="general", class_reason=reason, forecasts=forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        replies = [Reply(request) for request in requests]
        for request, reply in zip(requests, replies, strict=True):
            for points in _fit_points(request, context):
                found = solve_requests([_as_work(request.select(points))], context)[0]
                reply.answer.place(points, found.answer)
                reply.states[points] = found.states
        return replies


@functools.lru_cache(maxsize=32)
def _forms(model: Model, measure: Measure) -> tuple[int, Dynamics, Instance]:
    """The clock's event; the model with a rate in its place; and the chain that does the work."""
    at = _paused_clock(model)
    assert at is not None and measure.until is not None
    clock, going = model.events[at], node("not", measure.until)
    events = [replace(event, guard=node("and", going, event.guard)) for event in model.events]
    events[at] = replace(events[at], timing=Timing.RATE, weight=clock.speed, law=None, speed=ONE)
    scaffold = Dynamics(replace(model, events=tuple(events)), ())
    work = replace(
        measure,
        subject=Subject.COMPLETION_TIME,
        reward=Reward(clock.speed),
        random_work=clock.law,
        until=None,
        must_reach=False,
    )
    chain = replace(model, events=(*model.events[:at], *model.events[at + 1 :]))
    return at, scaffold, Instance(chain, {work.key: work})


def _as_work(request: Request) -> Request:
    instance = _forms(request.instance.model, request.measure)[2]
    return replace(request, instance=instance, measure=instance.measures[request.measure.key])


def _fit_points(request: Request, context: SolveContext) -> Iterator[Ints]:
    """Those where the passage ends when the clock does, and in no other way."""
    at, scaffold, _ = _forms(request.instance.model, request.measure)
    assert request.measure.until is not None
    for part in context.spaces.slices(scaffold, request.numbers, Faults(request.points)):
        graph, ended = part.process.graph, part.space.ending(request.measure.until, part.numbers)
        by_clock = graph.kind_event[graph.kind] == at
        fit = ((ended[graph.target] != 0) == by_clock[:, None]).all(axis=0)
        fit = fit & (ended[graph.initial_states] == 0).all(axis=0)
        if (points := part.points[np.broadcast_to(fit, part.points.shape)]).size:
            yield points
