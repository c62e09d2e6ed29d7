"""A pass over a large chain or a long horizon at one point, forward from the initial state.

It skips the states that hold too little probability, and counts what that loses. Active states
stay active, so a path is dropped from a higher column only if it is dropped from column 0, and
the lost probability bounds the loss of every moment as the Poisson tail does.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.markov.uniformization.series import Probe, Reading, Series
from sojourn.engine.markov.uniformization.settling import Forecast, absorbing_rows, forecast
from sojourn.engine.markov.uniformization.stepper import Stepper
from sojourn.engine.numerics.poisson import poisson_weights
from sojourn.engine.numerics.rounding import compounded, gamma

_LEAST_SAVING = 512
"""A test for settling costs some ten steps, so it is not made with fewer than these to go."""


class _Mixture:
    """The Poisson mixture of one probe's outputs at each of its times, as the steps arrive."""

    def __init__(self, probe: Probe, rate: float, steps: Floats) -> None:
        self.averaged, self.neglect = probe.averaged, math.ldexp(1.0, -int(probe.bits[0]))
        self.means, self.last = probe.times[:, 0] * rate, steps[:, 0]
        # P[N < mean - x] <= exp(-x^2 / (2 mean))
        below = np.sqrt(-2.01 * math.log(self.neglect) * self.means)
        self.first = np.maximum(np.floor(self.means - below), 0)
        self.windows: dict[int, Floats] = {}
        self.weight_error = np.zeros(len(self.means))
        self.values = np.zeros((len(self.means), probe.outputs))
        self.total = np.zeros(probe.outputs)
        self.taken = 0

    def add(self, outputs: Floats) -> None:
        """Count the next [step, output]."""
        begin, end = self.taken, self.taken + len(outputs)
        self.taken = end
        if self.averaged:
            totals = self.total + np.cumsum(outputs, axis=0)
            self.total = totals[-1]
            outputs = totals / np.arange(begin + 1, end + 1)[:, np.newaxis]
        for time in np.flatnonzero((self.first < end) & (self.last >= begin)).tolist():
            first = int(self.first[time])
            weights = self._window(time)[max(begin - first, 0) : end - first]
            met = outputs[max(first - begin, 0) :][: len(weights)]
            self.values[time] += np.einsum("k,ko->o", weights, met)
            if self.last[time] < end:
                del self.windows[time]

    def settle(self, forecast: Forecast) -> None:
        """Add the forecast outputs of all the remaining steps."""
        for time in np.flatnonzero(self.last >= self.taken).tolist():
            first = int(self.first[time])
            if forecast.constant and first >= self.taken:
                limit, share = forecast.fading + forecast.kept, self.taken / self.means[time]
                self.values[time] = limit
                if self.averaged:
                    self.values[time] = self.total / self.means[time] + (1 - share) * limit
                continue
            checkpoint()
            weights = self._window(time)[max(self.taken - first, 0) :]
            del self.windows[time]
            further = max(first - self.taken, 0) + np.arange(1.0, len(weights) + 1)
            if self.averaged:
                weights = weights / (self.taken + further)
                self.values[time] += weights.sum() * self.total
            self.values[time] += forecast.mix(weights, further, self.averaged)

    def _window(self, time: int) -> Floats:
        """The weights of the steps from `first` to `last`."""
        if time not in self.windows:
            mean, first, last = self.means[time], int(self.first[time]), int(self.last[time])
            start, weights, self.weight_error[time] = poisson_weights(mean, self.neglect)
            further = weights[-1] * np.cumprod(mean / np.arange(start + len(weights), last + 1))
            # Each further weight: a quotient, a product, two roundings in the mean, and its sum.
            self.weight_error[time] += gamma(5 * len(further))
            window = np.concatenate([np.zeros(max(start - first, 0)), weights, further])
            self.windows[time] = window[max(first - start, 0) :][: last - first + 1]
        return self.windows[time]


def run_forward(series: Series) -> list[Reading]:
    stepper, probes = Stepper(series), series.probes
    rate, end = float(series.rate[0]), int(series.longest[0]) + 1
    mixtures = [_Mixture(p, rate, steps) for p, steps in zip(probes, series.steps, strict=True)]
    bits, drift = max(probe.bits[0] for probe in probes), min(probe.drift for probe in probes)
    strictest = replace(probes[0], bits=np.array([bits]), drift=drift)
    absorbing = functools.cache(lambda: absorbing_rows(stepper))
    lost, settled = 0.0, None
    while stepper.taken < end and settled is None and stepper.seconds < series.patience:
        steps = min(end - stepper.taken, max(64, stepper.taken // 8))
        record = stepper.advance(steps, math.ldexp(0.25, -int(bits)) / end)
        lost += record[:, -1].sum()
        for mixture, outputs in zip(mixtures, stepper.outputs, strict=True):
            mixture.add(record[:, outputs])
        remaining = end - stepper.taken
        if series.columns == 1 and remaining > _LEAST_SAVING:
            settled = forecast(stepper, absorbing(), record[-1, -1], remaining, strictest)

    readings, lost = [], lost + (0.0 if settled is None else settled.lost)
    for mixture, outputs in zip(mixtures, stepper.outputs, strict=True):
        # A step also rounds two running totals and the time that it stands for.
        each_step = stepper.step_rounding + gamma(4)
        error = np.minimum(mixture.last, stepper.taken) * each_step + stepper.rounding
        if settled is not None:
            mixture.settle(settled.select(outputs))
            error += settled.relative_error * (mixture.last >= stepper.taken)
        else:
            mixture.values[mixture.last >= stepper.taken] = np.nan
        error += mixture.weight_error
        rounding = compounded(error)
        neglected = (2 * mixture.neglect + lost) * (1 + rounding) * (mixture.last > 0)
        values = mixture.values[..., np.newaxis]
        readings.append(Reading(values, rounding[:, np.newaxis], neglected[:, np.newaxis]))
    return readings
