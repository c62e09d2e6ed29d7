"""The distribution of a total reward, by a time change (Ciardo, Marie, Sericola and Trivedi).

Dividing the rates out of each state by its reward makes a chain whose clock runs in reward. States
that earn nothing take no time on that clock, and are removed exactly. Then P[X <= x] is the
probability of having ended by time x, and P[X > x] that of not having ended: each is a reward at
an instant, computed directly. What ends without earning is the mass at 0, and what goes on earning
for ever is the mass at infinity.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.occupancy import LAST_RESORT, cheap_plan
from sojourn.engine.markov.linear import infinite_levels
from sojourn.engine.markov.total import NEVER_FINITE
from sojourn.engine.numerics.moments import quotient
from sojourn.engine.numerics.wide import SMALLEST_PAIR, Wide
from sojourn.engine.process.process import Process, weight_of
from sojourn.engine.process.structure import reached
from sojourn.engine.protocol.labels import METHOD_CODES
from sojourn.engine.protocol.method import OneAtATime, Wrapper
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.transforms.absorption import Absorption, Ending, absorption
from sojourn.engine.transforms.bypass import bypass


@dataclass(frozen=True)
class TimeChange(Wrapper, OneAtATime):
    """Answers for the cdf or tail of a total, from a method for rewards at an instant."""

    def objections(self, process: Process, question: Question) -> list[str]:
        if question.quantity != Quantity.TOTAL:
            return [f"a time change gives total rewards, not {question.quantity.value}"]
        reasons = []
        if question.statistic not in (Statistic.CDF, Statistic.TAIL):
            reasons.append("a time change gives the distribution of a total, not its moments")
        if question.impulse is not None:
            reasons.append("a time change cannot take impulse rewards")
        signs = _signs(process, question)
        if signs.min() < 0 and (signs.max() > 0 or question.must_reach):
            reasons.append("a time change needs rewards of one sign")
        if question.after is not None:
            reasons.append("a time change cannot wait before it looks for `until`")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        try:
            changed = _TimeChanged(process, question)
        except UnsolvedError:
            # Solving fails at once, and tells the reason.
            return np.zeros(process.points)
        if self.inner.objections(changed.chain, changed.instant):
            return np.full(process.points, np.inf)
        return self.inner.cost(changed.chain, changed.instant)

    def solve_one(self, process: Process, question: Question) -> Answer:
        if question.given_finite and not absorption(process, question).possible(Ending.FINITE):
            return Answer.empty(question.shape, NEVER_FINITE)
        changed = _TimeChanged(process, question)
        return changed.answer(*self.inner.solve(changed.chain, [changed.instant]))


def _signs(process: Process, question: Question) -> Floats:
    return np.sign(question.reward[:, 0]) * ~process.graph.vanishing


class _TimeChanged:
    """A question about a total X, turned into one about Z = |X| on the time-changed chain."""

    def __init__(self, process: Process, question: Question) -> None:
        self._process, self._question = process, question
        ends = absorption(process, question)
        if question.given_finite and not ends.possible(Ending.FINITE):
            raise UnsolvedError(NEVER_FINITE)
        self.chain, states, self._raised = _time_changed_chain(process, question, ends)

        # A negative X has no atoms below 0, so there its cdf is the tail of Z.
        negative = bool(_signs(process, question).min() < 0)
        beyond = negative == (question.statistic == Statistic.CDF)
        levels = question.arguments[0]
        self._open = np.isfinite(levels) & (levels < 0 if negative else levels >= 0)
        self._otherwise = float(beyond)

        ended = (states == ends.state(Ending.FINITE)).astype(float)[:, None]
        reward = 1 - ended if beyond else ended
        self._conditioned = question.given_finite and not ends.surely_finite
        self._complemented, self._reward_error = False, 0.0
        if self._conditioned and beyond:
            if finishing := _chance_to_finish(process, ends, states):
                reward = reward * np.maximum(finishing.part(), finishing.positive() * SMALLEST_PAIR)
                self._reward_error = finishing.growth + 4 * ROUNDOFF
            else:
                reward, self._complemented = ended, True

        # Dividing by P[finite] would magnify an absolute error.
        rtol, atol = question.accuracy.rtol, question.accuracy.atol
        accuracy = Accuracy(rtol / 2, atol / 2)
        if self._conditioned:
            accuracy = Accuracy(max(rtol, atol) / 2, 0.0)
        times = np.where(self._open, np.abs(levels), 0.0)
        unused = np.zeros((len(levels), 1, process.points))
        self.instant = Question(Quantity.INSTANT, Statistic.MEAN, accuracy, reward, times, unused)

    def answer(self, found: Answer) -> Answer:
        values, errors = found.values[:, 0], found.errors[:, 0]
        errors = errors + self._reward_error * (values + errors)
        errors += (
            (self._raised + bool(self._reward_error)) * SMALLEST_PAIR * (1 + self.instant.times)
        )
        if self._conditioned:
            values, errors = self._given_finite(values, errors)
        values = np.where(self._open, np.clip(values, 0.0, 1.0), self._otherwise)
        errors = np.where(self._open, errors, 0.0)
        methods = np.where(self._open, found.methods[:, 0], METHOD_CODES["linear"])
        answer = Answer(values[None], errors[None], methods[None].astype(np.int8), found.failure)
        limits = infinite_levels(self._process, self._question)
        return answer.where(~np.isinf(self._question.arguments), limits)

    def _given_finite(self, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        everywhere = np.full((1, 1, self._process.points), np.inf)
        whole = replace(
            self._question,
            statistic=Statistic.CDF,
            accuracy=Accuracy(self.instant.accuracy.rtol / 2, 0.0),
            arguments=everywhere,
            given_finite=False,
        )
        finite = infinite_levels(self._process, whole)
        if not (finite.values > 2 * finite.errors).all():
            raise UnsolvedError("the chance of a finite outcome is too small to condition on")
        values, errors = quotient(values, errors, finite.values[0], finite.errors[0])
        return (1 - values, errors + ROUNDOFF) if self._complemented else (values, errors)


def _time_changed_chain(
    process: Process, question: Question, ends: Absorption
) -> tuple[Process, Ints, Floats]:
    """The chain, its states' numbers in `ends.graph`, and by point a count of raised numbers.

    Rates and initial probabilities below `SMALLEST_PAIR` are raised to it. Each changes a
    probability at time x by at most that much, times x for a rate.
    """
    graph, live = ends.graph, ends.live
    removed = ~reached(graph)
    removed[: len(live)] = _signs(process, question)[live] == 0
    # In a passage time every state has the same reward, so transitions keep sharing their kinds.
    timed = question.must_reach and bool((question.reward[live[~removed[: len(live)]]] == 1).all())
    way = bypass(graph, removed, share_kinds=timed)
    chain = way.chain(process, None if timed else np.abs(question.reward[live[way.first_state]]))
    high, low, initial = chain.weight, chain.weight_low, chain.initial
    assert low is not None
    if not np.isfinite(high).all():
        raise UnsolvedError("a rate divided by a reward is too large for a double")
    slow, rare = high < SMALLEST_PAIR, initial < SMALLEST_PAIR
    high[slow], low[slow], initial[rare] = SMALLEST_PAIR, 0.0, SMALLEST_PAIR
    return chain, way.states, 2.0 * (slow.any(axis=0) * len(way.graph.target) + rare.sum(axis=0))


def _chance_to_finish(process: Process, ends: Absorption, states: Ints) -> Wide | None:
    """From each of `states`, P[the total is finite]; None where elimination is out of reach."""
    graph = ends.graph
    plan = cheap_plan(graph) or plan_elimination(graph, LAST_RESORT)
    if plan is None:
        return None
    finished = np.zeros((graph.states, process.points))
    finished[ends.state(Ending.FINITE)] = 1.0
    return Elimination(plan, weight_of(process)).expectation(Wide.of(finished)).take(states)
