"""Fitting panels to a density, splitting them until the fit is as good as doubles allow."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.distributions.panels import TERMS, Panels, fit, nodes_between

NEGLIGIBLE_MASS = 1e-40
"""A panel with no more than this is kept even if its shape is not resolved."""

MassBetween = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""The mass of short intervals, and its error, without use of the density."""

_FIT = 2e-13
_FAR_TAIL = 1e-100
_SMALLEST, _LARGEST = 1e-280, 1e280
_MAX_PANELS = 20_000


def with_mass(panels: Panels, mass: float) -> Panels:
    """Rescaled to a known mass; what was missing counts as error."""
    if panels.mass <= 0:
        return replace(panels, error=1.0)
    factor = mass / panels.mass
    return Panels(panels.edges, panels.coefficients * factor, panels.error + abs(factor - 1))


def first_edges(marks: Floats, low: float, high: float, tail: Callable[[Floats], Floats]) -> Floats:
    """The marks within [low, high], cut off where `tail` vanishes, at most a factor of 2 apart."""
    marks = np.clip(marks[marks > 0], _SMALLEST, _LARGEST)
    if math.isinf(high):
        start = max(marks.min(initial=_LARGEST), low)
        doublings = np.ldexp(start, np.arange(1, int(math.log2(_LARGEST) - math.log2(start)) + 2))
        for block in np.split(doublings, [32]):  # light tails end within the first few
            ended = block[tail(block) < _FAR_TAIL]
            high = ended[0] if len(ended) else doublings[-1]
            if len(ended):
                break
    edges = np.unique(np.concatenate([[low, high], marks[(marks > low) & (marks < high)]]))
    filling = [
        np.geomspace(a, b, math.ceil(math.log2(b) - math.log2(a)) + 1)[1:-1]
        for a, b in zip(edges[:-1], edges[1:], strict=True)
        if b > 2 * a > 0
    ]
    return np.unique(np.concatenate([edges, *filling]))


def tabulate(
    density: Callable[[Floats], Floats],
    edges: Floats,
    mass_between: MassBetween | None = None,
    tolerance: float = _FIT,
    whole: float = 1.0,
) -> Panels:
    """Split the panels between `edges` until their last coefficients are negligible.

    Beside a singularity the nodes themselves are too coarse in doubles, and the panel takes its
    mass from `mass_between`. `whole` is roughly the total mass.
    """
    lows, highs = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats, Floats]] = []
    count = 0
    while len(lows):
        checkpoint()
        widths = highs - lows
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.nan_to_num(density(nodes_between(lows, highs)), posinf=0.0)
        series = fit(values)
        misfit = np.abs(series[:, -2:]).max(axis=1)
        noise = 16 * ROUNDOFF * highs / widths * np.ptp(values, axis=1)
        masses = series[:, 0] * widths
        unsplittable = (widths < 512 * ROUNDOFF * highs) | (highs < _SMALLEST)
        # Where the density vanishes at an end, even an exact fit loses its relative accuracy.
        level = values.min(axis=1) >= np.where(lows == 0, 1e-2, 1e-4) * values.max(axis=1)
        resolved = level & (misfit <= tolerance * series[:, 0] + noise)
        # Smooth far tails are resolved too, because high moments live there.
        negligible = masses < whole * np.where(
            (lows == 0) | (widths < highs / 256), NEGLIGIBLE_MASS, 1e-110
        )
        done = resolved | unsplittable | negligible | (count + len(lows) > _MAX_PANELS)
        errors = misfit * widths / np.where(resolved, TERMS, 1)
        coarse = done & ~negligible & (unsplittable | (noise > 1e-9 * series[:, 0]))
        if mass_between is not None and coarse.any():
            exact, errors[coarse] = mass_between(lows[coarse], highs[coarse])
            series[coarse & unsplittable] = 0.0
            series[coarse, 0] = exact / widths[coarse]
        kept.append((lows[done], series[done], errors[done]))
        count += int(done.sum())
        lows, highs = _split(lows[~done], highs[~done])
    starts, series, errors = (np.concatenate(column) for column in zip(*kept, strict=True))
    order = np.argsort(starts)
    panels = Panels(np.append(starts[order], edges[-1]), series[order])
    if panels.mass <= 0:
        return Panels.empty()
    return replace(panels, error=float(errors.sum()) / panels.mass + 8 * ROUNDOFF)


def _split(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    """Halves; but a panel that starts at 0 is graded toward it, where densities are singular."""
    inner = lows > 0
    middles = (lows + (highs - lows) / 2)[inner]
    starts, ends = [lows[inner], middles], [middles, highs[inner]]
    for high in highs[~inner]:
        graded = np.append(0.0, high * 2.0 ** np.arange(-70, 1))
        starts.append(graded[:-1])
        ends.append(graded[1:])
    return np.concatenate(starts), np.concatenate(ends)
