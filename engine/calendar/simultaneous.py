"""Entries where events fire at one date: the states between them are passed over."""

import functools
from dataclasses import replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, node, number, variable
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Branch, Event, Model, Variable

_MAY_ENTER, _MAY_NOT = number(1), number(2)


@functools.lru_cache(maxsize=32)
def with_condition_held(model: Model, measure: Measure) -> tuple[Model, Measure]:
    """A scheduled event holds the condition as it was, and one more lets go when all have fired.

    It is held from the start too, since the events at time 0 leave the first state at once.
    """
    reward, key, held = measure.reward, f"{measure.key}.reward", variable(len(model.variables))
    assert reward.entries is not None
    outside = node("and", node("not", reward.entries), reward.origin)
    hold = (held.value, node("or", held, node("if", outside, _MAY_ENTER, _MAY_NOT)))
    events = [
        replace(e, branches=tuple(Branch(b.probability, (*b.updates, hold)) for b in e.branches))
        if e.scheduled
        else e
        for e in model.events
    ]
    schedules = [node("schedule", ZERO, value="at"), *(e.law for e in events if e.scheduled)]
    release = (Branch(ONE, ((held.value, ZERO),)),)
    events += [
        Event("entries", key, Timing.DELAY, held, ONE, release, dates)
        for dates in dict.fromkeys(schedules)
    ]
    memory = Variable("held", key, ZERO, _MAY_NOT, _MAY_NOT, hidden=True)
    # Where the measure ends, nothing lets go.
    is_held = node("and", held, node("not", measure.until or ZERO))
    reward = replace(
        reward,
        entries=node("if", is_held, node("==", held, _MAY_NOT), reward.entries),
        origin=node("or", is_held, reward.origin),
    )
    model = replace(model, variables=(*model.variables, memory), events=tuple(events))
    return model, replace(measure, reward=reward)
