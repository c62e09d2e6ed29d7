"""The moments and quantiles of a time, from its distribution alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats, Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.numerics.adaptive_quadrature import integrate
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.numerics.moments import variance_of
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.protocol.bracket import Brackets
from sojourn.engine.protocol.landmarks import Landmarks
from sojourn.engine.strategies.modules.solver import Solver

Law = Callable[[Solver, Floats, Ints, bool], tuple[Enclosure, Enclosure]]
"""The cdf and the tail at levels[level, point] of some points; the cdf is rough unless wanted."""

_RUNGS, _FIRST_RUNG, _LAST_RUNG = 4, -4, 120  # powers of 4
_REACH = 1e9
"""The tail is followed until it would not matter if it stayed as it is this many times as long."""
_MOST_ROUNDS = 60


def lifetime_moments(solver: Solver, law: Law, never: Enclosure) -> Enclosure:
    """[1, argument, point]; never[cause, point] is the chance that a cause never comes."""
    request, statistic = solver.request, solver.request.measure.statistic
    solver.estimated()
    orders = request.arguments[0]
    if statistic != Statistic.MOMENT:
        orders = np.arange(1.0, 3 if statistic == Statistic.VARIANCE else 2)[:, None]
        orders = np.repeat(orders, request.points, axis=1)
    found = Enclosure(*np.full((2, *orders.shape), np.nan))
    endless = (never.values > never.errors).all(axis=0)
    finite = np.flatnonzero((np.abs(never.values) + never.errors == 0).any(axis=0) & ~endless)
    for group in equal_columns(orders[:, finite], len(finite)) if len(finite) else ():
        own = np.maximum(orders[:, finite[group[0]]], 1)
        found[:, finite[group]] = _moments(solver.at(finite[group]), law, own)
    if statistic == Statistic.VARIANCE:
        (mean, square), (mean_error, square_error) = found.values, found.errors
        found = Enclosure(*variance_of(mean, mean_error, square, square_error))[None]
    found = Enclosure.exact(np.array(np.inf)).where(endless, found)
    if statistic == Statistic.MOMENT:
        found = Enclosure.exact(np.ones(())).where(orders == 0, found)
    reason = "the tail of the passage time cannot be followed to its end"
    solver.failures.add(solver.points[np.isnan(found.values).any(axis=0)], reason)
    return found[None]


def _moments(solver: Solver, law: Law, orders: Floats) -> Enclosure:
    """[order, point] the integral of k t^(k - 1) P[T > t]."""
    rtol, powers = solver.accuracy.rtol, orders[:, None, None, None]
    reach = _REACH ** np.minimum(orders, 2)
    solver = solver.within(Accuracy(rtol, min(solver.accuracy.atol, 1e-6 * rtol / reach.max())))
    edges, beyond = _extents(solver, law, orders, reach)
    found = Enclosure(*np.full((2, *beyond.shape), np.nan))
    if not len(known := np.flatnonzero(np.isfinite(beyond).all(axis=0))):
        return found

    def integrand(nodes: Floats, points: Ints) -> Enclosure:
        tail = law(solver, nodes.reshape(-1, len(points)), known[points], False)[1]
        weight = powers * nodes ** (powers - 1)
        return Enclosure(weight, gamma(4) * weight) * tail.reshape(*nodes.shape)

    own, accuracy = [edges[point] for point in known], Accuracy(4 * rtol, 0.0)
    ends = np.array([[each[-1] for each in own]])
    found[:, known] = integrate(integrand, own, ends, accuracy, len(orders))[:, 0]
    return Enclosure(
        np.where(np.isfinite(found.values), found.values, np.nan), found.errors + beyond
    )


def _extents(
    solver: Solver, law: Law, orders: Floats, reach: Floats
) -> tuple[list[Floats], Floats]:
    """Edges for each point, and [order, point] an allowance for what lies past the last."""
    count, powers = len(solver.points), orders[:, None]
    start, end = np.full(count, _FIRST_RUNG), np.full(count, _FIRST_RUNG)
    least, beyond = np.zeros((len(orders), count)), np.full((len(orders), count), np.nan)
    going = np.arange(count)
    for first in range(_FIRST_RUNG, _LAST_RUNG, _RUNGS):
        rungs = np.arange(first, first + _RUNGS)
        tails = law(solver, np.repeat(4.0 ** rungs[:, None], len(going), axis=1), going, False)[1]
        for rung, value, error in zip(rungs, tails.values, tails.errors, strict=True):
            size, most = 4.0 ** (rung * powers), np.maximum(value, 0.0) + error
            least[:, going] = np.maximum(least[:, going], size * (value - error))
            start[going[value > 0.9]] = rung
            spent = size * most * reach[:, None] <= solver.accuracy.rtol * least[:, going]
            # Where the tail is lost in its error, following it further would only add error.
            lost = (value <= error) & (error < 1e-9)
            ends = (spent.all(axis=0) | lost) & np.isnan(beyond[0, going])
            allowance = size * most * np.where(spent, reach[:, None], 16.0**powers)
            # A tail that is lost before it has stopped counting may hold an infinite moment.
            allowance[(allowance > 0.01 * least[:, going]) & (least[:, going] > 0)] = np.inf
            end[going[ends]], beyond[:, going[ends]] = rung, allowance[:, ends]
        going = going[np.isnan(beyond[0, going]) & ~np.isnan(tails.values).any(axis=0)]
        if not len(going):
            break
    steps = (np.arange(2 * min(a, b), 2 * b + 1) for a, b in zip(start, end, strict=True))
    return [np.append(0.0, 2.0**own) for own in steps], beyond


def lifetime_quantiles(solver: Solver, law: Law) -> Enclosure:
    """A bracket, as sure as the errors of the cdf; see `protocol/quantile.py`."""
    wanted, accuracy = solver.request.arguments, solver.request.measure.accuracy
    ends = np.zeros((1, 1)), np.full((1, 1), np.inf)
    brackets = Brackets.around(Landmarks(*ends, np.ones((1, 1)), np.zeros((1, 1, 1))), wanted.shape)
    solver = solver.within(replace(solver.accuracy, atol=1e-3 * solver.accuracy.atol))
    inside = (wanted > 0) & (wanted < 1)
    going = inside.copy()
    for number in range(_MOST_ROUNDS):
        if not len(points := np.flatnonzero(going.any(axis=(0, 1)))):
            break
        part, active, own = brackets.select(points), going[..., points], wanted[..., points]
        nowhere, stride = np.full(own.shape, np.nan), 2.0 ** min(1.5**number, 12)
        levels = part.propose(nowhere, np.ones(own.shape), stride, accuracy)
        if number == 0:
            levels[-1] = np.inf
        levels = np.where(active & ~np.isnan(levels), levels, 0.0)
        cdf, tail = law(solver, levels.reshape(-1, len(points)), points, True)
        upper = own > 0.5
        found = tail.reshape(*levels.shape).where(upper, cdf.reshape(*levels.shape))
        target, sign = np.where(upper, 1 - own, own), np.where(upper, -1.0, 1.0)
        excess, error = sign * (found.values - target), found.errors + gamma(4) * target
        gaps = np.where(active, sign * np.log(np.maximum(found.values, 1e-300) / target), np.nan)
        learnt = part.learn(levels, gaps, active & (excess < -error), active & (excess >= error))
        brackets.place(points, part)
        going[..., points] &= learnt & ~part.settled(accuracy) & ~part.stalled() & ~part.adrift()
    low, high = np.maximum(brackets.low, 0.0), brackets.high
    values = np.where(low == high, high, np.maximum(brackets.guess(), low))
    errors = np.maximum(high - values, values - low) * (1 + gamma(4)) + 2 * TIE * high
    errors[low == np.inf] = 0.0
    unknown = ~inside | ~np.isfinite(errors) | (low > high)
    reason = "the quantile is at an end of the distribution, or too near one"
    solver.failures.add(solver.points[unknown.any(axis=(0, 1))], reason)
    return Enclosure(np.where(unknown, np.nan, values), errors)
