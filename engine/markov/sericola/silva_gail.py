"""The recursion of de Souza e Silva and Gail (section 4.2), with a running bound on its rounding.

For each reward r(i) above the level r, Omega[g, n, l] is the l-th Taylor coefficient at r(i) of
(x - r)^n / prod(x - r(j)), over the paths of n jumps that spend g intervals at r(i); the product
runs over their other intervals. Given n jumps the tail sums Omega[g, n, g - 1] (theorem 1).
Rewards are scaled by their least gap, so that no multiplier 1 / (r(i) - r(j)) exceeds 1 (4.4).

The terms alternate in sign and grow exponentially. Each is held in double-double beside a bound
on its error, which follows the same recursion in absolute values. Below the top rewards that bound
explodes, and the answer is then inexact.
"""

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.sericola.levels import RewardGrid, place
from sojourn.engine.markov.sericola.method import (
    LONGEST_SECONDS,
    Sericola,
    distribution_objections,
    flat_cells,
)
from sojourn.engine.markov.sericola.steps import Steps
from sojourn.engine.markov.timed import fastest_exit
from sojourn.engine.numerics.double_double import PAIR_ROUNDOFF, add, divide, multiply, two_sum
from sojourn.engine.numerics.poisson import poisson_reach, poisson_weights
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, answered_by
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.transforms.immediate import tangible

_MOST_ENTRIES = 2e7
_UNDERFLOW = 1e-290


class SilvaGail(OneAtATime):
    name = "silva_gail"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return distribution_objections(question, impulses=False)

    def cost(self, process: Process, question: Question) -> Floats:
        graph, (times, levels) = process.graph, flat_cells(question)
        grid = RewardGrid.of(question.reward[~graph.vanishing], process.points)
        placed = place(grid, times, levels, np.zeros((1, 1)))
        steps = poisson_reach(fastest_exit(process) * times, _neglect(question))
        steps = np.minimum(np.where(placed.inside, steps, 0.0), 1e30)
        work = ((grid.count - placed.rank) * steps**3).sum(axis=0)
        seconds = 1e-3 + 3e-9 * work * (len(graph.target) + 4 * graph.states)
        seconds += 2 * Sericola().cost(process, question)  # never ahead of the stable recursion
        fits = (seconds <= LONGEST_SECONDS) & (
            graph.states * steps.max(axis=0) ** 2 < _MOST_ENTRIES
        )
        return np.where(fits, seconds, np.inf)

    def solve_one(self, process: Process, question: Question) -> Answer:
        timed = tangible(process, question)
        steps, (times, levels) = Steps.of(timed.process), flat_cells(question)
        reward = np.broadcast_to(timed.question.reward, steps.leaving.shape)
        grid = RewardGrid.of(reward, process.points)
        placed = place(grid, times, levels, np.zeros((1, 1)))
        tails, errors = (placed.rank == 0).astype(float), np.zeros(times.shape)
        for cell, point in np.argwhere(placed.inside):
            at = cell, point
            floor = grid.values[placed.rank[at] - 1, point]
            level = floor if placed.error[at] == 0 else levels[at] / times[at]
            jumps = steps.rate[point] * times[at]
            tails[at], errors[at] = _tail(
                steps, point, reward[:, point].copy(), level, jumps, _neglect(question)
            )
            # Given n jumps the tail is a Bernstein polynomial in the share, of slope at most n.
            errors[at] += 2 * jumps * placed.error[at] + 2 * ROUNDOFF
        tails = np.where(np.isfinite(tails), np.clip(tails, 0.0, 1.0), 0.5)
        values = tails if question.statistic is Statistic.TAIL else 1 - tails
        errors = np.fmin(errors, np.maximum(values, 1 - values))
        return answered_by(self.name, values, errors).reshaped(question.shape)


def _neglect(question: Question) -> float:
    return float(np.clip(question.accuracy.atol / 8, 1e-16, 1e-10))


def _tail(
    steps: Steps, point: int, reward: Floats, level: float, jumps: float, neglect: float
) -> tuple[float, float]:
    process, rate = steps.process, steps.rate[point] or 1.0
    last = int(poisson_reach(np.array(jumps), neglect))
    first, weights, weight_error = poisson_weights(jumps, neglect / 4)
    chance, stay = process.weight[steps.kind, point] / rate, 1 - steps.leaving[:, point] / rate
    initial = np.bincount(process.graph.initial_states, process.initial[:, point], len(reward))
    distinct = np.unique(reward)
    unit = 2.0 ** np.floor(np.log2(np.diff(distinct).min()))
    given, given_errors = np.zeros(last + 1), np.zeros(last + 1)
    with np.errstate(all="ignore"):
        for own in distinct[distinct > level]:
            table = np.zeros((last + 2, last + 1, len(reward), 3))
            for n in range(last + 1):
                checkpoint()
                chain = steps.start, steps.source, chance, stay, initial.astype(float)
                term, error = _step(table, n, *chain, reward / unit, own / unit, level / unit)
                given[n] += term
                given_errors[n] += error + 2 * ROUNDOFF * (abs(term) + abs(given[n]))
        # Whatever the rounding, each of these is a probability.
        given = np.where(np.isfinite(given), np.clip(given, 0.0, 1.0), 0.5)[first:]
        given_errors = np.fmin(given_errors[first:], 1.0)
    count = min(len(given), len(weights))
    tail = float(weights[:count] @ given[:count])
    relative = 2 * ((last + 1) * (steps.drift + ROUNDOFF) + weight_error + process.initial_error)
    return tail, 1.01 * float(weights[:count] @ given_errors[:count]) + relative + 2 * neglect


@kernel
def _step(
    table: Floats,
    n: int,
    start: Ints,
    source: Ints,
    chance: Floats,
    stay: Floats,
    initial: Floats,
    reward: Floats,
    own: float,
    level: float,
) -> tuple[float, float]:
    """Take `table` [g, l, state, (high, low, error)] from n - 1 jumps to n, by equation 28.

    Returns the sum of Omega[g, n, g - 1] and its error.
    """
    states, last = len(reward), table.shape[1] - 1
    above, above_low = two_sum(own, -level)
    inverse = np.zeros((states, 2))
    for state in range(states):
        if reward[state] != own:
            gap, gap_low = two_sum(own, -reward[state])
            inverse[state, 0], inverse[state, 1] = divide(1.0, 0.0, gap, gap_low)
    mixed = np.zeros((last + 1, states, 3))
    total, total_low, total_error = 0.0, 0.0, 0.0
    # Row g of the old table feeds rows g and g + 1, so the rows are renewed from the last.
    for g in range(n, -1, -1):
        count = min(last, g + last - n) + 1
        for k in range(count if n else 0):
            for state in range(states):
                high, low = table[g, k, state, 0], table[g, k, state, 1]
                high, low = multiply(high, low, above, above_low)
                error = table[g, k, state, 2] * above + PAIR_ROUNDOFF * abs(high)
                if k > 0:
                    high, low = add(high, low, table[g, k - 1, state, 0], table[g, k - 1, state, 1])
                    error += table[g, k - 1, state, 2]
                mixed[k, state, 0], mixed[k, state, 1] = high, low
                mixed[k, state, 2] = error + 2 * PAIR_ROUNDOFF * abs(high)
        for k in range(count):
            for state in range(states):
                high, low = multiply(mixed[k, state, 0], mixed[k, state, 1], stay[state], 0.0)
                error = _UNDERFLOW + stay[state] * mixed[k, state, 2]
                for edge in range(start[state], start[state + 1]):
                    other, p = source[edge], chance[edge]
                    part, part_low = multiply(mixed[k, other, 0], mixed[k, other, 1], p, 0.0)
                    high, low = add(high, low, part, part_low)
                    error += p * mixed[k, other, 2] + PAIR_ROUNDOFF * abs(high)
                if n == 0 and k == 0:
                    high = initial[state]
                row = g + 1 if reward[state] == own else g
                if row == g:
                    if k > 0:
                        high, low = add(
                            high, low, -table[g, k - 1, state, 0], -table[g, k - 1, state, 1]
                        )
                        error += table[g, k - 1, state, 2]
                    high, low = multiply(high, low, inverse[state, 0], inverse[state, 1])
                    error = error * abs(inverse[state, 0]) + 3 * PAIR_ROUNDOFF * abs(high)
                elif g == 0:
                    table[0, k, state, :] = 0.0
                table[row, k, state, 0], table[row, k, state, 1] = high, low
                table[row, k, state, 2] = error
                if k == row - 1:
                    total, total_low = add(total, total_low, high, low)
                    total_error += error + PAIR_ROUNDOFF * abs(total)
    return total, total_error
