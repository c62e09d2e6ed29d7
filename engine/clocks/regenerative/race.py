"""Quadrature over the time from an epoch, for many ages of the old clocks at once.

Times are kept both as the young clocks and as the old clocks read them. Each is exact at its own
breakpoints, so neither loses a law's edge to rounding.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import TIE, Bools, Floats, Ints
from sojourn.engine.clocks.regenerative.lifetime import Lifetime, snapped
from sojourn.engine.clocks.regenerative.moves import BY_RATE
from sojourn.engine.clocks.regenerative.stages import Group
from sojourn.engine.numerics.legendre import gauss

# A clock that has not reached its end keeps this chance, so that every race has a winner.
_FAINTEST = 1e-290


@dataclass(frozen=True, eq=False)
class Rows:
    """Ages of the old clocks at an epoch."""

    age: Floats
    tolerance: Floats
    """How far rounding may have moved the age: clocks that end this close together tie."""
    due: Bools
    """[row, old clock] it may still end at this very age, having lost a tie."""

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.age[part], self.tolerance[part], self.due[part])


def _unspent(clocks: Group, lifetimes: Sequence[Lifetime], rows: Rows) -> dict[int, Floats]:
    """For each event, [row] the chance that its clock has lasted until the epoch."""
    chances = {clock.event: np.ones(len(rows.age)) for clock in clocks}
    for column, clock in enumerate(clock for clock in clocks if clock.old):
        chance = lifetimes[clock.law].outlasts(rows.age, rows.tolerance, rows.due[:, column])
        chances[clock.event] = np.maximum(chance, _FAINTEST)
    return chances


class Atoms:
    """The moments at which a clock can end with positive probability: arrays are [row, atom]."""

    def __init__(self, clocks: Group, lifetimes: Sequence[Lifetime], rows: Rows) -> None:
        own = [lifetimes[clock.law] for clock in clocks]
        counts = [len(life.atoms) for life in own]
        self.event: Ints = np.repeat([clock.event for clock in clocks], counts)
        self.old: Bools = np.repeat([clock.old for clock in clocks], counts)
        self.value = np.concatenate([life.atoms for life in own])
        self.mass = np.tile(np.concatenate([life.masses for life in own]), (len(rows.age), 1))
        start = rows.age[:, None]
        self.age = np.where(self.old, self.value, start + self.value)
        self.tolerance = tolerance = np.maximum(rows.tolerance[:, None], TIE * self.age)
        self.time = np.where(
            self.old, snapped(self.value - start, np.zeros(1), tolerance), self.value
        )
        self.alive: dict[int, Floats] = {}
        if not len(self.value):
            return
        unspent, due = _unspent(clocks, lifetimes, rows), iter(rows.due.T)
        for clock, life in zip(clocks, own, strict=True):
            mine, scale = self.event == clock.event, unspent[clock.event][:, None]
            reading = self.age if clock.old else self.time
            near = np.where(self.old == clock.old, TIE * self.value, tolerance)
            alive = life.outlasts(reading, near, clock.event > self.event) / scale
            self.alive[clock.event] = np.where(mine, 1.0, np.minimum(alive, 1.0))
            if clock.old:
                time = self.time[:, mine]
                self.mass[:, mine] *= ((time > 0) | ((time == 0) & next(due)[:, None])) / scale
        self.time = np.maximum(self.time, 0.0)

    def chance(self, event: int, rivals: Iterable[int]) -> Floats:
        """That this event's clock ends at each atom, before all the rivals."""
        chance = np.where(self.event == event, self.mass, 0.0)
        for rival in rivals:
            chance = chance * self.alive[rival]
        return chance


@dataclass(frozen=True, eq=False)
class Course:
    """The clocks of a race, and where its time is cut into panels of so many nodes."""

    clocks: Group
    lifetimes: Sequence[Lifetime]
    nodes: int
    times: Floats
    ages: Floats
    ends: tuple[tuple[float, float], ...]
    """The time and the age at which each stage must end."""

    @property
    def key(self) -> tuple[object, ...]:
        return self.clocks, self.times.tobytes(), self.ages.tobytes(), self.ends

    @property
    def points(self) -> int:
        """At most this many quadrature nodes in a row."""
        return self.nodes * (len(self.times) + len(self.ages))


class Race:
    """Gauss nodes on panels: arrays are [panel] or [panel, node], ordered by row, then by time."""

    def __init__(self, course: Course, rows: Rows) -> None:
        clocks, lifetimes, rule = course.clocks, course.lifetimes, gauss(course.nodes)
        self.rule, self.rows = rule, len(rows.age)
        self.atoms = Atoms(clocks, lifetimes, rows)
        young = [lifetimes[clock.law].breakpoints for clock in clocks if not clock.old]
        self.row, times, ages = _panels(course, rows, np.unique(np.concatenate([[0.0], *young])))
        self.middle, self.width = (times[0] + times[1]) / 2, times[1] - times[0]
        offsets = self.width[:, None] * rule.points
        self.time, self.age = times[0][:, None] + offsets, ages[0][:, None] + offsets
        self.alive: dict[int, Floats] = {}
        self.ending = {BY_RATE: self.width[:, None] * rule.weights}
        unspent = _unspent(clocks, lifetimes, rows)
        for clock in clocks:
            life, scale = lifetimes[clock.law], unspent[clock.event][self.row, None]
            (lows, highs), points = (ages, self.age) if clock.old else (times, self.time)
            readings = points if life.has_density else (lows + highs)[:, None] / 2
            alive = np.clip(life.tail(readings) / scale, _FAINTEST, 1.0)
            self.alive[clock.event] = np.where((lows + highs)[:, None] < 2 * life.end, alive, 0.0)
            if life.has_density:
                ending = life.endings(lows, highs, points, self.ending[BY_RATE])
                self.ending[clock.event] = ending / scale

    def chance(self, event: int, rivals: Iterable[int]) -> Floats:
        """That this event's clock ends at each node before the rivals; for BY_RATE, a time."""
        alive = [self.alive[rival] for rival in rivals if rival != event]
        if len(alive) < 2:
            return self.ending[event] * (alive[0] if alive else 1.0)
        possible = np.all([chance[:, :1] for chance in alive], axis=0)
        return self.ending[event] * np.maximum(math.prod(alive), _FAINTEST) * possible


_Pair = tuple[Floats, Floats]


def _panels(course: Course, rows: Rows, corners: Floats) -> tuple[Ints, _Pair, _Pair]:
    start = rows.age[:, None]
    limit = np.max([np.minimum(time, age - start) for time, age in course.ends], axis=0)
    own_times = np.append(0.0, course.times[course.times <= limit.max()])
    own_ages = course.ages[course.ages > start.min()]
    tolerance = np.maximum(rows.tolerance[:, None], TIE * own_ages)
    shifted = own_ages - start
    wanted = np.hstack([own_times <= limit, (shifted > 0) & (shifted <= limit)])
    times = np.hstack([own_times + 0 * start, snapped(shifted, corners, tolerance)])
    ages = np.hstack([start + own_times, own_ages + 0 * start])
    order = np.argsort(np.where(wanted, times, np.inf), axis=1, kind="stable")
    times, ages, wanted = (np.take_along_axis(t, order, axis=1) for t in (times, ages, wanted))
    row, edge = np.nonzero(wanted[:, 1:] & (times[:, 1:] > times[:, :-1]))
    return row, (times[row, edge], times[row, edge + 1]), (ages[row, edge], ages[row, edge + 1])
