"""What the dropped states can do to a value, given the chance of reaching them."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.language.expression import Expr, node, reduce_left
from sojourn.engine.language.measure import Subject
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.simulation.extent import extent
from sojourn.engine.statespace.state_layout import StateLayout
from sojourn.engine.statespace.truncated import Truncation
from sojourn.engine.strategies.strategy import Request
from sojourn.engine.strategies.truncation.restating import is_probability

_MARGIN = 4.0
_ANY = (-math.inf, math.inf)


@dataclass(frozen=True)
class Effect:
    """The truth less the value lies between these multiples of the chance; they may be infinite."""

    low: Floats
    high: Floats


def proven_effect(request: Request, layout: StateLayout) -> Effect:
    """The two processes agree until the sink, where the truncated one stops earning."""
    measure, ones = request.measure, np.ones(request.arguments.shape)
    low, high = _ANY
    if measure.subject in (Subject.PASSAGE_TIME, Subject.COMPLETION_TIME):
        ends = {Statistic.CDF: (0.0, 1.0), Statistic.TAIL: (-1.0, 0.0)}
        low, high = ends.get(measure.statistic, _ANY)
    elif is_probability(measure):
        low, high = -1.0, 1.0
    elif measure.subject != Subject.TOTAL_REWARD and measure.statistic != Statistic.QUANTILE:
        instant = measure.subject == Subject.INSTANT_REWARD
        reward = Reward(measure.reward.rate) if instant else measure.reward
        low, high = _earning(request.instance.model, reward, layout)
        low, high = min(low, 0.0), max(high, 0.0)
        if measure.statistic == Statistic.MEAN:
            ones = ones * _duration(request)
        elif reward.impulses:
            low, high = _ANY
        else:
            spread = 2.0 if measure.statistic == Statistic.VARIANCE else 1.0
            ones = spread * ((high - low) * _duration(request)) ** _orders(request)
            low, high = -1.0, 1.0
    return Effect(low * ones, high * ones)


def likely_effect(request: Request, truncation: Truncation, values: Floats) -> Floats:
    """As a multiple of the chance, from the largest reward on the kept states and well beyond."""
    measure, surveyor = request.measure, truncation.surveyor
    if measure.statistic == Statistic.QUANTILE:
        edge = np.minimum(request.arguments, 1 - request.arguments)
        return _MARGIN**3 * np.maximum(np.abs(values), 1.0) / edge
    states = np.concatenate([truncation.kept, surveyor.scouted[0][: 4 * len(truncation.kept)]])
    rates = [measure.reward.rate, *_impulse_rates(request.instance.model, measure.reward)]
    sizes = np.abs(surveyor.values(reduce_left("+", [node("abs", r) for r in rates]), states))
    largest = float(sizes[~np.isnan(sizes)].max(initial=0.0)) or 1.0
    return _MARGIN * np.maximum((largest * _duration(request)) ** _orders(request), np.abs(values))


def _duration(request: Request) -> Floats:
    accumulated = request.measure.subject == Subject.ACCUMULATED_REWARD
    return request.times[:, None] if accumulated else np.ones((1, 1, 1))


def _orders(request: Request) -> Floats:
    if request.measure.statistic == Statistic.MOMENT:
        return request.arguments
    return np.full(request.arguments.shape, 1.0 + (request.measure.statistic == Statistic.VARIANCE))


def _impulse_rates(model: Model, reward: Reward) -> list[Expr]:
    return [node("*", model.events[at].weight, gain) for at, gain in reward.impulses.items()]


def _earning(model: Model, reward: Reward, layout: StateLayout) -> tuple[float, float]:
    """The least and the most that is earned per unit time, on average, in any state."""
    if reward.entries or any(model.events[at].timing != Timing.RATE for at in reward.impulses):
        return _ANY
    ends = [extent(rate, layout) for rate in (reward.rate, *_impulse_rates(model, reward))]
    return sum(min(low, 0.0) for low, _ in ends), sum(max(high, 0.0) for _, high in ends)
