"""`simulation`: any measure of any model at one point, with 99% confidence intervals."""

import functools
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import NOW
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.process.outcome import Limits
from sojourn.engine.protocol.method import answered_by
from sojourn.engine.protocol.question import Answer, Quantity
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.extent import extent
from sojourn.engine.simulation.long_run import long_run
from sojourn.engine.simulation.model_tables import ModelTables
from sojourn.engine.simulation.rare.estimate import RareEstimator
from sojourn.engine.simulation.rare.problem import RareProblem, is_supported
from sojourn.engine.simulation.reachability import Reachability
from sojourn.engine.simulation.rounds import Rounds
from sojourn.engine.simulation.sampler import Sampler, WalkError
from sojourn.engine.simulation.tally import Groups, Moments, Powers, Quantiles, Shares, Span, Tally
from sojourn.engine.simulation.unseen import Unseen, widened
from sojourn.engine.statespace.space import StateSpace
from sojourn.engine.statespace.state_axis import StateAxis
from sojourn.engine.statespace.state_layout import StateLayout
from sojourn.engine.transforms.steady_start import started_steady

_DOMINANT = 0.02
_tables = functools.lru_cache(maxsize=16)(ModelTables)


@dataclass(frozen=True)
class Task:
    model: Model
    measure: Measure
    point: Mapping[str, float]
    times: Floats
    """[time]"""
    arguments: Floats
    """[time, argument]"""
    state_axis: StateAxis | None
    dated: bool = False
    """The model stands for one with a calendar, which no estimator of rare events expects."""


def simulate(task: Task, seed: int, limits: Limits, executor: Executor | None) -> Answer:
    """Arrays are [time, argument]. Raises `InputError` for a fault that a path meets."""
    measure = task.measure
    tables = _tables(task.model, measure, task.state_axis)
    layout = StateLayout(tables.dynamics, task.point)
    mode, marks = _mode_and_marks(task, layout)
    goal = tables.goal(layout, mode, marks, _start(task, layout, limits))
    groups = 0 if task.state_axis is None else len(task.state_axis)
    sampler = Sampler(tables.rules(layout, task.point), goal, groups, seed % 2**63)
    try:
        sizes = _reward_sizes(tables.measure.reward, sampler.reachability, layout)
        unseen = Unseen(tables, layout, sampler)
        rare = Answer.empty(task.arguments.shape)
        if not task.dated and is_supported(task.model, measure):
            problem = RareProblem(measure, sampler, unseen)
            estimator = RareEstimator(problem, sizes, limits.paths, executor)
            rare = answered_by("simulation", *estimator.estimate(task.times, task.arguments))
        if not np.isnan(rare.values).any():
            return rare
        if mode == walk.WINDOWS:
            values, errors = long_run(sampler, sizes, unseen, limits.paths, executor)
            return answered_by("simulation", values[None], errors[None])
        rounds = Rounds(sampler, marks, limits.paths, executor)
        return _sample(task, sampler, sizes, unseen, rounds, rare)
    except WalkError as stuck:
        if goal.time_register >= 0:
            layout.numbers[NOW.value] = sampler.rules.registers[goal.time_register].copy()
        raise tables.explain(layout, stuck) from None
    except UnsolvedError as fault:
        return Answer.empty(task.arguments.shape, str(fault))


def _mode_and_marks(task: Task, layout: StateLayout) -> tuple[int, Floats]:
    measure, marks = task.measure, np.unique(task.times)
    match quantity_of(measure):
        case Quantity.INSTANT:
            return walk.RATE_AT if task.state_axis is None else walk.GROUP_AT, marks
        case Quantity.ACCUMULATED:
            return walk.EARNED_BY, marks
        case Quantity.STEADY:
            return walk.WINDOWS, marks
        case Quantity.COMPLETION:
            return walk.TIME_TO_EARN, marks if measure.random_work is None else np.ones(1)
    if measure.subject != Subject.PASSAGE_TIME:
        return walk.TOTAL, marks
    after = 0.0 if measure.after is None else evaluate([measure.after], layout.numbers).item()
    bounded = measure.statistic in (Statistic.CDF, Statistic.TAIL) and not measure.given_finite
    last = task.arguments.max() * (1 + 4 * TIE) if bounded else np.inf
    return walk.PASSAGE, np.array([after, last])


def _start(task: Task, layout: StateLayout, limits: Limits) -> tuple[Ints, Floats]:
    if not task.measure.steady_start:
        return layout.initial_states()
    space, faults = StateSpace(layout.dynamics, task.point, limits.states), Faults(1)
    process = space.process(layout.numbers, space.weights(layout.numbers), faults)
    if process is None:
        raise InputError("", faults.messages[0])
    process = started_steady(process, f"{task.measure.key}.start")
    return space.states[process.graph.initial_states], process.initial[:, 0]


def _reward_sizes(
    reward: Reward, reachability: Reachability, layout: StateLayout
) -> tuple[float, float]:
    """The span of the rates and the largest impulse: as expanded, or else as declared."""
    if reachability.complete:
        return reachability.rate_span, reachability.largest_impulse
    low, high = extent(reward.rate, layout)
    ends = [abs(end) for impulse in reward.impulses.values() for end in extent(impulse, layout)]
    return high - low, max(ends, default=0.0)


def _span(measure: Measure, time: float, rates: float, impulse: float) -> Span:
    match measure.subject:
        case Subject.INSTANT_REWARD:
            return Span(rates)
        case Subject.ACCUMULATED_REWARD:
            return Span(rates * time + impulse if time else impulse)
        case Subject.AVERAGE_REWARD:
            return Span(rates + impulse / time if time else rates)
        case Subject.TOTAL_REWARD:
            return Span(impulse, open_ended=True)
    no_work = measure.times is not None and time == 0
    return Span(0.0, open_ended=not no_work)


def _tally(measure: Measure, sampler: Sampler, span: Span, arguments: Floats) -> Tally:
    if sampler.groups:
        return Groups(sampler.groups)
    match measure.statistic:
        case Statistic.CDF | Statistic.TAIL:
            return Shares(arguments, above=measure.statistic == Statistic.TAIL)
        case Statistic.QUANTILE:
            return Quantiles(arguments)
        case Statistic.MOMENT:
            return Powers(arguments, span)
    return Moments(1, span, of_spread=measure.statistic == Statistic.VARIANCE)


def _sample(
    task: Task,
    sampler: Sampler,
    sizes: tuple[float, float],
    unseen: Unseen,
    rounds: Rounds,
    rare: Answer,
) -> Answer:
    """For the cells that `rare` has left empty."""
    measure, times = task.measure, task.times
    tallies = [
        _tally(measure, sampler, _span(measure, time, *sizes), arguments)
        for time, arguments in zip(times, task.arguments, strict=True)
    ]
    marks = np.searchsorted(np.unique(times), times)
    averaged = measure.subject == Subject.AVERAGE_REWARD
    at_start = None
    if averaged and (times == 0).any():  # the average over no time is the rate at time 0
        at_start = Sampler(sampler.rules, sampler.goal._replace(mode=walk.RATE_AT), 0, sampler.seed)
    blocks, plain = rounds.first(), np.isnan(rare.values)
    while True:
        for outcomes in blocks:
            for tally, mark, time in zip(tallies, marks, times, strict=True):
                column = outcomes[:, mark, 0]
                if at_start is not None and time == 0:
                    first = rounds.paths - len(column)
                    column = at_start.block(np.zeros(1), first, len(column)).outcomes[:, 0, 0]
                elif averaged:
                    column = column / time
                tally.add(column[np.isfinite(column)] if measure.given_finite else column)
        values, errors = np.array([tally.estimate() for tally in tallies]).transpose(1, 0, 2)
        if not rounds.draws:  # with no random draw, every path is the same
            errors = np.where(np.isfinite(values), 64 * ROUNDOFF * np.abs(values), 0.0)
            break
        count = rounds.wanted(values[plain], errors[plain], measure.accuracy)
        if not count and isinstance(tallies[0], Moments):
            errors = _with_unseen(task, unseen, rounds, tallies, values, errors)
            count = rounds.wanted(values[plain], errors[plain], measure.accuracy)
        if not count:
            break
        blocks = rounds.more(count)
    values, errors = np.where(plain, values, rare.values), np.where(plain, errors, rare.errors)
    failure = "too few paths had a finite outcome, or the outcomes are infinite with both signs"
    answer = replace(answered_by("simulation", values, errors), failure=failure)
    unbounded = sampler.goal.mode >= walk.TIME_TO_EARN and rounds.draws
    return _unless_infinite(task, sampler, rounds, tallies, answer) if unbounded else answer


def _with_unseen(
    task: Task, unseen: Unseen, rounds: Rounds, tallies: list[Tally], values: Floats, errors: Floats
) -> Floats:
    statistic, errors = task.measure.statistic, errors.copy()
    for row, tally in enumerate(tallies):
        assert isinstance(tally, Moments) and rounds.usage is not None
        finite = np.isfinite(values[row]) & np.isfinite(errors[row])
        if not finite.any() or (task.times[row] == 0 and task.measure.times is not None):
            continue
        orders = _orders(task, row)[finite]
        sizes = np.abs(values[row, finite]) ** (1 / np.maximum(orders, 1))
        centre = abs(tally.mean) if statistic == Statistic.VARIANCE else float(sizes[0])
        excess = unseen.moments(rounds, task.times[row], centre, 2 * int(orders.max()))
        excess *= rounds.paths / tally.count
        errors[row, finite] = widened(errors[row, finite], excess, sizes, orders, tally.count)
    return errors


def _orders(task: Task, row: int) -> Ints:
    if task.measure.statistic == Statistic.MOMENT:
        return np.ceil(task.arguments[row]).astype(np.int64)
    return np.array([2 if task.measure.statistic == Statistic.VARIANCE else 1])


def _unless_infinite(
    task: Task, sampler: Sampler, rounds: Rounds, tallies: list[Tally], answer: Answer
) -> Answer:
    """A sample of finite outcomes cannot show that a moment is finite; the model may deny it."""
    for row, tally in enumerate(tallies):
        if not isinstance(tally, Moments) or tally.count < 2:
            continue
        orders = _orders(task, row)
        finite = np.isfinite(answer.values[row]) & (orders > 0)
        heavy = finite & (rounds.tail_index <= 2 * orders) & (tally.dominance() > _DOMINANT)
        if heavy.any():
            answer.values[row, heavy] = np.nan
            answer = replace(answer, failure="the tail is too heavy for an interval on this moment")
        if sampler.reachability.may_be_infinite and not task.measure.given_finite:
            answer.errors[row, finite] = np.inf
    return answer
