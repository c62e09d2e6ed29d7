"""A frozen `scipy.stats` distribution, spelt in the modelling language."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.distributions.base import spelled

# From SciPy's shapes and scale. These start at 0, so a `loc` delays them.
_FROM_ZERO: dict[str, Callable[..., tuple[Any, ...]]] = {
    "expon": lambda scale: ("exponential", 1 / scale),
    "erlang": lambda k, scale: ("erlang", k, 1 / scale),
    "gamma": lambda shape, scale: ("gamma", shape, 1 / scale),
    "weibull_min": lambda shape, scale: ("weibull", shape, scale),
    "lognorm": lambda sigma, scale: ("lognormal", math.log(scale), sigma),
    "pareto": lambda shape, scale: ("pareto", shape, scale),
    "loguniform": lambda low, high, scale: ("loguniform", low * scale, high * scale),
}
# From its shapes, loc and scale.
_PLACED: dict[str, Callable[..., tuple[Any, ...]]] = {
    "uniform": lambda loc, scale: ("uniform", loc, loc + scale),
    "beta": lambda a, b, loc, scale: ("beta", a, b, loc, loc + scale),
    "triang": lambda c, loc, scale: ("triangular", loc, loc + c * scale, loc + scale),
    "norm": lambda loc, scale: ("normal", loc, scale),
    "truncnorm": lambda _, __, loc, scale: ("normal", loc, scale),
}


def scipy_law(frozen: Any, key: str) -> str:
    name = getattr(getattr(frozen, "dist", None), "name", None)
    if name not in (*_FROM_ZERO, *_PLACED):
        problem = f"SciPy's {name or type(frozen).__name__} is no frozen law of a known family"
        known = ", ".join([*_FROM_ZERO, *_PLACED])
        raise InputError(key, problem, f"Call one of {known} with its arguments, or give a sample.")
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    if any(map(np.ndim, given.values())) or np.isnan(frozen.support()).any():
        problem = f"the arguments of SciPy's {name} give no single distribution"
        raise InputError(key, problem, "Give one valid number for each.")
    *shapes, loc, scale = (float(given[each]) for each in names)
    if name in ("norm", "truncnorm"):
        _check_normal(frozen, scale, key)
    if name in _PLACED:
        return spelled(*_PLACED[name](*shapes, loc, scale))
    if loc < 0:
        raise InputError(key, f"SciPy's {name} has loc={loc:g}", "Use 0 or more; fit with floc=0.")
    law = spelled(*_FROM_ZERO[name](*shapes, scale))
    return f"sum(deterministic({loc}), {law})" if loc else law


def _check_normal(frozen: Any, scale: float, key: str) -> None:
    low, high = frozen.support()
    remedy = "truncnorm(-mean / sd, inf, mean, sd) is the law that `normal` means."
    if frozen.dist.name == "truncnorm" and (abs(low) > 1e-12 * scale or high < math.inf):
        raise InputError(key, "a normal law can be cut off at 0 only", remedy)
    if frozen.dist.name == "norm" and (below := frozen.cdf(0)) > 1e-12:
        problem = f"this normal law is negative with probability {below:.2g}, and is cut off at 0"
        warn(key, problem, remedy)
