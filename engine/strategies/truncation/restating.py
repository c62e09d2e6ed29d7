"""A measure as it is put to a truncated model, and the chance that the truncation shows in it."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.expression import ONE, ZERO, Expr, node
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.model import Reward
from sojourn.engine.protocol.question import Quantity
from sojourn.engine.strategies.strategy import Request

_SPREAD = (Statistic.CDF, Statistic.TAIL)


def is_probability(measure: Measure) -> bool:
    return measure.statistic in _SPREAD or measure.subject == Subject.STATE_DISTRIBUTION


def stopped_in(sink: Expr, measure: Measure) -> Measure:
    """Nothing is earned in the sink, and what would else never end there ends there."""

    def kept(expr: Expr, otherwise: Expr = ZERO) -> Expr:
        return node("if", sink, otherwise, expr)

    reward, until, accuracy = measure.reward, measure.until, measure.accuracy
    is_finite = measure.statistic not in _SPREAD
    rate = kept(
        reward.rate, ONE if is_finite and measure.subject == Subject.COMPLETION_TIME else ZERO
    )
    if measure.subject == Subject.PASSAGE_TIME or reward.rate is ZERO and reward.entries:
        rate = reward.rate
    return replace(
        measure,
        reward=replace(reward, rate=rate, entries=reward.entries and kept(reward.entries)),
        until=until and kept(until, ONE if is_finite else ZERO),
        avoid=measure.avoid and kept(measure.avoid),
        accuracy=Accuracy(accuracy.rtol / 16, accuracy.atol / 16),
        method="auto",
    )


def escape(request: Request, sink: Expr, rim: Expr, found: Floats) -> Request:
    """The chance of the sink before the measure is decided, for each cell or each time.

    `found` are the measure's values, which tell for how long a time to an end is watched.
    """
    measure, times = request.measure, request.times
    quantity, accuracy = (
        quantity_of(measure),
        Accuracy(1e-2, max(1e-6 * measure.accuracy.atol, 1e-280)),
    )
    chance = Measure(measure.key, Subject.INSTANT_REWARD, Statistic.MEAN, accuracy, Reward(sink))
    arguments = np.zeros((len(times), 1, 1))
    if quantity == Quantity.STEADY:
        chance = replace(chance, subject=Subject.STEADY_REWARD, reward=Reward(node("+", sink, rim)))
    elif quantity in (Quantity.TOTAL, Quantity.COMPLETION):
        arguments = _horizons(request, found)
        times, arguments = np.zeros((1, 1)), arguments.reshape(1, -1, 1)
        ends = measure.avoid or ZERO
        if measure.until is not None and measure.after is None:
            ends = node("or", measure.until, ends)
        chance = replace(
            chance,
            subject=Subject.PASSAGE_TIME,
            statistic=Statistic.CDF,
            reward=Reward(ONE),
            until=sink,
            avoid=None if ends is ZERO else node("if", sink, ZERO, ends),
            must_reach=True,
        )
        if _is_endless(measure):  # what is earned on the way in, once
            total = replace(chance, subject=Subject.TOTAL_REWARD, statistic=Statistic.MEAN)
            until = node("or", sink, ends)
            chance = replace(
                total, reward=Reward(entries=sink), until=until, avoid=None, must_reach=False
            )
            arguments = np.zeros((1, 1, 1))
    return Request(request.instance, chance, request.numbers, times, arguments)


def _horizons(request: Request, found: Floats) -> Floats:
    """[time, argument, 1] for how long a measure with no time of its own watches the process."""
    measure = request.measure
    if _is_endless(measure):
        return np.full(found.shape, np.inf)
    if measure.statistic in _SPREAD:
        return np.maximum(request.arguments, 0.0)
    if measure.statistic == Statistic.QUANTILE:
        return np.where(np.isfinite(found), 2 * np.abs(found), np.inf)
    order = request.arguments if measure.statistic == Statistic.MOMENT else 1.0
    order = 2.0 if measure.statistic == Statistic.VARIANCE else np.maximum(order, 1.0)
    # A completion time rarely outlasts fifty times its size.
    return np.where(np.isfinite(found), 50 * np.abs(found) ** (1 / order), np.inf)


def _is_endless(measure: Measure) -> bool:
    is_moment = measure.statistic not in (*_SPREAD, Statistic.QUANTILE)
    is_passage = measure.subject == Subject.PASSAGE_TIME
    return measure.subject == Subject.TOTAL_REWARD or (is_passage and is_moment)
