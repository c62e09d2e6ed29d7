"""Numerical inversion of Laplace transforms, from values with Re s > 0 only.

The Bromwich integral is taken by the trapezoidal rule (Abate, Choudhury and Whitt 1999). With
a = A / (2 l t),

    f(t) = exp(a t) / (l t) Re[F(a) / 2 + sum over j >= 1 of F(a + i j pi / (l t)) exp(i j pi / l)]

less the aliases exp(-k A) f((2 k l + 1) t). The series is cut off by a smooth window, which acts on
f as an average around t, so a jump or kink elsewhere stops mattering once the series is long.

The error is an estimate: the change from two shorter windows. It is taken in the complex sum,
because at a jump the real part settles on the midpoint and only the imaginary part keeps moving.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Accuracy

Transform = Callable[[Complexes, Ints], tuple[Complexes, Floats | float]]
"""(s[row, node], cell[row]) -> the transform of that cell's function, and its absolute error."""

FIRST_TERMS = 120
SPREAD = 3
"""l above: a larger one takes more terms and magnifies the transform's errors less."""
GROWTH = 1.5
_WINDOW_SHARPNESS = 34.0
# At a jump J the error is J / 2 and the change J log(GROWTH) / pi, about a quarter of it.
SAFETY = 8.0
_MOST_VALUES = 1 << 21


def invert(
    transform: Transform,
    times: Floats,
    accuracy: Accuracy,
    *,
    size: Floats | float = 1.0,
    degree: int = 0,
    least_terms: Floats | float = 0.0,
    most_terms: int = 20_000,
) -> tuple[Floats, Floats]:
    """f(t) and its error for each cell, from the transform of f itself (for a cdf, E[e^-sX] / s).

    `times` is [cell], positive and finite. Beyond its time t, a cell's |f(u)| is at most
    size (u / t)^degree. The series cannot know of frequencies that it has not reached, so a caller
    whose f may ripple with period h passes `least_terms = terms_to_resolve(t, h)`; where that
    exceeds `most_terms` the error is infinite. No cell's result depends on another's.
    """
    values, errors = np.full(len(times), np.nan), np.full(len(times), np.inf)
    damping, alias = aliases(accuracy, degree)
    aliasing = np.broadcast_to(alias * np.asarray(size), times.shape)
    least = np.broadcast_to(least_terms, times.shape)
    least = np.where(least > most_terms, np.inf, least)

    def refine(cells: Ints, terms: Complexes, noise: Floats, count: int) -> None:
        if len(cells) > 1 and len(cells) * count > _MOST_VALUES:
            for half in np.array_split(np.arange(len(cells)), 2):
                refine(cells[half], terms[half], noise[half], count)
            return
        checkpoint()
        index = np.arange(terms.shape[1], count)
        more, more_noise = series_terms(transform, times[cells], cells, damping, index)
        terms, noise = np.hstack([terms, more]), noise + more_noise
        value, change = windowed_sum(terms)
        floor = noise + aliasing[cells]
        error = SAFETY * change + floor
        values[cells] = value
        errors[cells] = np.where(np.isinf(least[cells]) | np.isnan(error), np.inf, error)
        unsettled = (error > accuracy.allowed(value)) & (SAFETY * change > floor)
        going = np.isfinite(errors[cells]) & (unsettled | (count < least[cells]))
        if going.any() and count < most_terms:
            refine(cells[going], terms[going], noise[going], round(count * GROWTH))

    if len(times):
        nothing = np.empty((len(times), 0), np.complex128)
        refine(np.arange(len(times)), nothing, np.zeros(len(times)), FIRST_TERMS)
    return values, errors


def terms_to_resolve(times: Floats, period: Floats | float) -> Floats:
    """The length of series whose windows tell a ripple of this period from none.

    They must compare a whole period of frequencies, or they could fall between two harmonics.
    """
    return 5 * 2 * SPREAD * times / period


def aliases(accuracy: Accuracy, degree: int) -> tuple[float, float]:
    """A above, and the most that the aliases then add to a function of size 1."""
    alias = min(1e-10, max(1e-14, accuracy.atol / 64))
    return degree * math.log(2 * SPREAD + 1) - math.log(alias), 2 * alias


def series_terms(
    transform: Transform, times: Floats, cells: Ints, damping: float, index: Ints
) -> tuple[Complexes, Floats]:
    """These terms of each cell's series, and the most that their errors add up to."""
    nodes = np.asarray(damping / 2 + 1j * np.pi * index, np.complex128) / SPREAD
    factors = np.exp((damping / 2 + 1j * np.pi * (index % (2 * SPREAD))) / SPREAD) / SPREAD
    factors[index == 0] /= 2
    values, errors = transform(nodes / times[:, None], cells)
    noise = (errors + 8 * ROUNDOFF * np.abs(values)) * np.abs(factors)
    return values * factors / times[:, None], noise.sum(axis=1) / times


def windowed_sum(terms: Complexes) -> tuple[Floats, Floats]:
    count = terms.shape[1]
    lengths = (count, round(count / math.sqrt(GROWTH)), round(count / GROWTH))
    full, shorter, shortest = ((terms[:, :n] * window(n)).sum(axis=1) for n in lengths)
    return full.real, np.maximum(np.abs(full - shorter), np.abs(full - shortest))


@functools.lru_cache(maxsize=64)
def window(count: int) -> Floats:
    """1 on the first eighth, then falling to 0 as the integral of a Kaiser window."""
    flat = count // 8
    falling = np.cumsum(np.kaiser(count - flat, _WINDOW_SHARPNESS))[::-1]
    return np.concatenate([np.ones(flat), falling / falling[0]])
