"""Events that fire at set times, clocks that pause, and where `time` may stand.

A scheduled event is a delay event whose law is no distribution but a node `schedule`: with the
value "every" over (period, first date), or with the value "at" over the dates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    node,
    parameters_in,
    reads_state,
    reads_time,
    variable,
    walk,
)
from sojourn.engine.language.model import Branch, Event, Model, Variable
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.shape import BOOLEAN, EXPRESSION, Either, Field, ListOf
from sojourn.engine.language.values import count_values, expand_values

SCHEDULE_FIELDS = {
    "every": Field(EXPRESSION, "The event fires at this interval, if `when` holds then."),
    "first": Field(EXPRESSION, "With `every`: the first time; one interval if omitted."),
    "at": Field(
        Either((EXPRESSION, ListOf(EXPRESSION))), "The event fires at these times, if `when` holds."
    ),
    "resume": Field(BOOLEAN, "A delay's clock pauses while its event is disabled."),
}
_MOST_LISTED = 100_000


def every(period: Expr, first: Expr) -> Expr:
    return node("schedule", period, first, value="every")


def read_schedule(spec: Mapping[str, Any], scope: Scope, key: str) -> Expr:
    if "every" in spec:
        period = scope.constant(spec["every"], f"{key}.every")
        first = scope.constant(spec["first"], f"{key}.first") if "first" in spec else period
        return checked(every(period, first), key)
    where = f"{key}.at"
    count = count_values(spec["at"], where, scope)
    if count is not None and not 0 < count <= _MOST_LISTED:
        remedy = f"Give 1 to {_MOST_LISTED:,}, or use `every`."
        raise InputError(where, f"it has {count:,} times", remedy)
    listed = expand_values(spec["at"], where, scope) or [spec["at"]]
    dates = dict.fromkeys(scope.constant(date, where) for date in listed)
    return checked(node("schedule", *dates, value="at"), key)


def checked(schedule: Expr, key: str) -> Expr:
    """Refuses at once a schedule that no sweep could mend."""
    if not parameters_in([schedule]):
        from sojourn.engine.language.bytecode import evaluate  # loads Numba

        for wrong, fault in wrong_dates(schedule, evaluate(schedule.args, {}), key):
            if wrong.any():
                raise fault
    return schedule


def wrong_dates(schedule: Expr, table: Floats, key: str) -> Iterator[tuple[Bools, InputError]]:
    """Each fault with the points that have it; `table` is [operand of the schedule, point]."""
    if schedule.value == "every":
        problem = "the period is not a positive, finite time"
        remedy = "Give the time from one firing to the next."
        yield ~((table[0] > 0) & (table[0] < np.inf)), InputError(key, problem, remedy)
    problem, remedy = "a date is negative, infinite or undefined", "Give finite times, 0 or more."
    yield (
        ~((table.min(axis=0) >= 0) & (table.max(axis=0) < np.inf)),
        InputError(key, problem, remedy),
    )


def paused(event: Event) -> Event:
    """The event with a clock that stands, and is not discarded, where it is disabled."""
    if event.timing != Timing.DELAY:
        return event  # an exponential delay has no memory to keep
    return replace(event, guard=ONE, speed=node("if", event.guard, event.speed, ZERO))


def keeping_arguments(model: Model) -> Model:
    """A paused clock whose law reads the state is not drawn until its event is first enabled."""
    variables, events = list(model.variables), list(model.events)
    for at in range(len(events)):
        own = events[at]
        if own.speed is ONE or own.guard is not ONE or not reads_state(own.law or ZERO):
            continue
        drawn = variable(len(variables))
        variables.append(Variable(f"{own.name}.drawn", own.key, ZERO, ONE, ZERO, hidden=True))
        held = node("if", own.speed, ONE, drawn)
        events[at] = replace(own, guard=held)
        for other, event in enumerate(events):
            update = (drawn.value, ZERO if other == at or at in event.restarts else held)
            branches = tuple(Branch(b.probability, (*b.updates, update)) for b in event.branches)
            events[other] = replace(event, branches=branches)
    if len(variables) == len(model.variables):
        return model
    return replace(model, variables=tuple(variables), events=tuple(events))


def _refuse_restarted_schedules(model: Model) -> None:
    for event in model.events:
        for other in (model.events[at] for at in event.restarts if model.events[at].scheduled):
            problem = f"'{other.name}' fires at set times, and has no clock to restart"
            raise InputError(f"{event.key}.restart", problem, "Give it a deterministic `delay`.")


def with_time_in_place(model: Model) -> Model:
    """Refuses `time` where it has no meaning, and moves it from a rate's guard to the rate."""
    _refuse_restarted_schedules(model)
    written = [
        expr
        for event in model.events
        for branch in event.branches
        for expr in (event.guard, event.law or ZERO, event.speed, *dict(branch.updates).values())
    ]
    if TIME not in walk(written):
        return model
    events = []
    for event in model.events:
        updates = [value for branch in event.branches for _, value in branch.updates]
        misplaced = {"an update": updates, "a delay": [event.law or ZERO, event.speed]}
        if event.timing != Timing.RATE and not event.scheduled:
            misplaced["the guard of a delay or an immediate event"] = [event.guard]
        for what, exprs in misplaced.items():
            if any(map(reads_time, exprs)):
                raise InputError(
                    event.key,
                    f"`time` cannot stand in {what}",
                    "Keep the phase in a variable, which an event with `every` or `at` sets.",
                )
        if event.timing == Timing.RATE and reads_time(event.guard):
            weight = node("if", event.guard, event.weight, ZERO)
            event = replace(event, guard=ONE, weight=weight)
        events.append(event)
    return replace(model, events=tuple(events))
