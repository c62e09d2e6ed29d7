"""The model that is explored in place of one with a calendar.

Each branch of a scheduled or time-dependent event becomes an event of weight 1, wherever its true
weight could be other than 0 at some time. The true weights are read afterward, for each kind of
transition, in the way that impulses are. The explored process is a scaffold: no method sees it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.calendar.breaks import at_now
from sojourn.engine.calendar.enclosure import enclosure, may_hold
from sojourn.engine.language.expression import (
    ONE,
    ZERO,
    Expr,
    node,
    reads_state,
    reads_time,
    reduce_left,
)
from sojourn.engine.language.model import Branch, Event, Model, Reward
from sojourn.engine.language.schedules import every
from sojourn.engine.statespace.dynamics import Dynamics


def with_fixed_delays_scheduled(model: Model) -> Model:
    """A fixed delay that is always enabled and never restarted fires at known times."""
    restarted = {other for at, e in enumerate(model.events) for other in e.restarts if other != at}
    events = list(model.events)
    for at, event in enumerate(events):
        law, guard = event.law, event.guard
        if law is None or law.op != "law" or law.value != "deterministic" or at in restarted:
            continue
        always = guard.op == "number" and guard.value != 0 and event.speed is ONE
        if always and not reads_state(law):
            events[at] = replace(event, law=every(law.args[0], law.args[0]))
    return model if events == list(model.events) else replace(model, events=tuple(events))


def true_weights(event: Event) -> tuple[Expr, ...]:
    """By branch. A scheduled event's guard may read the time, and is then part of them."""
    if not reads_time(event.guard):
        return event.branch_weights
    return tuple(node("if", event.guard, weight, ZERO) for weight in event.branch_weights)


@dataclass(frozen=True)
class Skeleton:
    """The rewards are tables by event of the explored model, with the time as a parameter."""

    dynamics: Dynamics
    origin: tuple[int, ...]
    """[event] the model's own. The events that draw initial values come after these."""
    unfit: frozenset[int]
    """Events that stand for an update out of range, which is a fault only if it comes about."""
    weights: Reward
    totals: Reward
    """The sum of the probabilities of the branches."""
    impulses: Reward

    @staticmethod
    def of(model: Model, impulses: Mapping[int, Expr]) -> "Skeleton":
        events, origin, unfit, weights, totals = [], [], set(), {}, {}
        for at, event in enumerate(model.events):
            event = replace(event, restarts=())
            if not (event.scheduled or any(map(reads_time, event.branch_weights))):
                events.append(event)
                origin.append(at)
                continue
            total = reduce_left("+", [branch.probability for branch in event.branches])
            for branch, weight in zip(event.branches, true_weights(event), strict=True):
                for part, is_unfit in _parts(model, event, branch, weight):
                    weights[len(events)] = at_now(weight)
                    if total is not ONE:
                        totals[len(events)] = at_now(total)
                    if is_unfit:
                        unfit.add(len(events))
                    events.append(part)
                    origin.append(at)
        earned = {new: at_now(impulses[old]) for new, old in enumerate(origin) if old in impulses}
        tables = [Reward(impulses=table) for table in (weights, totals, earned)]
        dynamics = Dynamics(replace(model, events=tuple(events)), tables)
        return Skeleton(dynamics, tuple(origin), frozenset(unfit), *tables)


def _parts(model: Model, event: Event, branch: Branch, weight: Expr) -> list[tuple[Event, bool]]:
    """The timing may keep an update in range where the guard does not, as with `at`."""
    possible = may_hold(enclosure(weight))
    guard = ONE if reads_time(event.guard) else event.guard
    part = replace(event, guard=guard, weight=possible, law=None)
    part = replace(part, branches=(Branch(ONE, branch.updates),))
    if event.timing == Timing.IMMEDIATE:
        return [(part, False)]
    inside = [
        node("<=", *pair)
        for at, value in branch.updates
        for pair in ((model.variables[at].low, value), (value, model.variables[at].high))
    ]
    fits, part = reduce_left("and", inside, ONE), replace(part, timing=Timing.RATE)
    stuck = node("and", possible, node("not", fits))
    return [
        (replace(part, weight=node("and", possible, fits)), False),
        (replace(part, weight=stuck, branches=(Branch(ONE, ()),)), True),
    ]
