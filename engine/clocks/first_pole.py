"""The probability of absorption, at times so long that the delays are lost in their rounding.

Far out the tail is one exponential, A exp(-rate t). Both numbers are read from the probabilities
at two earlier times. The first two moments of the time to absorption weigh all the rest of the
tail, so they tell whether something slower is still to come, and their misfit is in the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.clocks.regenerative.lifetime import typical_of
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import reached, reaching
from sojourn.engine.protocol.method import Method, Wrapper, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question

# In lengths of the longest delay: where the exponential is read, and from where it is used.
_READ, _FAR = 1e7, 1e9
_FINE = Accuracy(1e-10, 0.0)
_MOST_MISFIT = 1e-7
_SAFETY = 4.0


@dataclass(frozen=True)
class WithFirstPole(Wrapper):
    """`inner` gives probabilities at a time, and moments of totals."""

    def objections(self, process: Process, question: Question) -> list[str]:
        return self.inner.objections(process, question)

    def cost(self, process: Process, question: Question) -> Floats:
        return self.inner.cost(process, question)

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        answers = [Answer.empty(question.shape) for question in questions]
        for answer, question in zip(answers, questions, strict=True):
            for point in np.arange(process.points)[:, None]:
                answer.place(point, self._at_point(process.select(point), question.select(point)))
        return answers

    def _at_point(self, process: Process, question: Question) -> Answer:
        longest = max(map(typical_of, process.laws(0)), default=0.0)
        far = question.times > _FAR * longest
        before = _before_absorption(process, question) if longest and far.any() else None
        pole = None if before is None else _pole(self.inner, process, before, _READ * longest)
        if before is None or pole is None:
            return self.inner.solve(process, [question])[0]
        near = replace(question, times=np.where(far, 0.0, question.times))
        first = question.reward[before.argmax(), 0]
        last = question.reward[(_timed(process) & ~before).argmax(), 0]
        rate, start, misfit = pole
        hazard = start + rate * question.times[:, None]
        tail = np.exp(-hazard)
        values = first * tail - last * np.expm1(-hazard)
        errors = abs(first - last) * misfit * np.minimum(hazard, 1.0) * (tail + 1 / (1 + hazard**2))
        found = answered_by(self.name, values, errors + 8 * ROUNDOFF * np.abs(values))
        return found.where(far[:, None], self.inner.solve(process, [near])[0])


def _timed(process: Process) -> Bools:
    return reached(process.graph) & ~process.graph.vanishing


def _before_absorption(process: Process, question: Question) -> Bools | None:
    """[state] the reward has the first of its two values, if it never returns to that."""
    plain = question.statistic is Statistic.MEAN and question.groups is None
    if question.quantity is not Quantity.INSTANT or not plain:
        return None
    timed, reward = _timed(process), question.reward[:, 0]
    values = np.unique(reward[timed])
    for value in values if len(values) == 2 else ():
        before = timed & (reward == value)
        if not (reaching(process.graph, before) & timed & ~before).any():
            return before
    return None


def _pole(
    method: Method, process: Process, before: Bools, time: float
) -> tuple[float, float, float] | None:
    """The rate, -log A and their relative error; None if the tail is not one exponential."""
    times, orders = time * np.array([[1.0], [2.0]]), np.array([[[1.0], [2.0]]])
    absorbed = np.where((_timed(process) & ~before)[:, None], 1.0, 0.0)
    early = Question(Quantity.INSTANT, Statistic.MEAN, _FINE, absorbed, times, np.zeros((2, 1, 1)))
    whole = Question(
        Quantity.TOTAL,
        Statistic.MOMENT,
        _FINE,
        np.where(before[:, None], 1.0, 0.0),
        np.zeros((1, 1)),
        orders,
    )
    try:
        cdf, moments = method.solve(process, [early, whole])
    except UnsolvedError:
        return None
    with np.errstate(all="ignore"):
        hazards = -np.log1p(-cdf.values.ravel())
        rate, start = (hazards[1] - hazards[0]) / time, 2 * hazards[0] - hazards[1]
        foretold = np.exp(-start) * np.array([1 / rate, 2 / rate**2])
        misfit = (np.abs(moments.values - foretold[:, None]) + moments.errors).ravel() / foretold
        reading = 2 * (cdf.errors / (1 - cdf.values)).sum() / (rate * time)
        error = float(_SAFETY * misfit.max() + reading)
    return (float(rate), float(start), error) if rate > 0 and error < _MOST_MISFIT else None
