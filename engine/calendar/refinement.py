"""Solving each point as finely as its accuracy needs, and no finer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.calendar.refusal import BlockTooLargeError, RefusedError
from sojourn.engine.calendar.stepper import Effort

_NEGLECTS = (1e-24, 1e-80, 1e-280)
_MOST_STEPS = 2048
_SLOWEST_RATIO = 0.97


@dataclass
class Refinement:
    """`solve` gives values and errors [time, argument, lane] at some points with some effort."""

    solve: Callable[[Ints, Effort], tuple[Floats, Floats]]
    accuracy: Accuracy
    patience: float
    values: Floats
    errors: Floats
    faults: Faults
    reasons: Faults

    def run(self, points: Ints, smooth: bool) -> None:
        for neglect in _NEGLECTS:
            before = self.errors[..., points]
            solved, values, errors = self._attempt(points, neglect, 1)
            before = before[..., np.isin(points, solved)]
            self.values[..., solved], self.errors[..., solved] = values, errors
            # A smaller neglect is of use only while it goes on helping.
            helps = (
                ~self.accuracy.met(values, errors) & np.isfinite(errors) & ~(errors > before / 2)
            )
            again = helps.any(axis=(0, 1)) & (neglect != _NEGLECTS[-1])
            if smooth:
                self._halve_steps(solved[~again], neglect)
            points = solved[again]
        failed = ~self.faults.clear
        self.values[..., failed] = self.errors[..., failed] = np.nan

    def _halve_steps(self, points: Ints, neglect: float) -> None:
        """The error is estimated from the last two changes, whose ratio gives the order."""
        change = np.full(self.values.shape, np.nan)
        self.errors[..., points], steps, begun = np.inf, 1, points
        while len(points) and steps < _MOST_STEPS:
            steps *= 2
            points, values, rounding = self._attempt(points, neglect, steps)
            earlier, last = change[..., points], self.values[..., points]
            now = np.where(values == last, 0.0, np.abs(values - last))
            ratio = np.where(now > 2 * rounding, np.fmin(now / earlier, _SLOWEST_RATIO), 0.0)
            estimate = np.maximum(now * np.maximum(1, 2 * ratio / (1 - ratio)), earlier / 16)
            self.values[..., points], change[..., points] = values, now
            self.errors[..., points] = np.where(np.isnan(estimate), np.inf, estimate + rounding)
            done = self.accuracy.met(values, estimate + rounding) | (estimate <= rounding)
            points = points[~(done | np.isnan(values)).all(axis=(0, 1))]
        unknown = np.zeros(self.values.shape, np.bool_)
        unknown[..., begun] = np.isinf(self.errors[..., begun])
        self.values[unknown] = self.errors[unknown] = np.nan

    def _attempt(self, points: Ints, neglect: float, steps: int) -> tuple[Ints, Floats, Floats]:
        """The points that were solved, in order, with their values and errors."""
        values, errors = np.full((2, *self.values.shape), np.nan)
        solved: Bools = np.zeros(values.shape[-1], np.bool_)
        waiting = [points]
        while waiting:
            if not len(block := waiting.pop()):
                continue
            try:
                effort = Effort(neglect, steps, self.patience, np.zeros(len(solved)))
                values[..., block], errors[..., block] = self.solve(block, effort)
                solved[block] = True
            except RefusedError as refused:
                for point, message in zip(refused.points, refused.messages, strict=True):
                    (self.faults if refused.final else self.reasons).add(np.array([point]), message)
                waiting.append(np.setdiff1d(block, refused.points))
            except (BlockTooLargeError, UnsolvedError) as fault:
                if len(block) > 1:
                    waiting += np.array_split(block, 2)
                else:
                    self.reasons.add(block, str(fault) or "its tables would not fit in memory")
        return np.flatnonzero(solved), values[..., solved], errors[..., solved]
