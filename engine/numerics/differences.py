"""Derivatives from values with errors, by extrapolated differences. Their errors are estimates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.numerics.enclosure import Enclosure

# No step is a simple multiple of another, so that a staircase cannot pass for a slope.
_STEPS = np.array([0.14721, 0.35873, 0.64319, 1.0])
_FIRST_STEP, _SHRINK, _ROUNDS = 0.0931, 8.0, 7
_SAFETY = 3.0


class Differenced(NamedTuple):
    """Arrays are [line, cell]."""

    slopes: Enclosure
    """NaN at a kink, and where the function has no values nearby."""
    kinked: Bools
    """The slopes on the two sides differ, or the function jumps."""


class _Round(NamedTuple):
    values: Floats
    truncation: Floats
    noise: Floats
    bend: Floats
    """How much the slopes on the two sides differ."""
    bend_noise: Floats


def differenced(
    function: Callable[[Ints, Floats], Enclosure],
    at: Floats,
    centre: Enclosure,
    allowed: Callable[[Floats], Floats],
) -> Differenced:
    """Each line is a function of one number, with its values `centre` [line, cell] `at` [line].

    `function(lines, arguments)` gives [entry, cell], with NaN outside its domain. The steps shrink
    until the error is within `allowed(slopes)`, or is mostly that of the values.
    """
    best = Enclosure(*np.full((2, *centre.shape), np.nan))
    bend, bent = np.zeros(centre.shape), np.zeros(centre.shape, np.int64)
    waiting = np.isfinite(centre.values)
    step = _FIRST_STEP * np.where(at == 0, 1.0, np.abs(at))
    for _ in range(_ROUNDS):
        if not len(lines := np.flatnonzero(waiting.any(axis=1))):
            break
        arguments = at[lines] + np.multiply.outer([_STEPS, -_STEPS], step[lines])
        found = function(np.broadcast_to(lines, arguments.shape).ravel(), arguments.ravel())
        now = _round(found.reshape(*arguments.shape, -1), centre[lines], at[lines], step[lines])
        errors = now.truncation + now.noise + now.bend + now.bend_noise
        old, active = best[lines], waiting[lines] & ~np.isnan(errors)
        # A wider step that disagrees has stepped over something.
        stays = (old.errors <= errors) & (np.abs(old.values - now.values) <= old.errors + errors)
        rough = now.truncation + now.bend > 2 * (now.noise + now.bend_noise)
        best[lines] = Enclosure(now.values, errors).where(active & (rough | ~stays), old)
        # The bend of a smooth function vanishes with the step; that of a kink stays.
        seen = active & (now.bend > 4 * now.bend_noise)
        lasting = ~active | (now.bend + now.bend_noise > bend[lines] / 2)
        bent[lines] = np.where(lasting, bent[lines], 0) + seen
        bend[lines] = np.where(seen, now.bend, bend[lines])
        waiting[lines] &= ~active | rough
        waiting &= ~(best.errors <= allowed(best.values))
        step = step / _SHRINK
    kinked = (bent >= 2) & ~(best.errors <= allowed(best.values))
    best.values[kinked] = best.errors[kinked] = np.nan
    return Differenced(best, kinked)


def _round(found: Enclosure, centre: Enclosure, at: Floats, step: Floats) -> _Round:
    """From [side, step, line, cell]. Where one side has no values, the other serves alone."""
    widths = np.multiply.outer([_STEPS, -_STEPS], step)[..., None]
    quotients = (found.values - centre.values) / widths
    rounding = 2 * ROUNDOFF * (np.abs(found.values) + np.abs(quotients * at[:, None]))
    noise = (found.errors + centre.errors + rounding) / np.abs(widths)
    noise = np.where((quotients == 0) & (found.errors + centre.errors == 0), 0.0, noise)
    quotients[~np.isfinite(quotients)] = np.nan
    right, left = quotients
    mean_noise = noise.mean(axis=0)
    central = _limit((right + left) / 2, mean_noise, (2, 4, 6))
    bend, _, bend_noise = _limit((right - left) / 2, mean_noise, (1, 3, 5))
    both = np.array([*central, np.abs(bend), bend_noise])
    for side, other in ((0, 1), (1, 0)):
        alone = _limit(quotients[side], noise[side], (1, 2, 3))
        beyond = np.isnan(found.values[other]).all(axis=0)
        # With no other side to compare, a jump shows as quotients that do not settle.
        both = np.where(beyond, np.array([*alone, *alone[1:]]), both)
    return _Round(*both)


def _limit(table: Floats, noise: Floats, powers: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """The limit at step 0 of table[step, ...], a series in these powers; and its two errors."""

    def weighted(count: int, terms: Floats, size: Callable[[Floats], Floats]) -> Floats:
        series = _STEPS[:count, None] ** np.array([0, *powers[: count - 1]])
        weights = size(np.linalg.inv(series)[0])
        return np.asarray(sum(w * row for w, row in zip(weights, terms, strict=False)))

    finest, coarser, coarsest = (weighted(count, table, np.positive) for count in (4, 3, 2))
    # The last correction can vanish by chance, so the one before it has a say.
    change = np.abs(finest - coarser) + np.abs(coarser - coarsest) * 1e-3
    return finest, _SAFETY * change, weighted(4, noise, np.abs)
