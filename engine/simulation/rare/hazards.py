"""Cumulative hazards as tables, so that a clock of any law can be drawn given its age.

The logarithm of H(x) = -log P[X > x] is piecewise linear in that of x less the least value. That is
exact for a Weibull law, and keeps the digits of both tails for any other.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import uncounted
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.distributions.base import Distribution

ALLOWANCE = 1e-4
"""Of an answer, for the tables' tolerance over the many steps of a path."""
# Columns of `Hazards.facts`.
LEAST, EARLY, SHAPE, HEAVY = range(4)
# A law's SHAPE: it may end at any time; not soon; or at set times, where clocks can tie.
WIDE, LATE, ATOMS = range(3)

_TOLERANCE = 2e-6
_MOST_KNOTS = 200_000
_NOTHING, _CERTAIN = 1e-300, 700.0


class Hazards(NamedTuple):
    start: Ints
    """[law] of its knots."""
    log_time: Floats
    log_hazard: Floats
    facts: Floats
    """[law] its least value, a time before which it hardly ends, its shape, and if it is heavy."""


def hazard_tables(laws: Sequence[Distribution | None]) -> Hazards:
    """A law that is None or fixed gets no knots. Raises `UnsolvedError` if one has none."""
    blank = np.zeros(0), np.zeros(0), np.zeros(4)
    tables = [blank if law is None or is_fixed(law) else _table(law) for law in (*laws, None)]
    times, hazards, facts = zip(*tables, strict=True)
    start = np.cumsum([0, *map(len, times)])
    return Hazards(start, np.concatenate(times), np.concatenate(hazards), np.array(facts))


def is_fixed(law: Distribution) -> bool:
    return law.support()[0] == law.support()[1]


@functools.lru_cache(maxsize=64)
def _table(law: Distribution) -> tuple[Floats, Floats, Floats]:
    least, atoms = law.support()[0], np.array([value for value, _ in law.atoms()])
    if (atoms == 0).any():
        raise UnsolvedError("a delay may or may not take no time")
    soonest, early, median, usual = law.quantile(np.array([1e-9, 1e-3, 0.5, 0.9]))
    far = law.upper_quantile(10.0 ** -np.array([1, 2, 4, 9, 16, 40]))
    near = law.quantile(10.0 ** -np.array([40, 20, 9, 4, 2, 1, 0.3]))
    marks = np.concatenate([near, far, atoms, atoms * (1 - 1e-13), law.breakpoints()])
    if not np.isfinite(marks).all():
        raise UnsolvedError("a delay has too long a tail")
    knots = np.unique(np.log(np.maximum(marks - least, max(least * 1e-15, _NOTHING))))
    shape = ATOMS if len(atoms) else LATE if least > 0 or soonest > median / 5 else WIDE
    facts = np.array([least, early, shape, far[3] > 50 * usual], np.float64)
    return (*_refined(law, knots), facts)


def _refined(law: Distribution, knots: Floats) -> tuple[Floats, Floats]:
    def log_hazard(logs: Floats) -> Floats:
        # Just past the knot, so that rounding does not put an atom on its other side.
        times = (law.support()[0] + np.exp(logs)) * (1 + 2e-14)
        cdf = law.cdf(times)
        hazard = np.where(cdf < 0.5, -np.log1p(-np.minimum(cdf, 0.5)), -np.log(law.tail(times)))
        return np.log(np.clip(np.nan_to_num(hazard, nan=_CERTAIN), _NOTHING, _CERTAIN))

    with np.errstate(all="ignore"):
        values, rough = log_hazard(knots), np.arange(len(knots) - 1)
        while len(rough):
            if len(knots) > _MOST_KNOTS:
                raise UnsolvedError("a delay's distribution is too rough to tabulate")
            middles = (knots[rough] + knots[rough + 1]) / 2
            found = log_hazard(middles)
            off = np.abs(found - (values[rough] + values[rough + 1]) / 2)
            # Far out, a law's own digits run short, and a thousandth is enough.
            inner = (values[rough + 1] > math.log(1e-10)) & (values[rough] < math.log(23))
            wrong = off > np.where(inner, _TOLERANCE / np.clip(np.exp(found), 1, 23), 1e-3)
            span = np.exp(knots[rough + 1]) - np.exp(knots[rough])
            wrong &= span > 1e-12 * (law.support()[0] + np.exp(middles))
            rough = rough[wrong]
            knots = np.insert(knots, rough + 1, middles[wrong])
            values = np.insert(values, rough + 1, found[wrong])
            rough = ((rough + np.arange(len(rough)))[:, None] + np.arange(2)).ravel()
    return knots, np.maximum.accumulate(values)


@uncounted
def _interpolate(xs: Floats, ys: Floats, first: int, last: int, x: float) -> float:
    """Held at the ends."""
    if x <= xs[first] or x >= xs[last]:
        return float(ys[first if x <= xs[first] else last])
    while last - first > 1:
        middle = (first + last) // 2
        if xs[middle] < x:
            first = middle
        else:
            last = middle
    return float(ys[first] + (ys[last] - ys[first]) * (x - xs[first]) / (xs[last] - xs[first]))


@uncounted
def hazard_by(tables: Hazards, law: int, age: float) -> float:
    first, last, past = tables.start[law], tables.start[law + 1] - 1, age - tables.facts[law, LEAST]
    log_past = math.log(past) if past > 0 else -np.inf
    if log_past < tables.log_time[first]:
        return 0.0
    if log_past > tables.log_time[last]:
        return _CERTAIN
    return math.exp(_interpolate(tables.log_time, tables.log_hazard, first, last, log_past))


@uncounted
def age_at(tables: Hazards, law: int, hazard: float) -> float:
    first, last = tables.start[law], tables.start[law + 1] - 1
    log_past = _interpolate(tables.log_hazard, tables.log_time, first, last, math.log(hazard))
    return float(tables.facts[law, LEAST] + math.exp(log_past))
