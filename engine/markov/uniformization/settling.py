"""Proving that a forward pass has settled, into a steady state or a steady decay.

"The vector stopped changing" proves nothing; this does. Let the forecast z(j) be x times decay^j on
the states that can be left, while each absorbing state gains the same share of them as in the last
step. Suppose |x P - z(1)| <= d z(1) + a entrywise. P has no negative entry, so by induction

    |x P^j - z(j)| <= ((1 + d)^j - 1) z(j) + b,    with sum(b) <= j (1 + d)^j sum(a).
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.markov.uniformization.series import Probe
from sojourn.engine.markov.uniformization.stepper import Stepper
from sojourn.engine.process.structure import spans


@dataclass(frozen=True, eq=False)
class Forecast:
    """The outputs j steps after the last that was read: fading decay^j + kept + gained G(j),

    where decay = 1 - `loss` and G(j) = 1 + decay + ... + decay^(j - 1).
    """

    loss: float
    fading: Floats
    kept: Floats
    gained: Floats
    relative_error: float
    lost: float

    @property
    def constant(self) -> bool:
        return self.loss == 0 and not self.gained.any()

    def select(self, outputs: Ints) -> "Forecast":
        parts = (self.fading[outputs], self.kept[outputs], self.gained[outputs])
        return Forecast(self.loss, *parts, self.relative_error, self.lost)

    def mix(self, weights: Floats, j: Floats, cumulative: bool) -> Floats:
        """The weighted sum of the outputs at the steps `j`, or of their sums over steps 1 to j."""
        loss, exponent = self.loss, j * math.log1p(-self.loss)
        gains = -np.expm1(exponent) / loss if loss else j
        if cumulative:
            factors = ((1 - loss) * gains, j, _summed_gains(j, loss, gains))
        else:
            factors = (np.exp(exponent), np.ones(len(j)), gains)
        fading, kept, gained = ((weights * factor).sum() for factor in factors)
        return fading * self.fading + kept * self.kept + gained * self.gained


def _summed_gains(j: Floats, loss: float, gains: Floats) -> Floats:
    """G(1) + ... + G(j). Where the closed form cancels, the sum of C(j + 1, n + 2) (-loss)^n."""
    near = j * loss < 1
    series, short = np.ones(np.count_nonzero(near)), j[near]
    for n in range(20 if loss else 0, 0, -1):
        series = 1 - series * loss * (short - n) / (n + 2)
    sums = np.empty(len(j))
    sums[near] = series * short * (short + 1) / 2
    sums[~near] = (j[~near] - (1 - loss) * gains[~near]) / loss
    return sums


def absorbing_rows(stepper: Stepper) -> Ints:
    graph, rows = stepper.graph, np.flatnonzero(stepper.step.diagonal == 1)
    states = stepper.slices.state[rows]
    owner, edges = spans(graph.row_start, states)
    return np.delete(rows, owner[graph.target[edges] != states[owner]])


def forecast(
    stepper: Stepper, absorbing: Ints, leaked: float, remaining: int, probe: Probe
) -> Forecast | None:
    """A forecast of `remaining` steps that is accurate enough for `probe`, if there is one yet.

    `leaked` is what the last step lost. The pass has a single column.
    """
    before, after = (stepper.column(0, back)[: stepper.live_rows] for back in (1, 0))
    absorbing = absorbing[absorbing < len(before)]
    rounding = 1.01 * stepper.step_rounding + 4 * ROUNDOFF
    drift = min(probe.drift, max(probe.preferred_drift, 8 * rounding * remaining))
    fading, kept, decay = before.copy(), np.zeros(len(before)), 1.0
    fading[absorbing], kept[absorbing] = 0.0, before[absorbing]
    if len(absorbing) and (mass := fading.sum()) > 0:
        decay = min(max(np.delete(after, absorbing).sum() / mass, 0.5), 1.0)

    expected = decay * fading
    expected[absorbing] = after[absorbing]
    excess = np.abs(after - expected)
    excess *= 1 + 2 * rounding
    excess -= (drift / remaining * (1 - 4 * ROUNDOFF) - rounding) * expected
    lost = remaining * (1.01 * (leaked + np.maximum(excess, 0, out=excess).sum()) + 1e-305)
    if not lost <= math.ldexp(0.5, -int(probe.bits[0])):
        return None
    gained = np.zeros(len(before))
    gained[absorbing] = after[absorbing] - before[absorbing]
    evaluation = (4 * min(remaining * (1 - decay), 750) + 128) * ROUNDOFF
    fading, kept, gained = map(stepper.read, (fading, kept, gained))
    return Forecast(1 - decay, fading, kept, gained, drift + evaluation, lost)
