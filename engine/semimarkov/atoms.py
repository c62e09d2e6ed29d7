"""Renewal equations whose delays are all atoms, solved exactly by following every path.

Paths that arrive together are merged, so a lattice costs one entry for each of its points, and
incommensurate delays one for each distinct sum. Times are added in double-double, so that no
number of steps moves an atom off its level.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.semimarkov.marching import Solution
from sojourn.engine.semimarkov.renewal import Renewal, entry_table

_MOST_ARRIVALS = 5_000_000
_SLICE = 500_000
_MOST_WAITING = 5_000_000


@dataclass(frozen=True, eq=False)
class Arrivals:
    """An output at x is the sum of weight times the unknown's source at x - time."""

    time: Floats
    remainder: Floats
    unknown: Ints
    weight: Floats
    complete_before: float
    neglected: float
    """The total weight of the paths that were dropped as too light."""


def arrivals(system: Renewal, output: int, horizon: float, least: float, most: int) -> Arrivals:
    """Along the atoms of the kernel only, up to the horizon or until there are about `most`."""
    moves = [np.zeros((0, 4))]
    for (delay, power), entries in system.kernel.items():
        assert delay is not None
        rows, targets, coefficients = (column[:, None] for column in entry_table(entries))
        lengths = delay.atoms[0] + delay.shift
        parts = rows, targets, lengths, coefficients * delay.atoms[1] * lengths**power
        moves.append(np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, 4))
    table = np.concatenate(moves)
    table = table[np.argsort(table[:, 0], kind="stable")]
    starts = np.searchsorted(table[:, 0], np.arange(system.size + 1))
    waiting, found = np.array([[0.0, 0.0, output, 1.0]]), []
    neglected, count = 0.0, 0
    while len(waiting) and count < most and len(waiting) < _MOST_WAITING:
        checkpoint()
        out = np.empty((min(most, _SLICE) + system.size, 4))
        waiting, done, dropped = _follow(waiting, starts, table, horizon, least, out)
        found.append(out[:done].copy())
        count, neglected = count + done, neglected + dropped
    time, remainder, unknown, weight = np.concatenate(found).T.copy()
    before = waiting[:, 0].min(initial=np.inf)
    return Arrivals(time, remainder, unknown.astype(np.int64), weight, before, neglected)


@kernel
def _follow(
    waiting: Floats, starts: Ints, moves: Floats, horizon: float, least: float, out: Floats
) -> tuple[Floats, int, float]:
    """Rows of `waiting` (a heap) and of `out` are time, remainder, unknown and weight."""
    queue = [(row[0], row[1], row[2], row[3]) for row in waiting]
    row_of = np.full(len(starts) - 1, -1)
    done, pushed, dropped = 0, 0, 0.0
    while len(queue) and done + len(row_of) <= len(out) and pushed < 4 * _SLICE:
        time, remainder, first = queue[0][0], queue[0][1], done
        while len(queue) and queue[0][0] <= time * (1 + TIE / 2):
            _, _, unknown, weight = heapq.heappop(queue)
            if row_of[int(unknown)] < first:
                row_of[int(unknown)] = done
                out[done, 0], out[done, 1], out[done, 2], out[done, 3] = time, remainder, unknown, 0
                done += 1
            out[row_of[int(unknown)], 3] += weight
        for row in range(first, done):
            state, weight = int(out[row, 2]), out[row, 3]
            for move in range(starts[state], starts[state + 1]):
                rough = time + moves[move, 2]
                taken = rough - time
                lost = (time - (rough - taken)) + (moves[move, 2] - taken) + remainder
                later, carried = rough + lost, weight * moves[move, 3]
                if later <= horizon and abs(carried) <= least:
                    dropped += abs(carried)
                elif later <= horizon:
                    heapq.heappush(queue, (later, lost - (later - rough), moves[move, 1], carried))
                    pushed += 1
    rest = np.empty((len(queue), 4))
    for row, entry in enumerate(queue):
        rest[row, 0], rest[row, 1], rest[row, 2], rest[row, 3] = entry
    return rest, done, dropped


def solve_atoms(system: Renewal, times: Floats, negligible: float) -> Solution:
    """`negligible` is a weight that may be dropped, where the unknowns are probabilities."""
    solution = Solution.unknown(system, times)
    nudged = times * (1 + TIE)
    for index, output in enumerate(system.outputs):
        paths = arrivals(system, output, nudged[-1], negligible, _MOST_ARRIVALS)
        reached = nudged < paths.complete_before
        values, sizes, slack = _sum_sources(system, paths, times[reached])
        steps = np.searchsorted(paths.time, nudged[reached], side="right")
        if system.delays:
            steps = np.minimum(steps, nudged[reached] / min(d.support()[0] for d in system.delays))
        errors = sizes * (16 * ROUNDOFF * (steps + 8)[:, None]) + slack
        solution.values[reached, index] = values
        solution.errors[reached, index] = errors + paths.neglected * _largest_source(system)
        solution.floors[reached, index] = solution.errors[reached, index]
    return solution


def _largest_source(system: Renewal) -> float:
    return max([1.0, *(sum(map(abs, entries.values())) for entries in system.source.values())])


def _sum_sources(system: Renewal, paths: Arrivals, times: Floats) -> Floats:
    """[3, time, column] the sums, the same in absolute values, and the effect of rounded times."""
    from scipy.sparse import csr_array

    totals = np.zeros((3, len(times), system.columns))
    for (delay, power), entries in system.source.items():
        rows, columns, coefficients = entry_table(entries)
        matrix = csr_array((coefficients, (columns, rows)), (system.columns, system.size))
        fed = np.flatnonzero(np.isin(paths.unknown, rows))
        arrival = paths.time[fed]
        ends, later = np.array([np.inf]), np.array([1.0, 0.0])
        if delay is not None:
            ends = delay.atoms[0] + delay.shift
            later = np.append(np.cumsum(delay.atoms[1, ::-1])[::-1], 0.0)
        for index, time in enumerate(times):
            checkpoint()
            nudged = time * (1 + TIE)
            first = np.searchsorted(arrival, time * (1 - TIE) - ends[-1])
            live = fed[first : np.searchsorted(arrival, nudged, side="right")]
            age = np.maximum((time - paths.time[live]) - paths.remainder[live], 0.0)
            weight = paths.weight[live] * later[np.searchsorted(ends, age + TIE * time, "right")]
            moved = (age + 2 * TIE * time) ** power - age**power
            terms = weight * age**power, np.abs(weight) * age**power, np.abs(weight) * moved
            for total, term, table in zip(
                totals, terms, (matrix, abs(matrix), abs(matrix)), strict=True
            ):
                total[index] += table @ np.bincount(paths.unknown[live], term, system.size)
    return totals
