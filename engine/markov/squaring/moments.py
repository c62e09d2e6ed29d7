"""Moments from a generating function E[exp(z X)] = start(z) exp(t A(z)) 1."""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.squaring.exponential import DEGREE, MOST_JUMPS, STEP_BITS, evolve
from sojourn.engine.numerics.balls import Balls
from sojourn.engine.protocol.question import Question

MOST_ORDER = 100
OVERFLOW = "a moment or its error is out of the range of doubles"
_MOST_ENTRIES = 5_000_000
_ENTRIES_AT_ONCE = 1 << 15


def block_width(states: int, order: int, times: int) -> int:
    """How many points have matrices that fit in the cache together."""
    return max(1, _ENTRIES_AT_ONCE // (states * (order + 1) * max(states, times)))


def seconds_to_square(states: int, order: int, jumps: Floats) -> Floats:
    """[point], for [time, point] numbers of jumps; infinite where it is out of reach."""
    most, entries = jumps.max(axis=0), states**2 * (order + 1)
    if entries > _MOST_ENTRIES or order > MOST_ORDER:
        return np.full(most.shape, np.inf)
    squarings = np.log2(1 + most) + STEP_BITS + 3
    row = 1e-9 * states * (order + 1) * (0.4 * states * (order + 2) + 8)
    rows = states * squarings + len(jumps) * (DEGREE + squarings / 2)
    seconds = row * rows + 3e-8 * DEGREE * entries
    return np.where(most <= MOST_JUMPS, seconds, np.inf)


def inverse_factorials(order: int) -> Balls:
    table = Balls.of(np.ones(order + 1))
    for k in range(2, order + 1):
        table[k] = table[k - 1] / Balls.of(float(k))
    return table


def moments(
    rates: Balls, start: Balls, question: Question, kept: Floats | None = None
) -> tuple[Floats, Floats]:
    """The question's moments, given that the path ends in a `kept` state if that is set."""
    times = question.times.T
    found = _raw_moments(rates, start, times, kept)
    if question.statistic is not Statistic.VARIANCE:
        values, errors = found[:, :, question.orders].floats()
        return np.moveaxis(values, 0, -1), np.moveaxis(errors, 0, -1)

    values, errors = _variance(found)
    # About the mean nothing cancels. The mean differs from time to time, and so does the matrix.
    missed = ~question.accuracy.met(values, errors) & (times > 0)
    for time in np.flatnonzero(missed.any(axis=0)):
        points = np.flatnonzero(missed[:, time])
        horizon = times[points, time, None]
        drift = Balls.of(found.parts[0, points, time, 1, None] / horizon)
        centred, own = rates[points], np.arange(rates.shape[1])
        first_order = centred[:, :, 1]
        first_order[:, own, own] = first_order[:, own, own] - drift
        value, error = _variance(_raw_moments(centred, start[points], horizon, kept))
        better = error[:, 0] < errors[points, time]
        values[points[better], time] = value[better, 0]
        errors[points[better], time] = error[better, 0]
    return values.T[:, None], errors.T[:, None]


def _raw_moments(rates: Balls, start: Balls, times: Floats, kept: Floats | None) -> Balls:
    """[point, time, order]"""
    _, states, orders, _ = rates.shape
    readout = np.ones(states) if kept is None else kept
    series, unit = evolve(rates, start, times, readout[None, :, None])
    series = series[..., 0] / inverse_factorials(orders - 1)
    if kept is not None:
        series = series / series[:, :, :1]
    series = series.scaled((unit[:, None] * np.arange(orders))[:, None])
    return series.widened(1e-300 * (series.parts[2] > 0))


def _variance(raw: Balls) -> tuple[Floats, Floats]:
    values, errors = (raw[..., 2] - raw[..., 1] * raw[..., 1]).floats()
    return np.maximum(values, 0.0), errors
