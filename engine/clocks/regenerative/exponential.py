"""exp(Q t) of a small chain at many times, with every entry accurate to its own size.

With q t = n + s, it is the uniformization series at s < 1 times the nth power of that at 1. The
power is put together from the digits of n. Nothing is subtracted. What leaves the chain is kept
in an extra state, so rows sum to 1; restoring that after each product stops the doubling of
rounding errors that otherwise ruins a stiff chain.
"""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints

_RADIX = 8
# The series runs this far past the longest path, which beyond _LONGEST_PATH steps weighs 1e-200.
_SPARE_TERMS, _LONGEST_PATH = 18, 120


def _stochastic(matrices: Floats) -> Floats:
    return matrices / matrices.sum(axis=-1, keepdims=True)


class Exponential:
    def __init__(self, rates: Floats, leaving: Floats) -> None:
        """`rates` is [state, state] with a zero diagonal; `leaving` are rates out of the chain."""
        self.size = size = len(leaving)
        outflow = rates.sum(axis=1) + leaving
        self.decay, self.pace = outflow[0], 1.25 * outflow.max()
        if size == 1:
            return
        step = np.diag(np.append(1 - outflow / self.pace, 1.0))
        step[:size] += np.hstack([rates, leaving[:, None]]) / self.pace
        powers, seen, spare = [np.eye(size + 1)], 0, _SPARE_TERMS
        while spare and len(powers) < _LONGEST_PATH + _SPARE_TERMS:
            powers.append(powers[-1] @ step)
            reached = int(np.count_nonzero(powers[-1]))
            seen, spare = max(seen, reached), spare - (reached <= seen)
        self.powers = np.array(powers)
        self.unit = _stochastic(self._series(np.ones(1))[0])
        self.ladder: list[Floats] = []

    def at(self, times: Floats, rows: Ints) -> Floats:
        """[*times.shape, row, state]"""
        if self.size == 1:
            return np.exp(-self.decay * times)[..., None, None]
        scaled, place = np.unique(self.pace * times, return_inverse=True)
        whole = np.floor(scaled)
        counts, which = np.unique(whole, return_inverse=True)
        found = self._power(counts, rows, 0)[which] @ self._series(scaled - whole)[..., :-1]
        return found[place.reshape(times.shape)]

    def _series(self, means: Floats) -> Floats:
        ratios = means[:, None] / np.maximum(np.arange(len(self.powers)), 1)
        ratios[:, 0] = np.exp(-means)
        return np.tensordot(np.cumprod(ratios, axis=1), self.powers, 1)

    def _power(self, counts: Floats, rows: Ints, rung: int) -> Floats:
        """Rows of the unit step to the powers counts * RADIX^rung."""
        if rung == len(self.ladder):
            base = _stochastic(self.ladder[-1][-1] @ self.ladder[-1][1]) if rung else self.unit
            steps = [self.powers[0], base]
            while len(steps) < _RADIX:
                steps.append(_stochastic(steps[-1] @ base))
            self.ladder.append(np.array(steps))
        upper, digits = np.divmod(counts, _RADIX)
        if not upper.any():
            return self.ladder[rung][:, rows][digits.astype(np.int64)]
        distinct, which = np.unique(upper, return_inverse=True)
        return self._power(distinct, rows, rung + 1)[which] @ self.ladder[rung][digits.astype(int)]
