"""What is left of a clock X that has run over rate events Q for some time.

Started at unit rate, such clocks are found in each state, with x still to run, at the density
R(x) = E[exp(Q (X - x)); X >= x]. It is built from the far end, a panel at a time.
"""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.panels import RULE, Panels, nodes_between
from sojourn.engine.numerics.matrix_exponential import Exponential

_CELLS_AT_ONCE = 2_000_000


class Remaining:
    def __init__(self, rates: Floats, leaving: Floats, density: Panels, atoms: Floats) -> None:
        """`rates` and `leaving` are as for `Exponential`; `atoms` is [2, atom]."""
        self._exponential, self._density = Exponential(rates, leaving), density
        self._states = np.arange(len(leaving))
        self.fastest = float((rates.sum(axis=1) + leaving).max())
        self.edges = np.unique(np.concatenate([[0.0], density.edges, atoms[0]]))
        masses = np.zeros(len(self.edges))
        masses[np.searchsorted(self.edges, atoms[0])] = atoms[1]
        self.at_edges = masses[:, None, None] * np.eye(len(leaving))
        """[edge, state where it began, state] R there."""
        within = self._within(self.edges[:-1], self.edges[1:])
        across = self.occupied(np.diff(self.edges))
        for panel in reversed(range(len(within))):
            self.at_edges[panel] += within[panel] + self.at_edges[panel + 1] @ across[panel]

    def occupied(self, times: Floats) -> Floats:
        """[..., state, state] exp(Q t)"""
        if not self.fastest:
            return np.ones((*times.shape, 1, 1)) * np.eye(len(self._states))
        return self._exponential.at(times, self._states)

    def at(self, x: Floats, starting: Floats) -> Floats:
        """[x, state] for x within the edges, when clocks start in each state at these rates."""
        end = np.minimum(np.searchsorted(self.edges, x), len(self.edges) - 1)
        onward = self.at_edges[end] @ self.occupied(np.maximum(self.edges[end] - x, 0.0))
        return starting @ (onward + self._within(x, self.edges[end]))

    def _within(self, lows: Floats, highs: Floats) -> Floats:
        """The density's part of R, over pieces that double in length as the fast modes die."""
        size = len(self._states)
        total, widths = np.zeros((len(lows), size, size)), highs - lows
        low, high = 0.0, 4 / self.fastest if self.fastest else np.inf
        while self._density.mass and len(some := np.flatnonzero(widths > low)):
            for part in np.array_split(some, 1 + len(some) * 20 * size**2 // _CELLS_AT_ONCE):
                checkpoint()
                ends = np.minimum(widths[part], high)
                times = nodes_between(np.full(len(part), low), ends)
                masses = self._density.density(lows[part, None] + times) * RULE.weights
                masses *= (ends - low)[:, None]
                total[part] += np.einsum("pn,pnij->pij", masses, self.occupied(times))
            low, high = high, 2 * high
        return total
