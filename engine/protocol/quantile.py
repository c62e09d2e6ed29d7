"""Quantiles from any method that gives the cdf and the tail.

The quantile is above every level where cdf + error < p, and at most any level where
cdf - error >= p. So a bracket found that way is as sure as the method's own errors. Above the
median the tail is compared with 1 - p instead, which is exact in doubles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.bracket import LEVELS, Brackets
from sojourn.engine.protocol.labels import KIND_OF_LABEL, METHOD_CODES
from sojourn.engine.protocol.landmarks import Landmarks, landmarks_of_rewards
from sojourn.engine.protocol.method import Method, Wrapper
from sojourn.engine.protocol.question import Answer, Question

_USUAL_ROUNDS = 6
_MOST_ROUNDS = 80
# The cdf's relative accuracy over the quantile's: first, and where that leaves too wide a bracket.
_MARGINS = (1e-2, 1e-6)
# A search that finds its levels far dearer than was forecast leaves them to another method.
_SURPRISE_SECONDS, _SURPRISE_FACTOR = 60.0, 30.0


@dataclass(frozen=True)
class WithQuantiles(Wrapper):
    """`inner`, answering quantiles too. Probabilities 0 and 1 give the ends of the support."""

    locate: Callable[[Process, Question], Landmarks] = landmarks_of_rewards

    def objections(self, process: Process, question: Question) -> list[str]:
        if question.statistic is Statistic.QUANTILE:
            question = replace(question, statistic=Statistic.CDF)
        return self.inner.objections(process, question)

    def cost(self, process: Process, question: Question) -> Floats:
        if question.statistic is not Statistic.QUANTILE:
            return self.inner.cost(process, question)
        marks = self.locate(process, question)
        first = Brackets.around(marks, question.shape)
        with np.errstate(invalid="ignore"):
            spread = np.linspace(first.low, first.high, LEVELS)
        levels = np.where(np.isfinite(spread), spread, 4 * marks.scale[..., None, :])
        levels = np.where(_at_an_end(marks, question), marks.lowest[..., None, :], levels)
        levels = np.concatenate(list(levels), axis=1)
        one_round = replace(question, statistic=Statistic.CDF, arguments=levels)
        return _USUAL_ROUNDS * self.inner.cost(process, one_round)

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        plain = [q for q in questions if q.statistic is not Statistic.QUANTILE]
        answers = iter(self.inner.solve(process, plain) if plain else ())
        return [
            self._quantiles(process, q) if q.statistic is Statistic.QUANTILE else next(answers)
            for q in questions
        ]

    def _quantiles(self, process: Process, question: Question) -> Answer:
        answer = Answer.empty(question.shape)
        for points in _alike(question.arguments):
            part, asked = process, question
            if len(points) < process.points:
                part, asked = process.select(points), question.select(points)
            budget = np.maximum(_SURPRISE_SECONDS, _SURPRISE_FACTOR * self.cost(part, asked))
            found = _Search(self.inner, part, asked, self.locate(part, asked), budget).run()
            answer.place(points, found)
        return answer


def _at_an_end(marks: Landmarks, question: Question) -> Bools:
    low, high = (np.atleast_2d(tight)[:, None] for tight in marks.tight)
    return (low & (question.arguments == 0)) | (high & (question.arguments == 1))


def _smaller_side(probabilities: Floats) -> Floats:
    return np.minimum(probabilities, 1 - probabilities)


def _decade(probabilities: Floats) -> Floats:
    """[point] a power of ten below the least probability that has to be told from 0."""
    sides = _smaller_side(probabilities)
    return 10.0 ** np.floor(np.log10(np.where(sides > 0, sides, 0.5).min(axis=(0, 1))))


def _alike(probabilities: Floats) -> list[Ints]:
    """Groups of points that put the same questions to the method, each as it would alone."""
    keys = np.vstack([(probabilities > 0.5).any(axis=0), _decade(probabilities)])
    return equal_columns(keys, probabilities.shape[-1])


def _count_minus_infinity(levels: Floats, values: Floats, errors: Floats, upper: Bools) -> None:
    """The cdf at infinity is P[finite]: add the mass at minus infinity, if that level was tried."""
    at_top, at_bottom = levels == np.inf, levels == -np.inf
    fallen = np.where(at_bottom, np.where(upper, values - 1, values), 0.0)
    fallen = np.take_along_axis(fallen, at_bottom.argmax(axis=0)[None], axis=0)
    values += np.where(at_top, fallen, 0.0)
    errors += np.where(at_top, np.where(at_bottom, errors + 2 * ROUNDOFF, 0.0).max(axis=0), 0.0)


class _Search:
    def __init__(
        self, method: Method, process: Process, question: Question, marks: Landmarks, budget: Floats
    ) -> None:
        self.method, self.process, self.question, self.budget = method, process, question, budget
        times, _, points = shape = question.shape
        self.lowest, self.highest, self.scale = (
            np.broadcast_to(np.broadcast_to(mark, (times, points))[:, None], shape)
            for mark in (marks.lowest, marks.highest, marks.scale)
        )
        atoms = np.broadcast_to(marks.atoms, (times, marks.atoms.shape[1], points))
        self.atoms = np.concatenate([atoms, self.lowest[:, :1]], axis=1)
        self.spacing = np.broadcast_to(marks.spacing, points)
        self.at_an_end = _at_an_end(marks, question)
        self.upper: Bools = (question.arguments > 0.5).sum(axis=(0, 2)) > 0
        self.codes = np.full(shape, METHOD_CODES[method.name], np.int8)
        self.failure = ""
        self.brackets = Brackets.around(marks, shape)

    def run(self) -> Answer:
        accuracy = self.question.accuracy
        with np.errstate(all="ignore"):
            for margin in _MARGINS:
                rtol = float(np.clip(margin * accuracy.rtol, 1e-13, 1e-2 * margin))
                self._narrow(Accuracy(rtol, rtol * _decade(self.question.arguments)[0]))
                if margin == _MARGINS[0]:
                    self.brackets.first_open[:] = self.brackets.last_open[:] = np.nan
            return self._answer()

    def _narrow(self, cdf_accuracy: Accuracy) -> None:
        accuracy = self.question.accuracy
        going = ~self.brackets.settled(accuracy)
        for number in range(_MOST_ROUNDS):
            points = np.flatnonzero(going.any(axis=(0, 1)))
            if not len(points):
                return
            checkpoint()
            part = self.brackets.select(points)
            stride = 2.0 ** min(1.5**number, 12)
            atom = part.nearest_atom(self.atoms[..., points], self.spacing[points])
            levels = part.propose(atom, self.scale[..., points], stride, accuracy)
            if number == 0:
                levels = np.where(self.at_an_end[..., points], self.lowest[..., points], levels)
                ends = [np.maximum(part.low, self.lowest[..., points]), part.high]
                levels = np.concatenate([levels, ends])
            # A finished cell repeats a level that costs the method nothing new.
            idle = np.where(np.isfinite(part.low), part.low, 0.0)
            levels = np.where(going[..., points] & ~np.isnan(levels), levels, idle)
            gaps, short, enough = self._compare(points, levels, going[..., points], cdf_accuracy)
            learnt = part.learn(levels, gaps, short, enough)
            self._close_ends(part, points, short.sum(axis=0) > 0, enough.sum(axis=0) > 0)
            self.brackets.place(points, part)
            going[..., points] &= learnt & ~part.settled(accuracy) & ~part.stalled()
            # Only a cdf with no error at all could show an end that is further out.
            extreme = _smaller_side(self.question.arguments[..., points]) == 0
            endless = extreme & np.isinf(part.high - part.low)
            going[..., points] &= ~part.adrift() & ~endless

    def _compare(
        self, points: Ints, levels: Floats, going: Bools, accuracy: Accuracy
    ) -> tuple[Floats, Bools, Bools]:
        """The gaps at these levels, which are surely short, and which are surely enough."""
        values, errors, codes = self._evaluate(points, levels, accuracy)
        _count_minus_infinity(levels, values, errors, self.upper[:, None])
        wanted, upper = self.question.arguments[..., points], self.upper[:, None]
        wanted = np.where(upper, 1 - wanted, wanted)
        errors = errors + np.where(errors > 0, 4 * ROUNDOFF * (values + wanted + errors), 0.0)
        least, most = values - errors, values + errors
        short = np.where(upper, least > wanted, (most < wanted) | (most == 0))
        enough = np.where(upper, most <= wanted, (least >= wanted) & (least > 0))
        short, enough = short & going, enough & going
        all_counted = np.isfinite(self.lowest[..., points]) | (levels == -np.inf).any(axis=0)
        short &= np.isfinite(levels) | all_counted
        gaps = np.log(np.maximum(values, 1e-300) / np.maximum(wanted, 1e-300))
        gaps = np.where(going, np.where(upper, -gaps, gaps), np.nan)
        flags = self.codes[..., points]
        for code, used in zip(codes, short | enough, strict=True):
            flags = np.where(used & (KIND_OF_LABEL[code] >= KIND_OF_LABEL[flags]), code, flags)
        self.codes[..., points] = flags
        return gaps, short, enough

    def _evaluate(
        self, points: Ints, levels: Floats, accuracy: Accuracy
    ) -> tuple[Floats, Floats, Ints]:
        """The cdf or tail at levels [level, time, probability, point], where it is affordable."""
        process, asked = self.process.select(points), self.question.select(points)
        found = Answer.empty(levels.shape)
        kinds = [(Statistic.CDF, ~self.upper), (Statistic.TAIL, self.upper)]
        sides = [(statistic, np.flatnonzero(asks)) for statistic, asks in kinds if asks.any()]
        questions = [
            replace(
                asked,
                statistic=statistic,
                accuracy=accuracy,
                arguments=np.concatenate(list(levels[:, :, columns]), axis=1),
            )
            for statistic, columns in sides
        ]
        seconds = sum(self.method.cost(process, question) for question in questions)
        cheap = np.flatnonzero(seconds <= self.budget[points])
        if len(cheap) < len(points):
            self.failure = "the quantile lies at levels that are out of this method's reach"
            process, questions = process.select(cheap), [q.select(cheap) for q in questions]
        answers = self.method.solve(process, questions) if len(cheap) else []
        for (_, columns), answer in zip(sides, answers, strict=False):
            where = np.ix_(*map(np.arange, levels.shape[:2]), columns, cheap)
            found.values[where] = np.split(answer.values, len(levels), axis=1)
            found.errors[where] = np.split(answer.errors, len(levels), axis=1)
            found.methods[where] = np.split(answer.methods, len(levels), axis=1)
            self.failure = self.failure or answer.failure
        return found.values, found.errors, found.methods

    def _close_ends(self, part: Brackets, points: Ints, short: Bools, enough: Bools) -> None:
        """Probabilities 0 and 1, once the law is seen not to be all at the other end."""
        wanted = np.where(self.at_an_end, self.question.arguments, np.nan)[..., points]
        for end, shut in (
            (self.lowest, enough & (wanted == 0)),
            (self.highest, short & (wanted == 1)),
        ):
            part.low = np.where(shut, end[..., points], part.low)
            part.high = np.where(shut, end[..., points], part.high)

    def _answer(self) -> Answer:
        brackets = self.brackets
        low, high = np.maximum(brackets.low, self.lowest), brackets.high
        atom = brackets.nearest_atom(self.atoms, self.spacing)
        values = np.where(np.isnan(atom), np.maximum(brackets.guess(), low), atom)
        values = np.where(low == high, high, values)
        errors = np.maximum(high - values, values - low) * (1 + 4 * ROUNDOFF)
        errors += 2 * TIE * np.maximum(np.abs(low), np.abs(high))
        errors[(low == high) & np.isinf(high)] = 0.0
        lost = ~np.isfinite(errors) | (low > high)
        if self.question.given_finite:
            lost |= (values == np.inf) & (self.question.arguments < 1)
        values[lost] = errors[lost] = np.nan
        if not lost.any():
            return Answer(values, errors, self.codes)
        if (low > high).any():
            reason = "the computed cdf is not monotone within its errors"
        elif (low[lost] == np.inf).any():
            reason = "the outcome is never finite, so `given_finite` conditions on nothing"
        elif (_smaller_side(self.question.arguments[lost]) == 0).all():
            reason = "the end of the support is not known; ask for a probability between 0 and 1"
        else:
            reason = (
                "the cdf is not accurate enough to tell whether the quantile is finite; "
                "ask for a probability further from 0, from 1 and from the chance of a finite value"
            )
        return Answer(values, errors, self.codes, self.failure or reason)
