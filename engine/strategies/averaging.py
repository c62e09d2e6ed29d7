"""The average reward over [0, t] is solved as the accumulated reward, and then scaled."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.measure import Measure
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.process.stopping import stopped
from sojourn.engine.protocol.question import Answer, Question

_POWERS = {Statistic.VARIANCE: 2.0, Statistic.CDF: 0.0, Statistic.TAIL: 0.0}
_STEP = 8  # atol shrinks in steps of 2^8, so that few points need a question of their own


def _powers(measure: Measure, arguments: Floats) -> Floats | float:
    if measure.statistic == Statistic.MOMENT:
        return arguments
    return _POWERS.get(measure.statistic, 1.0)


def atol_exponents(measure: Measure, times: Floats, arguments: Floats) -> Ints:
    """[point] by how many steps atol must shrink, because dividing by a short time enlarges it."""
    short = -np.log2(np.where(times > 0, np.minimum(times, 1.0), 1.0))[:, None]
    bits = (short * _powers(measure, arguments)).max(axis=(0, 1))
    return np.minimum(np.ceil(bits / _STEP), 120).astype(np.int8)


def as_accumulated(measure: Measure, question: Question) -> Question:
    """With the accuracy and levels for the accumulated reward. Its points share an exponent."""
    times, arguments = question.times, question.arguments
    steps = int(atol_exponents(measure, times[:, :1], arguments[:, :, :1])[0])
    accuracy = replace(measure.accuracy, atol=measure.accuracy.atol * 2.0 ** (-_STEP * steps))
    if measure.statistic in (Statistic.CDF, Statistic.TAIL):
        arguments = arguments * np.where(times > 0, times, 1.0)[:, None]
    return replace(question, accuracy=accuracy, arguments=arguments)


def averaged(measure: Measure, times: Floats, arguments: Floats, answer: Answer) -> Answer:
    powers = _powers(measure, arguments)
    if not np.any(powers):
        return answer
    scale = np.where(times > 0, times, 1.0)[:, None] ** powers
    values = answer.values / np.where((scale > 1e-300) & (scale < np.inf), scale, np.nan)
    # A power and a quotient round the value, and with four more operations its error.
    errors = (answer.errors / scale + np.abs(values) * gamma(4)) * (1 + gamma(8))
    failure = answer.failure or "a power of the time is beyond the range of doubles"
    return Answer(values, errors, answer.methods, failure)


def may_move_at_once(process: Process) -> Bools:
    """[point] some delay can be 0, so that freezing the process would keep the wrong state."""
    if process.graph.markov:
        return np.zeros(process.points, np.bool_)
    laws = map(process.laws, range(process.points))
    return np.array([any(law.cdf(np.zeros(1))[0] > 0 for law in own) for own in laws])


def at_time_zero(process: Process, question: Question) -> tuple[Process, Question]:
    """The average over no time is the reward rate at the start: what a frozen process averages."""
    frozen, states, _ = stopped(process, ~process.graph.vanishing)
    times = np.ones_like(question.times)
    return frozen, replace(question, reward=question.reward[states], impulse=None, times=times)
