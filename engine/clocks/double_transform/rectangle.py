"""The chance that U reaches u before D passes d, or the reverse, by inverting in both."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.clocks.double_transform.killing import Killing
from sojourn.engine.clocks.double_transform.roughness import (
    highest_frequency,
    lattice_of_d,
    rays_of,
    smooth_stretch,
)
from sojourn.engine.numerics.double_inversion import (
    ALIASES,
    FIRST_TERMS,
    TILE,
    Axis,
    DoubleSeries,
)

# They differ, so that eigenvalues that grow with a and with b never meet.
_DAMPINGS = (30.0, 30.7)
_MOST_NODES, MOST_SECONDS = 1e7, 15.0
_MOST_ON_A_RAY, _MOST_RAYS = 100_000, 12
_SAMPLES = chebyshev.chebpts1(8)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_SAMPLES, len(_SAMPLES) - 1))
# Where the function has a root's singularity, the terms left out add up to many times the last.
_EXTRAPOLATION_SAFETY = 16.0


@dataclass(frozen=True)
class _Chance:
    killing: Killing
    by: str

    def __call__(self, a: Complexes, b: Complexes) -> Complexes:
        return self.killing.chance(self.by, a, b)


@dataclass(frozen=True)
class Corner:
    """The point (u, d) that a level stands for at one time."""

    time: float
    u: float
    d: float
    slack: float
    """The rounding of d: positive if D = d counts as not passing it, and negative if it does."""
    trade: float
    """How much u falls when d rises by 1."""


@dataclass(frozen=True, eq=False)
class _Reading:
    """A value as a weighted sum of the series at [axis, place]."""

    value: float
    changes: Floats
    """[axis] the error that more terms along it would lessen."""
    slopes: Floats
    places: Floats
    weights: Floats


def leaves_by(killing: Killing, by: str, corner: Corner, accuracy: Accuracy) -> tuple[float, float]:
    """The chance and its error, for positive u and d; NaN if it is out of reach."""
    spacing, place = lattice_of_d(killing), np.array([corner.u, corner.d])
    if spacing:
        place[1] = spacing * math.floor((corner.d + corner.slack) / spacing)
    axes = Axis.reaching(place[0], _DAMPINGS[0]), Axis.reaching(place[1], _DAMPINGS[1], spacing)
    series = DoubleSeries(_Chance(killing, by), axes)
    counts = [FIRST_TERMS, axes[1].complete if spacing else FIRST_TERMS]
    most = min(_MOST_NODES, MOST_SECONDS / killing.work) / 2
    if math.prod(counts) > most or len(rays_of(killing)) > _MOST_RAYS:
        return math.nan, math.nan
    noise = series.noise(place) + ALIASES
    stretch = (
        (0.0, 0.0) if spacing else smooth_stretch(killing, corner.time, corner.d, corner.slack)
    )
    best = (math.nan, math.inf)
    while True:
        sums = series.sums(counts, place[:, None])
        readings = [
            _Reading(
                sums.values[0], sums.changes[:, 0], sums.slopes[:, 0], place[:, None], np.ones(1)
            )
        ]
        enough = max(float(accuracy.allowed(sums.values)[0]) - noise, noise)
        if sums.changes.sum() > enough:
            readings += _from_one_side(series, counts, corner, stretch)
        reading = min(readings, key=lambda each: each.changes.sum())
        changes, beyond = reading.changes, 0.0
        larger = [TILE * math.ceil(1.5 * count / TILE) for count in counts]
        last = min(larger[0] * counts[1], larger[1] * counts[0]) > most
        if np.isfinite(changes).all():
            unseen, beyond = _ripples(killing, series, counts, reading)
            changes = changes + unseen
        inputs = 4 * len(killing.rates) * killing.chain.error
        moved = reading.slopes @ (inputs * place + abs(corner.slack) * np.array([corner.trade, 1]))
        error = changes.sum() + noise + beyond + moved + inputs * abs(reading.value)
        best = (float(reading.value), float(error)) if error < best[1] else best
        axis = 0 if spacing else int(changes.argmax())
        last = last or larger[axis] * counts[1 - axis] > most
        if last or not changes.sum() > max(enough, beyond):
            return best
        counts[axis] = larger[axis]


def _from_one_side(
    series: DoubleSeries, counts: list[int], corner: Corner, stretch: tuple[float, float]
) -> list[_Reading]:
    """Beside a jump or kink the series rings, so extrapolate from where the function is smooth."""
    near, far = sorted(stretch)
    side, readings = (1.0 if stretch[1] > stretch[0] else -1.0), []
    for axis in (0, 1) if corner.trade else (1,):
        width = series.axes[axis].resolution(counts[axis])
        low, high = width - near, min(far - width, 5 * width - near, 0.3 * corner.d)
        if near >= width or high - low < width or corner.trade * high > 0.3 * corner.u:
            continue
        offsets = side * (low + (high - low) * (1 + _SAMPLES) / 2)
        places = np.array([corner.u - corner.trade * offsets, corner.d + offsets])
        sums = series.sums(counts, places)
        terms = chebyshev.chebvander((low + high) / (low - high), len(_SAMPLES) - 1).T * _TO_SERIES
        weights = terms.sum(axis=0)
        changes = sums.changes @ np.abs(weights)
        changes[axis] += _EXTRAPOLATION_SAFETY * np.abs(terms[-2:] @ sums.values).sum()
        slopes = sums.slopes.max(axis=1)
        readings.append(_Reading(weights @ sums.values, changes, slopes, places, weights))
    return readings


def _ripples(
    killing: Killing, series: DoubleSeries, counts: list[int], reading: _Reading
) -> tuple[Floats, float]:
    """[axis] what the frequencies beyond the series add; and those beyond the scan, at most."""
    unseen, beyond, axes = np.zeros(2), 0.0, series.axes
    for ray in [(1.0, 0.0)] if axes[1].spacing else rays_of(killing):
        reach = [
            count * axis.step / abs(part) if part else math.inf
            for count, axis, part in zip(counts, axes, ray, strict=True)
        ]
        highest = highest_frequency(killing, ray, *(axis.anchor / math.sqrt(2) for axis in axes))
        terms = min(_MOST_ON_A_RAY, MOST_SECONDS / 20 / killing.work)
        if highest > (affordable := max(terms * series.step_along(ray), min(reach))):
            # A monotone function that ripples so finely stays within one period of its trend.
            across = reading.slopes @ np.abs(ray) / (np.array(ray) @ ray)
            beyond, highest = beyond + 5 * 2 * math.pi / affordable * across, affordable
        found = series.ripple(ray, min(reach), highest, reading.places)
        # The ray is one of the lines through a peak, which is no wider than the main band.
        lines = counts[ray[1] == 0] if 0.0 in ray else min(counts)
        unseen[int(np.argmin(reach))] += lines / 4 * found @ np.abs(reading.weights)
    return unseen, beyond
