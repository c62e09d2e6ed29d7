"""The minimum of a function that has errors, under constraints, in many boxes at once.

A line is scanned, and each dip is halved until worse trials close it in. With more coordinates the
function on the line is the minimum over the others, which follows a curved constraint or valley.
All rows step together, and what is tried in one depends on no other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.numerics.trials import (
    FIELDS,
    FROM,
    HIGH,
    LOW,
    MISS,
    MISS_LOW,
    PLACE,
    POSSIBLE,
    SURE,
    TO,
    VALUE,
    beaten,
    best_of,
    column,
    contenders,
    covering,
    ranks,
    reach,
    winner,
)

SCANNED = (65, 21, 11, 7)
"""Places on each line, by the number of coordinates."""
_SCANNED_AGAIN = 5
_MOST_DIPS = 8
_MOST_ROUNDS = 80
_TRIALS_OF_A_DIP = 30
_ROWS_AT_ONCE = 4096
_NEAR_ZERO = 1e-6


def expected_trials(coordinates: int) -> int:
    return int((SCANNED[coordinates - 1] + _TRIALS_OF_A_DIP) ** coordinates) if coordinates else 1


def sizes(trials: Floats, ranges: Floats) -> Floats:
    """What a tolerance is relative to. A minimum that may be at 0 takes a share of its range."""
    at_zero = (trials[..., FROM] <= 0) & (trials[..., TO] >= 0)
    least = np.where(at_zero, _NEAR_ZERO * (ranges[:, 1] - ranges[:, 0]), 0.0)
    return np.maximum(np.abs(trials[..., PLACE]), least)


@dataclass(frozen=True, eq=False)
class BoxSearch:
    evaluate: Callable[[Ints, Floats], Floats]
    """The fields of a trial, for each of some rows and its place [trial, coordinate]."""
    ranges: Floats
    """[coordinate, end]"""
    boxes: Floats
    """[row, coordinate, end] within the ranges."""
    tolerance: float
    """Relative, on the coordinates."""
    rtol: float
    """On the minimum."""

    def minima(self) -> Floats:
        """[row] its best trial."""
        with np.errstate(all="ignore"):
            return self._minima(np.arange(len(self.boxes)), np.empty((len(self.boxes), 0)))

    def _minima(self, rows: Ints, fixed: Floats) -> Floats:
        """Over the coordinates that follow the `fixed` ones."""
        if fixed.shape[1] == len(self.ranges):
            return np.hstack([self.evaluate(rows, fixed), np.repeat(fixed, 3, axis=1)])
        parts = (slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(rows), _ROWS_AT_ONCE))
        return np.concatenate([self._along_line(rows[part], fixed[part]) for part in parts])

    def _tried(self, rows: Ints, fixed: Floats, places: Floats) -> Floats:
        """[row, column] at the places that are not NaN."""
        trials = np.full((*places.shape, FIELDS + 3 * len(self.ranges)), np.nan)
        own, at = np.nonzero(~np.isnan(places))
        trials[own, at] = self._minima(rows[own], np.column_stack([fixed[own], places[own, at]]))
        return trials

    def _along_line(self, rows: Ints, fixed: Floats) -> Floats:
        axis = fixed.shape[1]
        scan = self._tried(rows, fixed, self._scanned(rows, axis))
        own, order, at = _dips(scan)
        left, right, _ = _walls(scan[own], at)
        around = scan[own[:, None], np.column_stack([left, at, right])]
        around[left == at, 0] = around[right == at, 2] = np.nan
        found = np.full((len(rows), order.max() + 1, scan.shape[2]), np.nan)
        found[own, order] = self._closed_in(rows[own], fixed[own], around)
        best, places = winner(found), scan[..., PLACE][..., axis]
        # A plateau has no dip, and is a rival all the same: up to the places on either side.
        apart = (places < best[:, FROM][:, [axis]]) | (places > best[:, TO][:, [axis]])
        rivals = contenders(scan, best) & apart
        padded = np.pad(rivals, ((0, 0), (1, 1)))
        return covering(best, scan, rivals | padded[:, :-2] | padded[:, 2:], rivals)

    def _scanned(self, rows: Ints, axis: int) -> Floats:
        """[row, column] ascending. A box that an earlier search has made small needs few."""
        ends, count = self.boxes[rows, axis], SCANNED[len(self.ranges) - 1]
        middle = np.abs(ends).min(axis=1)
        is_small = ends[:, 1] - ends[:, 0] < np.minimum(np.ptp(self.ranges[axis]), middle) / count
        places = np.full((len(rows), count), np.nan)
        low, high = ends[is_small].T
        places[is_small, :_SCANNED_AGAIN] = np.linspace(low, high, _SCANNED_AGAIN, axis=1)
        if not is_small.all():
            distinct, which = np.unique(ends[~is_small], axis=0, return_inverse=True)
            places[~is_small] = np.array([_spread(*each, count) for each in distinct])[
                which.ravel()
            ]
        return places

    def _closed_in(self, rows: Ints, fixed: Floats, trials: Floats) -> Floats:
        """[row] the minimum between the first and the last of its trials."""
        axis, found, waiting = fixed.shape[1], np.empty_like(trials[:, 0]), np.arange(len(rows))
        for _ in range(_MOST_ROUNDS):
            places = trials[..., PLACE][..., axis]
            order = np.argsort(places, axis=1)[:, : (~np.isnan(places)).sum(axis=1).max()]
            trials = np.take_along_axis(trials, order[..., None], axis=1)
            found[waiting], places = self._step(trials, axis)
            going = ~np.isnan(places).all(axis=1)
            if not len(waiting := waiting[going]):
                break
            fresh = self._tried(rows[waiting], fixed[waiting], places[going])
            trials = np.concatenate([trials[going], fresh], axis=1)
        return found

    def _step(self, trials: Floats, axis: int) -> tuple[Floats, Floats]:
        """What the sorted trials say of the minimum, and where to look next, if anywhere."""
        at, places = best_of(trials), trials[..., PLACE][..., axis]
        left, right, lost = _walls(trials, at)
        numbers = np.arange(trials.shape[1])
        between = (numbers >= left[:, None]) & (numbers <= right[:, None])
        best = column(trials, at)
        found = covering(best, trials, between, between & ~lost)
        is_feasible = best[:, SURE] == 1
        walls = [
            np.where(column(lost, w)[:, None], column(trials, w), np.nan) for w in (left, right)
        ]
        drop, miss_drop = (_drop(best, walls, axis, *f) for f in ((LOW, HIGH), (MISS_LOW, MISS)))
        found[:, LOW] = np.fmin(found[:, LOW], best[:, LOW] - drop)
        found[:, MISS_LOW] = np.fmin(found[:, MISS_LOW], best[:, MISS_LOW] - miss_drop)
        found[found[:, MISS_LOW] < 0, POSSIBLE] = 1

        relative = reach(found) / sizes(found, self.ranges)
        tolerance = self.tolerance / 3**axis  # an outer line adds its own share
        is_known = np.where(
            is_feasible, drop <= self.rtol * np.abs(best[:, VALUE]), found[:, POSSIBLE] == 0
        )
        is_placed = (relative.max(axis=1) <= tolerance) | ~is_feasible
        is_placed &= relative[:, axis] <= (tolerance if axis == 0 else np.inf)
        is_narrow = relative[:, axis] <= min(self.rtol, tolerance / 1000)
        first, last = left + column(lost, left), right - column(lost, right)
        tied, whole = (
            column(places, b) - column(places, a) for a, b in ((first, last), (left, right))
        )
        is_blurred = (last - first >= 3) & (tied >= 0.7 * whole)
        done = (is_known & is_placed) | is_narrow | is_blurred | (best[:, MISS] == np.inf)

        starts = np.column_stack([at, at, first, last])
        ends = np.column_stack([np.maximum(at - 1, left), np.minimum(at + 1, right), left, right])
        a, b = (np.take_along_axis(places, each, axis=1) for each in (starts, ends))
        # A minimum at the end of its range is closed in from one side, which can be done faster.
        on_end = ((at == left) | (at == right)) & (first == last)
        fresh = a + (b - a) * np.where(on_end, 1 / 8, 1 / 2)[:, None]
        fresh[(fresh == a) | (fresh == b) | done[:, None]] = np.nan
        fresh[:, 2:][starts[:, 2:] == at[:, None]] = np.nan
        return found, fresh


@lru_cache(maxsize=64)
def _spread(low: float, high: float, count: int) -> Floats:
    """Where a range has several decades, half of the places go by ratio and half by difference."""
    if low < 0 or high <= 10 * low:
        return np.linspace(low, high, count)
    fine = np.geomspace(low or _NEAR_ZERO * high, high, 1024)
    shares = np.linspace(0, 1, len(fine)) + (fine - fine[0]) / (high - fine[0])
    places = np.interp(np.linspace(0, 2, count), shares, fine)
    places[0], places[-1] = low, high
    return places


def _dips(scan: Floats) -> tuple[Ints, Ints, Ints]:
    """The row, the rank in it and the column of each trial that is better than its neighbours.

    One that is surely better than neither is noise on a plateau, unless it is the best of all.
    """
    edge = np.full_like(scan[:, :1], np.nan)
    before, after = np.hstack([edge, scan[:, :-1]]), np.hstack([scan[:, 1:], edge])
    is_feasible = scan[..., SURE] == 1
    own = ranks(scan, is_feasible)
    is_dip = (own < ranks(before, is_feasible)) & (own <= ranks(after, is_feasible))
    is_dip &= is_feasible | ((before[..., SURE] != 1) & (after[..., SURE] != 1))
    is_dip &= beaten(before, scan) | beaten(after, scan)
    is_dip[np.arange(len(scan)), best_of(scan)] = True
    columns = np.lexsort((own, ~is_feasible, ~is_dip), axis=1)[:, :_MOST_DIPS]
    rows, order = np.nonzero(np.take_along_axis(is_dip, columns, axis=1))
    return rows, order, columns[rows, order]


def _walls(trials: Floats, at: Ints) -> tuple[Ints, Ints, Bools]:
    """The nearest column on each side that is beaten by the one `at`, or else the outermost."""
    lost, numbers = beaten(trials, column(trials, at)[:, None]), np.arange(trials.shape[1])
    last = (~np.isnan(trials[..., SURE])).sum(axis=1, keepdims=True) - 1
    left = np.where(lost & (numbers < at[:, None]), numbers, 0).max(axis=1)
    right = np.where(lost & (numbers > at[:, None]), numbers, last).min(axis=1)
    return left, right, lost


def _drop(best: Floats, walls: list[Floats], axis: int, low: int, high: int) -> Floats:
    """How far a convex function can fall below the best: each wall's slope, carried on past it."""
    rises = np.array([wall[:, high] - best[:, low] for wall in walls])
    rises[np.isinf(rises)] = np.nan
    gaps = np.abs([(wall - best)[:, PLACE][:, axis] for wall in walls])
    carried = rises * gaps[::-1] / gaps
    drops = np.where(np.isnan(rises[::-1]), np.fmax(np.abs(rises), carried), carried)
    return np.fmax(np.fmax(*drops), 0.0)
