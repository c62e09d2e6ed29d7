"""A Markov chain that stands in for a model whose states all fit in the cache.

Each delay becomes a rate. That is no answer, but it knows the orders of magnitude of what paths
have not reached: how likely it is, how long it lasts and what it earns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.linalg.elimination import Elimination
from sojourn.engine.linalg.occupancy import cheap_plan
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.structure import digraph
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation.state_cache import StateCache

HUGE = 1e250
_SWEEP_OPERATIONS, _SWEEP_TOLERANCE = 5e7, 1e-3


@dataclass(frozen=True, eq=False)
class ClockLaws:
    laws: list[Distribution | None]
    """None where the arguments are faulty."""
    of_clock: Ints


class Surrogate:
    """Arrays are by node, or by edge: a move that a path can take and go on."""

    def __init__(self, cache: StateCache, clock_laws: ClockLaws, horizon: float, ends: int) -> None:
        """Paths end at the time `horizon`, and at nodes with one of the flags `ends`."""
        nodes = cache.nodes[: cache.used[columns.NODES]]
        self.size, self.flags = len(nodes), nodes[:, columns.FLAGS]
        self.ended = (self.flags & (ends | columns.FAULTY)) != 0
        self.reward = np.where(self.ended, 0.0, cache.rates[: self.size, 0])
        self._laws = clock_laws.laws
        live = np.flatnonzero(~self.ended)
        owner, clocks = _rows(nodes, live, columns.FIRST_CLOCK, columns.END_CLOCK)
        speed = cache.numbers[cache.clocks[clocks, columns.BASE] - 3]
        hazards = np.array([_hazard(law, horizon) for law in self._laws])
        clock, fired = _rows(cache.clocks, clocks, columns.FIRST_BRANCH, columns.END_BRANCH)
        clock = np.searchsorted(clocks, clock) if len(clocks) else clock
        racer, raced = _rows(nodes, live, columns.FIRST_MOVE, columns.END_RACE)
        source, move = np.append(racer, owner[clock]), np.append(raced, fired)
        rate = cache.weights[move]
        rate[len(raced) :] *= (speed * hazards[clock_laws.of_clock[clocks]])[clock]
        kept = (cache.moves[move, 0] >= 0) & (rate > 0)
        self.source, self.move, self.rate = source[kept], move[kept], rate[kept]
        self.target, self.impulse = cache.moves[self.move, 0], cache.gains[self.move, 1]
        self.vanishing = (self.flags & columns.VANISHING) != 0
        self.leaving = self.by_node(self.rate)
        # Where one clock runs alone, the stay has that clock's own law.
        alone = (np.bincount(owner, minlength=self.size)[owner] == 1) & (speed == 1)
        alone &= cache.rates[owner, 1] == 0
        self._stay_law = np.full(self.size, -1)
        self._stay_law[owner[alone]] = clock_laws.of_clock[clocks[alone]]

    def by_node(self, by_edge: Floats) -> Floats:
        return np.bincount(self.source, by_edge, self.size).astype(np.float64)

    def chances(self, discount: Floats | float) -> tuple[Floats, Floats]:
        """Of each edge, and of each node's being cut short at the rate `discount`."""
        cut = np.where(self.vanishing, 0.0, discount) + (self.leaving + 1) / HUGE
        total = self.leaving + cut
        return self.rate / total[self.source], cut / total

    def stay_moments(self, order: int, discount: Floats | float) -> list[Floats]:
        """[0 to order][node]"""
        mean = np.where(self.vanishing | self.ended, 0.0, 1 / (self.leaving + discount + 1 / HUGE))
        moments, factorial = [np.ones(self.size)], 1.0
        for k in range(1, order + 1):
            factorial *= k
            own = np.array([*(law.moment(k) if law else 0.0 for law in self._laws), 0.0])
            stated = np.minimum(own[self._stay_law], 1 / np.float64(discount) ** k)
            moments.append(np.minimum(np.maximum(factorial * mean**k, stated * (mean > 0)), HUGE))
        return moments

    def solver(self, inside: Bools, discount: Floats | float) -> "Excursions":
        chance, cut = self.chances(discount)
        return Excursions(self, inside, chance, cut)


class Excursions:
    """What a path earns from each node until it leaves the nodes `inside`."""

    def __init__(self, chain: Surrogate, inside: Bools, chance: Floats, cut: Floats) -> None:
        self.chance, self.converged = chance, True
        self._nodes, self._size = np.flatnonzero(inside), chain.size
        count, own = len(self._nodes), inside[chain.source]
        row = np.where(inside, np.cumsum(inside) - 1, count)
        sources = np.append(row[chain.source[own]], np.arange(count))
        targets = np.append(row[chain.target[own]], np.full(count, count))
        weights = np.append(chance[own], cut[inside])
        self._solve: Callable[[Floats], Floats]
        if plan := cheap_plan(digraph(count + 1, sources, targets)):
            # With no subtraction, so that a trap is found however deep it lies.
            factors = Elimination(plan, Wide.of(np.maximum(weights, 1 / HUGE)[:, None]))
            self._solve = lambda earned: factors.expectation(Wide.of(earned[:, None])).part()[:, 0]
        else:
            self._solve = lambda earned: self._sweep(sources, targets, weights, earned)

    def total(self, per_visit: Floats) -> Floats:
        """[node], 0 outside. Too small if the chain was too large for it to have `converged`."""
        earned = np.append(np.minimum(np.nan_to_num(per_visit[self._nodes], nan=HUGE), HUGE), 0.0)
        total = np.zeros(self._size)
        total[self._nodes] = np.minimum(self._solve(earned)[:-1], HUGE)
        return total

    def _sweep(self, sources: Ints, targets: Ints, weights: Floats, earned: Floats) -> Floats:
        from scipy.sparse import csr_array

        step = csr_array((weights, (sources, targets)), shape=(len(earned),) * 2)
        total, term = earned.copy(), earned
        for sweep in range(1, int(_SWEEP_OPERATIONS / len(weights)) + 2):
            checkpoint()
            term = step @ term
            total += term
            if (sweep * term <= _SWEEP_TOLERANCE * total).all():
                return total
        self.converged = False
        return total


def _rows(table: Ints, chosen: Ints, first: int, end: int) -> tuple[Ints, Ints]:
    """Each position between two columns of the chosen rows, after the row that it belongs to."""
    counts = table[chosen, end] - table[chosen, first]
    shift = table[chosen, first] - (np.cumsum(counts) - counts)
    return np.repeat(chosen, counts), np.arange(counts.sum()) + np.repeat(shift, counts)


def _hazard(law: Distribution | None, horizon: float) -> float:
    """The mean rate of ending: over the horizon if that is short, else over the whole delay."""
    if law is None:
        return 0.0
    mean = law.moment(1)
    if horizon < mean and (ended := float(law.cdf(np.array(horizon)))) < 0.5:
        return ended / horizon if ended else 0.0
    typical = mean if mean < np.inf else float(law.quantile(np.array(0.5)))
    return 1 / max(typical, 1e-100)
