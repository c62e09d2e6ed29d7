"""The elimination of `factors` and `elimination` in plain doubles, fused into one pass.

It is several times faster, and has the same proof while nothing overflows or underflows. That is
certain when every number that is multiplied is 0 or within 1e-150 to 1e150; a point where one is
not gets NaN.
"""

import math

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.linalg.elimination import EliminationPlan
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
    slot = np.empty(pattern.columns, np.int64)
    entries, mass = np.empty((len(pattern.column), lanes)), np.empty((pattern.rows, lanes))
    factors = (pattern.start, pattern.pivot, pattern.column, entries)
    given = (pattern.given_start, pattern.given_column, pattern.given_kind)
    crossings = (plan.crossing_start, plan.crossing_row, plan.crossing_kind)
    listed = (np.asarray(states, np.int32), np.asarray(groups, np.int32))
    starts = plan.row[process.graph.initial_states]
    for block in range(0, points, lanes):
        checkpoint()
        # The last block overlaps the one before, so that all have the same width.
        first = min(block, points - lanes)
        taken = slice(first, first + lanes)
        weights, unsafe = weight[:, taken].copy(), np.zeros(lanes)
        _factor(*factors, *given, weights, slot, unsafe)
        opening = (starts, initial[:, taken].copy())
        _forward(
            *factors, plan.component_start, plan.closed, *crossings, weights, *opening, mass, unsafe
        )
        _add_up(mass, plan.row, *listed, rates, first, sums, sizes, whole, unsafe)
    return sums, sizes, whole


@inlined
def _out_of_range(number: float) -> float:
    return 0.0 if (number == 0) | ((number > 1e-150) & (number < 1e150)) else 1.0


@inlined
def _watch(table: Floats, row: int, unsafe: Floats) -> None:
    for lane in range(len(unsafe)):
        unsafe[lane] += _out_of_range(table[row, lane])


@inlined
def _add_product(table: Floats, row: int, left: Floats, i: int, right: Floats, j: int) -> None:
    if table.shape[1] == 1:  # Setting up the vector loop would cost more than its one pass.
        table[row, 0] += left[i, 0] * right[j, 0]
    else:
        for lane in range(table.shape[1]):
            table[row, lane] += left[i, lane] * right[j, lane]


@inlined
def _add(table: Floats, row: int, terms: Floats, i: int) -> None:
    for lane in range(table.shape[1]):
        table[row, lane] += terms[i, lane]


@inlined
def _divide(table: Floats, row: int, below: Floats, i: int, unsafe: Floats) -> None:
    _watch(table, row, unsafe)
    for lane in range(table.shape[1]):
        table[row, lane] /= below[i, lane]
    _watch(table, row, unsafe)


@inlined
def _fill(table: Floats, row: int, value: float) -> None:
    for lane in range(table.shape[1]):
        table[row, lane] = value


@kernel
def _factor(
    start: Ints,
    pivot: Ints,
    column: Ints,
    entries: Floats,
    given_start: Ints,
    given_column: Ints,
    given_kind: Ints,
    weight: Floats,
    slot: Ints,
    unsafe: Floats,
) -> None:
    for kind in range(len(weight)):
        _watch(weight, kind, unsafe)
    for row in range(len(pivot)):
        own, end = pivot[row], start[row + 1]
        for entry in range(start[row], end):
            slot[column[entry]] = entry
            _fill(entries, entry, 0.0)
        for given in range(given_start[row], given_start[row + 1]):
            _add(entries, slot[given_column[given]], weight, given_kind[given])
        for entry in range(start[row], own):
            _watch(entries, entry, unsafe)
            for onward in range(pivot[column[entry]] + 1, start[column[entry] + 1]):
                _add_product(entries, slot[column[onward]], entries, entry, entries, onward)
        _fill(entries, own, 1.0 if own + 1 == end else 0.0)
        for entry in range(own + 1, end):
            _add(entries, own, entries, entry)
        _watch(entries, own, unsafe)
        for entry in range(own + 1, end):
            _divide(entries, entry, entries, own, unsafe)


@kernel
def _forward(
    start: Ints,
    pivot: Ints,
    column: Ints,
    entries: Floats,
    component_start: Ints,
    closed: Bools,
    crossing_start: Ints,
    crossing_row: Ints,
    crossing_kind: Ints,
    weight: Floats,
    starts: Ints,
    initial: Floats,
    mass: Floats,
    unsafe: Floats,
) -> None:
    for row in range(len(mass)):
        _fill(mass, row, 0.0)
    for position in range(len(starts)):
        _add(mass, starts[position], initial, position)
    for component in range(len(closed)):
        first, end = component_start[component], component_start[component + 1]
        for row in range(first, end - 1):
            _watch(mass, row, unsafe)
            for entry in range(pivot[row] + 1, start[row + 1]):
                if column[entry] < end:
                    _add_product(mass, column[entry], mass, row, entries, entry)
            if closed[component]:
                _fill(mass, row, 0.0)
        for row in range(end - 1, first - 1, -1):
            _divide(mass, row, entries, pivot[row], unsafe)
            for entry in range(start[row], pivot[row]):
                _add_product(mass, column[entry], mass, row, entries, entry)
            for edge in range(crossing_start[row], crossing_start[row + 1]):
                _add_product(mass, crossing_row[edge], mass, row, weight, crossing_kind[edge])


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
    unsafe: Floats,
) -> None:
    lanes = len(unsafe)
    total, size = np.zeros((len(sums), lanes)), np.zeros((len(sums), lanes))
    plain, rate = np.zeros((1, lanes)), np.empty((2, lanes))
    for position in range(len(states)):
        state = states[position]
        for lane in range(lanes):
            rate[0, lane] = rates[state, first + lane] if rates.shape[1] > 1 else rates[state, 0]
            rate[1, lane] = abs(rate[0, lane])
        _watch(rate, 1, unsafe)
        _add_product(total, groups[position], mass, row[state], rate, 0)
        _add_product(size, groups[position], mass, row[state], rate, 1)
        _add(plain, 0, mass, row[state])
    for lane in range(lanes):
        whole[first + lane] = np.nan if unsafe[lane] else plain[0, lane]
    for group in range(len(sums)):
        for lane in range(lanes):
            sums[group, first + lane] = np.nan if unsafe[lane] else total[group, lane]
            sizes[group, first + lane] = size[group, lane]
