"""The timetable of a model and a measure, and the faults that show before anything is solved."""

import functools

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.calendar.breaks import Breaks
from sojourn.engine.calendar.skeleton import true_weights
from sojourn.engine.calendar.timetable import Timetable
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import Expr, reads_time
from sojourn.engine.language.measure import Measure, quantity_of
from sojourn.engine.language.model import Model
from sojourn.engine.protocol.question import Quantity

breaks_of = functools.lru_cache(maxsize=256)(Breaks)


def timetable_of(model: Model, measure: Measure, numbers: Numbers, count: int) -> Timetable:
    """What is read at a scheduled event, or at a mark, needs no dates of its own."""
    scheduled = [event for event in model.events if event.scheduled]
    roots = [w for event in model.events if not event.scheduled for w in event.branch_weights]
    instants = [weight for event in scheduled for weight in true_weights(event)]
    rate, impulses = measure.reward.rate, measure.reward.impulses
    if quantity_of(measure) == Quantity.INSTANT:
        instants += [rate] if measure.steady_start else []
    else:
        roots += [rate, *(e for at, e in impulses.items() if not model.events[at].scheduled)]
        instants += [e for at, e in impulses.items() if model.events[at].scheduled]
    roots, instants = (list(filter(reads_time, dict.fromkeys(e))) for e in (roots, instants))
    return Timetable(scheduled, [*roots, *instants], breaks_of(tuple(roots)), numbers, count)


def constant_of(expr: Expr | None, numbers: Numbers, count: int) -> Floats | None:
    """A discount or a `since`. One that is out of range has been refused, and 0 stands in."""
    if expr is None:
        return None
    values = np.broadcast_to(evaluate([expr], numbers)[0], count)
    return np.where((values >= 0) & (values < np.inf), values, 0.0)


def check_measure(timetable: Timetable, measure: Measure, faults: Faults) -> None:
    timetable.check(faults)
    if quantity_of(measure) != Quantity.STEADY and not measure.steady_start:
        return
    if timetable.is_empty:
        return
    period = timetable.repetition[0]
    fault = InputError(
        measure.key,
        "the long run needs a calendar with a period, and none was found",
        "A period comes from `every`, `test_every`, `time % P`, `sin` and `cos`, and several need "
        "a common multiple. Or ask for the average_reward up to some time.",
    )
    faults.add((period == 0) | np.isinf(period), fault)
