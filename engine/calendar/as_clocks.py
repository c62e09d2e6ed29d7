"""A model with a calendar as one with clocks and hidden counters, which can be simulated.

Each scheduled event counts its way through its own dates. Rates and rewards that are constant
between breaks read the time from one more counter. Only where they are smooth does the time stay,
as the parameter `NOW`, and rates are then thinned (Lewis and Shedler, 1979).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.calendar.breaks import at_now
from sojourn.engine.calendar.checks import breaks_of, check_measure, constant_of, timetable_of
from sojourn.engine.calendar.enclosure import enclosure
from sojourn.engine.calendar.refusal import BlockTooLargeError, RefusedError
from sojourn.engine.calendar.skeleton import true_weights
from sojourn.engine.calendar.timetable import BEFORE_START, NONE, Timetable
from sojourn.engine.language.expression import (
    NOW,
    ONE,
    TIME,
    ZERO,
    Expr,
    lookup,
    node,
    number,
    reads_time,
    substitute,
    variable,
)
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.model import Branch, Event, Model, Reward, Variable
from sojourn.engine.protocol.question import Quantity

_FORGOTTEN = 45.0  # exp(-45) is far below any sampling error


@dataclass(frozen=True)
class Clocked:
    """What to simulate for some `rows` of the times."""

    rows: slice
    model: Model
    measure: Measure


def as_clocks(
    model: Model, measure: Measure, point: Mapping[str, float], times: Floats, arguments: Floats
) -> Iterator[Clocked]:
    """For times [time] and arguments [time, argument] at one point."""
    numbers, faults = {name: np.array([value]) for name, value in point.items()}, Faults(1)
    check_measure(timetable_of(model, measure, numbers, 1), measure, faults)
    if faults.messages:
        raise InputError("", faults.messages[0])
    if measure.steady_start:
        raise UnsolvedError(
            "a steady start is not simulated with a calendar, `since` or `discount`"
        )
    discount, since = (constant_of(e, numbers, 1) for e in (measure.discount, measure.since))
    apart = measure.subject in (Subject.INSTANT_REWARD, Subject.AVERAGE_REWARD)
    apart &= measure.has_calendar
    for rows in [slice(at, at + 1) for at in range(len(times))] if apart else [slice(None)]:
        own, horizons = replace(measure, discount=None), times[rows]
        if apart:
            own = _at_one_time(own, horizons[0], 0.0 if since is None else since[0])
        horizon = _horizon(own, horizons, arguments[rows])
        if discount is not None and discount[0] > 0:
            own = _discounted(own, discount[0])
            horizon = min(horizon, _FORGOTTEN / discount[0])
            if own.subject == Subject.TOTAL_REWARD:
                own = replace(own, after=number(horizon))
        try:
            clocked, own = _Clockwork(model, own, numbers, horizon).finish()
        except RefusedError as refused:
            if refused.final:
                raise InputError("", refused.messages[0]) from None
            raise UnsolvedError(refused.messages[0]) from None
        except BlockTooLargeError:
            raise UnsolvedError("the calendar has too many dates") from None
        yield Clocked(rows, clocked, own)


def _at_one_time(measure: Measure, time: float, since: float) -> Measure:
    """An instant reward with its time written in; or an average as an accumulated reward."""
    reward = measure.reward
    if measure.subject == Subject.AVERAGE_REWARD and time > since:
        if reward.entries is not None:
            raise UnsolvedError("count entries since a time with accumulated_reward")
        scaled = _scaled(reward, number(1 / (time - since)))
        return replace(measure, subject=Subject.ACCUMULATED_REWARD, reward=scaled)
    if measure.statistic != Statistic.MEAN and time:
        raise UnsolvedError("the average over no time has a mean only")
    then = Reward(substitute(reward.rate, {TIME: number(time)}))
    subject = Subject.INSTANT_REWARD if time else measure.subject
    return replace(measure, subject=subject, reward=then, since=None)


def _scaled(reward: Reward, factor: Expr) -> Reward:
    rate = ZERO if reward.rate is ZERO else node("*", factor, reward.rate)
    impulses = {at: node("*", factor, amount) for at, amount in reward.impulses.items()}
    return replace(reward, rate=rate, impulses=impulses)


def _discounted(measure: Measure, rate: float) -> Measure:
    if measure.reward.entries is not None:
        raise UnsolvedError("of discounted entries only the mean is simulated")
    factor = node("exp", node("*", number(-rate), TIME))
    return replace(measure, reward=_scaled(measure.reward, factor))


def _horizon(measure: Measure, times: Floats, arguments: Floats) -> float:
    if quantity_of(measure) in (Quantity.INSTANT, Quantity.ACCUMULATED):
        return float(times.max())
    bounded = measure.statistic in (Statistic.CDF, Statistic.TAIL) and not measure.given_finite
    if bounded and measure.subject == Subject.PASSAGE_TIME:
        return max(float(arguments.max()), 0.0)
    return np.inf


def _fixed(value: Expr) -> Expr:
    return node("law", value, value="deterministic")


@dataclass(frozen=True)
class _Counter:
    """The stage that a timetable is in, as expressions of the state."""

    guard: Expr
    law: Expr
    step: tuple[int, Expr]
    fires: Expr
    """The stage ends in an event."""
    start: Expr
    middle: Expr
    end: Expr


class _Clockwork:
    """The first event counts the stages, and so wins ties. The model's own follow it."""

    def __init__(
        self, model: Model, measure: Measure, numbers: Mapping[str, Floats], horizon: float
    ) -> None:
        self._model, self._measure, self._numbers, self._horizon = model, measure, numbers, horizon
        self._variables, self._key = list(model.variables), measure.key
        self._later: list[Event] = []
        self._impulses: dict[int, Expr] = {}
        self._pending = self._hidden("firing", len(model.events))

    def _hidden(self, name: str, high: int) -> Expr:
        self._variables.append(Variable(name, self._key, ZERO, number(high), ZERO, hidden=True))
        return variable(len(self._variables) - 1)

    def _counter(self, name: str, timetable: Timetable) -> _Counter:
        period, settled = (float(column[0]) for column in timetable.repetition)
        repeats = 0 < period < np.inf and settled + period < self._horizon
        last = self._horizon * (1 + 1e-9)
        if repeats or (period == 0 and not timetable.breaks.smooth):
            last = min(settled, last)
        if last == np.inf:
            raise UnsolvedError("a calendar with no period needs a measure with a finite horizon")
        spans = [(BEFORE_START, last), *([(last, last + period)] if repeats else [])]
        scales, parts = np.full((2, 1), spans[-1][1]), []
        for start, end in spans:
            stages = timetable.stages(
                np.zeros(1, int), np.array([start]), np.array([[end]]), scales
            )
            table = np.hstack([stages.length, stages.near, stages.end, stages.event != NONE])
            parts.append(table[(table[:, 0] > 0) | (table[:, 3] > 0)])
        if not repeats:
            beyond = last if period else 2 * last + 1
            parts.append(np.array([[0.0, beyond, beyond, 0.0]]))
        length, middle, end, fires = np.concatenate(parts).T
        for time in middle if timetable.breaks.profiles else ():
            if fault := timetable.uncovered(0, time):
                raise fault
        stage, count = self._hidden(f"{name}.stage", len(end) - 1), len(end)
        following = np.append(np.arange(1, count), len(parts[0]))
        return _Counter(
            ONE if repeats else node("<", stage, number(count - 1)),
            _fixed(lookup(length, stage)),
            (stage.value, lookup(following, stage)),
            *(lookup(column, stage) for column in (fires, end - length, middle, end)),
        )

    def finish(self) -> tuple[Model, Measure]:
        model, measure, reward = self._model, self._measure, self._measure.reward
        roots = [w for e in model.events if not e.scheduled for w in e.branch_weights]
        roots += [
            reward.rate,
            *(v for at, v in reward.impulses.items() if not model.events[at].scheduled),
        ]
        roots = list(filter(reads_time, dict.fromkeys(roots)))
        breaks = breaks_of(tuple(roots))
        smooth = breaks.smooth or breaks.state_dependent
        if breaks_of((reward.rate,)).state_dependent:
            raise UnsolvedError("a reward rate jumps at a date that depends on the state")
        if quantity_of(measure) == Quantity.COMPLETION and breaks_of((reward.rate,)).smooth:
            raise UnsolvedError("a completion time needs a reward that is constant between dates")
        tick = Event("calendar", self._key, Timing.RATE, ZERO, ZERO, (Branch(ONE, ()),))
        span, when = (ZERO, ZERO), NOW
        if roots:
            timetable = Timetable([], roots, breaks, self._numbers, 1)
            if smooth and np.isinf(self._horizon) and not 0 < timetable.repetition[0][0] < np.inf:
                tick, span = self._open_ended(tick)
            else:
                stage = self._counter("calendar", timetable)
                stepped = (Branch(ONE, (stage.step,)),)
                tick = Event(
                    tick.name, tick.key, Timing.DELAY, stage.guard, ONE, stepped, stage.law
                )
                span, when = (stage.start, stage.end), NOW if smooth else stage.middle
        images = {TIME: when}
        events = [tick]
        for at, event in enumerate(model.events):
            event = replace(event, restarts=tuple(other + 1 for other in event.restarts))
            impulse = reward.impulses.get(at)
            timed = any(map(reads_time, (*event.branch_weights, impulse or ZERO)))
            if event.scheduled:
                events.append(self._scheduled(at + 1, event, impulse))
            elif smooth and timed and event.timing != Timing.IMMEDIATE:
                events.append(self._deferred(at + 1, event, impulse, span))
            else:
                events.append(_rewritten(event, lambda e: substitute(e, images)))
                if impulse is not None:
                    self._impulses[at + 1] = substitute(impulse, images)
        reward = replace(reward, rate=substitute(reward.rate, images), impulses=self._impulses)
        if measure.since is not None:
            counting = self._switch("since", measure.since)
            reward = replace(_scaled(reward, counting), origin=node("and", reward.origin, counting))
        measure = replace(measure, reward=reward, since=None)
        if measure.subject == Subject.TOTAL_REWARD and measure.after is not None:
            until = node("or", self._switch("forgotten", measure.after), measure.until or ZERO)
            measure = replace(measure, until=until, after=None)
        whole = replace(model, variables=tuple(self._variables), events=(*events, *self._later))
        return whole, measure

    def _open_ended(self, tick: Event) -> tuple[Event, tuple[Expr, Expr]]:
        """With no horizon and no period, cells grow with the time."""
        if reads_time(self._measure.reward.rate):
            raise UnsolvedError("a smooth reward needs a period or a finite horizon")
        cell = self._hidden("calendar.stage", 4000)
        end = node("**", number(2), node("-", node("/", cell, number(4)), number(30)))
        start = node("and", cell, node("*", end, number(2**-0.25)))
        stepped = (Branch(ONE, ((cell.value, node("+", cell, ONE)),)),)
        law = _fixed(node("-", end, start))
        return Event(tick.name, tick.key, Timing.DELAY, ONE, ONE, stepped, law), (start, end)

    def _switch(self, name: str, date: Expr) -> Expr:
        """True from this date on, once all else that happens then has happened."""
        passed = self._hidden(name, 1)
        on = (Branch(ONE, ((passed.value, ONE),)),)
        self._later.append(
            Event(name, self._key, Timing.DELAY, node("not", passed), ONE, on, _fixed(date))
        )
        return passed

    def _outcome(
        self, at: int, event: Event, weight: Expr, impulse: Expr | None, *updates: tuple[int, Expr]
    ) -> None:
        """The event itself, as an immediate one that follows when number `at` is pending."""
        cleared = ((self._pending.value, ZERO), *updates)
        branches = tuple(Branch(b.probability, (*b.updates, *cleared)) for b in event.branches)
        guard, restarts = node("==", self._pending, number(at)), (*event.restarts, at)
        if impulse is not None:
            self._impulses[1 + len(self._model.events) + len(self._later)] = impulse
        self._later.append(
            Event(event.name, event.key, Timing.IMMEDIATE, guard, weight, branches, None, restarts)
        )

    def _scheduled(self, at: int, event: Event, impulse: Expr | None) -> Event:
        roots = list(filter(reads_time, (*true_weights(event), impulse or ZERO)))
        stage = self._counter(
            event.name, Timetable([event], roots, breaks_of(()), self._numbers, 1)
        )
        images = {TIME: stage.end}
        dated = _rewritten(event, lambda expr: substitute(expr, images))
        self._outcome(at, dated, ONE, impulse and substitute(impulse, images), stage.step)
        fires, (counter, following) = node("and", stage.fires, dated.guard), stage.step
        updates = (
            (self._pending.value, node("and", fires, number(at))),
            (counter, node("if", fires, variable(counter), following)),
        )
        return replace(
            event, guard=stage.guard, law=stage.law, branches=(Branch(ONE, updates),), restarts=()
        )

    def _deferred(
        self, at: int, event: Event, impulse: Expr | None, span: tuple[Expr, Expr]
    ) -> Event:
        """What reads the time is settled in a vanishing state, when the time is known."""
        now = _rewritten(event, at_now)
        thinned = reads_time(event.weight)
        self._outcome(at, now, now.weight if thinned else ONE, impulse and at_now(impulse))
        weight = event.weight
        if thinned:
            low, high = enclosure(event.weight, span)
            weight = node("*", node("max", high, node("neg", low)), number(1 + 1e-9))
            weight = node("if", node("<", weight, number(1e100)), weight, number(np.inf))
            passed = replace(event, branches=(Branch(ONE, ()),), restarts=())
            self._outcome(at, passed, node("max", node("-", weight, now.weight), ZERO), None)
        noted = (Branch(ONE, ((self._pending.value, number(at)),)),)
        return replace(event, weight=weight, branches=noted, restarts=())


def _rewritten(event: Event, image: Callable[[Expr], Expr]) -> Event:
    branches = tuple(Branch(image(b.probability), b.updates) for b in event.branches)
    return replace(event, guard=image(event.guard), weight=image(event.weight), branches=branches)
