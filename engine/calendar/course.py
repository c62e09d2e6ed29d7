"""The course of a chain over its calendar. A period that repeats is computed once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats, Ints
from sojourn.engine.calendar.chain import Chain, Reading
from sojourn.engine.calendar.refusal import RefusedError
from sojourn.engine.calendar.stepper import (
    MOST_DENSE,
    Allowance,
    Effort,
    follow,
    identities,
    product,
)
from sojourn.engine.calendar.system import System
from sojourn.engine.calendar.timetable import BEFORE_START, Stages

Output = Callable[[Floats, Ints, Floats], Floats]
"""From vectors [lane, entry], their points and their times, to [lane, output]."""

_LANE_NUMBERS = 4_000_000
_MOST_PASSES, _MOST_SQUARINGS = 10_000, 60


@dataclass(frozen=True)
class Position:
    """Where some points have got to. Arrays are [lane] first."""

    points: Ints
    vectors: Floats
    allowance: Allowance
    time: Floats

    def __getitem__(self, lanes: Ints) -> "Position":
        parts = (self.points, self.vectors, self.allowance, self.time)
        return Position(*(part[lanes] for part in parts))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Course:
    chain: Chain
    effort: Effort

    def start(self, system: System, points: Ints) -> Position:
        initial = self.chain.initial(points, system.order)
        powers = 1 / np.arange(1, system.order + 1)[:, None, None]
        earned = (initial.absolute**powers).max(axis=(0, 1), initial=0)
        allowance = Allowance(np.zeros(len(points)), 0 * earned, earned, 0 * earned)
        if self.chain.size > 1 and (system.order or len(self.chain.starts) > 1):
            allowance = allowance.rounded(len(self.chain.starts) + 40)
        time = np.full(len(points), BEFORE_START)
        return Position(points, system.started(initial), allowance, time)

    def stages(
        self, points: Ints, start: Floats, marks: Floats, scales: Floats, graded: bool = False
    ) -> Stages:
        timetable = self.chain.timetable
        stages = timetable.stages(points, start, marks, scales)
        return stages.refined(self.effort.steps, graded) if timetable.breaks.smooth else stages

    def moved(self, system: System, at: Position, time: Floats) -> Position:
        """Further along, at time[lane]."""
        vectors, allowance = self.outputs(system, at, time[None], lambda vectors, *_: vectors)
        return Position(at.points, vectors[0], allowance, time)

    def outputs(
        self, system: System, at: Position, times: Floats, output: Output
    ) -> tuple[Floats, Allowance]:
        """[time, lane, output] at times[time, lane], with the allowance by time and then lane."""
        period, settled = (column[at.points] for column in self.chain.timetable.repetition)
        repeats = (period > 0) & np.isfinite(period)
        start = np.where(
            repeats & (at.time > settled), settled + (at.time - settled) % period, at.time
        )
        marks = np.where(start == at.time, times, start + (times - at.time))
        anchor = np.maximum(start, settled)
        turns = (marks.max(axis=0) - anchor) / period
        repeats &= (turns > system.size / 2 + len(times)) & (system.size <= MOST_DENSE)
        found = _Findings(self.chain, at.points, times, output)
        if (lanes := np.flatnonzero(~repeats)).size:
            cells = np.arange(times.size).reshape(times.shape)[:, lanes]
            self._walk(
                system, at[lanes], start[lanes], at.time[lanes], marks[:, lanes], cells, found
            )
        if (lanes := np.flatnonzero(repeats)).size:
            cycle = Cycle(
                self, system, at.points[lanes], anchor[lanes], period[lanes], at.time[lanes]
            )
            self._repeat(cycle, at[lanes], start[lanes], marks[:, lanes], lanes, found)
        return found.table.reshape(*times.shape, -1), found.allowance

    def _walk(
        self,
        system: System,
        at: Position,
        start: Floats,
        scale: Floats,
        marks: Floats,
        cells: Ints,
        found: "_Findings",
    ) -> None:
        def read(mark: Ints, lanes: Ints, vectors: Floats, allowance: Allowance) -> None:
            found.enter(cells[mark, lanes], vectors, at.allowance[lanes] + allowance)

        scales = np.concatenate([scale[None], np.maximum(found.times[cells], scale)])
        stages = self.stages(at.points, start, marks, scales, graded=not system.order)
        follow(system, stages, self.effort, at.vectors[:, None].copy(), read=read)

    def _repeat(
        self,
        cycle: "Cycle",
        at: Position,
        start: Floats,
        marks: Floats,
        lanes: Ints,
        found: "_Findings",
    ) -> None:
        """Each time has a lane of its own: whole periods by powers, and then the rest of one."""
        system, anchor = cycle.system, cycle.anchor
        entered = cycle.enter(at, start)
        step = max(1, _LANE_NUMBERS // (len(lanes) * system.size))
        for first in range(0, len(marks), step):
            own = marks[first : first + step]
            early = own < anchor
            turns, rest = np.divmod(np.where(early, 0.0, own - anchor), cycle.period)
            rest[(turns > 0) & (rest <= TIE * own)] = 0.0  # it ties with the period's end
            vectors = np.repeat(entered.vectors[:, None], len(own), axis=1)
            lane = np.tile(np.arange(len(lanes)), len(own))
            allowance = entered.allowance[lane]
            for matrix, its in cycle.squares():
                turns, odd = np.divmod(turns, 2)
                vectors = np.where(odd.T[:, :, None] > 0, product(vectors, matrix), vectors)
                allowance += its.rounded(system.size)[lane].times(odd.ravel())
                if not turns.any():
                    break
            vectors, early = vectors.transpose(1, 0, 2).reshape(len(lane), -1), early.ravel()
            vectors[early], allowance[early] = at.vectors[lane[early]], at.allowance[lane[early]]
            here = Position(at.points[lane], vectors, allowance, anchor[lane])
            cells = (first + np.arange(len(own)))[:, None] * found.lanes + lanes
            ends = np.where(early, own.ravel(), anchor[lane] + rest.ravel())
            begin = np.where(early, start[lane], anchor[lane])
            scale = np.where(early, at.time[lane], cycle.scale[lane])
            self._walk(system, here, begin, scale, ends[None], cells.reshape(1, -1), found)

    def cycle(self, system: System, points: Ints, aligned: bool = False) -> "Cycle":
        """One period. Where nothing changes any more, any span will do.

        If `aligned`, it starts at a multiple of the period.
        """
        period, anchor = (column[points] for column in self.chain.timetable.repetition)
        if (endless := np.isinf(period)).any():
            raise RefusedError(points[endless], "the calendar has no period", final=False)
        if aligned:
            anchor = np.where(period > 0, np.ceil(anchor / period) * period, anchor)
        if (period == 0).any():
            rates = self.chain.moves(Reading(points, 2 * anchor + 1, period == 0), 0).weight
            pace = rates.max(axis=0, initial=0) / 4
            if system.discount is not None:
                pace = np.where(system.discount[points] > 0, system.discount[points], pace)
            span = np.maximum(4 / np.where(pace > 0, pace, 1.0), anchor / 1024)
            period = np.where(period == 0, span, period)
        return Cycle(self, system, points, anchor, period, anchor)


class _Findings:
    """Outputs by cell, the cells being times by lanes."""

    def __init__(self, chain: Chain, points: Ints, times: Floats, output: Output) -> None:
        self._chain, self._points, self._output = chain, points, output
        self.times, self.lanes = times.ravel(), len(points)
        self.table, self.allowance = np.zeros((times.size, 0)), Allowance.none(times.size)

    def enter(self, cells: Ints, vectors: Floats, allowance: Allowance) -> None:
        points = self._points[cells % self.lanes]
        self._chain.refuse_overflow(points, vectors)
        found = self._output(vectors, points, self.times[cells])
        if not self.table.size:
            self.table = np.empty((len(self.table), found.shape[1]))
        self.table[cells], self.allowance[cells] = found, allowance


class Cycle:
    """The map of the period that follows `anchor`. Arrays are [lane]."""

    def __init__(
        self,
        course: Course,
        system: System,
        points: Ints,
        anchor: Floats,
        period: Floats,
        scale: Floats,
    ) -> None:
        self.course, self.system, self.points = course, system, points
        self.anchor, self.period = anchor, period
        self.scale = np.maximum(scale, anchor + period)
        """Both ends take ties alike, so that an event at the anchor fires once in each period."""
        self.stages = course.stages(
            points, anchor, (anchor + period)[None], np.array([self.scale] * 2)
        )
        self._matrix: tuple[Floats, Allowance] | None = None

    def of(self, system: System) -> "Cycle":
        return Cycle(self.course, system, self.points, self.anchor, self.period, self.scale)

    def enter(self, at: Position, start: Floats) -> Position:
        """From `start`, which stands for the position's time, to the anchor."""
        scales = np.array([np.where(start < self.anchor, at.time, self.scale), self.scale])
        stages = self.course.stages(self.points, start, self.anchor[None], scales)
        vectors = at.vectors[:, None].copy()
        allowance = at.allowance + follow(self.system, stages, self.course.effort, vectors)
        return Position(self.points, vectors[:, 0], allowance, self.anchor)

    def backward(self, columns: Floats) -> tuple[Floats, Allowance]:
        """The map times columns[lane, column, entry]."""
        columns = columns.copy()
        return columns, follow(self.system, self.stages, self.course.effort, columns, backward=True)

    def squares(self, idle: float = 0.0) -> Iterator[tuple[Floats, Allowance]]:
        """The powers 1, 2, 4, ... of the map, mixed with a share `idle` of standing still."""
        size = self.system.size
        if self._matrix is None:
            matrix = identities(len(self.points), size)
            self._matrix = matrix, follow(self.system, self.stages, self.course.effort, matrix)
        matrix, allowance = self._matrix
        if idle:
            matrix, allowance = (1 - idle) * matrix + idle * np.eye(size), allowance.rounded(2)
        while True:
            yield matrix, allowance
            matrix, allowance = product(matrix, matrix), allowance.times(2).rounded(size)

    def powers(self, columns: Floats, idle: float = 0.0) -> Iterator[tuple[Floats, Allowance]]:
        """Ever higher powers of the map times `columns`: by passes, and then by squaring."""
        size, allowance = self.system.size, Allowance.none(len(self.points))
        passes = size // (8 * columns.shape[1]) if size <= MOST_DENSE else _MOST_PASSES
        for done in range(passes):
            moved, its = self.backward(columns)
            share = idle if done > 2 else 0.0  # most calendars have forgotten the past by then
            columns, allowance = (1 - share) * moved + share * columns, (allowance + its).rounded(2)
            yield columns, allowance
        if size <= MOST_DENSE:
            for _, (matrix, its) in zip(range(_MOST_SQUARINGS), self.squares(idle), strict=False):
                columns = product(columns, matrix.transpose(0, 2, 1))
                allowance = (allowance + its).rounded(size)
                yield columns, allowance
