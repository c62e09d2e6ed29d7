"""Trials of a search for a constrained minimum, and what their errors allow to be said of them.

A trial is the last axis of an array: the fields below, then for each coordinate its place and the
two ends between which the minimum lies. A trial that was not made is all NaN.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Floats, Ints

VALUE, LOW, HIGH = 0, 1, 2
"""The objective, and the ends of its error."""
MISS_LOW, MISS = 3, 4
"""The ends of the worst constraint's excess; infinite where the trial could not be solved."""
SURE, POSSIBLE = 5, 6
"""1 if the constraints hold over the whole error, and over some of it."""
FIELDS = 7
PLACE, FROM, TO = (slice(FIELDS + at, None, 3) for at in range(3))


def ranks(trials: Floats, among_feasible: Bools) -> Floats:
    """The less the better: the objective of what is feasible, or else the miss."""
    most = np.finfo(float).max
    feasible = np.where(trials[..., SURE] == 1, np.minimum(trials[..., VALUE], most), np.inf)
    missing = np.nan_to_num(trials[..., MISS], nan=np.inf, posinf=most)
    return np.where(among_feasible, feasible, missing)


def best_of(trials: Floats) -> Ints:
    """[row] of trials[row, column]; the first among equals."""
    return ranks(trials, (trials[..., SURE] == 1).any(axis=1, keepdims=True)).argmin(axis=1)


def column(table: NDArray[Any], chosen: Ints) -> NDArray[Any]:
    return table[np.arange(len(table)), chosen]


def beaten(trials: Floats, by: Floats) -> Bools:
    """Worse whatever the errors hide. Of a trial that could not be solved, that is not known."""
    infeasible = trials[..., POSSIBLE] == 0
    worse = infeasible | (trials[..., LOW] > by[..., HIGH])
    return np.where(by[..., SURE] == 1, worse, infeasible & (trials[..., MISS_LOW] > by[..., MISS]))


def contenders(trials: Floats, best: Floats) -> Bools:
    """[row, column] those that were solved, and may be better than the best of their row."""
    by = best[:, None]
    no_better = (by[..., SURE] == 1) & (trials[..., LOW] >= by[..., HIGH])
    return (trials[..., MISS] < np.inf) & ~beaten(trials, by) & ~no_better


def covering(best: Floats, trials: Floats, places: Bools, values: Bools) -> Floats:
    """The best, with ends that take in the `places` of some trials and the `values` of some."""
    wider = best.copy()
    for field, fold, chosen in (
        (FROM, np.fmin, places[..., None]),
        (TO, np.fmax, places[..., None]),
        (LOW, np.fmin, values),
        (MISS_LOW, np.fmin, values),
        (POSSIBLE, np.fmax, values & (trials[..., MISS] < np.inf)),
    ):
        others = fold.reduce(np.where(chosen, trials[..., field], np.nan), axis=1)
        wider[:, field] = fold(best[:, field], others)
    return wider


def winner(trials: Floats) -> Floats:
    """[row] the best of separate minima, whose ends reach to any rival."""
    best = column(trials, best_of(trials))
    rivals = contenders(trials, best)
    return covering(best, trials, rivals, rivals)


def reach(trials: Floats) -> Floats:
    """[..., coordinate] how far the minimum can be from the place."""
    return np.maximum(trials[..., TO] - trials[..., PLACE], trials[..., PLACE] - trials[..., FROM])
