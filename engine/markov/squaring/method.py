"""The method `squaring`: rewards at an instant, and moments of the reward earned by a time.

E[exp(z Y(t))] comes from the generator A(z), with q(i, j) E[exp(z c(i, j))] off the diagonal and
z r(i) added on it. Its powers of z are the blocks of the usual triangular matrix of the moments.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.squaring.exponential import evolve
from sojourn.engine.markov.squaring.moments import (
    OVERFLOW,
    block_width,
    inverse_factorials,
    moments,
    seconds_to_square,
)
from sojourn.engine.markov.timed import fastest_exit
from sojourn.engine.numerics.balls import Balls, accumulate
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, finite_answer, in_blocks
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.transforms.immediate import Tangible, tangible

MOMENTS = (Statistic.MEAN, Statistic.VARIANCE, Statistic.MOMENT)


class Squaring(OneAtATime):
    name = "squaring"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        if question.quantity not in (Quantity.INSTANT, Quantity.ACCUMULATED):
            return [f"its form for a fixed time does not give {question.quantity.value}"]
        if question.statistic not in MOMENTS:
            return [f"it gives moments of {question.quantity.value}, not its distribution"]
        return []

    def cost(self, process: Process, question: Question) -> Floats:
        states = int((~process.graph.vanishing).sum())
        return seconds_to_square(states, _order(question), fastest_exit(process) * question.times)

    def solve_one(self, process: Process, question: Question) -> Answer:
        if question.quantity is Quantity.INSTANT:
            question = replace(question, impulse=None)
        states = int((~process.graph.vanishing).sum())
        width = block_width(states, _order(question), len(question.times))
        return finite_answer(self.name, *in_blocks(_solve, process, question, width), OVERFLOW)


def _order(question: Question) -> int:
    return 0 if question.quantity is Quantity.INSTANT else question.highest_order


def weights_of(process: Process) -> Balls:
    """[point, kind]"""
    low = None if process.weight_low is None else process.weight_low.T
    return Balls.of(process.weight.T, low, process.weight_error)


def _generator(timed: Tangible, order: int) -> tuple[Balls, Balls]:
    process, graph = timed.process, timed.process.graph
    on_kinds = weights_of(process)[..., None]
    at_start = Balls.of(process.initial.T[..., None], relative=process.initial_error)
    if timed.question.impulse is not None:
        earned, earned_first = _impulse_series(timed, order)
        on_kinds, at_start = on_kinds * earned, at_start * earned_first
    rates = Balls.zeros(process.points, graph.states, order + 1, graph.states)
    accumulate(rates, on_kinds, graph.sources(), graph.target, graph.kind)
    if order:
        own, reward = np.arange(graph.states), Balls.zeros(process.points, graph.states, 2)
        reward.parts[0, :, :, 1] = timed.question.reward.T
        accumulate(rates, reward, own, own, own)
    start = Balls.zeros(process.points, 1, order + 1, graph.states)
    listed = np.arange(len(graph.initial_states))
    accumulate(start, at_start, np.zeros_like(listed), graph.initial_states, listed)
    return rates, start


def _impulse_series(timed: Tangible, order: int) -> tuple[Balls, Balls]:
    """E[C^k] / k! as [point, kind, k], and as [point, initial state, k] for before time 0."""
    factors = inverse_factorials(order)
    if timed.impulse_error:
        signed, absolute = timed.impulse_moments(order), timed.impulse_moments(order, absolute=True)
        error = timed.impulse_error * (np.arange(order + 1) > 0)
        on_kinds, at_start = (
            Balls.of(value.T).widened(error * size.T) * factors
            for value, size in zip(signed, absolute, strict=True)
        )
        return on_kinds, at_start
    assert timed.question.impulse is not None
    impulse = Balls.of(timed.question.impulse.T)
    powers = Balls.of(np.ones((*impulse.shape, order + 1)))
    for k in range(1, order + 1):
        powers[..., k] = powers[..., k - 1] * impulse
    return powers * factors, Balls.of(np.ones(1))


def _solve(process: Process, question: Question) -> tuple[Floats, Floats]:
    timed = tangible(process, question)
    (rates, start), question = _generator(timed, _order(question)), timed.question
    if question.quantity is Quantity.ACCUMULATED:
        return moments(rates, start, question)
    readout = question.reward.T[:, :, None]
    if question.groups is not None:
        readout = (question.groups[:, None] == np.arange(question.shape[1]))[None].astype(float)
    values, errors = evolve(rates, start, question.times.T, readout)[0][:, :, 0].floats()
    return np.moveaxis(values, 0, -1), np.moveaxis(errors, 0, -1)
