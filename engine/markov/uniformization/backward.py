"""Horizons too long to step through, where the chain mixes.

Run backward, u = P^k f. P is stochastic, so every later P^j u lies between the least and the
greatest entry of u, whatever the horizon. The pass stops when those two meet.
"""

import math
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.markov.uniformization.series import Probe, Reading, Series
from sojourn.engine.markov.uniformization.stepper import Stepper, step_seconds
from sojourn.engine.numerics.rounding import compounded, gamma

LEAST_STEPS = 1e8
"""Every time must be this far off. The pass takes at most half as many, so it ends before any of
the Poisson weights that count."""
MOST_SECONDS = 10.0
_ALWAYS_STEPS = 5000
_MOST_STEPS = 2e7


def run_backward(series: Series, probe: Probe) -> Reading | None:
    """The tables of one probe, for one point and one column; None if the chain does not settle."""
    means = probe.times[:, 0] * series.rate[0]
    values = np.empty((len(means), probe.outputs, 1))
    rounding = neglected = 0.0
    for output, (_, number) in enumerate(probe.products):
        table = probe.tables[number][:, 0]
        settled = _settle(replace(series, probes=(probe,)), table, probe)
        if settled is None:
            return None
        steps, total, limit, relative, absolute = settled
        share = steps / means if probe.averaged else np.zeros(len(means))
        values[:, output, 0] = total / steps * share + limit * (1 - share)
        rounding, neglected = max(rounding, relative), max(neglected, absolute)
    ones = np.ones((len(means), 1))
    return Reading(values, rounding * ones, (neglected + 1e-290) * ones)


def _settle(
    series: Series, table: Floats, probe: Probe
) -> tuple[int, float, float, float, float] | None:
    """The steps taken, the sum of their outputs, the limit, and the errors of a `Reading`."""
    stepper = Stepper(series, table)
    rows = stepper.slices.row[: len(table)]
    largest, neglect = float(np.abs(table).max()), math.ldexp(1.0, -int(probe.bits[0]))
    signed = table.min() < 0 < table.max()
    mass = math.fsum(series.process.initial[:, 0])
    seconds = max(MOST_SECONDS, _ALWAYS_STEPS * step_seconds(stepper.front.extent[2]))
    total, earlier = 0.0, math.inf
    while stepper.taken < _MOST_STEPS and stepper.seconds < min(seconds, series.patience):
        total += stepper.advance(max(64, stepper.taken // 8), 0.0)[:, 0].sum()
        entries = stepper.column(0)[rows]
        low, high = entries.min(), entries.max()
        limit, spread = (low + high) / 2, (high - low) / 2
        # One addition a step to the total, and at most eight operations from it to the answer.
        error = stepper.taken * (stepper.step_rounding + gamma(1)) + stepper.rounding
        rounding = float(compounded(error + gamma(8)))
        relative = max(probe.preferred_drift, rounding)
        if signed:  # cancellation leaves rounding relative to the table, not to the limit
            relative, absolute = probe.preferred_drift, 2 * rounding
        else:
            absolute = 0.0
        if spread <= relative * abs(limit) + (neglect + absolute) * largest:
            relative = (rounding + relative) * (1 + 2 * relative) * 1.01
            absolute = (neglect + 2 * absolute) * (1 + rounding) * 1.01
            return stepper.taken, total, limit * mass, relative, absolute
        if spread == earlier and stepper.taken > 64 * len(table):
            break  # several closed classes
        earlier = spread
    return None
