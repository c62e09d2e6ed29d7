"""The dates of a calendar at each point, and the stages between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.calendar.breaks import Breaks, at_now, check_dates
from sojourn.engine.calendar.periods import common_period, period_of
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import NOW, Expr
from sojourn.engine.language.model import Event
from sojourn.engine.language.schedules import wrong_dates

NONE = -1
"""In place of an event or a mark."""
BEFORE_START = -1.0
"""A start that the events at time 0 still follow."""

# The commutator-free Magnus method of order 4 (Blanes and Moan, 2006) has two constant half
# steps. Each has the rates of its own Gauss node, moved a little away from those of the other.
_GAUSS_NODE = 0.5 - 3**0.5 / 6
MAGNUS_SHIFT = 3**0.5 / 3 - 0.5


@dataclass(frozen=True)
class Stages:
    """Arrays are [stage, lane]. Time passes for `length`; then an event fires or a mark is read."""

    points: Ints
    """[lane]"""
    length: Floats
    end: Floats
    event: Ints
    """A position among the scheduled events."""
    mark: Ints
    near: Floats
    """When the rates are read."""
    far: Floats | None = None
    """For smooth rates, the other Gauss node."""

    def refined(self, steps: int, graded: bool) -> "Stages":
        """Each stage in Magnus steps.

        A stiff chain has, at a mark, the rates of the last half step. If `graded`, the steps
        shrink toward it, so that this lag still vanishes fast.
        """
        left = np.linspace(1, 0, steps + 1)[:, None]
        next_mark = np.minimum.accumulate(np.where(self.mark != NONE, self.end, np.inf)[::-1])[::-1]
        left = np.where(graded & (next_mark <= self.end * (1 + 4 * TIE))[:, None], left**3, left)
        edges = self.end[:, None] - self.length[:, None] * left
        width = -np.diff(left, axis=1) * self.length[:, None]
        early, late = edges[:, :-1] + _GAUSS_NODE * width, edges[:, 1:] - _GAUSS_NODE * width

        def pairs(first: Floats, second: Floats) -> Floats:
            return np.stack([first, second], axis=2).reshape(-1, len(self.points))

        event, mark = np.full((2, 2 * steps * len(self.end), len(self.points)), NONE)
        last = slice(2 * steps - 1, None, 2 * steps)
        event[last], mark[last] = self.event, self.mark
        end = pairs(edges[:, 1:] - width / 2, edges[:, 1:])
        length, near, far = pairs(width, width) / 2, pairs(early, late), pairs(late, early)
        busy = ((length > 0) | (event != NONE) | (mark != NONE)).any(axis=1)
        return Stages(self.points, *(t[busy] for t in (length, end, event, mark, near, far)))


class Timetable:
    """For the scheduled `events`, and the expressions in `time` that `breaks` was made from."""

    def __init__(
        self,
        events: Sequence[Event],
        roots: Sequence[Expr],
        breaks: Breaks,
        numbers: Numbers,
        count: int,
    ) -> None:
        self.events, self.breaks, self.numbers, self.count = events, breaks, numbers, count
        self._roots = roots
        self._schedules = []
        for event in events:
            assert event.law is not None
            table = evaluate(event.law.args, numbers)
            self._schedules.append((event.law, np.broadcast_to(table, (len(table), count))))

    @property
    def is_empty(self) -> bool:
        return not self.events and not self._roots

    def check(self, faults: Faults) -> None:
        for event, (schedule, table) in zip(self.events, self._schedules, strict=True):
            for wrong, fault in wrong_dates(schedule, table, event.key):
                faults.add(wrong, fault)

    @cached_property
    def repetition(self) -> tuple[Floats, Floats]:
        """[point] the period (see `periods`), and the date after which it holds."""
        period, settled = period_of(self._roots, self.numbers)
        periods = []
        for schedule, table in self._schedules:
            if schedule.value == "every":
                periods.append(table[0])
                settled = np.maximum(settled, table[1] - table[0])
            else:
                settled = np.maximum(settled, table.max(axis=0))
        period = common_period([*periods, period])
        return np.broadcast_to(period, self.count), np.broadcast_to(settled, self.count)

    def uncovered(self, point: int, time: float) -> InputError | None:
        """The fault of a profile that is read below its first entry then, if there is one."""
        numbers = {name: column[[point]] for name, column in self.numbers.items()}
        for row in self.breaks.profiles:
            argument = evaluate([at_now(row.args[0])], numbers | {NOW.value: np.array([time])})
            if argument.item() < row.value.numbers[0]:
                return row.value.uncovered(argument.item(), f" at time {time:g}")
        return None

    def stages(self, points: Ints, start: Floats, marks: Floats, scales: Floats) -> Stages:
        """From just after start[lane] to the last of marks[mark, lane].

        Dates within a few ulps of a mark, or of the start, have happened by then. The ulps are
        those of scales[start and then mark, lane], since whole periods may have been taken off.
        """
        reach = marks + TIE * np.maximum(marks, scales[1:])
        distinct, lane = np.unique(points, return_inverse=True)
        last = np.zeros(len(distinct))
        np.maximum.at(last, lane, reach.max(axis=0))
        dates, event = self._dates(distinct, last)
        check_dates(points, np.full(len(points), len(dates)))
        dates, event = dates[:, lane], event[:, lane]
        ahead = (dates > start + TIE * np.maximum(start, scales[0])) & (dates <= reach.max(axis=0))
        keys = np.concatenate([np.where(ahead, dates, np.inf), reach])
        order = np.argsort(keys, axis=0, kind="stable")[: ahead.sum(axis=0).max() + len(marks)]

        def merged(of_dates: Floats | Ints, of_marks: Floats | Ints) -> Floats:
            return np.take_along_axis(np.concatenate([of_dates, of_marks]), order, axis=0)

        origin = np.maximum(start, 0.0)
        end = np.maximum.accumulate(np.maximum(merged(np.where(ahead, dates, 0.0), marks), origin))
        length = np.diff(end, axis=0, prepend=origin[None])
        numbered = np.broadcast_to(np.arange(len(marks))[:, None], marks.shape)
        fires = merged(np.where(ahead, event, NONE), np.full(marks.shape, NONE)).astype(np.int64)
        mark = merged(np.full(dates.shape, NONE), numbered).astype(np.int64)
        # A mark that ties with an event sees the state just after it.
        length[1:][(mark[1:] != NONE) & (fires[:-1] != NONE) & (length[1:] <= TIE * end[1:])] = 0.0
        # A stage too short to have a middle has the rates of its beginning.
        near = np.minimum(end - length / 2, np.where(length > 0, np.nextafter(end, 0), end))
        return Stages(points, length, end, fires, mark, near)

    def _dates(self, points: Ints, end: Floats) -> tuple[Floats, Ints]:
        """[date, point] in order, with ties made exact and in the order of the events."""
        tables: list[Floats] = []
        events: list[int] = []
        for at, (schedule, table) in enumerate(self._schedules):
            dates = table[:, points]
            if schedule.value == "every":
                counts = np.floor((end - dates[1]) / dates[0]) + 2
                check_dates(points, counts + len(events))
                dates = dates[1] + np.arange(max(counts.max(), 0))[:, None] * dates[0]
            tables.append(dates)
            events += [at] * len(dates)
        tables.append(self._breaks(points, end))
        event = np.array(events + [NONE] * len(tables[-1]), np.int64)
        dates = np.concatenate(tables)
        order = np.argsort(dates, axis=0, kind="stable")
        dates, event = np.take_along_axis(dates, order, axis=0), event[order]
        fresh = np.diff(dates, axis=0, prepend=-np.inf) > TIE * dates
        dates = np.maximum.accumulate(np.where(fresh | np.isinf(dates), dates, 0.0))
        order = np.lexsort((event, dates), axis=0)
        return dates, np.take_along_axis(event, order, axis=0)

    def _breaks(self, points: Ints, end: Floats) -> Floats:
        """[date, point] in no order, padded with infinity. Like points are searched once."""
        keys = np.array([end, *(self.numbers[name][points] for name in self.breaks.parameters)])
        _, first, like = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        owner, dates = self.breaks.dates(self.numbers, points[first], end[first])
        order = np.argsort(owner, kind="stable")
        counts = np.bincount(owner, minlength=len(first))
        check_dates(points, counts[like.ravel()])
        table = np.full((counts.max(), len(first)), np.inf)
        row = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner[order]]
        table[row, owner[order]] = dates[order]
        return table[:, like.ravel()]
