"""The moments of each step's duration, and how well they are known."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.continuous import (
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    Uniform,
    Weibull,
)
from sojourn.engine.distributions.discrete import Deterministic, Empirical
from sojourn.engine.distributions.mixture import Mixture
from sojourn.engine.distributions.sums import Sum
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.semimarkov.race import RaceLength

_RATIONAL = (Exponential, Gamma, Uniform, Pareto, Deterministic, Empirical)


@dataclass(frozen=True, eq=False)
class Precision:
    error: Floats
    """[point] relative, of every finite moment up to the order asked for. A variance is as close to
    that of a law whose values have moved by as much, relatively."""
    proven: Bools
    """[point] no quadrature or special function enters the moments or the probabilities."""


def precision(embedded: Embedded, order: int) -> Precision:
    errors = [max(_error(law, order) for law in laws) for laws in embedded.laws]
    rational = np.array([all(map(_is_rational, laws)) for laws in embedded.laws])
    return Precision(np.array(errors) + embedded.error, rational & ~embedded.raced)


def _is_rational(law: Distribution) -> bool:
    if isinstance(law, Mixture | Sum):
        return all(map(_is_rational, law.parts))
    return isinstance(law, _RATIONAL)


def _error(law: Distribution, order: int) -> float:
    """For the rational families, a count of the roundings of non-negative terms."""
    if isinstance(law, Mixture):
        # Normalising n probabilities takes n, averaging n, and a variance 4 more: at most 4 n.
        return max(_error(part, order) for part in law.parts) + gamma(4 * len(law.parts))
    if isinstance(law, Sum):
        # For each part: a binomial coefficient, two products, and `order` additions.
        return sum(_error(part, order) + gamma(order + 3) for part in law.parts)
    if isinstance(law, _RATIONAL):
        # Each order takes at most 3 (gamma), and 1 for a scaled parameter. The rest take at most
        # 11 (Pareto's variance). NumPy adds in pairs, above blocks of 128.
        summed = len(law.values).bit_length() + 128 if isinstance(law, Empirical) else 0
        return gamma(4 * order + 11 + summed)
    if isinstance(law, RaceLength):
        return 2 * law.moment_error(order) + 64 * ROUNDOFF
    # An exponential magnifies the rounding of its argument.
    if isinstance(law, Lognormal):
        return (64 + 4 * order * (abs(law.mu) + order * law.sigma * law.sigma)) * ROUNDOFF
    if isinstance(law, Weibull):
        argument = 1 + order / law.shape
        exponent = argument * math.log(argument) + order * abs(math.log(law.scale))
        return (256 + 4 * exponent) * ROUNDOFF
    return 1e-13 * (order + 1)
