"""Finding the best design at each point of a batch, as accurately as that takes."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.front.judging import Judge
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.solvable import points_at
from sojourn.engine.language.optimize_form import Goal
from sojourn.engine.numerics.box_search import BoxSearch, sizes
from sojourn.engine.numerics.trials import (
    FIELDS,
    FROM,
    HIGH,
    LOW,
    MISS,
    PLACE,
    POSSIBLE,
    SURE,
    TO,
    best_of,
    column,
    contenders,
    reach,
    winner,
)
from sojourn.engine.process.outcome import Outcome, Points
from sojourn.engine.protocol.labels import ErrorKind, labels_by_kind

RTOLS = (1e-6, 1e-10, 1e-13)
"""Of the objective at each level. The first level solves the measures as the user asks."""
_DESIGNS_AT_ONCE = 1 << 16


def listed_designs(goal: Goal, combinations: Ints) -> dict[str, Ints]:
    """The position in each list."""
    if not goal.lists:
        return {}
    shape = tuple(map(len, goal.lists.values()))
    return dict(zip(goal.lists, np.unravel_index(combinations, shape), strict=True))


class Optimum:
    """Every combination of listed values is searched over the intervals, and the best is taken."""

    def __init__(
        self,
        goal: Goal,
        judge: Judge,
        at_level: Callable[[int], Problem],
        points: Points,
        count: int,
        executor: Executor | None,
    ) -> None:
        self._goal, self._judge, self._at_level = goal, judge, at_level
        self._points, self._executor = points, executor
        self._ranges = np.array(list(goal.intervals.values())).reshape(-1, 2)
        self._kinds = np.full(count, ErrorKind.ESTIMATE if goal.intervals else ErrorKind.BOUND)
        shape = (count, goal.combinations)
        self._minima = np.full((*shape, FIELDS + 3 * len(self._ranges)), np.nan)
        self._levels = np.zeros(shape, np.int64)
        waiting = np.ones(shape, np.bool_)
        for level in range(len(RTOLS)):
            if waiting.any():
                self._search(waiting, level)
                waiting = self._in_doubt()
        self._chosen = best_of(self._minima)
        self._best = winner(self._minima)
        self.levels = column(self._levels, self._chosen)
        """[point] the level at which its constraints were seen to hold."""

    def _designs(self, points: Ints, combinations: Ints, places: Floats) -> Points:
        listed = listed_designs(self._goal, combinations)
        return {
            **points_at(self._points, points),
            **{name: self._goal.lists[name][at] for name, at in listed.items()},
            **dict(zip(self._goal.intervals, np.ascontiguousarray(places.T), strict=True)),
        }

    def _search(self, waiting: Bools, level: int) -> None:
        points, combinations = np.nonzero(waiting)
        before = self._minima[points, combinations]
        boxes = np.tile(self._ranges, (len(points), 1, 1))
        if level:
            width = before[:, TO] - before[:, FROM]
            boxes[..., 0] = np.maximum(boxes[..., 0], before[:, FROM] - width)
            boxes[..., 1] = np.minimum(boxes[..., 1], before[:, TO] + width)
        evaluate = partial(self._evaluate, level, points, combinations)
        found = BoxSearch(
            evaluate, self._ranges, boxes, self._goal.tolerance, RTOLS[level]
        ).minima()
        if level:
            # A side of the smaller box closes nothing in, and a tighter solution may have failed.
            ends = np.stack([found[:, FROM], found[:, TO]], axis=-1)
            is_open = ((ends == boxes) & (boxes != self._ranges)).any(axis=(1, 2))
            is_lost = (found[:, SURE] < before[:, SURE]) | (found[:, MISS] == np.inf)
            kept = ~is_lost & ~(is_open & (found[:, POSSIBLE] == 1))
            points, combinations, found = points[kept], combinations[kept], found[kept]
        self._minima[points, combinations], self._levels[points, combinations] = found, level

    def _evaluate(
        self, level: int, points: Ints, combinations: Ints, rows: Ints, places: Floats
    ) -> Floats:
        trials = np.empty((len(rows), FIELDS))
        # Designs with the same listed values often share a state space.
        order = np.argsort(combinations[rows], kind="stable")
        for start in range(0, len(rows), _DESIGNS_AT_ONCE):
            part = order[start : start + _DESIGNS_AT_ONCE]
            own = points[rows[part]]
            designs = self._designs(own, combinations[rows[part]], places[part])
            judged = self._judge(self._at_level(level), designs, len(part), self._executor)
            trials[part] = judged.trials
            np.maximum.at(self._kinds, own, judged.kinds)
            unsolved = ~judged.faults.clear & (judged.trials[:, POSSIBLE] == 1)
            for at in np.flatnonzero(unsolved)[: 0 if level else 1]:
                why = judged.faults.messages[judged.faults.index[at]]
                problem = (
                    f"designs that cannot be solved are left out, such as {_named(designs, at)}"
                )
                warn("optimize", f"{problem} ({why.rstrip('.')})", "Narrow `over`, or mend that.")
        return trials

    def _is_placed(self, trials: Floats) -> Bools:
        """[..., interval]"""
        return reach(trials) <= self._goal.tolerance * sizes(trials, self._ranges)

    def _rivals(self) -> Bools:
        """[point, combination] the others that may be better than the best."""
        chosen = best_of(self._minima)
        rivals = contenders(self._minima, column(self._minima, chosen))
        rivals[np.arange(len(chosen)), chosen] = False
        return rivals & (self._minima[..., POSSIBLE] == 1)

    def _in_doubt(self) -> Bools:
        """[point, combination] what more accurate measures may decide."""
        chosen, doubted = best_of(self._minima), self._rivals()
        best = column(self._minima, chosen)
        is_open = (best[:, SURE] == 0) | ~self._is_placed(best).all(axis=1)
        is_open &= (best[:, POSSIBLE] == 1) & (best[:, MISS] < np.inf)
        doubted[np.arange(len(chosen)), chosen] = is_open | doubted.any(axis=1)
        return doubted & (self._kinds != ErrorKind.CONFIDENCE)[:, None]

    def outcomes(self) -> dict[str, Outcome]:
        """Of the searched parameters. It tells the user of boundaries and of rivals."""
        goal, best, rivals = self._goal, self._best, self._rivals()
        values = dict(zip(goal.intervals, best[:, PLACE].T, strict=True))
        errors = dict(zip(goal.intervals, reach(best).T, strict=True))
        inexact = dict(zip(goal.intervals, ~self._is_placed(best).T, strict=True))
        for name, at in listed_designs(goal, np.arange(goal.combinations)).items():
            stored = goal.stored(name)[at]
            values[name] = stored[self._chosen]
            apart = rivals & (stored != values[name][:, None])
            with np.errstate(invalid="ignore"):  # a list may hold infinity
                errors[name] = np.where(apart, np.abs(stored - values[name][:, None]), 0).max(
                    axis=1
                )
            inexact[name] = errors[name] > 0
        faults = self._faults()
        met, found = faults.clear, {}
        methods = np.where(met, labels_by_kind("search")[self._kinds], 0).astype(np.int8)
        for name in goal.searched:
            value, error = (np.where(met, each[name], np.nan) for each in (values, errors))
            missed = inexact[name] & met
            found[name] = Outcome(value, error, methods, missed, faults.index, faults.messages)
            self._speak_of(name, found[name])
        self._speak_of_ties(met)
        return found

    def _place(self, point: int) -> str:
        return f"at {_named(self._points, point)}, " if self._points else ""

    def _speak_of(self, name: str, found: Outcome) -> None:
        key = f"optimize.over.{name}"
        for at in np.flatnonzero(np.isin(found.values, self._goal.ends(name)))[:1]:
            problem = (
                f"{self._place(at)}the optimum is on the boundary, {name}={found.values[at]:g}"
            )
            warn(key, problem, "A wider range may hold a better one.")
        for at in np.flatnonzero(found.inexact)[:1]:
            problem = (
                f"{self._place(at)}{name}={found.values[at]:.6g} cannot be told apart from a rival "
                f"up to {found.errors[at]:.2g} away, so its error is that large"
            )
            remedy = "If that matters, choose between them by a constraint or a narrower range."
            warn(key, problem, remedy)

    def _speak_of_ties(self, met: Bools) -> None:
        """A design that is exactly as good leaves the stored one optimal, with no error."""
        tied = (self._minima[..., SURE] == 1) & (self._minima[..., LOW] == self._best[:, [HIGH]])
        tied[np.arange(len(tied)), self._chosen] = False
        for point, other in np.argwhere(tied & met[:, None])[:1]:
            rival = self._searched_at(point, other)
            problem = f"{self._place(point)}a rival, {rival}, cannot be told apart from the optimum"
            warn("optimize", problem, "They tie, and the first in the lists is stored.")

    def _searched_at(self, point: int, combination: int) -> str:
        places = self._minima[[point], combination][:, PLACE]
        design = self._designs(np.array([point]), np.array([combination]), places)
        return _named({name: design[name] for name in self._goal.searched}, 0)

    def _faults(self) -> Faults:
        """Where nothing is feasible, the nearest miss; where nothing was solved, the reason."""
        faults, missed = Faults(len(self._best)), self._best[:, SURE] != 1
        for level in np.unique(self.levels[missed]):
            points = np.flatnonzero(missed & (self.levels == level))
            designs = self._designs(points, self._chosen[points], self._best[points][:, PLACE])
            judged = self._judge(self._at_level(level), designs, len(points), self._executor)
            faults.absorb(judged.faults, points)
            for at in np.flatnonzero(judged.faults.clear):
                key, text = list(self._goal.constraints.items())[judged.unmet[at].argmax()]
                shown = (
                    f"{name} about {judged.outcomes[name].values[at]:.6g} "
                    f"(its error is {judged.outcomes[name].errors[at]:.1g})"
                    for name in self._judge.named[key]
                )
                design = self._searched_at(points[at], self._chosen[points[at]])
                problem = (
                    f"nothing is feasible: the nearest miss, {design}, does not meet `{text}`"
                    + "".join(f", with {each}" for each in shown)
                )
                remedy = "Widen optimize.over, or loosen the constraint."
                faults.add(points[[at]], InputError(key, problem, remedy))
        return faults


def _named(points: Points, at: int) -> str:
    values = {name: np.asarray(each).item(at) for name, each in points.items()}
    return ", ".join(f"{n}={v:g}" if type(v) is float else f"{n}={v}" for n, v in values.items())
