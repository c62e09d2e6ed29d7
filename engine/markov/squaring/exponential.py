"""start(z) exp(t A(z)), for a generator A(z) whose entries are power series cut at some order.

With q above every exit rate, B = I + A / q is non-negative at order 0. Its Taylor series gives the
exponential over a step of 2^-8 / q, squaring gives the steps' doublings, and the binary digits of
each time say which of these to apply. Balls carry the rounding and the error of the rates; as
nothing subtracts, tiny entries keep their relative accuracy.

What remains is the Taylor series' truncation. Of N factors B placed at random in M steps, more than
m fall into one step with a chance below M (N / M)^(m + 1) / (m + 1)!, whatever the path. Where no
term is negative this is a relative error, and N above a Poisson quantile adds a negligible floor.
With signs it is bounded in norm.
"""

import math

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.numerics.balls import Balls, multiply_rows
from sojourn.engine.numerics.poisson import poisson_reach

STEP_BITS = 8
DEGREE = 16
SHORT = 4.0
"""Below this many jumps a time is reached by one Taylor series, with no squaring."""
MOST_JUMPS = 1e27

_NEGLECT = 1e-250
# The variable z is scaled so that the norms of the higher orders add up to at most 1, in the start
# and in t A alike; then no row of the result has a norm above 2e.
_NORM = 6.0


def evolve(rates: Balls, start: Balls, times: Floats, readout: Floats) -> tuple[Balls, Ints]:
    """start exp(t A) readout as [point, time, order, column], and the unit of z at each point.

    `rates` is A but for its diagonal at order 0, which is ignored: the rows there sum to zero.
    `start` is [point, 1, order, state], `times` [point, time] and `readout` [point or 1, state,
    column]. Coefficient k of the result is to be multiplied by 2^(k unit).
    """
    orders = rates.shape[2]
    step, log2_rate = _uniformized(rates, times.max(axis=1))
    jumps = np.ldexp(times, log2_rate[:, None])
    unit, earns = _unit(step, start, jumps.max(axis=1))
    scale = (-unit[:, None] * np.arange(orders))[:, None, :, None]
    step, start = step.scaled(scale), start.scaled(scale)

    short = jumps < SHORT
    whole = np.where(short, 0.0, np.floor(np.ldexp(jumps, STEP_BITS)))
    reach = poisson_reach(jumps, _NEGLECT) + orders
    degree = np.where(short, np.where(jumps > 0, reach, 0), DEGREE).astype(np.int64)
    vectors = _short_step(start, step, jumps - np.ldexp(whole, -STEP_BITS), degree)
    if whole.any():
        _double_up(vectors, _first_power(step), whole)
    result = vectors @ Balls.of(readout[:, :, None])

    steps = np.maximum(whole, 1.0)
    crowded = (steps + 1) / math.factorial(DEGREE + 1)
    relative = 4 * crowded * np.minimum(reach / steps, 1e3) ** (DEGREE + 1)
    in_norm = np.where(short, 0.0, 2 * _NORM * crowded * (1.25 / 2**STEP_BITS) ** (DEGREE + 1))
    size = np.abs(readout).max(axis=1)[:, None, None]
    truncation = in_norm[..., None, None] * size + np.zeros(result.shape)
    if (readout >= 0).all() or orders == 1:
        signless = _never_negative(step) & _never_negative(start)
        bulk = vectors @ Balls.of(np.abs(readout[:, :, None])) if (readout < 0).any() else result
        usable = signless[:, None] & (relative < 0.5)
        by_paths = relative[..., None, None] * bulk.magnitude
        truncation = np.where(usable[..., None, None], np.minimum(truncation, by_paths), truncation)
    floor = (4 * _NORM * _NEGLECT * (jumps > 0))[..., None, None] * size
    floor = floor * (earns[:, None] | (np.arange(orders) == 0))[:, None, :, None]
    return result.widened(truncation + floor), unit


def _never_negative(series: Balls) -> Bools:
    return (series.parts[0] >= 0).all(axis=(1, 2, 3))


def _uniformized(rates: Balls, horizon: Floats) -> tuple[Balls, Ints]:
    """B, and the exponent of q, which is a power of two so that scaling by it is exact."""
    states = rates.shape[1]
    own = np.arange(states)
    step = Balls(rates.parts.copy())
    step.parts[:, :, own, 0, own] = 0.0
    leaving = (step[:, :, :1] @ Balls.of(np.ones((1, states, 1, 1))))[:, :, 0, 0]
    # A floor under q keeps a chain that hardly moves from underflowing.
    fastest = np.maximum(leaving.magnitude.max(axis=1), 1e-6 / np.where(horizon > 0, horizon, 1.0))
    log2_rate = np.frexp(fastest * (1 + 1e-9))[1].astype(np.int64)
    step = step.scaled(-log2_rate[:, None, None, None])
    staying = Balls.of(1.0) - leaving.scaled(-log2_rate[:, None])
    step.parts[:, :, :, 0][:, :, own, own] = staying.parts
    return step, log2_rate


def _unit(step: Balls, start: Balls, jumps: Floats) -> tuple[Ints, Bools]:
    """The least unit of z in which order k has a norm below 2^-k, and whether any is not 0."""
    norms = step.magnitude.sum(axis=3).max(axis=1) * jumps[:, None]
    norms = np.maximum(norms, start.magnitude.sum(axis=3)[:, 0])[:, 1:]
    roots = (norms ** (1 / np.arange(1, norms.shape[1] + 1))).max(axis=1, initial=0.0)
    return np.frexp(2.001 * roots)[1].astype(np.int64), roots > 0


def _short_step(start: Balls, step: Balls, jumps: Floats, degree: Ints) -> Balls:
    """start exp(jumps (B - I)) for each [point, time], by Horner's rule."""
    first = Balls(np.repeat(start.parts, jumps.shape[1], axis=2))
    vectors, growth = Balls(first.parts.copy()), Balls.of(np.ones(jumps.shape))
    for k in range(degree.max(), 0, -1):
        going = degree >= k
        factor = Balls.of(jumps * going) / Balls.of(float(k))
        multiply_rows(vectors, step, vectors, going)
        vectors[going] = first[going] + vectors[going] * factor[going][:, None, None]
        growth[going] = Balls.of(1.0) + growth[going] * factor[going]
    vectors = vectors / growth[..., None, None]
    # The scalar series was cut off too, though far below the precision of a double-double.
    return vectors.widened(1e-50 * vectors.magnitude)


def _first_power(step: Balls) -> Balls:
    """exp(2^-8 (B - I)). B goes on the left, where its zeros cost nothing."""
    points, states, orders, _ = step.shape
    identity = Balls.zeros(points, states, orders, states)
    identity.parts[0, :, :, 0] = np.eye(states)
    power, growth = identity, Balls.of(1.0)
    for k in range(DEGREE, 0, -1):
        factor = Balls.of(2.0**-STEP_BITS) / Balls.of(float(k))
        power = identity + (step @ power) * factor
        growth = Balls.of(1.0) + growth * factor
    return power / growth.widened(np.array(1e-50))


def _double_up(vectors: Balls, power: Balls, whole: Floats) -> None:
    """Multiply each row of `vectors` by power^whole."""
    spare = Balls.zeros(*power.shape)
    while True:
        multiply_rows(vectors, power, vectors, whole % 2 == 1)
        whole = np.floor(whole / 2)
        if not whole.any():
            return
        multiply_rows(
            power, power, spare, np.repeat(whole.any(axis=1, keepdims=True), power.shape[1], 1)
        )
        power, spare = spare, power
