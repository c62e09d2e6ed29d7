"""From a request to tasks on chains with a calendar, and from their results to a reply."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Statistic
from sojourn.engine.calendar.chain import Chain
from sojourn.engine.calendar.checks import check_measure, constant_of, timetable_of
from sojourn.engine.calendar.refinement import Refinement
from sojourn.engine.calendar.simultaneous import with_condition_held
from sojourn.engine.calendar.skeleton import Skeleton
from sojourn.engine.calendar.statistics import Solver, Task
from sojourn.engine.calendar.stepper import MOST_DENSE, Effort
from sojourn.engine.calendar.timetable import NONE
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.model import Model
from sojourn.engine.numerics.moments import variance_of
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.protocol.labels import ErrorKind, label_code
from sojourn.engine.protocol.question import Answer, Quantity, at_points
from sojourn.engine.statespace.cache import Slice, numbers_at
from sojourn.engine.statespace.state_layout import UNDEFINED_REMEDY
from sojourn.engine.strategies.averaging import averaged
from sojourn.engine.strategies.choice import ERROR_WORDS
from sojourn.engine.strategies.dated import beyond_reach, skeleton_of
from sojourn.engine.strategies.question_builder import entry_sides
from sojourn.engine.strategies.size import most_bits, size_faults
from sojourn.engine.strategies.strategy import Reply, Request, SolveContext
from sojourn.engine.strategies.truncation.stability import may_be_infinite

_NAME = "calendar"
_PATIENCE, _PATIENCE_WITH_OTHERS = 1e12, 1e10  # operations, where no other exact method is left
_BLOCK_NUMBERS, _BLOCK_POINTS = 4_000_000, 1024


def _impulses(measure: Measure) -> dict[int, Expr]:
    return {} if quantity_of(measure) == Quantity.INSTANT else dict(measure.reward.impulses)


def _tasks(
    request: Request, model: Model, context: SolveContext, reply: Reply
) -> Iterator[tuple[Ints, Task]]:
    """Each with its points of the request."""
    measure = request.measure
    timetable = timetable_of(model, measure, request.numbers, request.points)
    check_measure(timetable, measure, reply.faults)
    if timetable.breaks.state_dependent:
        reply.reasons.add(reply.faults.clear, f"{_NAME}: the date of a jump depends on the state")
        return
    skeleton = skeleton_of(model, tuple(_impulses(measure).items()))[0]
    left = beyond_reach(request, context)
    reply.reasons.absorb(left, np.arange(request.points))
    left.absorb(reply.faults, np.arange(request.points))
    parts = list(context.spaces.slices(skeleton.dynamics, request.numbers, left))
    if not may_be_infinite(measure):  # an open model is then truncated or simulated
        is_open = size_faults(left) & (most_bits(request.instance, request.numbers) == np.inf)
        for at, message in enumerate(left.messages):
            reply.reasons.add(is_open & (left.index == at), message.rstrip("."))
    left.index[~reply.reasons.clear] = -1
    reply.faults.absorb(left, np.arange(request.points))
    for part in parts:
        reply.states[part.points] = part.process.graph.states
        space, wanted = part.space, [measure.until, measure.avoid]
        tables = [space.ending(condition or ZERO, part.numbers) for condition in wanted]
        entries = measure.reward.entries
        sides = ZERO if entries is None else entry_sides(entries, measure.reward.origin)
        tables.append(space.values(sides, part.numbers))
        signs = [np.nan_to_num(np.sign(t), nan=2).astype(np.int8) for t in tables if t.shape[1] > 1]
        count = len(part.points)
        for points in equal_columns(np.concatenate([np.zeros((0, count), np.int8), *signs]), count):
            numbers, process = numbers_at(part.numbers, points), part.process.select(points)
            own = Slice(part.points[points], numbers, space, process)
            conditions = [at_points(table, points[:1])[:, 0] for table in tables]
            try:
                yield (
                    own.points,
                    _task(request.select(own.points), model, skeleton, own, *conditions),
                )
            except InputError as fault:
                reply.faults.add(own.points, fault)
            except UnsolvedError as fault:
                reply.reasons.add(own.points, f"{_NAME}: {fault}")


def _task(
    request: Request,
    model: Model,
    skeleton: Skeleton,
    part: Slice,
    until: Floats,
    avoid: Floats,
    sides: Floats,
) -> Task:
    measure, count = request.measure, request.points
    timetable = timetable_of(model, measure, part.numbers, count)
    scheduled = [at for at, event in enumerate(model.events) if event.scheduled]
    ends = None if measure.until is None else (until != 0) | (avoid != 0)
    marked = None if measure.reward.entries is None else sides
    chain = Chain(skeleton, part, timetable, scheduled, measure.key, ends, marked)
    for name, table in (("until", until), ("avoid", np.where(until, 0, avoid)), ("reward", sides)):
        if (unknown := np.isnan(table[chain.states])).any():
            problem = f"it is undefined in state ({chain.state_name(int(unknown.argmax()))})"
            raise InputError(f"{measure.key}.{name}", problem, UNDEFINED_REMEDY)
    groups = None
    if measure.subject == Subject.PASSAGE_TIME:
        groups = (until != 0)[chain.states].astype(np.int64)
        chain.ended = groups > 0  # time goes on where `avoid` has held, and so is infinite
    elif request.state_axis is not None:
        stored = [part.space.layout.values(part.space.states, at) for at in measure.variables]
        variables = [model.variables[at] for at in measure.variables]
        groups = request.state_axis.columns(variables, stored)[chain.states]
    if groups is not None:
        groups = np.pad(groups, (0, chain.size - len(groups)), mode="edge")
    discount, since = (
        constant_of(e, part.numbers, count) for e in (measure.discount, measure.since)
    )
    signed = chain.may_be_negative(measure.reward.rate, _impulses(measure))
    rate = measure.reward.rate
    return Task(
        chain, measure, rate, request.times, request.arguments, signed, discount, since, groups
    )


def _solved(task: Task, points: Ints, effort: Effort) -> tuple[Floats, Floats]:
    values, errors = Solver(task, points, effort).solve()
    measure, times = task.measure, task.times[:, points]
    if quantity_of(measure) == Quantity.ACCUMULATED:
        values = np.where(np.isfinite(values + errors), values, np.nan)
    if measure.subject != Subject.AVERAGE_REWARD:
        return values, errors
    spans, arguments = (
        times - (0 if task.since is None else task.since[points]),
        task.arguments[..., points],
    )
    answer = averaged(measure, spans, arguments, Answer(values, errors, np.zeros(0, np.int8)))
    values, errors = answer.values, answer.errors
    for row in np.flatnonzero((spans == 0).any(axis=1)):
        # The average over no time is the reward rate then.
        moment, empty = np.where(spans[row] == 0, times[row], 0.0)[None], spans[row] == 0
        for column, order in enumerate(arguments[row, :, 0]):
            found = _rate_statistic(replace(task, since=None), points, effort, moment, order)
            values[row, column, empty], errors[row, column, empty] = (t[0, 0, empty] for t in found)
    return values, errors


def _rate_statistic(
    task: Task, points: Ints, effort: Effort, times: Floats, order: float
) -> tuple[Floats, Floats]:
    def power(exponent: float) -> tuple[Floats, Floats]:
        rate = node("**", task.rate, number(exponent))
        values, errors = Solver(replace(task, rate=rate), points, effort).instant(times)
        return values, errors + gamma(2) * np.abs(values)

    if task.measure.statistic == Statistic.VARIANCE:
        return variance_of(*power(1), *power(2))
    return power(order if task.measure.statistic == Statistic.MOMENT else 1)


def _may_enter_at_dates(request: Request, model: Model, context: SolveContext) -> bool:
    """Only then is it worth the states that holding the condition takes."""
    reward = request.measure.reward
    if reward.entries is None:
        return False
    chains = (task.chain for _, task in _tasks(request, model, context, Reply(request)))
    return reward.origin is not ONE or any((c.earns & (c.slot != NONE)).any() for c in chains)


def solve(request: Request, model: Model, context: SolveContext) -> Reply:
    reply, measure = Reply(request), request.measure
    alone = request.instance.model.has_calendar or measure.method != "auto"
    if _may_enter_at_dates(request, model, context):
        model, held = with_condition_held(model, measure)
        request = replace(request, measure=held)
    for points, task in _tasks(request, model, context, reply):
        answer, count = Answer.empty(task.arguments.shape), len(points)
        refinement = Refinement(
            functools.partial(_solved, task),
            measure.accuracy,
            _PATIENCE if alone else _PATIENCE_WITH_OTHERS,
            answer.values,
            answer.errors,
            Faults(count),
            Faults(count),
        )
        breaks = task.chain.timetable.breaks
        for block in _blocks(task):
            refinement.run(block, breaks.smooth)
        kind = ErrorKind.ESTIMATE if breaks.smooth or breaks.sampled else ErrorKind.BOUND
        answer.methods[:] = label_code(_NAME, kind)
        reply.answer.place(points, answer)
        reply.faults.absorb(refinement.faults, points)
        for at, reason in enumerate(refinement.reasons.messages):
            reply.reasons.add(points[refinement.reasons.index == at], f"{_NAME}: {reason}")
        empty = np.isnan(answer.values).any(axis=(0, 1))
        reply.reasons.add(points[empty], f"{_NAME}: it finds no bound on this value")
    return reply


def _blocks(task: Task) -> Iterator[Ints]:
    count, moments = len(task.signed), task.measure.statistic == Statistic.MOMENT
    keys = [task.signed[None], *([task.arguments[0]] if moments else [])]
    keys += [] if task.discount is None else [task.discount[None] > 0]
    order = task.arguments.max() if moments else 1 + (task.measure.statistic == Statistic.VARIANCE)
    size = task.chain.size * max(1, 2 * order - 1)
    numbers = size * (size if size <= MOST_DENSE else 16) + task.arguments[..., 0].size
    width = int(np.clip(_BLOCK_NUMBERS // numbers, 1, _BLOCK_POINTS))
    for group in equal_columns(np.concatenate(keys), count):
        yield from (group[first : first + width] for first in range(0, len(group), width))


def describe(requests: Sequence[Request], model: Model, context: SolveContext) -> Description:
    forecasts, states, transitions, reason = {}, None, None, "its rewards depend on the time"
    for request in requests:
        reply, key = Reply(request), request.measure.key
        for _, task in _tasks(request, model, context, reply):
            chain, timetable = task.chain, task.chain.timetable
            states, transitions = int(reply.states[0]), max(transitions or 0, len(chain.source))
            inexact = timetable.breaks.smooth or timetable.breaks.sampled
            words = ERROR_WORDS["estimate" if inexact else "bound"]
            seconds = 1e-3 + 2e-6 * len(chain.source) * (20 if inexact else 1)
            forecasts[key] = Forecast(_NAME, f"step by step; {words}", seconds)
            if model.has_calendar:
                reason = _repetition(*(float(column[0]) for column in timetable.repetition))
        if key in forecasts and reply.faults.clear.all():
            continue
        if reply.faults.messages and (request.has_calendar or request.measure.method != "auto"):
            forecasts[key] = Forecast("", reply.faults.messages[0], 0.0)
        else:
            forecasts[key] = Forecast("", "; ".join(reply.reasons.messages), 0.0, passed_on=True)
    name = "Markov with a calendar" if model.has_calendar else "Markov"
    return Description(states, transitions, name, reason, forecasts)


def _repetition(period: float, settled: float) -> str:
    if period == np.inf:
        return "it has no period"
    if period == 0:
        return f"nothing changes after time {settled:g}"
    return f"its period is {period:g}" + (f", from time {settled:g} on" if settled else "")
