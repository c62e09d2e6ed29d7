"""Half-widths of 99% confidence intervals."""

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats

Z = 2.5758293035489004


def mean_half_width(variance: Floats, reach: Floats, count: Floats | int) -> Floats:
    """Wilson's score interval, carried over to a variable that strays `reach` from its mean.

    For a proportion it is close to the wider side of Wilson's own. It tends to the normal interval
    as the sample grows, and is Z^2 reach / count when nothing has varied, which covers an event
    that was never seen.
    """
    skew = Z * reach / (2 * count)
    return Z * (np.sqrt(np.maximum(variance, 0) / count + skew * skew) + skew)


def proportion(hits: Floats, count: Floats | int) -> tuple[Floats, Floats]:
    share = hits / count
    return share, mean_half_width(share * (1 - share), np.abs(1 - 2 * share), count)


def quantile(ordered: Floats, probability: float) -> tuple[float, float]:
    """The order statistic, and its distance to the farther of two that enclose the quantile."""
    from scipy.special import bdtr, bdtrik

    count = len(ordered)
    value = float(ordered[min(max(int(np.ceil(count * probability)), 1), count) - 1])
    if not 0 < probability < 1:
        return value, 0.0 if np.isinf(value) else np.inf
    # The number of outcomes below the quantile is binomial; each end may fail with chance 0.005.
    unseen = bdtr(0, count, probability) > 0.005 or bdtr(0, count, 1 - probability) > 0.005
    if unseen:
        return (np.nan if np.isinf(value) else value), np.inf
    below, above = (int(bdtrik(0.005, count, p)) for p in (probability, 1 - probability))
    low, high = float(ordered[below]), float(ordered[count - 1 - above])
    if np.isinf(value):
        return (value, 0.0) if low == high else (np.nan, np.inf)
    return value, max(high - value, value - low) + 16 * ROUNDOFF * abs(value)
