"""Sericola's recursion (2000), run forward so that paths can be told apart by where they end.

Between adjacent rewards, P[Y(t) > x, X(t) = s | n jumps] is a polynomial of degree n in x. Its
Bernstein coefficients b(n, j) are numbered here from the top: j = 0 at the interval's upper edge.
With c = b(n - 1, .) P and w = (upper - lower) / (the distance from r(s) to the farther edge),

    r(s) <= lower:  b(n, j) = (1 - w) b(n, j - 1) + w c(j - 1)
    r(s) >= upper:  b(n, j) = (1 - w) b(n, j + 1) + w c(j)

and each interval starts from its neighbour's last coefficient. Outside the rewards the coefficient
is 0 on one side and P[X = s | n] on the other; swapping the two gives the cdf without subtracting.

In the top interval w = 1 for the states above it, so j never depends on a larger j. Past
n = `band`, only j <= band of that interval is kept, and the cost is linear in n.
"""

import numpy as np
from numba import uint64

from sojourn.engine.base.arrays import Floats, Int, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.numerics.double_double import fma
from sojourn.engine.numerics.poisson import poisson_weights

FLOOR = 1e-200
"""Added to every coefficient in every step, which keeps them clear of slow subnormal numbers."""

# The columns of `passes` and of `places`.
POINT, FLIPPED, ABOVE, INTERVALS, BAND, STEPS, FIRST_CELL, END_CELL = range(8)
INTERVAL, GROUP = range(2)
WHOLE_GROUP = -1
"""In place of an interval: the cell wants the probability of its group, whatever was earned."""


@kernel
def advance(
    start: Ints,
    source: Ints,
    kind: Ints,
    weight: Floats,
    leaving: Floats,
    rate: Floats,
    initial_states: Ints,
    initial: Floats,
    reward: Floats,
    grid: Floats,
    group: Ints,
    groups: int,
    passes: Ints,
    places: Ints,
    means: Floats,
    neglect: Floats,
    sums: Floats,
    table: Floats,
    mass: Floats,
    position: Ints,
    budget: float,
) -> None:
    """Work on from `position` = (pass, step) for about `budget` operations, and update it.

    Each cell is read at two levels, given by the `means` [cell, 2, 2] of the numbers of jumps that
    fall above and below them. `sums` [cell, 3] gathers the two and the error of their weights.
    """
    states = len(group)
    chance, stay = np.empty(len(source)), np.empty(states)
    while position[0] < len(passes) and budget > 0:
        this = passes[position[0]]
        point, intervals, band = this[POINT], this[INTERVALS], this[BAND]
        sign = -1.0 if this[FLIPPED] else 1.0
        edges = np.empty(intervals + 1)
        for edge in range(intervals + 1):
            edges[edge] = sign * grid[edge if this[FLIPPED] else intervals - edge, point]
        uniform = rate[point] if rate[point] > 0 else 1.0
        for edge in range(len(source)):
            chance[edge] = weight[kind[edge], point] / uniform
        for state in range(states):
            stay[state] = 1.0 - leaving[state, point] / uniform

        first_cell, cells = this[FIRST_CELL], this[END_CELL] - this[FIRST_CELL]
        firsts, weights = np.empty(4 * cells, np.int64), []
        for which in range(4 * cells):
            cell = first_cell + which // 4
            mean = means[cell, which // 2 % 2, which % 2]
            firsts[which], row, error = poisson_weights(mean, neglect[cell])
            weights.append(row)
            sums[cell, 2] = max(sums[cell, 2], error)
        earliest = this[STEPS]
        for which in range(0, 4 * cells, 2):
            earliest = min(earliest, firsts[which] + firsts[which + 1])

        width = intervals * (band + 1)
        mixed, totals = np.empty(width + 1), np.empty((groups, width + 1))
        n = position[1]
        while n <= this[STEPS] and budget > 0:
            new, old = n % 2 * states, (n + 1) % 2 * states
            known = intervals * n if n <= band else min(width, band + 1)
            if n == 0:
                for state in range(states):
                    mass[state] = 0.0
                for i in range(len(initial_states)):
                    mass[initial_states[i]] += initial[i, point]
            for state in range(states):
                row_at = (new + state) * width
                banded_top = n > band and intervals > 0 and sign * reward[state, point] >= edges[0]
                if n > 0:
                    arriving = FLOOR + stay[state] * mass[old + state]
                    _begin(mixed, stay[state], table, (old + state) * width, known)
                    for edge in range(start[state], start[state + 1]):
                        arriving += chance[edge] * mass[old + source[edge]]
                        _gather(mixed, chance[edge], table, (old + source[edge]) * width, known)
                    mass[new + state] = arriving
                if banded_top:
                    _copy(table, row_at, mixed, np.int64(0), known)
                    continue
                top = 0.0 if this[ABOVE] else mass[new + state]
                bottom = mass[new + state] if this[ABOVE] else 0.0
                own = sign * reward[state, point]
                kept = intervals if n <= band else min(intervals, 1)
                _sweep(table, row_at, mixed, edges, kept, min(n, band), own, top, bottom)

            if n >= earliest:
                filled = known + intervals if n <= band else known
                _total(totals, table, new * width, width, filled, mass[new:], group)
                for which in range(0, 4 * cells, 2):
                    cell = first_cell + which // 4
                    interval, total = places[cell, INTERVAL], totals[places[cell, GROUP]]
                    if interval > 0 and n > band:
                        continue
                    above, below = weights[which], weights[which + 1]
                    skipped = n - firsts[which + 1]
                    least = max(firsts[which], skipped - len(below) + 1)
                    most = min(firsts[which] + len(above) - 1, skipped, band)
                    at = width if interval == WHOLE_GROUP else interval * (n + 1)
                    term = 0.0
                    for j in range(least, most + 1):
                        term += above[j - firsts[which]] * below[skipped - j] * total[at + j]
                    sums[cell, which // 2 % 2] += term
                    budget -= 4 * max(most - least, 1)
            budget -= (known + 16) * (len(source) + 4 * states)
            n += 1
        if n > this[STEPS]:
            position[0] += 1
            n = 0
        position[1] = n


# Unsigned indices spare the test for negative ones, which would keep these loops from vectorising.
@inlined
def _begin(mixed: Floats, factor: float, table: Floats, at: int, count: int) -> None:
    for j in range(uint64(count)):
        mixed[j] = FLOOR + factor * table[uint64(at) + j]


@inlined
def _gather(mixed: Floats, factor: float, table: Floats, at: int, count: int) -> None:
    for j in range(uint64(count)):
        mixed[j] += factor * table[uint64(at) + j]


@inlined
def _copy(table: Floats, at: int, mixed: Floats, origin: Int, count: int) -> None:
    for j in range(uint64(count)):
        table[uint64(at) + j] = mixed[uint64(origin) + j]


@inlined
def _sweep(
    table: Floats,
    at: int,
    mixed: Floats,
    edges: Floats,
    intervals: int,
    n: int,
    reward: float,
    top: float,
    bottom: float,
) -> None:
    """One state's coefficients: down from the top to its own reward, and up from the bottom."""
    split = 0
    while split < intervals and reward <= edges[split + 1]:
        upper, lower, row = edges[split], edges[split + 1], at + split * (n + 1)
        take, keep = (upper - lower) / (upper - reward), (lower - reward) / (upper - reward)
        table[row] = top
        if keep == 0.0:
            _copy(table, row + 1, mixed, split * n, n)
        else:
            for j in range(uint64(n)):
                top = fma(keep, top, take * mixed[uint64(split * n) + j])  # type: ignore[call-arg]
                table[uint64(row + 1) + j] = top
        top = table[row + n]
        split += 1
    for interval in range(intervals - 1, split - 1, -1):
        upper, lower, row = edges[interval], edges[interval + 1], at + interval * (n + 1)
        take, keep = (upper - lower) / (reward - lower), (reward - upper) / (reward - lower)
        table[row + n] = bottom
        if keep == 0.0:
            _copy(table, row, mixed, interval * n, n)
        else:
            for j in range(n - 1, -1, -1):
                bottom = fma(keep, bottom, take * mixed[uint64(interval * n + j)])  # type: ignore[call-arg]
                table[uint64(row + j)] = bottom
        bottom = table[row]


@inlined
def _total(
    totals: Floats, table: Floats, at: int, width: int, filled: int, mass: Floats, group: Ints
) -> None:
    """Sum the coefficients over the states of each group; the last column takes their mass."""
    for row in range(len(totals)):
        totals[row, width] = 0.0
        for j in range(filled):
            totals[row, j] = 0.0
    for state in range(len(group)):
        _gather(totals[group[state]], 1.0, table, at + state * width, filled)
        totals[group[state], width] += mass[state]
