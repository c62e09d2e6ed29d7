"""Which cells of a measure are rare, and their estimates.

A few plain paths decide. Whatever goes wrong afterwards leaves the cell to plain simulation, whose
error covers an event that it never sees.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.measure import Subject
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.intervals import Z, mean_half_width
from sojourn.engine.simulation.long_run import (
    DRIFT_MARGIN,
    EDGES,
    LONGER,
    first_horizon,
    variables_drift,
)
from sojourn.engine.simulation.rare.hazards import ALLOWANCE
from sojourn.engine.simulation.rare.pilot import guided
from sojourn.engine.simulation.rare.problem import RareProblem
from sojourn.engine.simulation.rare.splitter import Splitter
from sojourn.engine.simulation.rounds import Rounds
from sojourn.engine.simulation.sampler import Sampler, WalkError
from sojourn.engine.simulation.tally import Moments, Span

_TRIAL_PATHS, _MOST_UNSETTLED = 512, 2
_RARE_PASSAGES, _RARE_REWARDS = 6, 16
"""With more hits in the trial, the default limit of plain paths gives 5%. Rewards vary more."""
_CHEAP_PATHS = 20_000
"""An accuracy that this many plain paths would meet needs nothing more."""
_LEAST_ROOTS = 256
_EFFECTIVE_WANTED, _EFFECTIVE_NEEDED = 100, 30
_COST_PER_ALLOWED_PATH, _LEAST_BUDGET = 1000, 100_000_000
_MEMORIES = 24.0  # in a horizon
_MOST_ENDED = 0.05

Estimate = tuple[float, float]


@dataclass(frozen=True, eq=False)
class RareEstimator:
    problem: RareProblem
    sizes: tuple[float, float]
    """The span of the reward rates, and the largest impulse."""
    most_paths: int
    executor: Executor | None

    def estimate(self, times: Floats, arguments: Floats) -> tuple[Floats, Floats]:
        """[time, argument] values and errors; NaN where the cell is not rare."""
        found = np.full((2, *arguments.shape), np.nan)
        measure, mode = self.problem.measure, self.problem.sampler.goal.mode
        is_mean = measure.statistic == Statistic.MEAN
        with suppress(UnsolvedError):
            if mode == walk.PASSAGE and measure.statistic in (Statistic.CDF, Statistic.TAIL):
                self._probabilities(arguments[0], found[:, 0])
            elif is_mean and mode in (walk.RATE_AT, walk.EARNED_BY):
                self._rewards(times, found[..., 0])
            elif is_mean and mode in (walk.WINDOWS, walk.PASSAGE) and measure.avoid is None:
                found[:, 0, 0] = self._long_run()
        return found[0], found[1]

    @property
    def _budget(self) -> int:
        return max(_COST_PER_ALLOWED_PATH * self.most_paths, _LEAST_BUDGET)

    def _is_cheap(self, usual: float, span: float) -> bool:
        allowed = self.problem.measure.accuracy.allowed(np.array(usual))
        return bool(Z * Z * span <= allowed * min(_CHEAP_PATHS, self.most_paths))

    def _trial(
        self, sampler: Sampler, marks: Floats, hits: Callable[[Floats], Bools]
    ) -> tuple[Rounds, Floats, Bools]:
        """Plain paths, their outcomes, and which cells are rare; it ends once none is."""
        rounds = Rounds(sampler, marks, _TRIAL_PATHS, self.executor)
        outcomes = np.concatenate(list(rounds.more(16)))[..., 0]
        most = _RARE_PASSAGES if self.problem.is_passage else _RARE_REWARDS
        while (rare := hits(outcomes).sum(axis=0) <= most).any() and rounds.affordable():
            more = rounds.more(min(3 * rounds.paths, rounds.affordable()))
            outcomes = np.concatenate([outcomes, *(block[..., 0] for block in more)])
        return rounds, outcomes, rare & (rounds.draws > 0)

    def _probabilities(self, levels: Floats, found: Floats) -> None:
        sampler, is_tail = self.problem.sampler, self.problem.measure.statistic == Statistic.TAIL
        if self._is_cheap(float(is_tail), 1.0):
            return
        ends = np.minimum(levels, np.finfo(float).max)
        *_, rare = self._trial(sampler, sampler.goal.marks, lambda times: times <= ends)
        for at in np.flatnonzero(rare & (levels > 0)):
            line = (1.0, -1.0) if is_tail else (0.0, 1.0)
            self._timed(found[:, at], levels[at], 0.0, *line, int(rare.sum()))

    def _rewards(self, times: Floats, found: Floats) -> None:
        sampler, marks = self.problem.sampler, np.unique(times[times > 0])
        if not len(marks):
            return
        lengths = marks if sampler.goal.mode == walk.EARNED_BY else np.ones(len(marks))
        _, outcomes, rare = self._trial(sampler, marks, lambda each: _unusual(each / lengths))
        for at in np.flatnonzero(rare):
            usual = _usual_rate(sampler, outcomes[:, at] / lengths[at])
            scale = 1 / marks[at] if self.problem.measure.subject == Subject.AVERAGE_REWARD else 1.0
            offset, span = usual * lengths[at] * scale, self.sizes[0] * lengths[at] + self.sizes[1]
            if not np.isnan(usual) and not self._is_cheap(offset, span * scale):
                rows = np.flatnonzero(times == marks[at])
                self._timed(found[:, rows[0]], marks[at], usual, offset, scale, int(rare.sum()))
                found[:, rows] = found[:, rows[:1]]

    def _timed(
        self, cell: Floats, time: float, usual: float, offset: float, scale: float, cells: int
    ) -> None:
        """Fills in `offset` plus `scale` times the mean score by this time, if it can."""
        marks, budget = np.array([float(time)]), self._budget // min(cells, 8)
        with suppress(UnsolvedError):
            splitter, ranking, _ = self.problem.prepare(marks, usual, is_long=False)
            splitter, spent = guided(splitter, ranking, marks, budget)
            cell[:] = self._sample(
                splitter,
                marks,
                budget - spent,
                lambda means, errors: (offset + scale * means[0], abs(scale) * errors[0]),
            )

    def _long_run(self) -> Estimate:
        """A long-run reward, or a mean passage time from the long-run rate of passages."""
        problem, spent = self.problem, 0
        if problem.sampler.reachability.may_be_infinite:
            raise UnsolvedError("the passage may never end")
        try:
            horizon = first_horizon(problem.unexpanded)
        except WalkError:
            raise UnsolvedError("plain simulation says what is wrong, if it gets there") from None
        while True:
            marks = EDGES * horizon
            usual, cost, is_settled = self._warm_up(marks)
            spent += cost
            if is_settled:
                splitter, ranking, memory = problem.prepare(marks, usual, is_long=True)
                if horizon >= _MEMORIES * memory:
                    splitter, learning = guided(splitter, ranking, marks, self._budget - spent)
                    spent += learning
                    try:
                        return self._long_sample(splitter, horizon, self._budget - spent)
                    except _DriftError as drift:
                        spent += drift.cost
            # Branching takes many times the work of the plain paths.
            if spent + 20 * LONGER * cost > self._budget or horizon > 1e100:
                raise UnsolvedError("the paths would not forget their start within the limits")
            horizon *= LONGER

    def _warm_up(self, marks: Floats) -> tuple[float, int, bool]:
        """The usual reward rate, the work, and whether plain paths have forgotten their start."""
        problem, usual, length = self.problem, 0.0, marks[-1] - marks[-2]
        if problem.is_passage:
            *_, rare = self._trial(problem.sampler, np.array([0.0, marks[-1]]), np.isfinite)
            if not rare.all():
                raise UnsolvedError("the event is not rare")
        try:
            rounds, earned, rare = self._trial(
                problem.unexpanded,
                marks,
                lambda each: _unusual(np.diff(each)[:, -1:]) & (not problem.is_passage),
            )
        except WalkError:
            raise UnsolvedError("plain simulation says what is wrong, if it gets there") from None
        if not problem.is_passage:
            usual = _usual_rate(problem.unexpanded, np.diff(earned)[:, -1] / length)
            span = self.sizes[0] + self.sizes[1] / length
            if not rare.all() or np.isnan(usual) or self._is_cheap(usual, span):
                raise UnsolvedError("the event is not rare")
        if rounds.tail_index <= 2:
            raise UnsolvedError("a delay has no finite variance")
        drifts = variables_drift(rounds, problem.unseen.influencing)
        return usual, rounds.events, not drifts and rounds.unsettled <= _MOST_UNSETTLED

    def _long_sample(self, splitter: Splitter, horizon: float, budget: int) -> Estimate:
        def reward(means: Floats, errors: Floats) -> Estimate:
            return splitter.course.usual + 2 * means[0] / horizon, 2 * errors[0] / horizon

        def passage_time(means: Floats, errors: Floats) -> Estimate:
            """From the late window on, passages come at one rate. Horizons stretch by 1.5."""
            rate, ended = 2 * means[0] / horizon, 1.5 * means[2]
            if ended > _MOST_ENDED:
                raise UnsolvedError("the event is not rare")
            time = 1.5 * horizon + (1 - 2 * ended + 0.75 * means[0]) / rate
            share = errors[0] / means[0]
            return time, time * (share / (1 - share) + ended / 3) if share < 1 else np.inf

        finish = passage_time if self.problem.is_passage else reward
        return self._sample(splitter, EDGES * horizon, budget, finish)

    def _sample(
        self,
        splitter: Splitter,
        marks: Floats,
        budget: int,
        finish: Callable[[Floats, Floats], Estimate],
    ) -> Estimate:
        """`finish` gets the mean scores: of the last window, of its excess, and of all."""
        rounds = Rounds(splitter, marks, self.most_paths, self.executor, budget=budget)
        tally, unit, sums = Moments(3, Span(0.0)), 0.0, np.zeros(2)
        blocks, accuracy = rounds.first(_LEAST_ROOTS), self.problem.measure.accuracy
        while True:
            for block in blocks:
                scores = block[..., 0]
                # Squares of scores as small as 1e-200 would underflow.
                unit = unit or float(np.abs(scores).max())
                last = scores[:, -1]
                excess = last - 2 * scores[:, -2] if len(marks) > 1 else 0 * last
                table = np.column_stack([last, excess, scores.sum(axis=1)]) / (unit or 1.0)
                tally.add(table)
                sums += np.abs(table[:, 0]).sum(), table[:, 0] @ table[:, 0]
            means, errors = (each * unit for each in tally.estimate())
            if abs(means[1]) > DRIFT_MARGIN * errors[1] + 1e-9 * abs(means[0]):
                raise _DriftError(rounds.events)
            effective = sums[0] ** 2 / sums[1] if sums[1] else 0.0
            if effective < _EFFECTIVE_WANTED and (count := min(rounds.paths, rounds.affordable())):
                blocks = rounds.more(count)
                continue
            if effective < _EFFECTIVE_NEEDED:
                raise UnsolvedError("a few paths carry all the weight")
            errors += (ALLOWANCE if len(splitter.course.hazards.log_time) else 1e-9) * np.abs(means)
            # Forced clocks can give every trunk one score, though an unseen turn would change it.
            errors += mean_half_width(0 * means, np.abs(means), tally.count)
            value, error = finish(means, errors)
            error += 4 * ROUNDOFF * abs(value)
            if not (count := rounds.wanted(np.array([value]), np.array([error]), accuracy)):
                return value, error
            blocks = rounds.more(count)


class _DriftError(Exception):
    """The two windows of a long run differ."""

    def __init__(self, cost: int) -> None:
        self.cost = cost


def _unusual(rates: Floats) -> Bools:
    """[path, cell]"""
    return ~np.isclose(rates, np.median(rates, axis=0), rtol=1e-12, atol=0)


def _usual_rate(sampler: Sampler, rates: Floats) -> float:
    """The reward rate of a state that most paths earn throughout; NaN if there is none."""
    cache, known = sampler.cache, sampler.cache.used[columns.NODES]
    stated = cache.rates[:known, 0][cache.nodes[:known, columns.FLAGS] != columns.UNKNOWN]
    close = stated[np.isclose(stated, np.median(rates), rtol=1e-12, atol=0)]
    return float(close[0]) if len(close) else np.nan
