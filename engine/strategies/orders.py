"""A model that leaves the order of simultaneous events open is solved in each order."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.process.outcome import Description
from sojourn.engine.protocol.question import Answer
from sojourn.engine.strategies.dispatch import describe_requests, solve_requests
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext


class Ordering:
    name = "orders"
    restates = follows_calendar = True

    def objections(self, request: Request) -> list[str]:
        return [] if request.instance.model.races else [""]

    def describe(self, requests: Sequence[Request], context: SolveContext) -> Description:
        instances = in_each_order(requests[0].instance)
        found = describe_requests([replace(r, instance=instances[0]) for r in requests], context)
        note = f"; in {len(instances)} orders of simultaneous failures"
        forecasts = {
            key: replace(own, reason=own.reason + note, seconds=own.seconds * len(instances))
            for key, own in found.forecasts.items()
        }
        return replace(found, forecasts=forecasts)

    def solve(self, requests: Sequence[Request], context: SolveContext) -> list[Reply]:
        found = [
            solve_requests([replace(r, instance=instance) for r in requests], context)
            for instance in in_each_order(requests[0].instance)
        ]
        return [_covering(r, own) for r, *own in zip(requests, *found, strict=True)]


def in_each_order(instance: Instance) -> list[Instance]:
    if Ordering not in instance.kept:
        model, instances = instance.model, []
        for orders in itertools.product(*(race.orders for race in model.races)):
            events = list(model.events)
            for at, guard in (change for order in orders for change in order.items()):
                events[at] = replace(events[at], guard=guard)
            ordered = replace(model, events=tuple(events), races=())
            instances.append(Instance(ordered, instance.measures))
        instance.kept[Ordering] = instances
    return instance.kept[Ordering]


def _covering(request: Request, replies: Sequence[Reply]) -> Reply:
    """The middle of the orders' values, with the weakest of their kinds of error."""
    reply, answers = Reply(request), [each.answer for each in replies]
    for each in replies:
        reply.faults.absorb(each.faults, np.arange(request.points))
        reply.states = np.maximum(reply.states, each.states)
    values, errors = np.array([a.values for a in answers]), np.array([a.errors for a in answers])
    least, most = values.min(axis=0), values.max(axis=0)
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isfinite(most), least / 2 + most / 2, least)
        apart = np.where(values == middle, 0.0, np.abs(values - middle))
        differ = np.where(most > least, most - least, 0.0) > 2 * errors.max(axis=0)
    error = (apart + errors).max(axis=0) * (1 + 4 * ROUNDOFF)
    weakest = np.array([a.kinds for a in answers]).argmax(axis=0)
    methods = np.take_along_axis(np.array([a.methods for a in answers]), weakest[None], 0)[0]
    reply.answer = Answer(middle, error, np.where(np.isnan(middle), 0, methods).astype(np.int8))
    if differ.any():
        races = request.instance.model.races
        gates = ", ".join(f"'{name}'" for race in races for name in race.gates)
        warn(
            request.measure.key,
            f"it depends on the order of simultaneous failures at {gates} ({races[0].key}), "
            "and its error covers every order",
            "To fix the order, let each dependent event trigger the next.",
        )
    return reply
