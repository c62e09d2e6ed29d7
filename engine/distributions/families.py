"""Making a distribution from the name of its family and its arguments."""

import math
from collections.abc import Callable

from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.bounded import Beta, Triangular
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
from sojourn.engine.distributions.normal import Normal
from sojourn.engine.distributions.sums import Sum

ARGUMENTS = {
    "exponential": ("rate",),
    "deterministic": ("value",),
    "uniform": ("low", "high"),
    "erlang": ("k", "rate"),
    "gamma": ("shape", "rate"),
    "weibull": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "normal": ("mean", "sd"),
    "pareto": ("shape", "scale"),
    "beta": ("a", "b", "low", "high"),
    "triangular": ("low", "mode", "high"),
}
"""The families with a fixed number of arguments."""
FAMILIES = (*ARGUMENTS, "hypoexponential", "mixture", "sum", "empirical")

_MAY_BE_ZERO = {"value", "low", "mode", "high"}
_MAY_BE_NEGATIVE = {"mu", "mean"}
_PROBABILITY_SLACK = 1e-9


def make_distribution(
    family: str, numbers: tuple[float, ...], parts: tuple[Distribution, ...] = ()
) -> Distribution:
    """Raises ValueError, with a sentence for the user, if the arguments give no distribution.

    The result may be of a simpler family: `erlang(1, 2)` is `exponential(2)`.
    """
    numbers = tuple(float(number) + 0.0 for number in numbers)
    if family not in FAMILIES:
        raise ValueError(f"there is no distribution '{family}'; use one of {', '.join(FAMILIES)}")
    if family == "deterministic" and numbers == (math.inf,):
        raise ValueError(
            "deterministic(.inf), for never, must be an event's whole delay in every state; "
            "otherwise disable the event with `when`"
        )
    if family == "beta" and len(numbers) == 2:
        numbers += (0.0, 1.0)
    for number in numbers:
        if not math.isfinite(number):
            raise ValueError(f"{family} needs finite numbers, not {number}")
    if family == "mixture":
        return _mixture(numbers, parts)
    if family == "sum":
        if numbers or not parts:
            raise ValueError("sum takes one or more distributions, as in sum(uniform(0, 1), ...)")
        return _sum(parts)
    if parts:
        raise ValueError(f"{family} takes numbers, not distributions")
    if family == "empirical":
        return _empirical(numbers)
    if family == "hypoexponential":
        return _hypoexponential(numbers)
    names = ARGUMENTS[family]
    if len(numbers) != len(names):
        count = f"{len(names)} argument{'s' if len(names) > 1 else ''}"
        raise ValueError(f"{family}({', '.join(names)}) takes {count}, not {len(numbers)}")
    for name, number in zip(names, numbers, strict=True):
        _check_sign(family, name, number)
    return _BUILDERS[family](*numbers)


def _check_sign(family: str, name: str, number: float) -> None:
    if name in _MAY_BE_ZERO:
        if number < 0:
            raise ValueError(f"the {name} of {family} must not be negative, but is {number:g}")
    elif name not in _MAY_BE_NEGATIVE and number <= 0:
        raise ValueError(f"the {name} of {family} must be positive, but is {number:g}")


def _uniform(low: float, high: float) -> Distribution:
    if low > high:
        raise ValueError(f"the low of uniform must not exceed its high, but {low:g} > {high:g}")
    return Uniform(low, high) if low < high else Deterministic(low)


def _beta(a: float, b: float, low: float, high: float) -> Distribution:
    if low > high:
        raise ValueError(f"the low of beta must not exceed its high, but {low:g} > {high:g}")
    if low == high or a == b == 1:
        return _uniform(low, high)
    return _sum((Deterministic(low), Beta(a, b, high - low)))


def _triangular(low: float, mode: float, high: float) -> Distribution:
    if not low <= mode <= high:
        found = f"{low:g}, {mode:g}, {high:g}"
        raise ValueError(f"triangular needs low <= mode <= high, but they are {found}")
    return Triangular(low, mode, high) if low < high else Deterministic(low)


def _gamma(shape: float, rate: float) -> Distribution:
    return Exponential(rate) if shape == 1 else Gamma(shape, rate)


def _erlang(k: float, rate: float) -> Distribution:
    if k % 1:
        raise ValueError(f"the k of erlang must be a whole number, but is {k:g}; use gamma instead")
    return _gamma(k, rate)


def _hypoexponential(rates: tuple[float, ...]) -> Distribution:
    if not rates:
        raise ValueError("hypoexponential needs at least one rate")
    for rate in rates:
        _check_sign("hypoexponential", "rate", rate)
    if len(set(rates)) == 1:
        return _gamma(float(len(rates)), rates[0])
    return Sum(tuple(Exponential(rate) for rate in rates))


def _empirical(values: tuple[float, ...]) -> Distribution:
    if not values:
        raise ValueError("empirical needs at least one observed value")
    _check_sign("empirical", "value", min(values))
    return (
        Empirical(tuple(sorted(values))) if min(values) < max(values) else Deterministic(values[0])
    )


def _mixture(probabilities: tuple[float, ...], parts: tuple[Distribution, ...]) -> Distribution:
    if not parts or len(probabilities) != len(parts):
        raise ValueError("mixture takes pairs of a probability and a distribution")
    if min(probabilities) < 0:
        raise ValueError(f"a probability of mixture is negative: {min(probabilities):g}")
    total = math.fsum(probabilities)
    if abs(total - 1) > _PROBABILITY_SLACK:
        raise ValueError(f"the probabilities of mixture must sum to 1, but sum to {total:.12g}")
    kept = [(p / total, part) for p, part in zip(probabilities, parts, strict=True) if p > 0]
    if len(kept) == 1:
        return kept[0][1]
    return Mixture(tuple(p for p, _ in kept), tuple(part for _, part in kept))


def _sum(parts: tuple[Distribution, ...]) -> Distribution:
    flat = [term for part in parts for term in (part.parts if isinstance(part, Sum) else (part,))]
    shift = sum(term.value for term in flat if isinstance(term, Deterministic))
    terms = [term for term in flat if not isinstance(term, Deterministic)]
    if shift or not terms:
        terms.insert(0, Deterministic(shift))
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


_BUILDERS: dict[str, Callable[..., Distribution]] = {
    "exponential": Exponential,
    "deterministic": Deterministic,
    "uniform": _uniform,
    "erlang": _erlang,
    "gamma": _gamma,
    "weibull": Weibull,
    "lognormal": Lognormal,
    "normal": Normal,
    "pareto": Pareto,
    "beta": _beta,
    "triangular": _triangular,
}
