"""Linear, logarithmic or counted in nines: whichever spreads the numbers out."""

from enum import StrEnum

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats

LARGEST = 1e200
"""Beyond this, the margins and ticks of an axis could overflow."""


class Scale(StrEnum):
    LINEAR = "linear"
    LOG = "log"
    NINES = "nines"
    """The logit, on which 0.9, 0.99 and 0.999 are about evenly spaced."""

    def holds(self, values: Floats) -> Bools:
        """Which values have a place on this scale."""
        if self is Scale.NINES:
            return (values > 0) & (values < 1)
        return (np.abs(values) < LARGEST) & ((values > 0) | (self is Scale.LINEAR))

    def forward(self, values: Floats) -> Floats:
        """From values to distances along the axis."""
        with np.errstate(all="ignore"):
            if self is Scale.NINES:
                return np.log(values) - np.log1p(-values)
            return np.log(values) if self is Scale.LOG else values

    def backward(self, distances: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self is Scale.NINES:
                return 1 / (1 + np.exp(-distances))
            return np.exp(distances) if self is Scale.LOG else distances


def scale_for_axis(numbers: Floats) -> Scale:
    """Logarithmic if the numbers are spread more evenly that way; one of them may be zero."""
    ordered = np.unique(numbers[np.isfinite(numbers)]).astype(np.float64)
    positive = ordered[ordered > 0]
    if len(positive) < 3 or ordered[0] < 0:
        return Scale.LINEAR
    if len(positive) == len(ordered) and ordered[0] >= 0.5 and ordered[-1] < 1:
        return Scale.NINES if _geometric(1 - ordered[::-1]) else Scale.LINEAR
    return Scale.LOG if _geometric(positive) else Scale.LINEAR


def scale_for_values(values: Floats, errors: Floats, across: Scale = Scale.LINEAR) -> Scale:
    """Linear, unless that would press many values against 0 or 1, or bend a power law."""
    finite = np.isfinite(values)
    values, errors = values[finite], errors[finite]
    if len(values) < 2 or (values + errors < 0).any():
        return Scale.LINEAR
    # A value lost in its error says nothing about orders of magnitude.
    above_zero, below_one = values[values > errors], (1 - values)[1 - values > errors]
    if (values - errors <= 1).all():
        if values.min() > 0.5 and _crowds_zero(below_one, 30):
            return Scale.NINES
        if np.mean(values > 0.5) > 0.2:
            return Scale.LINEAR
    wide = len(above_zero) == len(values) and values.max() >= 8 * values.min()
    if _crowds_zero(above_zero, 100) or (wide and across is Scale.LOG):
        return Scale.LOG
    return Scale.LINEAR


def value_limits(
    values: Floats, errors: Floats, scale: Scale, margin: float = 0.06
) -> tuple[float, float]:
    """Room for every value, and for as much of the errors as leaves the values legible."""
    placed = scale.holds(values)
    if not placed.any():
        return 0.1, 0.9
    values, errors = values[placed], errors[placed]
    at = scale.forward(values)
    least = 1e-3 * abs(at[0]) if scale is Scale.LINEAR else 0.1
    span = max(np.ptp(at), 1e-12 * abs(at[0])) if np.ptp(at) else least or 1.0
    low, high = at.min(), at.max()
    if margin:
        ends = np.concatenate([values - errors, values + errors])
        ends = scale.forward(ends[scale.holds(ends)])
        reach = max(span, 2 * np.nanmedian(errors)) if scale is Scale.LINEAR else span
        low = max(ends.min(initial=low), low - reach)
        high = min(ends.max(initial=high), high + reach)
    pad = margin * (high - low) + max(span - (high - low), 0) / 2
    limits = scale.backward(np.array([low - pad, high + pad]))
    if scale is not Scale.LINEAR:
        limits = limits.clip(5e-324, 1 - 2.0**-53 if scale is Scale.NINES else 1e308)
    return float(limits[0]), float(limits[1])


def _geometric(ascending: Floats) -> bool:
    def unevenness(positions: Floats) -> float:
        scaled = (positions - positions[0]) / (positions[-1] - positions[0])
        return float(np.abs(scaled - np.linspace(0, 1, len(scaled))).mean())

    wide = ascending[-1] >= 7.9 * ascending[0]
    return bool(wide and unevenness(np.log(ascending)) < unevenness(ascending))


def _crowds_zero(positive: Floats, span: float) -> bool:
    if len(positive) < 2 or positive.max() < span * positive.min():
        return False
    return bool(np.mean(positive < 0.05 * positive.max()) >= 0.3)
