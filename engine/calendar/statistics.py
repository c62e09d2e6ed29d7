"""A measure's statistic on a chain with a calendar, at one resolution."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Bools, Floats, Ints
from sojourn.engine.base.terms import Statistic
from sojourn.engine.calendar.chain import Chain, Reading
from sojourn.engine.calendar.course import Course, Position
from sojourn.engine.calendar.regime import Regime
from sojourn.engine.calendar.stepper import Effort
from sojourn.engine.calendar.system import System
from sojourn.engine.language.expression import ONE, Expr
from sojourn.engine.language.measure import Measure, quantity_of
from sojourn.engine.numerics.moments import variance_of
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.protocol.question import Quantity

Found = tuple[Floats, Floats]
"""Values and errors."""

_LEVELS, _MOST_ROUNDS = 7, 40
_FRACTIONS = np.arange(1, _LEVELS + 1)[:, None, None] / (_LEVELS + 1)


@dataclass(frozen=True)
class Task:
    """Arrays end in the points of the chain. Those solved together agree on `signed`, on the
    orders of moments, and on whether the discount is 0."""

    chain: Chain
    measure: Measure
    rate: Expr
    """The reward rate; for a passage time, what holds until it ends."""
    times: Floats
    arguments: Floats
    signed: Bools
    discount: Floats | None = None
    since: Floats | None = None
    groups: Ints | None = None
    """[state] for a state distribution, its argument; for a passage time, 1 once it has ended."""


@dataclass(frozen=True)
class Solver:
    task: Task
    points: Ints
    effort: Effort

    @cached_property
    def _course(self) -> Course:
        return Course(self.task.chain, self.effort)

    @cached_property
    def _regime(self) -> Regime:
        return Regime(self._course, self.points, self._system(0), self.task.measure.steady_start)

    def _system(self, order: int, centred: bool = False) -> System:
        task, first = self.task, self.points[0]
        discount = task.discount if task.discount is not None and task.discount[first] else None
        signed = order > 0 and (centred or bool(task.signed[first]))
        return System(task.chain, order, task.rate, signed, centred, discount)

    def solve(self) -> Found:
        """[time, argument, point]"""
        measure, times = self.task.measure, self.task.times[:, self.points]
        arguments = self.task.arguments[..., self.points]
        quantity, statistic = quantity_of(measure), measure.statistic
        if quantity == Quantity.INSTANT:
            return self.instant(times)
        if quantity == Quantity.STEADY:
            return self._long_run(arguments.shape[1])
        if statistic in (Statistic.CDF, Statistic.TAIL):
            values, errors = self._passage(arguments[0])[int(statistic == Statistic.CDF)]
            return values[None], errors[None]
        if statistic == Statistic.QUANTILE:
            values, errors = self._quantiles(arguments[0])
            return values[None], errors[None]
        if statistic == Statistic.VARIANCE:
            centred = quantity == Quantity.ACCUMULATED or (
                measure.until is None and self._system(0).discount is not None
            )
            mean, square = (self._moment(order, times, centred) for order in (1, 2))
            values, errors = variance_of(*mean, *square)
            endless = np.isinf(mean[0])
            found = [(np.where(endless, np.inf, values), np.where(endless, 0.0, errors))]
        else:
            orders = arguments[0, :, 0] if statistic == Statistic.MOMENT else [1]
            found = [self._moment(int(order), times) for order in orders]
        return np.stack([v for v, _ in found], axis=1), np.stack([e for _, e in found], axis=1)

    def _start(self, system: System) -> tuple[Position, Floats]:
        """Where earning starts, and the time there at which the model's clock shows 0."""
        course, task, plain = self._course, self.task, self._system(0)
        origin = np.zeros(len(self.points))
        if task.measure.steady_start:
            at = self._regime.steady_start()
            origin = at.time
        elif task.since is None:
            return course.start(system, self.points), origin
        else:
            at = course.start(plain, self.points)
        if task.since is not None:
            at = course.moved(plain, at, origin + task.since[self.points])
        vectors = np.pad(at.vectors, ((0, 0), (0, system.size - plain.size)))
        return replace(at, vectors=vectors), origin

    def instant(self, times: Floats) -> Found:
        if self.task.groups is not None:
            values, errors = self._shares(times, self.task.arguments.shape[1])
            return values.transpose(0, 2, 1), errors.transpose(0, 2, 1)
        chain, system = self.task.chain, self._system(0)

        def output(vectors: Floats, points: Ints, times: Floats) -> Floats:
            rewards = chain.rewards(self.task.rate, Reading(points, times, times >= 0)).T
            terms = np.ascontiguousarray(vectors * rewards)
            size = np.broadcast_to(np.abs(rewards).max(axis=1), len(terms))
            return np.stack([terms.sum(axis=1), np.abs(terms).sum(axis=1), size], axis=1)

        at, origin = self._start(system)
        table, allowance = self._course.outputs(system, at, origin + times, output)
        allowance = allowance.rounded(chain.size + 1)
        relative, missing = (
            a.reshape(times.shape) for a in (allowance.factor(), allowance.missing(0))
        )
        return table[:, None, :, 0], (relative * table[..., 1] + missing * table[..., 2])[:, None]

    def _shares(self, times: Floats, count: int) -> Found:
        """[time, point, group]"""
        from scipy.sparse import csr_array

        system, groups = self._system(0), self.task.groups
        assert groups is not None
        members = (np.ones(len(groups)), (groups, np.arange(len(groups))))
        sums = csr_array(members, shape=(count, len(groups)))
        at, origin = self._start(system)
        table, allowance = self._course.outputs(
            system, at, origin + times, lambda vectors, *_: (sums @ vectors.T).T
        )
        allowance, shape = allowance.rounded(len(groups)), (*times.shape, 1)
        missing = allowance.missing(0).reshape(shape) * (np.bincount(groups, minlength=count) > 0)
        return np.minimum(table, 1.0), allowance.factor().reshape(shape) * table + missing

    def _long_run(self, count: int) -> Found:
        """[1, group or 1, point]"""
        task, system = self.task, self._system(1)
        if task.groups is None:
            values, errors = _difference(*self._regime.mean_rates(system, task.measure.accuracy))
            return values[None, None], errors[None, None]
        used, groups = np.unique(task.groups, return_inverse=True)
        system = System(task.chain, 1, ONE, groups=groups)
        low, high = self._regime.mean_rates(system, task.measure.accuracy)
        values, errors = np.zeros((2, 1, count, len(self.points)))
        values[0, used], errors[0, used] = _difference(low.T[..., None], high.T[..., None])
        return np.minimum(values, 1.0), errors

    def _moment(self, order: int, times: Floats, centred: bool = False) -> Found:
        """[time, point]"""
        if not order:
            return np.ones(times.shape), np.zeros(times.shape)
        system, task = self._system(order, centred), self.task
        at, origin = self._start(system)
        if quantity_of(task.measure) == Quantity.TOTAL:
            regime = self._regime
            at = regime.cycle.of(system).enter(at, at.time)
            goal = task.measure.accuracy
            goal = replace(goal, atol=goal.atol / math.factorial(order))
            values, errors = (a[None] for a in _difference(*regime.totals(system, at, goal)))
        else:
            table, allowance = self._course.outputs(
                system, at, origin + times, lambda vectors, *_: vectors[:, -system.counters :]
            )
            errors = allowance.factor().reshape(times.shape) * table.sum(axis=2)
            errors += allowance.missing(order).reshape(times.shape)
            values = table[..., 0] - table[..., 1:].sum(axis=2)
        exponent = np.zeros(1)
        if system.discount is not None and task.since is not None:
            exponent = order * (system.discount * task.since)[self.points]
        scale = float(math.factorial(order)) * np.exp(-exponent)
        rounding = np.where(np.isinf(values), 0.0, np.abs(values)) * (8 + 2 * exponent) * ROUNDOFF
        return values * scale, (errors + rounding) * scale * (1 + gamma(8))

    def _passage(self, levels: Floats) -> tuple[Found, Found]:
        """The tail and the cdf at levels [level, point]."""
        finite = np.where(np.isfinite(levels), np.maximum(levels, 0.0), 0.0)
        values, errors = (table.transpose(2, 0, 1) for table in self._shares(finite, 2))
        if (levels == np.inf).any():
            ever = (table[0, :, None] for table in self._long_run(2))
            values, errors = (
                np.where(levels == np.inf, late, early)
                for late, early in zip(ever, (values, errors), strict=True)
            )
        values = np.where(levels < 0, np.array([1.0, 0.0])[:, None, None], values)
        errors = np.where(levels < 0, 0.0, errors)
        return (values[0], errors[0]), (values[1], errors[1])

    def _quantiles(self, probabilities: Floats) -> Found:
        """Each lies above every level that is surely short, and at or below one that is enough."""
        period, settled = (c[self.points] for c in self.task.chain.timetable.repetition)
        scale = np.fmax(np.where(np.isfinite(period), period, 0.0), settled)
        low, high = np.zeros(probabilities.shape), np.full(probabilities.shape, np.inf)
        going = (probabilities > 0) & (probabilities < 1)

        def compare(levels: Floats) -> tuple[Bools, Bools]:
            found = self._passage(levels.reshape(-1, len(self.points)))
            (tail, tail_error), (cdf, error) = np.reshape(found, (2, 2, *levels.shape))
            upper, rest = probabilities > 0.5, 1 - probabilities
            short = np.where(upper, tail - tail_error > rest, cdf + error < probabilities)
            return short, np.where(upper, tail + tail_error <= rest, cdf - error >= probabilities)

        high[going & compare(low[None])[1][0]] = 0.0
        never = going & np.isfinite(period).all()
        never &= compare(high[None])[0][0] if never.any() else False
        going &= ~never & (high > 0)
        for _ in range(_MOST_ROUNDS):
            if not going.any():
                break
            rising = np.where(low > 0, low, np.where(scale > 0, scale, 1.0) / 8) * 16.0**_FRACTIONS
            levels = np.where(np.isinf(high), rising, low + (high - low) * _FRACTIONS)
            short, enough = (side & going for side in compare(np.where(going, levels, 0.0)))
            low = np.maximum(low, np.where(short, levels, 0.0).max(axis=0))
            high = np.minimum(high, np.where(enough, levels, np.inf).min(axis=0))
            wide = high - low > self.task.measure.accuracy.allowed(low) / 16
            going &= (short | enough).any(axis=0) & wide
        values, errors = _difference(low[..., None], high[..., None])
        return np.where(never, np.inf, values), np.where(never, 0.0, errors + 2 * TIE * high)


def _difference(low: Floats, high: Floats) -> Found:
    """From bounds [..., 1 or 2] on a value, or on the two whose difference it is."""
    middle, radius = low / 2 + high / 2, (high - low) / 2 + gamma(4) * high
    values, errors = middle[..., 0] - middle[..., 1:].sum(axis=-1), radius.sum(axis=-1)
    endless = np.isinf(low[..., 0])
    return np.where(endless | np.isfinite(errors), values, np.nan), np.where(endless, 0.0, errors)
