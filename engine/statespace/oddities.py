"""What a state space shows that is usually a mistake. A sound model is passed at a glance."""

import numpy as np

from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import Expr, reads_state
from sojourn.engine.language.measure import Measure, quantity_of
from sojourn.engine.process.routes import route_in_words
from sojourn.engine.process.structure import components
from sojourn.engine.protocol.question import Quantity
from sojourn.engine.statespace.cache import Slice


def idle_events(part: Slice) -> frozenset[str]:
    """The keys of the events that are enabled in no state, but for those switched off on purpose.

    That is done by a rate of 0, or by a condition on the parameters alone.
    """
    events, graph = part.space.dynamics.model.events, part.process.graph
    busy = {events[at].key for at in np.unique(graph.kind_event)}
    written = (event for event in events if ".events." in event.key and event.key not in busy)
    idle = set()
    for event in written:
        purpose = _is_switched_off(event.guard, part)
        if purpose or part.space.values(event.guard, part.numbers)[~graph.vanishing].any():
            busy.add(event.key)
        idle.add(event.key)
    return frozenset(idle - busy)


def _is_switched_off(guard: Expr, part: Slice) -> bool:
    terms = [guard]
    for term in terms:
        terms += term.args if term.op == "and" else ()
    return not evaluate([term for term in terms if not reads_state(term)], part.numbers).all()


def dead_end(part: Slice, measure: Measure) -> str:
    """An absorbing state that decides a long-run measure, and the way there; empty if none.

    A measure that only tells the ends apart asks which of them is reached, and is no mistake.
    """
    graph = part.process.graph
    if not (measure.steady_start or quantity_of(measure) == Quantity.STEADY) or graph.states == 1:
        return ""
    absorbing = graph.row_start[1:] == graph.row_start[:-1]
    if not absorbing.any():
        return ""
    if not measure.steady_start:
        classes = components(graph)
        if measure.variables and np.count_nonzero(classes.closed) > 1:
            return ""
        recurrent = classes.recurrent
        reward = part.space.values(measure.reward.rate, part.numbers)[:, 0]
        if np.ptp(reward[recurrent]) > 0 and not reward[~recurrent & ~graph.vanishing].any():
            return ""
    state, count = int(absorbing.argmax()), int(absorbing.sum())
    others = f", like {count - 1:,} more" if count > 1 else ""
    route = route_in_words(graph, state)
    return f"the state ({graph.state_name(state)}) is absorbing{others}; {route}"
