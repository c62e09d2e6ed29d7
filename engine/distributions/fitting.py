"""Maximum likelihood for lives that are censored on the right, and the Kaplan-Meier curve.

SciPy finds the maximum to a few digits. Newton's method on the score then takes it to rounding.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.families import ARGUMENTS, make_distribution

FITTED_FAMILIES = ("exponential", "weibull", "lognormal", "gamma", "normal")
Z_95 = 1.959963984540054

_SIGNED = ("mu", "mean")
_MOST_REPEATED = 2000
_CENTRAL_DIFFERENCE = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}


@dataclass(frozen=True, eq=False)
class Records:
    """Positive times in ascending order; at a tie, failures come first."""

    times: Floats
    failed: Bools
    counts: Floats

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def units(self) -> int:
        return int(self.counts.sum())

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The times of failure, and the share that survives each."""
        at_risk = np.cumsum(self.counts[::-1])[::-1]
        survival = np.cumprod(1 - self.failed * self.counts / at_risk)[self.failed]
        times = self.times[self.failed]
        last = np.append(times[1:] > times[:-1], True)
        return times[last], survival[last]


@dataclass(frozen=True, eq=False)
class Fit:
    family: str
    records: Records
    centre: Floats
    """The arguments; for those that must be positive, their logarithms."""
    covariance: Floats
    """Of `centre`: the inverse of the observed information."""

    @property
    def names(self) -> tuple[str, ...]:
        return ARGUMENTS[self.family]

    @property
    def arguments(self) -> list[float]:
        return [float(self.argument(at, np.zeros(1))[0]) for at in range(len(self.names))]

    @property
    def law(self) -> Distribution:
        return make_distribution(self.family, tuple(self.arguments))

    @property
    def correlation(self) -> float:
        """Of the first argument with the last."""
        return float(self.covariance[0, -1] / np.sqrt(self.covariance.diagonal()[[0, -1]]).prod())

    def argument(self, at: int, deviations: Floats) -> Floats:
        """One argument, so many standard errors from its estimate."""
        moved = self.centre[at] + math.sqrt(self.covariance[at, at]) * deviations
        return moved if self.names[at] in _SIGNED else np.exp(moved)

    def interval(self, at: int) -> list[float]:
        """Wald's, at 95%."""
        return list(map(float, self.argument(at, np.array([-Z_95, Z_95]))))


def fit_family(family: str, records: Records) -> Fit:
    """Raises ValueError if the likelihood has no maximum that can be found."""
    if family == "exponential":
        rate = records.failures / math.fsum(records.times * records.counts)
        return Fit(family, records, np.log([rate]), np.array([[1 / records.failures]]))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of trial steps; the result is checked
        score = partial(_gamma_score if family == "gamma" else partial(_score, family), records)
        centre, information = _polished(family, score, _rough(family, records))
    return Fit(family, records, centre, np.linalg.inv(information).astype(np.float64))


def _rough(family: str, records: Records) -> Floats:
    from scipy import stats  # slow to load

    # CensoredData has no weights. Failures and survivors are thinned apart, so that a few failures
    # in a large fleet stay; this is only where Newton's method starts.
    unit = float(np.average(records.times, weights=records.counts))
    failed, running = (_thinned(records, own) / unit for own in (records.failed, ~records.failed))
    data = stats.CensoredData(uncensored=failed, right=running)
    if family == "normal":
        mean, sd = stats.norm.fit(data, loc=1, scale=1)
        return np.array([mean * unit, math.log(sd * unit)])
    law = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "gamma": stats.gamma}[family]
    shape, _, scale = law.fit(data, 1, floc=0, scale=1)
    shape, scale = math.log(shape), math.log(scale * unit)
    orders = {"weibull": (shape, scale), "lognormal": (scale, shape), "gamma": (shape, -scale)}
    return np.array(orders[family])


def _thinned(records: Records, chosen: Bools) -> Floats:
    ends = np.cumsum(records.counts[chosen])
    if not len(ends):
        return ends
    ranks = np.linspace(1, ends[-1], min(int(ends[-1]), _MOST_REPEATED))
    return records.times[chosen][np.searchsorted(ends, ranks.round())]


def _polished(
    family: str, score: Callable[[Floats], Floats], centre: Floats
) -> tuple[Floats, Floats]:
    """The root of the score, and the observed information there."""
    previous = math.inf
    for _ in range(300):
        units = _units(family, centre)
        slopes = [score(centre - step) - score(centre + step) for step in np.diag(1e-5 * units)]
        scaled = np.array(slopes) * units / 2e-5
        scaled = (scaled + scaled.T) / 2
        if not np.isfinite(scaled).all():
            break
        curvatures, axes = np.linalg.eigh(scaled)
        step = axes @ (axes.T @ (score(centre) * units) / np.abs(curvatures))  # always uphill
        size = float(np.abs(step).max())
        if previous / 2 <= size < 1e-8 and curvatures[0] > 0:
            return centre, scaled / np.outer(units, units)
        centre, previous = centre + units * step / max(1, 2 * size), size
    raise ValueError(f"the likelihood of {family} has no maximum that can be found")


def _units(family: str, centre: Floats) -> Floats:
    """Changes of the two arguments that matter about equally."""
    if family == "gamma":
        return np.ones(2)
    return np.exp([0, -centre[0]] if family == "weibull" else [centre[1], 0])


def _score(family: str, records: Records, centre: Floats) -> Floats:
    """For the families in which the time, or its logarithm, has a location and a spread."""
    from scipy.special import erfcx

    times = records.times if family == "normal" else np.log(records.times)
    location, log_spread = (centre[1], -centre[0]) if family == "weibull" else centre
    z = (times - location) / np.exp(log_spread)
    if family == "weibull":
        pull = np.exp(z) - records.failed
    else:
        pull = np.where(records.failed, z, math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2)))
    by_location = (records.counts * pull).sum() / np.exp(log_spread)
    by_spread = (records.counts * (pull * z - records.failed)).sum()
    return np.array([-by_spread, by_location] if family == "weibull" else [by_location, by_spread])


def _gamma_score(records: Records, centre: Floats) -> Floats:
    from scipy.special import digamma, gammainc, gammaincc, gammaln

    shape, x = np.exp(centre[0]), records.times * np.exp(centre[1])

    def log_tail(shape: float) -> Floats:
        below = gammainc(shape, x)
        return np.asarray(np.where(below < 0.5, np.log1p(-below), np.log(gammaincc(shape, x))))

    step = 0.005 / np.sqrt(1 + shape)  # SciPy has no derivative of the tail by the shape
    tail_by_shape = sum(
        weight / step * (log_tail(shape * np.exp(k * step)) - log_tail(shape * np.exp(-k * step)))
        for k, weight in _CENTRAL_DIFFERENCE.items()
    )
    tail_by_rate = -np.exp(shape * np.log(x) - x - gammaln(shape) - log_tail(shape))
    by_shape = np.where(records.failed, shape * (np.log(x) - digamma(shape)), tail_by_shape)
    by_rate = np.where(records.failed, shape - x, tail_by_rate)
    return np.array([(records.counts * by_shape).sum(), (records.counts * by_rate).sum()])
