"""The cdf or tail of a law that is known by its two-sided transform and by some of its atoms.

The atoms are taken out of the transform and added back exactly. What is left is inverted from an
origin x - T just far enough from the level x, on whichever side is nearer. Mass before that origin
aliases, but by Chernoff's bound it is negligible once E[exp(-22 (X - x + T) / T)] <= 1. This keeps
the series short for a law that is concentrated far from 0, and it admits rewards of both signs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Complexes, Floats
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.markov.laplace.memory import ShiftedTransform
from sojourn.engine.numerics.banded_inversion import Ripples, invert_through_ripples
from sojourn.engine.numerics.inversion import FIRST_TERMS, invert

_TILT = 22.0
_NEAREST = 1e-12
_MOST_DOUBLINGS = 100
_MOST_HALVINGS = 24


@dataclass(frozen=True, eq=False)
class Law:
    """The finite part of a random variable X."""

    transform: ShiftedTransform
    mass: float
    lowest: float
    highest: float
    scale: float
    ripples: Callable[[float], Ripples]
    """Near a level."""
    most_terms: int
    atoms: Floats = field(default_factory=lambda: np.zeros((3, 0)))
    """[(value, mass, the size of the terms that make the value), atom]"""
    atom_error: float = math.inf
    """Of their masses together; infinite if some could not be counted."""
    spacing: float = 0.0
    anchor: float = 0.0
    """With a spacing, X takes only the values anchor + k spacing."""
    kink: float | None = None
    """For a law whose only atom and only kink are at 0: the jump of its density there."""


def probability(
    law: Law, level: float, above: bool, extra: float, accuracy: Accuracy
) -> tuple[float, float]:
    """extra + P[X > level] or extra + P[X <= level], and its error."""
    atom, mass, size = law.atoms
    reached = atom - level <= TIE * np.maximum(size, abs(level))
    known = extra + float(mass[reached != above].sum())
    rest = law.mass - float(mass.sum())
    if law.spacing:
        slack = TIE * max(abs(level), abs(law.anchor))
        level = law.anchor + law.spacing * (
            math.floor((level - law.anchor + slack) / law.spacing) + 0.5
        )
    slack = TIE * abs(level)
    if level + slack < law.lowest or level + slack >= law.highest:
        every = (level + slack < law.lowest) == above
        return extra + law.mass * every, 0.0
    if level - slack <= law.lowest:
        # Only atoms lie on the end, and here no inversion makes up for their errors.
        return known + rest * above, law.atom_error + 8 * ROUNDOFF * (known + above)

    unplaced = abs(rest) + 2 * law.atom_error + (8 + len(mass)) * ROUNDOFF * (law.mass + extra)
    if unplaced <= accuracy.allowed(np.array(known)):
        # The atoms leave nothing to invert.
        return known, unplaced

    margin = _NEAREST * abs(level)
    if min(level - law.lowest, law.highest - level) < margin / 2:
        # Too near an end for an origin to fit in between: the value lies between that of the
        # end and that of a level a little further in.
        at_bottom = level - law.lowest < law.highest - level
        inner = level + margin if at_bottom else level - margin
        if law.highest - law.lowest < 4 * margin:
            return math.nan, math.nan
        end = known + rest * (above == at_bottom)
        value, error = probability(law, inner, above, extra, accuracy)
        return (end + value) / 2, abs(end - value) / 2 + error + law.atom_error
    if law.kink is not None and level == 0:
        lean, error = _lean(law)
        return known + rest / 2 + (lean if above else -lean), error

    width, side = _window(law, level)
    if math.isinf(width):
        return math.nan, math.nan
    origin = level - side * width
    direct = (side < 0) == above
    constant, sign = (known, 1.0) if direct else (known + rest, -1.0)
    if law.kink:
        decay = max(abs(law.kink), 2 * _TILT / width)
        stand_in = law.kink / decay
        short = -math.expm1(-decay * max(side * level, 0.0))
        constant += sign * stand_in * short

    def transform(s: Complexes, cells: object) -> tuple[Complexes, Floats]:
        values, errors = _remainder(law, side * s[0], origin)
        if law.kink:
            values = values - np.exp(side * s[0] * origin) * law.kink / (s[0] + decay)
        # On a lattice, the cdf at the midpoints is a sum where it would be an integral.
        divisor = 2 * np.sinh(s[0] * law.spacing / 2) / law.spacing if law.spacing else s[0]
        return (constant / s[0] + sign * values / divisor)[None], (errors / np.abs(divisor))[None]

    def density_transform(s: Complexes, cells: object) -> tuple[Complexes, float]:
        return _remainder(law, side * s[0], origin)[0][None], 0.0

    value, error = invert_through_ripples(
        transform, width, accuracy, law.ripples(level), law.most_terms, spacing=law.spacing
    )
    # The level, and the origin that follows from it, are known only to a few ulps.
    density = invert(density_transform, np.array([width]), accuracy, most_terms=FIRST_TERMS)
    blur = 8 * ROUNDOFF * (abs(level) + width) * np.abs(density).sum() * (not law.spacing)
    return value, error + blur


def _lean(law: Law) -> tuple[float, float]:
    """(P[X > 0] - P[X < 0]) / 2 by Gil-Pelaez' integral, which is smooth in log(frequency)."""
    for step in 0.5 ** np.arange(2, 9):
        frequencies = np.exp(np.arange(-90, 90, step)) / law.scale
        values, errors = law.transform(np.asarray(-1j * frequencies, np.complex128), 0.0)
        terms = values.imag * step / math.pi
        change = abs(terms.sum() - 2 * terms[::2].sum())
        if not change > 1e-13:
            break
    ends = abs(terms[0]) + abs(terms[-1])
    return float(terms.sum()), 4 * change + (100 * ends + errors.sum()) * max(step, 0.01)


def _remainder(law: Law, s: Complexes, origin: float) -> tuple[Complexes, Floats]:
    values, errors = law.transform(s, origin)
    at_once = max(1, (1 << 20) // len(s))
    for first in range(0, law.atoms.shape[1], at_once):
        value, mass, _ = law.atoms[:, first : first + at_once]
        terms = np.exp(np.log(mass) - s[:, None] * (value - origin))
        values, errors = (
            values - terms.sum(axis=1),
            errors + 4 * ROUNDOFF * np.abs(terms).sum(axis=1),
        )
    return values, errors


def _window(law: Law, level: float) -> tuple[float, float]:
    """The distance from the level to an origin, and whether that is below (1) or above it (-1).

    Distances come from a fixed ladder, so that nearby levels ask for the same nodes.
    """
    least = max(400 * law.spacing, 1e-9 * abs(level))

    def far_enough(width: float, side: float) -> bool:
        tilted, errors = law.transform(np.array([side * _TILT / width + 0j]), level)
        return bool(tilted.real[0] >= 0 and tilted.real[0] + errors[0] <= math.exp(_TILT))

    best = math.inf, 1.0
    for to_end, side in sorted([(level - law.lowest, 1.0), (law.highest - level, -1.0)]):
        if math.isfinite(to_end):
            best = min(
                best, (2.0 ** (math.ceil(4 * math.log2(to_end + 400 * law.spacing)) / 4), side)
            )
        elif math.isinf(best[0]):
            first = math.ceil(math.log2(max(abs(level), law.scale, least)))
            widths = (2.0 ** (first + k) for k in range(_MOST_DOUBLINGS))
            best = next(((width, side) for width in widths if far_enough(width, side)), best)
        for _ in range(_MOST_HALVINGS if math.isfinite(best[0]) else 0):
            width = 2.0 ** (math.ceil(math.log2(best[0])) - 1)
            if width < least or not far_enough(width, side):
                break
            best = width, side
    return best
