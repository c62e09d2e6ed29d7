"""The balance equations of an irreducible chain: for each state, what leaves less what arrives."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.numerics.double_double import PAIR_ROUNDOFF, add, fma, two_product, two_sum
from sojourn.engine.process.structure import group_by

LEAST_FLOW = 1e-250
UNDERFLOW = 1e-280
"""Allowed for in each balance: covers underflow, and the raising of rates below 1e-290."""


@dataclass(frozen=True, eq=False)
class Balance:
    """The map x -> x A, where A = -Q. Transitions are listed by target; none is a self-loop."""

    start: Ints
    source: Ints
    """Unsigned, so that indexing needs no test for a negative number."""
    rate: Floats
    out: Floats
    out_low: Floats
    """The total rate out of each state, as a double-double."""

    @staticmethod
    def of(states: int, sources: Ints, targets: Ints, rates: Floats) -> "Balance":
        start, order = group_by(targets, states)
        return Balance.by_target(start, sources[order], rates[order])

    @staticmethod
    def by_target(start: Ints, source: Ints, rate: Floats) -> "Balance":
        source = source.astype(np.uint32, copy=False)
        out, out_low = np.zeros((2, len(start) - 1))
        _add_rates(source, rate, out, out_low)
        return Balance(start.astype(np.uint32), source, rate, out, out_low)

    @property
    def states(self) -> int:
        return len(self.out)

    def targets(self) -> Ints:
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.start))

    def apply(self, x: Floats) -> Floats:
        result = np.empty_like(x)
        _apply(self.start, self.source, self.rate, self.out, x, result)
        return result

    def relax(self, x: Floats, right: Floats) -> None:
        """Gauss and Seidel's iteration on x A = right, forward and then backward, in place."""
        for backward in (False, True):
            _sweep(self.start, self.source, self.rate, self.out, x, right, backward)

    def smoothed(self, mass: Floats) -> Floats:
        """An estimate of the stationary distribution after one `relax`."""
        mass = mass.copy()
        self.relax(mass, np.zeros_like(mass))
        return self.normalised(mass)

    def normalised(self, mass: Floats) -> Floats:
        """Scaled to a total flow of 1, and raised to at least `LEAST_FLOW` in each state."""
        return np.maximum(mass / (mass @ self.out), LEAST_FLOW / self.out)

    def apply_exactly(self, high: Floats, low: Floats) -> tuple[Floats, Floats]:
        """(high + low) A with one rounding at the end, and a bound on the error before it."""
        result, size = np.empty((2, self.states))
        arrays = (self.start, self.source, self.rate, self.out, self.out_low)
        _apply_exactly(*arrays, high, low, result, size)
        return result, size * (4 * PAIR_ROUNDOFF * (len(self.source) + 2)) + UNDERFLOW


@kernel
def _add_rates(source: Ints, rate: Floats, out: Floats, out_low: Floats) -> None:
    for edge in range(len(source)):
        state = source[edge]
        out[state], out_low[state] = add(out[state], out_low[state], rate[edge], 0.0)


@kernel
def _apply(start: Ints, source: Ints, rate: Floats, out: Floats, x: Floats, result: Floats) -> None:
    for state in range(len(x)):
        arriving = 0.0
        for edge in range(start[state], start[state + 1]):
            arriving += x[source[edge]] * rate[edge]
        result[state] = x[state] * out[state] - arriving


@kernel
def _sweep(
    start: Ints, source: Ints, rate: Floats, out: Floats, x: Floats, right: Floats, backward: bool
) -> None:
    for step in range(len(x)):
        state = np.uint32(len(x) - 1 - step if backward else step)
        # Taken first, the slow division does not wait for the state before.
        stay = 1.0 / out[state]
        arriving = right[state]
        for edge in range(start[state], start[state + 1]):
            arriving += x[source[edge]] * rate[edge]
        x[state] = arriving * stay


@kernel
def _apply_exactly(
    start: Ints,
    source: Ints,
    rate: Floats,
    out: Floats,
    out_low: Floats,
    high: Floats,
    low: Floats,
    result: Floats,
    size: Floats,
) -> None:
    for state in range(len(high)):
        total, rest = two_product(high[state], out[state])
        rest += high[state] * out_low[state] + low[state] * out[state]
        magnitude = abs(total)
        for edge in range(start[state], start[state + 1]):
            flow, flow_low = two_product(high[source[edge]], rate[edge])
            flow_low = fma(low[source[edge]], rate[edge], flow_low)  # type: ignore[call-arg]
            total, carry = two_sum(total, -flow)
            total, rest = two_sum(total, rest + (carry - flow_low))
            magnitude += abs(flow)
        result[state] = total + rest
        size[state] = magnitude
