"""The tail of a delay beyond the longest that a sample has seen."""

import math

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.base import Distribution

_TELLING_ORDER = 16
_SURVIVORS = 3.0  # may be expected where none was seen
_STEP = 0.05  # in the logarithm of time


def tail_moments(
    law: Distribution, draws: float, longest: float, horizon: float, order: int
) -> Floats:
    """[0 to order] E[min(X, horizon)^k - longest^k; X > longest, and the clock runs that long].

    If many longer delays were drawn and none ran out, something cuts them short. The chance of
    escaping that is taken to go on falling as a power of time, as it has since the median. That
    errs upward for every family but Pareto's, for which it is right.
    """
    moments = np.zeros(order + 1)
    with np.errstate(all="ignore"):
        end = min(horizon, law.support()[1], 1e300)
        if not 0 < longest < end or _norm(law) <= longest:
            return moments
        logs = np.linspace(
            math.log(longest), math.log(end), int(math.log(end / longest) / _STEP) + 2
        )
        tail = law.tail(np.exp(logs))
        survival = min(1.0, _SURVIVORS / max(draws * tail[0], 1e-300))
        since = math.log(longest / max(float(law.quantile(np.array(0.5))), 1e-300))
        decay = -math.log(survival) / max(since, 1.0)
        chance = np.log(survival * tail) - decay * (logs - logs[0])
        for k in range(1, order + 1):
            moments[k] = k * np.trapezoid(np.exp(k * logs + chance), logs)
    return moments


def _norm(law: Distribution) -> float:
    """A sample that reaches this has seen all of the tail that weighs."""
    try:
        return float(law.moment(_TELLING_ORDER) ** (1 / _TELLING_ORDER))
    except OverflowError:
        return math.inf
