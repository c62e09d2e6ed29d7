"""Poisson probabilities with proven errors, for kernels and for Python.

Weights grow outward from the mode by w(k + 1) = w(k) mean / (k + 1) and are normalised by their
sum, as in Fox and Glynn (1988), so none underflows. Away from the mode the ratios only fall, so a
geometric series bounds what is cut off.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.compiled import kernel

LEAST_NEGLECT = 1e-290
"""A smaller `neglect` is raised to this, which keeps every weight a normal double."""


def poisson_reach(mean: Floats, neglect: Floats | float) -> Floats:
    """A count that a Poisson variable exceeds with probability at most `neglect`.

    Chernoff's exponent is convex in the count, so Newton's steps from Bernstein's bound stay valid.
    """
    exponent = -np.log(neglect)
    mean = np.clip(mean, 1e-300, 1e300)
    count = mean + exponent / 3 + np.sqrt(exponent**2 / 9 + 2 * mean * exponent)
    with np.errstate(all="ignore"):
        for _ in range(2):
            slope = np.log(count / mean)
            count = np.where(mean < 1e6, (count - mean + exponent) / slope, count)
    return np.ceil(count)


@kernel
def poisson_weights(mean: float, neglect: float) -> tuple[int, Floats, float]:
    """(first, weights, error), with weights[i] = P[N = first + i] (1 + d) and |d| <= error.

    The mass left out on each side is at most min(neglect, 2^-60). All of this holds for any true
    mean within two roundings of `mean`. There are O(sqrt(mean log(1 / neglect))) weights.
    """
    cut = 0.5 * min(max(neglect, LEAST_NEGLECT), 2.0**-60)
    mode = int(mean)
    last, weight = mode, 1.0
    while True:
        weight *= mean / (last + 1)
        if weight <= cut * (1.0 - mean / (last + 2)):
            break
        last += 1
    first, weight = mode, 1.0
    while first > 0:
        weight *= first / mean
        if weight <= cut * (1.0 - (first - 1) / mean):
            break
        first -= 1

    weights = np.empty(last - first + 1)
    weights[mode - first] = 1.0
    for k in range(mode, last):
        weights[k + 1 - first] = weights[k - first] * (mean / (k + 1))
    for k in range(mode, first, -1):
        weights[k - 1 - first] = weights[k - first] * (k / mean)
    total = 0.0
    for weight in weights:
        total += weight
    for i in range(len(weights)):
        weights[i] /= total
    # Each step from the mode rounds twice and inherits two roundings of the mean, in the weight
    # and again in the sum, which adds one rounding a term.
    reach = max(last - mode, mode - first)
    return first, weights, 1.01 * ROUNDOFF * (8 * reach + len(weights) + 1)


def mixed_poisson(means: Floats, shares: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For k = 0, 1, ...: P[N = k] and P[N > k], mixed over `means` by each row of `shares`.

    Each mean's probabilities below `LEAST_NEGLECT` are left out.
    """
    done, end = 0, 64
    while True:
        masses = _mix(means, shares, end)
        beyond = np.cumsum(masses[:0:-1], axis=0)[::-1]
        yield from zip(masses[done:end], beyond[done:], strict=True)
        done, end = end, 4 * end


@kernel
def _mix(means: Floats, shares: Floats, end: int) -> Floats:
    """[count, row], with the counts from `end` on taken together."""
    masses = np.zeros((end + 1, len(shares)))
    for i, mean in enumerate(means):
        # P[N <= mean - d sqrt(mean)] <= exp(-d^2 / 2), which is below LEAST_NEGLECT at d = 37.
        if mean > end + 37 * np.sqrt(min(mean, 1e300)):
            first, weights = end, np.ones(1)
        else:
            first, weights, _ = poisson_weights(mean, LEAST_NEGLECT)
        for k, weight in enumerate(weights):
            for row in range(len(shares)):
                masses[min(first + k, end), row] += shares[row, i] * weight
    return masses
