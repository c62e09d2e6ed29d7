"""The method that solves the Markov renewal equations directly (Ciardo et al., section 5)."""

from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.semimarkov.embedding import class_objections, point_by_point, solve_embedded
from sojourn.engine.semimarkov.finite_time import HIGHEST_ORDER, finite_time
from sojourn.engine.semimarkov.linear import MOMENTS
from sojourn.engine.semimarkov.refinement import TOO_FINE, solve_renewal
from sojourn.engine.semimarkov.renewal import Renewal, Weighted
from sojourn.engine.semimarkov.time_change import (
    FINISH,
    START,
    TimeChanged,
    time_change_objections,
    total_distribution,
)

_MOST_FUNCTIONS = 100_000


class Volterra(OneAtATime):
    name = "volterra"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons, quantity = class_objections(process), question.quantity
        moment = question.statistic in MOMENTS
        if quantity is Quantity.TOTAL and not moment:
            reasons += time_change_objections(question)
        elif quantity is Quantity.TOTAL:
            reasons.append("it gives the distribution of a total; `linear` gives its moments")
        elif quantity not in (Quantity.INSTANT, Quantity.ACCUMULATED):
            reasons.append(f"it does not give {quantity.value}")
        elif not moment:
            reasons.append("at a finite time it gives moments, not distributions")
        elif question.highest_order > HIGHEST_ORDER:
            reasons.append(f"it gives moments up to order {HIGHEST_ORDER}")
        if process.graph.states * _functions(question) > _MOST_FUNCTIONS:
            reasons.append(f"it would have to follow more than {_MOST_FUNCTIONS:,} functions")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        laws = len(process.laws(0)) + 1
        steps = len(process.graph.target) * _functions(question)
        passes = 3 if question.statistic is Statistic.VARIANCE else 1
        return np.full(process.points, passes * (0.02 + 0.01 * laws + 1e-3 * steps))

    def solve_one(self, process: Process, question: Question) -> Answer:
        of_total = partial(total_distribution, self.name, _at_levels)
        solver = of_total if question.quantity is Quantity.TOTAL else finite_time
        return solve_embedded(point_by_point(solver), process, question)


def _functions(question: Question) -> int:
    """For each state."""
    if question.groups is not None:
        return question.shape[1]
    return max(1, question.highest_order)


def total_system(changed: TimeChanged, tail: bool) -> Renewal:
    """Unknown 0 is the cdf or tail once finished: 1 or 0."""
    number = {state: index for index, state in enumerate((FINISH, *changed.rows))}
    system = Renewal(np.zeros(len(number), np.int64), [number[START]])
    system.feed(0, Weighted(None), 0, not tail)
    for state, row in changed.rows.items():
        for step, probability in row.items():
            if step == FINISH:
                system.feed(number[state], Weighted(None), 0, probability * (not tail))
            else:
                term = Weighted(step.delay)
                system.convolve(number[state], term, number[step.target], probability)
                system.feed(number[state], term, 0, probability * tail)
    return system


def _at_levels(
    changed: TimeChanged, levels: Floats, tail: bool, accuracy: Accuracy
) -> tuple[Floats, Floats, str]:
    values, errors = solve_renewal(total_system(changed, tail), levels, accuracy)
    return values[:, 0, 0], errors[:, 0, 0], TOO_FINE if np.isnan(values).any() else ""
