"""Sums over the occupation times of `elimination`, in plain doubles.

They come several times faster, a cache-sized block of points at a time, and have the same proof
while nothing overflows or underflows. A sum that might have done so is NaN.
"""

import math

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.linalg.elimination import EliminationPlan, forward
from sojourn.engine.numerics.wide_kernels import add_product, add_row, normalise, set_to
from sojourn.engine.process.process import Process

_BLOCK_ENTRIES = 50_000


def plain_error(plan: EliminationPlan, process: Process) -> float:
    """Bounds the error of each of the `plain_sums`, relative to that of the magnitudes."""
    weight_error = process.weight_error + ROUNDOFF * (process.weight_low is not None)
    roundings = len(plan.crossing_row) + len(process.initial) + 2 * plan.pattern.rows
    logarithm = plan.pattern.error(weight_error, 2 * ROUNDOFF) + 2 * ROUNDOFF * roundings
    return math.expm1(min(1.01 * logarithm, 1.0)) if logarithm < 0.01 else math.inf


def plain_sums(
    plan: EliminationPlan, process: Process, states: Ints, rates: Floats, groups: Ints, count: int
) -> tuple[Floats, Floats, Floats]:
    """Sums over `states` of their `Elimination.occupation` from the initial distribution.

    [group, point] weighted by the [state, point or 1] `rates`, the same by their magnitudes, and
    [point] the plain sum. `groups` runs along `states`.
    """
    pattern, points = plan.pattern, process.points
    lanes = min(
        points, max(_BLOCK_ENTRIES // len(pattern.column), 16), 5_000_000 // len(pattern.column) + 1
    )
    weight, initial, rates = (
        np.require(t, float, ["C", "W"]) for t in (process.weight, process.initial, rates)
    )
    sums, sizes = np.zeros((2, count, points))
    whole = np.zeros(points)
    entries, mass = np.empty((len(pattern.column), lanes)), np.empty((pattern.rows, lanes))
    listed = (np.asarray(states, np.int32), np.asarray(groups, np.int32))
    starts = plan.row[process.graph.initial_states]
    for block in range(0, points, lanes):
        # The last block overlaps the one before, so that all have the same width.
        first = min(block, points - lanes)
        weights = weight[:, first : first + lanes].copy()
        _start(weights, initial[:, first : first + lanes].copy(), starts, mass)
        forward(plan, pattern.factor(weights, entries), weights, mass)
        _add_up(mass, plan.row, *listed, rates, first, sums, sizes, whole)
    return sums, sizes, whole


@kernel
def _start(weight: Floats, initial: Floats, starts: Ints, mass: Floats) -> None:
    for kind in range(len(weight)):
        normalise(weight, kind)
    for row in range(len(mass)):
        set_to(mass, row, 0.0)
    for position in range(len(starts)):
        add_row(mass, starts[position], initial, position)


@kernel
def _add_up(
    mass: Floats,
    row: Ints,
    states: Ints,
    groups: Ints,
    rates: Floats,
    first: int,
    sums: Floats,
    sizes: Floats,
    whole: Floats,
) -> None:
    lanes = mass.shape[1]
    first = max(first, 0)  # Rules out negative indices, whose wrapping keeps loops scalar.
    total, size = np.zeros((len(sums), lanes)), np.zeros((len(sums), lanes))
    plain, rate = np.zeros((1, lanes)), np.empty((2, lanes))
    for position in range(len(states)):
        state = states[position]
        for lane in range(lanes):
            rate[0, lane] = rates[state, first + lane] if rates.shape[1] > 1 else rates[state, 0]
            rate[1, lane] = abs(rate[0, lane])
        normalise(rate, 1)
        add_product(total, groups[position], mass, row[state], rate, 0)
        add_product(size, groups[position], mass, row[state], rate, 1)
        add_row(plain, 0, mass, row[state])
    for lane in range(lanes):
        whole[first + lane] = plain[0, lane]
    for group in range(len(sums)):
        for lane in range(lanes):
            magnitude = sizes[group, first + lane] = size[group, lane]
            sums[group, first + lane] = total[group, lane] if magnitude >= 0 else np.nan
