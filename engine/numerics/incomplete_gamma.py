"""The incomplete gamma ratios for large shapes, by Temme's uniform expansion.

SciPy uses that expansion only within 4.5 deviations of the mean. Further out it cuts a power
series short, which is 1e-5 off at a shape of 1e6 and 4% off at 1e7.

With x = a (1 + m) and eta^2 / 2 = m - log(1 + m), the upper ratio is proportional to the integral
from eta of exp(-a eta^2 / 2) eta / m. Integrating the Taylor series of eta / m by parts leaves a
normal tail and a power series in eta.
"""

import functools
import math
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import Floats

LARGE_SHAPE = 1e4
# From that shape on, the density underflows before |m| reaches this.
_WIDEST = 0.5
_TERMS = 26


def log_deficit(excess: Floats) -> Floats:
    """m - log(1 + m) without cancellation, for m within the range that a large shape needs."""
    m = np.clip(excess, -_WIDEST, _WIDEST)
    u = m / (2 + m)
    return m * u - 2 * u**3 * np.polyval(1 / np.arange(39.0, 2.0, -2.0), u * u)


def gamma_tails(shape: float, excess: Floats) -> tuple[Floats, Floats]:
    """P[X <= x] and P[X > x] at x = mean (1 + excess), for a shape of at least `LARGE_SHAPE`."""
    from scipy.special import erfcx

    deficit = log_deficit(excess)
    side = np.where(excess < 0, -1.0, 1.0)
    taylor, series = _taylor(), [0.0] * (_TERMS + 1)
    for k in range(_TERMS - 1, 0, -1):
        series[k - 1] = taylor[k] + (k + 1) * series[k + 1] / shape
    correction = np.polyval(series[::-1], side * np.sqrt(2 * deficit)) / (1 + series[1] / shape)
    scaled = erfcx(np.sqrt(shape * deficit)) / 2 + side * correction / math.sqrt(2 * np.pi * shape)
    smaller = np.exp(-shape * deficit) * scaled
    return np.where(side < 0, smaller, 1 - smaller), np.where(side < 0, 1 - smaller, smaller)


@functools.cache
def _taylor() -> list[float]:
    """The coefficients of eta / m. Those of m follow from m m' = eta (1 + m)."""
    m = [Fraction(0), Fraction(1)]
    for n in range(2, _TERMS + 1):
        m.append(m[n - 1] / (n + 1) - sum(m[k] * m[n + 1 - k] for k in range(2, n)) / Fraction(2))
    ratio = [Fraction(1)]
    for n in range(1, _TERMS):
        ratio.append(-sum((m[k + 1] * ratio[n - k] for k in range(1, n + 1)), Fraction(0)))
    return [float(term) for term in ratio]
