"""Drawing the arguments of a fit from its uncertainty: `shape: fit("f.csv", weibull).shape`."""

import math
import re
from collections.abc import Callable
from functools import partial

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.files import Files
from sojourn.engine.language.fits import FIT_CALL, read_fit
from sojourn.sweeps.experiment.sweep_section import Sampled

_ARGUMENT = re.compile(rf"\s*{FIT_CALL.pattern}\.(?P<argument>\w+)\s*")


def fitted_draws(part: Sampled, files: Files) -> dict[str, Callable[[Floats], Floats]]:
    """For each such parameter, its values at points [point, parameter] of the unit cube."""
    draws: dict[str, Callable[[Floats], Floats]] = {}
    leaders: dict[tuple[str, str], tuple[int, int]] = {}
    for column, (name, written) in enumerate(part.over.items()):
        if not (call := _ARGUMENT.fullmatch(str(written))):
            continue
        key = f"sweep.sample.over.{name}"
        fit = read_fit(call["file"], call["family"], files, key)
        if call["argument"] not in fit.names:
            problem = f"{fit.family} has no argument '{call['argument']}'"
            raise InputError(key, problem, suggest(call["argument"], fit.names))
        at = fit.names.index(call["argument"])
        leader, its_argument = leaders.setdefault((call["file"], fit.family), (column, at))
        if leader != column and part.method == "saltelli":
            problem = "the arguments of one fit are correlated, and saltelli mixes them as if not"
            raise InputError(key, problem, "Use `method: sobol`, or draw only one of them.")
        correlation = 1.0 if at == its_argument else fit.correlation
        draws[name] = partial(_drawn, partial(fit.argument, at), leader, column, correlation)
    return draws


def _drawn(
    argument: Callable[[Floats], Floats], leader: int, own: int, correlation: float, cube: Floats
) -> Floats:
    from scipy.special import ndtri  # slow to load

    apart = math.sqrt(1 - correlation**2)
    return argument(correlation * ndtri(cube[:, leader]) + apart * ndtri(cube[:, own]))
