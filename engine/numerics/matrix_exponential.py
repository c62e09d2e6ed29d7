"""exp(Q t) of a small chain at many times, with every entry accurate to its own size.

With q t = n + s, it is the uniformization series at s < 1 times the nth power of that at 1. The
power is put together from the digits of n. Nothing is subtracted. What leaves the chain is kept
in an extra state, so rows sum to 1; restoring that after each product stops the doubling of
rounding errors that otherwise ruins a stiff chain. A triangular Q has its diagonal restored to the
exact exponentials instead (Al-Mohy and Higham, 2009), which is closer still in the far tail.
"""

from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints

_RADIX = 8
# The series runs this far past the longest path, which beyond _LONGEST_PATH steps weighs 1e-200.
_SPARE_TERMS, _LONGEST_PATH = 18, 120


class Exponential:
    def __init__(self, rates: Floats, leaving: Floats) -> None:
        """`rates` is [state, state] with a zero diagonal; `leaving` are rates out of the chain."""
        self._rates, self._leaving = rates, leaving
        self._outflow = rates.sum(axis=1) + leaving
        self._triangular = not np.tril(rates).any()
        # A power of two, so that q t is exact.
        self._uniformization_rate = 2.0 ** np.frexp(1.25 * self._outflow.max())[1]
        self._digit_powers: list[Floats] = []

    def at(self, times: Floats, rows: Ints) -> Floats:
        """[*times.shape, row, state]"""
        if len(self._leaving) == 1:
            return np.exp(-self._outflow[0] * times)[..., None, None]
        return self.with_exit(times, rows)[..., :-1]

    def with_exit(self, times: Floats, rows: Ints) -> Floats:
        """As `at`, with one more column: the probability of having left the chain."""
        scaled, place = np.unique(self._uniformization_rate * times, return_inverse=True)
        whole = np.floor(scaled)
        counts, which = np.unique(whole, return_inverse=True)
        found = self._power(counts, rows, 0)[which] @ self._series(scaled - whole)
        return found[place.reshape(times.shape)]

    @cached_property
    def _powers(self) -> Floats:
        """Those of the uniformized chain's transition matrix that the series needs."""
        step = np.diag(np.append(1 - self._outflow / self._uniformization_rate, 1.0))
        step[:-1] += np.column_stack([self._rates, self._leaving]) / self._uniformization_rate
        powers, seen, spare = [np.eye(len(step))], 0, _SPARE_TERMS
        while spare and len(powers) < _LONGEST_PATH + _SPARE_TERMS:
            powers.append(powers[-1] @ step)
            reached = int(np.count_nonzero(powers[-1]))
            seen, spare = max(seen, reached), spare - (reached <= seen)
        return np.array(powers)

    def _series(self, means: Floats) -> Floats:
        ratios = means[:, None] / np.maximum(np.arange(len(self._powers)), 1)
        ratios[:, 0] = np.exp(-means)
        return np.tensordot(np.cumprod(ratios, axis=1), self._powers, 1)

    def _restored(self, matrix: Floats, time: float) -> Floats:
        if not self._triangular:
            return matrix / matrix.sum(axis=1, keepdims=True)
        np.fill_diagonal(matrix, np.append(np.exp(-self._outflow * time), 1.0))
        return matrix

    def _power(self, counts: Floats, rows: Ints, place: int) -> Floats:
        """Rows of exp(Q / q) to the powers counts * RADIX^place."""
        known = self._digit_powers
        if place == len(known):
            base = known[-1][-1] @ known[-1][1] if place else self._series(np.ones(1))[0]
            time = float(_RADIX) ** place / self._uniformization_rate
            steps = [self._powers[0], self._restored(base, time)]
            while len(steps) < _RADIX:
                steps.append(self._restored(steps[-1] @ steps[1], len(steps) * time))
            known.append(np.array(steps))
        upper, digits = np.divmod(counts, _RADIX)
        if not upper.any():
            return known[place][:, rows][digits.astype(int)]
        distinct, which = np.unique(upper, return_inverse=True)
        return self._power(distinct, rows, place + 1)[which] @ known[place][digits.astype(int)]
