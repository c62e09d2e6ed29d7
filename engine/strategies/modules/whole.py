"""Which models are better solved whole: small ones, for which that is quick and gives a bound."""

import math

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.expression import ONE, Expr, node, number, reads_state, reduce_left
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.strategies.strategy import Instance, Request

_SMALL, _SMALL_WITH_A_CALENDAR = 500, 256
_WORTH_A_BOUND = 100_000  # states, where the modules would give an estimate


def spare_bits(request: Request) -> Floats:
    """[point or 1] log2 of the most states with which the model is solved whole."""
    measure, phases = request.measure, _phases_of(request.instance)
    if measure.method != "auto" or measure.subject == Subject.IMPORTANCE or phases is None:
        return np.full(1, -np.inf)
    most = _WORTH_A_BOUND if _is_integral(measure) else _SMALL
    if request.instance.model.has_calendar:  # the map of a period is a dense matrix
        most = _SMALL_WITH_A_CALENDAR
    return math.log2(most) - np.cumsum(np.log2(phases.run(request.numbers)[:, 0]), axis=0)[-1]


def _is_integral(measure: Measure) -> bool:
    if measure.subject == Subject.PASSAGE_TIME:
        return measure.statistic in (Statistic.MEAN, Statistic.VARIANCE, Statistic.MOMENT)
    return measure.subject in (Subject.ACCUMULATED_REWARD, Subject.AVERAGE_REWARD)


def _phases_of(instance: Instance) -> Program | None:
    """The phases of each clock, if all are phase-type."""
    if _phases_of not in instance.kept:
        clocks = [event for event in instance.model.events if event.law and not event.scheduled]
        counts = [_phases(event.law) for event in clocks if event.law and event.speed is ONE]
        known = [count for count in counts if count]
        instance.kept[_phases_of] = Program([ONE, *known]) if len(known) == len(clocks) else None
    return instance.kept[_phases_of]


def _phases(law: Expr) -> Expr | None:
    if law.value == "erlang":
        return None if reads_state(law.args[0]) else node("max", law.args[0], ONE)
    if law.value in ("exponential", "hypoexponential"):
        return number(len(law.args))
    parts = [_phases(arg) for arg in law.args if arg.op in LAW_OPS]
    known = [part for part in parts if part]
    return reduce_left("+", known) if known and len(known) == len(parts) else None
