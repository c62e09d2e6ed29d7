"""A model and a measure in the terms that the walk knows: events, rates and impulses."""

from dataclasses import replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, node, reduce_left, variable
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Branch, Event, Model, Reward, Variable
from sojourn.engine.statespace.initial_draws import once, with_draws


def plain_model(model: Model, measure: Measure) -> tuple[Model, Measure]:
    """With no variable that starts at random, and no `entries`."""
    model, started = with_draws(model)
    until, avoid = (e and once(started, e) for e in (measure.until, measure.avoid))
    measure = replace(measure, until=until, avoid=avoid)
    return (model, measure) if measure.reward.entries is None else _noticing(model, measure)


def _noticing(model: Model, measure: Measure) -> tuple[Model, Measure]:
    """After all other immediate events, one more notes whether an entry can start from here."""
    reward, going = measure.reward, node("not", measure.until or ZERO)
    assert reward.entries is not None
    events = [
        replace(e, guard=node("and", going, e.guard)) if e.timing == Timing.IMMEDIATE else e
        for e in model.events
    ]
    immediate = [node("and", e.guard, e.weight) for e in events if e.timing == Timing.IMMEDIATE]
    armed = variable(len(model.variables))
    outside = node("not", node("or", reward.entries, node("not", reward.origin)))
    changed = node("not", node("==", armed, outside))
    due = node("and", node("not", reduce_left("or", immediate)), changed)
    key, noted = f"{measure.key}.reward", Branch(ONE, ((armed.value, outside),))
    notice = Event("entries", key, Timing.IMMEDIATE, due, ONE, (noted,))
    earned = node("and", armed, node("not", node("not", reward.entries)))
    memory = Variable("may_enter", key, ZERO, ONE, ZERO, hidden=True)
    return (
        replace(model, variables=(*model.variables, memory), events=(*events, notice)),
        replace(
            measure,
            reward=Reward(reward.rate, {**reward.impulses, len(events): earned}),
            until=measure.until and node("and", measure.until, node("not", due)),
        ),
    )
