"""Solving -A(s) x = b on the live states, for many s at once.

The systems of all nodes are the blocks of one sparse matrix. In a stiff chain its diagonal has
already lost the slow rates to rounding, so solutions are refined against a residual written in
differences x(i) - x(j), where they survive. The last correction is the error.
"""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Complexes, Floats
from sojourn.engine.linalg.sparse_lu import SingularError, SparseLU
from sojourn.engine.markov.laplace.chain import RewardChain

_ENTRIES_AT_ONCE = 1 << 17


def seconds_per_node(states: int, transitions: int) -> float:
    return 3e-7 * (states + transitions) * (1 + np.sqrt(states) / 20)


def in_blocks(
    chain: RewardChain, s: Complexes, evaluate: Callable[[Complexes], tuple[Complexes, Floats]]
) -> tuple[Complexes, Floats]:
    size = max(1, _ENTRIES_AT_ONCE // (chain.states + len(chain.rate)))
    values, errors = zip(*(evaluate(s[i : i + size]) for i in range(0, len(s), size)), strict=True)
    return np.concatenate(values), np.concatenate(errors)


class Resolvent:
    """Vectors are [node, state], over all states. A node whose matrix is singular gives NaN."""

    def __init__(self, chain: RewardChain, live: Bools, s: Complexes) -> None:
        from scipy.sparse import csc_array

        self.chain, self.live = chain, live
        self.rates = chain.tilted_rates(s) * (chain.source != chain.target)
        self.loss = chain.loss(s)
        looping = chain.source == chain.target
        tilted_away = -chain.rate * np.expm1(-s[:, None] * chain.impulse)
        leaving = np.where(looping, tilted_away, chain.rate)
        # Where the tilt magnifies a rate, the differences would cancel against the loss.
        self.by_difference = np.abs(self.rates) <= 2 * chain.rate
        self.drain = s[:, None] * chain.reward + chain.by_source(
            np.where(self.by_difference, tilted_away, chain.rate)
        )
        diagonal = np.where(live, chain.by_source(leaving) + s[:, None] * chain.reward, 1.0)
        inner = live[chain.source] & live[chain.target]
        own, first = np.arange(chain.states), chain.states * np.arange(len(s))[:, None]
        rows, columns = (first + np.append(own, end[inner]) for end in (chain.source, chain.target))
        entries = np.hstack([diagonal, -self.rates[:, inner]])
        self.usable = np.isfinite(entries).all(axis=1)
        entries[~self.usable] = np.arange(entries.shape[1]) < chain.states
        matrix = csc_array((entries.ravel(), (rows.ravel(), columns.ravel())))
        try:
            self.factors: SparseLU | None = SparseLU(matrix)
        except SingularError:
            self.factors = None

    def solve(self, sources: Complexes, outside: Floats | float) -> tuple[Complexes, Floats]:
        """x, which is `outside` off the live states, and the relative error [node] of initial x."""
        chain, live = self.chain, self.live
        x = np.zeros(self.loss.shape, np.complex128) + np.where(live, 0.0, outside)
        if self.factors is None:
            return x + np.nan, np.full(len(x), np.inf)

        def residual(x: Complexes) -> Complexes:
            steps = x[:, chain.target] - self.by_difference * x[:, chain.source]
            flows = chain.by_source(self.rates * steps)
            return np.where(live & self.usable[:, None], sources + flows - self.drain * x, 0.0)

        for correction in self.factors.refine(x, residual):
            change = np.abs(correction) @ chain.initial / (np.abs(x) @ chain.initial + 1e-300)
            if not (change > 4 * ROUNDOFF).any():
                break
        x[~self.usable] = np.nan
        # The last correction estimates the error only if the refinement has converged.
        return x, np.where(change < 1e-6, 4 * change + 4 * ROUNDOFF, np.inf)
