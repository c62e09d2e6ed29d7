"""The distribution of a passage time, from the state probabilities at a time.

The target is absorbing, so P[passage by t] is the probability of being in it at t. So it is for
any total that grows at one rate until it stops for good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.numerics.moments import quotient
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import reached, reaching
from sojourn.engine.protocol.method import Wrapper, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question

_LEVELLED = (Statistic.CDF, Statistic.TAIL)


@dataclass(frozen=True)
class ByAbsorption(Wrapper):
    """`inner` gives probabilities at a time, and the chance that a total is finite."""

    def objections(self, process: Process, question: Question) -> list[str]:
        if not _has_levels(question):
            return self.inner.objections(process, question)
        if question.after is not None:
            return ["it cannot ignore 'until' before a given time"]
        rates = question.reward[_running(process, question)]
        if question.impulse is not None or not len(rates) or (rates != rates[0]).any():
            return ["it gives the distribution of a total only if that grows at one rate"]
        if (rates <= 0).any():
            return ["it gives the distribution of a total only if that is positive"]
        return self.inner.objections(process, _at_times(process, question))

    def cost(self, process: Process, question: Question) -> Floats:
        asked = _at_times(process, question) if _has_levels(question) else question
        return self.inner.cost(process, asked)

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        return [
            self._levels(process, q) if _has_levels(q) else self.inner.solve(process, [q])[0]
            for q in questions
        ]

    def _levels(self, process: Process, question: Question) -> Answer:
        levels, tail = question.arguments, question.statistic is Statistic.TAIL
        if question.given_finite:
            accuracy = Accuracy(question.accuracy.rtol / 100, 0.0)
            question = replace(question, accuracy=accuracy)
        found = self.inner.solve(process, [_at_times(process, question)])[0]
        values, errors = found.values.reshape(levels.shape), found.errors.reshape(levels.shape)
        failure = found.failure
        if question.given_finite or (levels == np.inf).any():
            done = self._at_last(process, question, Statistic.CDF)
            limit = self._at_last(process, question, Statistic.TAIL) if tail else done
            values = np.where(levels == np.inf, limit.values, values)
            errors = np.where(levels == np.inf, limit.errors, errors)
            failure = failure or done.failure or limit.failure
            if question.given_finite:
                if tail:
                    values, errors = values - limit.values, errors + limit.errors
                values, errors = quotient(values, errors, done.values, done.errors)
                failure = failure or "the outcome is never finite, or too rarely to condition on"
        values, errors = np.where(levels < 0, tail, values), np.where(levels < 0, 0.0, errors)
        answer = answered_by(self.name, np.clip(values, 0.0, 1.0), errors)
        return replace(answer, failure=failure if np.isnan(values).any() else "")

    def _at_last(self, process: Process, question: Question, statistic: Statistic) -> Answer:
        never = np.full((1, 1, process.points), np.inf)
        asked = replace(question, statistic=statistic, arguments=never, given_finite=False)
        return self.inner.solve(process, [asked])[0]


def _has_levels(question: Question) -> bool:
    levelled = question.quantity is Quantity.TOTAL and question.statistic in _LEVELLED
    return levelled and not np.isinf(question.arguments).all()


def _running(process: Process, question: Question) -> Bools:
    """[state] time passes here, and the total has not stopped growing."""
    graph = process.graph
    timed = reached(graph) & ~graph.vanishing
    return timed & reaching(graph, timed & (question.reward[:, 0] != 0))


def _at_times(process: Process, question: Question) -> Question:
    running = _running(process, question)
    done = ~running
    if question.must_reach:
        done &= False if question.until is None else question.until
    counted = (done == (question.statistic is Statistic.CDF)) & ~process.graph.vanishing
    times = question.arguments[0] / question.reward[running.argmax()]
    times = np.where(np.isfinite(times) & (times > 0), times, 0.0)
    return Question(
        Quantity.INSTANT,
        Statistic.MEAN,
        question.accuracy,
        counted[:, None] * 1.0,
        times,
        np.zeros((len(times), 1, process.points)),
    )
