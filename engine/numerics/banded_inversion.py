"""Inverting the transform of a monotone function that may ripple far above its main band.

The series of `inversion.py` can settle long before it meets a ripple. Here it goes on until the
caller can vouch for all higher frequencies, and on the way it skips the bands that the caller
proves quiet. Where the work runs out first, monotonicity alone limits the error: the window
misplaces at most half the mass that lies within its resolution of the point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Complexes, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.numerics.inversion import (
    FIRST_TERMS,
    GROWTH,
    SAFETY,
    SPREAD,
    Transform,
    aliases,
    series_terms,
    window,
    windowed_sum,
)

# The long series has a window that falls as a normal tail, with this mean and deviation as shares
# of its length. A ripple up to _SEEN of the length shows in the change between windows.
_CENTRE, _DEVIATION, _SEEN = 0.58, 0.06, 0.6
_STRIDE = 1.25
_NARROWEST = 8
_MOST_BANDS = 1 << 22


@dataclass(frozen=True)
class Ripples:
    """What is known of a function's high frequencies without its series."""

    beyond: Callable[[float], float]
    """frequency -> the most that ripples above it can add, as a share of the function's size."""
    quiet: Callable[[Floats, float], Bools]
    """(frequencies, distance) -> whether no ripple lies within that distance of each."""


def invert_through_ripples(
    transform: Transform,
    time: float,
    accuracy: Accuracy,
    ripples: Ripples,
    most_terms: int,
    *,
    size: float = 1.0,
    degree: int = 0,
    spacing: float = 0.0,
) -> tuple[float, float]:
    """As `invert`, for one cell. With a `spacing`, `transform` is that of the function's values on
    a lattice through `time`, so the series is complete at the frequency pi / spacing."""
    series = _Series(transform, time, accuracy, size, degree)
    complete = SPREAD * time / spacing / _CENTRE if spacing else math.inf
    value, change = series.settle(min(most_terms, complete / GROWTH))
    bands, least, near = _Bands(ripples, series.count, series.step), change, math.inf
    while np.isfinite(value + change + series.floor):
        allowed, count = float(accuracy.allowed(np.array(value))), series.count
        if count >= complete:
            return value, least * bands.skipped + series.floor
        change = max(change, least * bands.skipped)
        last = len(series.index) + bands.probes >= most_terms or count > _MOST_BANDS * bands.size
        enough = max(allowed - series.floor, series.floor)
        if last or change <= enough or near <= enough:
            unseen = size * ripples.beyond(_SEEN * count * series.step)
            if last or min(change + unseen, near) <= enough:
                if change + unseen > enough and math.isinf(near):
                    value, change, near = series.sums(count)
                return value, min(change + unseen, near) + series.floor
        length = min(math.ceil(count * _STRIDE), complete)
        series.extend(*bands.between(count, math.ceil(length)), math.ceil(length))
        value, change, near = series.sums(length)
    return value, math.inf


class _Series:
    """The terms that have been computed, below the index `count`."""

    def __init__(
        self, transform: Transform, time: float, accuracy: Accuracy, size: float, degree: int
    ) -> None:
        self.transform, self.time, self.accuracy = transform, time, accuracy
        self.damping, alias = aliases(accuracy, degree)
        self.floor, self.step = alias * size, math.pi / (SPREAD * time)
        self.index: Ints = np.zeros(0, np.int64)
        self.terms: Complexes = np.zeros(0, np.complex128)
        self.count = 0

    def extend(self, index: Ints, weights: Floats | float, count: int) -> None:
        checkpoint()
        self.count = count
        if len(index):
            times, cell = np.array([self.time]), np.zeros(1, np.int64)
            terms, noise = series_terms(self.transform, times, cell, self.damping, index)
            self.index = np.append(self.index, index)
            self.terms = np.append(self.terms, terms[0] * weights)
            self.floor += float(noise[0])

    def settle(self, most: float) -> tuple[float, float]:
        """Take every term until the windows agree: the value, and its error by their change."""
        count = FIRST_TERMS
        while True:
            self.extend(np.arange(self.count, count), 1.0, count)
            (value,), (change,) = windowed_sum(self.terms[None])
            enough = max(self.accuracy.allowed(value) - self.floor, self.floor)
            if count >= most or not SAFETY * change > enough:
                return float(value), SAFETY * float(change)
            count = round(count * GROWTH)

    def sums(self, length: float) -> tuple[float, float, float]:
        """The value, its error by the change between windows, and its error by monotonicity."""
        from scipy.special import ndtr

        full, shorter, shortest = (
            self.terms @ ndtr((_CENTRE - self.index * shrink / length) / _DEVIATION)
            for shrink in (1.0, math.sqrt(GROWTH), GROWTH)
        )
        # The window's step differs from the true one by at most half a bell of this width.
        width = 1 / (_DEVIATION * length * self.step)
        frequencies = self.index * self.step
        slopes = self.terms * (self.damping / (2 * SPREAD * self.time) + 1j * frequencies)
        density = abs((slopes @ np.exp(-((width * frequencies) ** 2) / 2)).real)
        change = max(abs(full - shorter), abs(full - shortest))
        return float(full.real), SAFETY * change, math.sqrt(math.pi / 2) * width * density


class _Bands:
    """The series in bands of `size` terms: those that may hold a ripple are loud.

    The terms fade over the quiet band on either side of a loud one. That is as gently as the first
    series faded, so the kinks that it kept out stay out.
    """

    def __init__(self, ripples: Ripples, size: int, step: float) -> None:
        self.ripples, self.size, self.step = ripples, size, step
        self.loud: Bools = np.ones(1, np.bool_)
        self.probes = 0
        self.skipped = False

    def between(self, start: int, stop: int) -> tuple[Ints, Floats]:
        """The terms that are needed, and their weights."""
        first, last = start // self.size, (stop - 1) // self.size
        self._scan(last + 2)
        before, own, after = (self.loud[first + k : last + 1 + k] for k in (-1, 0, 1))
        self.skipped |= not own.all()
        kept = np.flatnonzero(before | own | after)
        index = (first + kept[:, None]) * self.size + np.arange(self.size)
        fading = window(self.size)
        left = (1 - before[kept, None] * fading) * (1 - after[kept, None] * fading[::-1])
        weights = np.where(own[kept, None], 1.0, 1 - left)
        wanted = (start <= index) & (index < stop)
        return index[wanted], weights[wanted]

    def _scan(self, bands: int) -> None:
        """Halve the stretches that are not proven quiet, until they are a few terms wide."""
        known = len(self.loud)
        if bands <= known:
            return
        width = 2.0 ** math.ceil(math.log2(bands - known))
        starts = np.array([float(known)])
        while True:
            checkpoint()
            self.probes += len(starts)
            reach = width * self.size * self.step / 2
            starts = starts[~self.ripples.quiet(starts * self.size * self.step + reach, reach)]
            if not len(starts) or width * self.size < 2 * _NARROWEST:
                break
            width /= 2
            starts = np.add.outer(starts, [0.0, width]).ravel()
            starts = starts[starts < bands]
        self.loud = np.append(self.loud, np.zeros(bands - known, np.bool_))
        self.loud[starts.astype(np.int64)] = True
