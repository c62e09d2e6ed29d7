"""The distribution of a completion time: P[C(w) <= t] = P[Y(t) >= w] = P[-Y(t) <= -w].

Negating the rewards puts the atoms on the right side, with no need for a strict cdf.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.completion.work import NEVER_DONE, Roles, chance, completion_objections
from sojourn.engine.numerics.moments import quotient
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.labels import ErrorKind
from sojourn.engine.protocol.method import Method, Wrapper
from sojourn.engine.protocol.question import Answer, Quantity, Question


@dataclass(frozen=True)
class ByDeadline(Wrapper):
    inner: Method
    """For the distribution of the reward earned by a time."""
    totals: tuple[Method, ...]
    """For the distribution of a total reward, which tells whether the work is ever done."""

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, levels=True)
        return reasons or self.inner.objections(process, _earned(process, question))

    def cost(self, process: Process, question: Question) -> Floats:
        return self.inner.cost(process, _earned(process, question))

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        found = self.inner.solve(process, [_earned(process, q) for q in questions])
        return [self._answer(process, *pair) for pair in zip(questions, found, strict=True)]

    def _answer(self, process: Process, question: Question, found: Answer) -> Answer:
        levels, found = question.arguments, found.reshaped(question.shape)
        cdf = question.statistic is Statistic.CDF
        values, errors, methods, failure = found.values, found.errors, found.methods, found.failure
        at_last, conditioned = levels == np.inf, _conditioned(process, question)

        def ever(done: bool, used: bool | np.ndarray) -> tuple[Floats, Floats]:
            nonlocal methods, failure
            accuracy = Accuracy(1e-12, 0.0) if conditioned else question.accuracy
            limit = chance(self.totals, process, question, done, accuracy)
            methods = np.where(used & (limit.kinds > ErrorKind.BOUND), limit.methods, methods)
            failure = failure or limit.failure
            return limit.values, limit.errors

        if conditioned:
            if not cdf:
                never, error = ever(False, True)
                values, errors = values - never, errors + error + ROUNDOFF * values
            done, error = ever(True, True)
            values = np.where(at_last, cdf * done, values)
            values, errors = quotient(values, np.where(at_last, 0.0, errors), done, error)
            values, failure = np.clip(values, 0.0, 1.0), failure or NEVER_DONE
            errors = np.minimum(errors, 1.0)
        elif at_last.any():
            limit, error = ever(cdf, at_last)
            values, errors = np.where(at_last, limit, values), np.where(at_last, error, errors)
        trivial = (levels < 0) | (question.times == 0)[:, None]
        values = np.where(trivial, (levels >= 0) == cdf, values)
        errors = np.where(trivial, 0.0, errors)
        return Answer(values, errors, methods, failure if np.isnan(values).any() else "")


def _conditioned(process: Process, question: Question) -> bool:
    return question.given_finite and Roles.of(process, question).may_die


def _earned(process: Process, question: Question) -> Question:
    """Each cell becomes a time of its own, with one level."""
    levels, points = question.arguments, process.points
    work = np.broadcast_to(question.times[:, None], levels.shape)
    needed = np.isfinite(levels) & (levels >= 0) & (work > 0)
    accuracy = question.accuracy
    if _conditioned(process, question):
        accuracy = Accuracy(1e-4 * max(accuracy.rtol, accuracy.atol), 1e-6 * accuracy.atol)
    return replace(
        question,
        quantity=Quantity.ACCUMULATED,
        accuracy=accuracy,
        reward=0.0 - question.reward,
        impulse=None if question.impulse is None else 0.0 - question.impulse,
        times=np.where(needed, levels, 0.0).reshape(-1, points),
        arguments=np.where(needed, -work, np.inf).reshape(-1, 1, points),
        given_finite=False,
    )
