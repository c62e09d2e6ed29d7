"""A model and a measure in the terms that the walk knows: events, rates and impulses."""

from dataclasses import replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, reduce_left, variable, walk
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Branch, Event, Model, Reward, Variable
from sojourn.engine.statespace.initial_draws import once, with_draws


def plain_model(model: Model, measure: Measure) -> tuple[Model, Measure]:
    """With no variable that starts at random, and no `entries`."""
    model, started = with_draws(model)
    until, avoid = (e and once(started, e) for e in (measure.until, measure.avoid))
    measure = replace(measure, until=until, avoid=avoid)
    return (model, measure) if measure.reward.entries is None else _noticing(model, measure)


def _may_have_atom(expr: Expr) -> bool:
    if expr.op != "law":
        return False
    if expr.value not in ("uniform", "triangular", "beta"):
        return expr.value in ("deterministic", "empirical")
    ends = expr.args[2:] if expr.value == "beta" else expr.args  # they may coincide
    return bool(ends) and (ends[0] is ends[-1] or {ends[0].op, ends[-1].op} != {"number"})


def _clocks_may_end_at_once(model: Model) -> bool:
    """Two may end together, or one may have a delay of 0."""
    laws = [event.law for event in model.events if event.law is not None]
    fixed = [law for law in laws if any(map(_may_have_atom, walk([law])))]
    if len(fixed) != 1 or fixed[0].value != "deterministic":
        return bool(fixed)
    delay = fixed[0].args[0]
    return delay.op != "number" or delay.value == 0


def _noticing(model: Model, measure: Measure) -> tuple[Model, Measure]:
    """After all else that happens at once, an event notes whether an entry can start from here."""
    reward, going = measure.reward, node("not", measure.until or ZERO)
    assert reward.entries is not None
    waits = _clocks_may_end_at_once(model)
    prompt = (Timing.IMMEDIATE, Timing.DELAY) if waits else (Timing.IMMEDIATE,)
    events = [
        replace(e, guard=node("and", going, e.guard)) if e.timing in prompt else e
        for e in model.events
    ]
    immediate = [node("and", e.guard, e.weight) for e in events if e.timing == Timing.IMMEDIATE]
    armed = variable(len(model.variables))
    outside = node("not", node("or", reward.entries, node("not", reward.origin)))
    changed = node("not", node("==", armed, outside))
    due = node("and", node("not", reduce_left("or", immediate)), changed)
    key, noted = f"{measure.key}.reward", Branch(ONE, ((armed.value, outside),))
    notice = Event("entries", key, Timing.IMMEDIATE, due, ONE, (noted,))
    if waits:  # the clock that is listed last loses every tie
        notice = replace(notice, timing=Timing.DELAY, law=node("law", ZERO, value="deterministic"))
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
