"""What joining needs of the modules' calendars: their dates, and their common period."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.faults import Faults
from sojourn.engine.calendar.checks import timetable_of
from sojourn.engine.calendar.refusal import BlockTooLargeError, RefusedError
from sojourn.engine.calendar.timetable import BEFORE_START, Timetable
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.strategies.modules.solver import Solver

_MOST_DATES = 5000


def _timetable(solver: Solver, model: Model) -> tuple[Timetable, Faults]:
    request = solver.request
    timetable = timetable_of(
        model, replace(request.measure, reward=Reward()), request.numbers, request.points
    )
    timetable.check(faults := Faults(request.points))
    return timetable, faults


def common_periods(solver: Solver, model: Model) -> Floats:
    """[point] 0 where there is none, with a failure."""
    timetable, faults = _timetable(solver, model)
    period = timetable.repetition[0]
    found = (period > 0) & np.isfinite(period) & faults.clear
    solver.failures.add(solver.points[~found], "the modules have no common period")
    return np.where(found, period, 0.0)


def dates_within(solver: Solver, model: Model, ends: Floats) -> list[Floats]:
    """For each point, those up to its end at which some module jumps or changes its rates."""
    timetable, faults = _timetable(solver, model)
    period, settled = timetable.repetition
    origins = np.zeros(len(ends))
    if solver.request.measure.steady_start:
        origins = np.nan_to_num(np.ceil(settled / period) * period, nan=0.0, posinf=0.0)
    found = []
    for point, (origin, end) in enumerate(zip(origins, ends, strict=True)):
        start, last = np.array([origin or BEFORE_START]), np.array([[origin + end]])
        dates = None
        if faults.clear[point]:
            try:
                stages = timetable.stages(np.array([point]), start, last, np.zeros((2, 1)))
                dates = np.unique(stages.end[:, 0]) - origin
            except (RefusedError, BlockTooLargeError):
                pass
        if dates is None or len(dates) > _MOST_DATES:
            reason = f"the modules' calendars are faulty, or have more than {_MOST_DATES:,} dates"
            solver.failures.add(solver.points[[point]], reason)
            dates = np.full(1, np.nan)
        found.append(dates[~(dates >= end)])
    return found
