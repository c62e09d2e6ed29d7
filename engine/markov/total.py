"""Moments of a total reward, and the probabilities that it is finite or infinite."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.linalg.occupancy import Occupancy, occupancy
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Process, weight_of
from sojourn.engine.process.structure import components
from sojourn.engine.protocol.question import Question
from sojourn.engine.transforms.absorption import Absorption, Ending, absorption
from sojourn.engine.transforms.arrival_moments import finite_moments
from sojourn.engine.transforms.long_run import (
    earning_rates,
    start_error,
    start_of,
    stationary_measure,
)

NEVER_FINITE = "the outcome is never finite, so `given_finite` conditions on nothing"


def total_answer(
    process: Process, question: Question, solver: Callable[[], Occupancy]
) -> tuple[Floats, Floats, str]:
    """[argument, point] values and errors, and why any is NaN; `solver` is on `absorption`."""
    ends = absorption(process, question)
    if question.given_finite and not ends.possible(Ending.FINITE):
        values, errors = np.full((2, *question.shape[1:]), np.nan)
        return values, errors, NEVER_FINITE
    rising, falling = _infinite_ends(process, question, ends)
    failure = ""
    if question.statistic in (Statistic.CDF, Statistic.TAIL):
        values, errors = _at_infinite_levels(process, question, ends, solver, falling)
    elif ends.surely_finite or question.given_finite:
        values, errors = _finite_moments(process, question, ends, solver())
    else:
        values, errors = _infinite_moments(question, rising, falling)
        failure = "the total can be infinite with either sign, so this moment is undefined"
    drifting = (rising | falling)[len(Ending) :].all(axis=0)
    if not drifting.all():
        values, errors = (np.where(drifting, table, np.nan) for table in (values, errors))
        failure = (
            "the process can go on for ever, earning with both signs at a long-run rate that"
            " cannot be told from 0, so the total is undefined; stop it with `until`"
        )
    return values, errors, failure if np.isnan(values).any() else ""


def _infinite_ends(process: Process, question: Question, ends: Absorption) -> tuple[Bools, Bools]:
    """[end, point] those that can be reached, and where the total rises or falls without limit."""
    rising, falling = np.zeros((2, len(Ending) + len(ends.mixed), process.points), np.bool_)
    rising[Ending.PLUS] = ends.possible(Ending.PLUS)
    falling[Ending.MINUS] = ends.possible(Ending.MINUS)
    if len(ends.mixed):
        graph, count = process.graph, len(ends.mixed)
        solver = occupancy(graph, weight_of(process), question.accuracy)
        measure = stationary_measure(graph, solver, start_of(process))
        label = components(graph).label
        states = np.flatnonzero(np.isin(label, ends.mixed))
        member = np.searchsorted(ends.mixed, label[states])
        earned = Difference(measure).dot(
            states, earning_rates(process, question), states, member, count
        )
        drift, error = (earned / measure.total(member, count, states)).floats(
            (count, process.points)
        )
        rising[len(Ending) :], falling[len(Ending) :] = drift > error, drift < -error
    return rising, falling


def _infinite_moments(question: Question, rising: Bools, falling: Bools) -> tuple[Floats, Floats]:
    orders = question.orders[:, None]
    odd = np.where(rising.any(axis=0), np.where(falling.any(axis=0), np.nan, np.inf), -np.inf)
    values = np.where(orders == 0, 1.0, np.where(orders % 2 == 0, np.inf, odd))
    return values, np.where(np.isnan(values), np.nan, 0.0)


def _finite_moments(
    process: Process, question: Question, ends: Absorption, solver: Occupancy
) -> tuple[Floats, Floats]:
    graph, points, orders = ends.graph, process.points, question.orders
    reward = np.zeros((graph.states, question.reward.shape[1]))
    reward[: len(ends.live)] = question.reward[ends.live]
    reward[graph.vanishing] = 0.0
    impulse = Difference(None)
    if question.impulse is not None:
        impulse = Difference.of(question.impulse, points)
    weighted = impulse.powers(Difference(weight_of(process)), int(orders.max()))
    rates = Difference.of(reward, points)
    moments = finite_moments(ends, solver.occupation, process, rates, weighted)
    looseness = start_error(process)
    if question.statistic == Statistic.VARIANCE:
        # The variance is the least mean square about any constant, so new initial probabilities
        # change it relatively, however small it is beside the square of the mean.
        values, errors = (moments[2] - moments[1] * moments[1]).floats((1, points))
        return np.maximum(values, 0.0), errors + 2 * looseness * (np.abs(values) + errors)
    results = [moments[order].floats((1, points), 2 * looseness) for order in orders]
    return np.concatenate([v for v, _ in results]), np.concatenate([e for _, e in results])


def _at_infinite_levels(
    process: Process,
    question: Question,
    ends: Absorption,
    solver: Callable[[], Occupancy],
    falling: Bools,
) -> tuple[Floats, Floats]:
    """The cdf is P[finite] at +inf and P[X = -inf] at -inf; the tail is the rest."""
    finite = np.zeros_like(falling)
    finite[Ending.FINITE] = True
    if question.given_finite or ends.surely_finite:
        falling, masses = np.zeros_like(falling), Wide.of(finite.astype(float))
    else:
        start = start_of(replace(process, graph=ends.graph))
        masses = solver().occupation(start).take(np.arange(len(ends.live), ends.graph.states))
    sides = []
    for counted in (finite, falling):
        chosen = ~counted if question.statistic == Statistic.TAIL else counted
        chance = Difference((masses * Wide.of(chosen.astype(float))).total())
        sides.append(chance.floats((1, process.points), start_error(process)))
    above = question.arguments[0] > 0
    values, errors = (np.where(above, high, low) for high, low in zip(*sides, strict=True))
    return np.minimum(values, 1.0), errors
