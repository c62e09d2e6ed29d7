"""Solving a renewal system to an accuracy: by atoms if it can, else by ever finer panels."""

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.semimarkov.atoms import solve_atoms
from sojourn.engine.semimarkov.marching import Solution, march
from sojourn.engine.semimarkov.renewal import Renewal

TOO_FINE = (
    "the solution has more steps, jumps or ripples before this time or level than can be followed;"
    " try `method: simulation`"
)
_MARGIN = 30.0
_LATEST = 1e300
_FINEST, _COARSEST = Accuracy(1e-13, 1e-42), Accuracy(1e-4, 1e-5)


def solve_renewal(system: Renewal, times: Floats, accuracy: Accuracy) -> tuple[Floats, Floats]:
    """[time, output, column] values and errors, at distinct ascending times; NaN if not reached."""
    system = system.pruned()
    best = Solution.unknown(system, times)
    best.values[times == 0] = system.at_zero()
    best.errors[times == 0] = best.floors[times == 0] = 16 * ROUNDOFF * np.abs(system.at_zero())

    def missing() -> Bools:
        return _at_any(np.isnan(best.errors)) & (times < _LATEST)

    def keep(chosen: Bools, found: Solution) -> None:
        better = np.isfinite(found.errors) & ~(best.errors[chosen] <= found.errors)
        for name in ("values", "errors", "floors"):
            table = getattr(best, name)
            table[chosen] = np.where(better, getattr(found, name), table[chosen])

    if (chosen := missing()).any() and all(delay.all_atoms for delay in system.delays):
        bounded = system.blocks.max() == 0
        negligible = max(1e-12 * accuracy.atol, 1e-290) if bounded else 1e-290
        keep(chosen, solve_atoms(system, times[chosen], negligible))
    # The first pass takes the values to be of ordinary size; later ones serve the tiny ones.
    relative = min(max(accuracy.rtol, accuracy.atol) / _MARGIN, _COARSEST.rtol)
    tolerance = _at_least_finest(relative, relative * 1e-2)
    if (chosen := missing()).any():
        keep(chosen, march(system, times[chosen], tolerance))
    affordable = ~missing()
    if (chosen := missing()).any() and relative < _COARSEST.rtol / 10:
        keep(chosen, march(system, times[chosen], _COARSEST))
    for _ in range(3):
        values, errors, floors = (
            table[:, system.helpers :] for table in (best.values, best.errors, best.floors)
        )
        allowed = accuracy.allowed(values)
        short = (errors > allowed) & (errors > 3 * floors) & affordable[:, None, None]
        if not short.any():
            break
        tighter = _tighter(tolerance, errors[short], allowed[short])
        if tighter == tolerance:
            break
        chosen, tolerance = _at_any(short), tighter
        found = march(system, times[chosen], tolerance)
        keep(chosen, found)
        if np.isnan(found.errors).any():
            break
    return best.values, best.errors


def _at_any(flags: Bools) -> Bools:
    """[time] from [time, output, column]."""
    return np.asarray(flags.any(axis=(1, 2)))


def _tighter(tolerance: Accuracy, errors: Floats, allowed: Floats) -> Accuracy:
    excess = float((errors / np.maximum(allowed, _FINEST.atol)).max())
    absolute = min(tolerance.atol / 10, float(allowed.min()) / _MARGIN)
    # Where the absolute tolerance explains the error, the relative one need hardly change.
    explained = (errors <= _MARGIN * tolerance.atol).all()
    relative = tolerance.rtol / (2 if explained else min(10 * excess, 1e3))
    return _at_least_finest(relative, absolute)


def _at_least_finest(relative: float, absolute: float) -> Accuracy:
    return Accuracy(max(relative, _FINEST.rtol), max(absolute, _FINEST.atol))
