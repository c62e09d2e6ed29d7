"""Passage times that only start to look for `until` at a later time.

This is the interval until of CSL (Baier, Haverkort, Hermanns and Katoen, 2003). The chain runs to
that time with the `avoid` states absorbing, and an ordinary passage time starts from where it then
is. The answer is linear in that distribution, with coefficients in [0, 1]: if each probability p
is right to rho p + a, the answer v is right to rho v + sum(a).
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.time_change import TimeChange
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.process.stopping import stopped
from sojourn.engine.protocol.method import OneAtATime, Wrapper, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question

# Every initial state of a process needs a positive probability.
_LEAST = 1e-200


@dataclass(frozen=True)
class After(Wrapper, OneAtATime):
    """Answers for `Question.after`, from a method for state distributions and instant rewards."""

    def objections(self, process: Process, question: Question) -> list[str]:
        if question.after is None:
            return ["this form of it is for passage times within an interval of time"]
        reasons = []
        if not process.graph.markov or process.graph.vanishing.any():
            reasons.append("an interval of time needs a model in which every event has a rate")
        if question.statistic not in (Statistic.CDF, Statistic.TAIL) or question.given_finite:
            reasons.append("within an interval of time it gives the plain cdf and tail only")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        stages = _Stages(process, question)
        if self.inner.objections(stages.waiting, stages.position):
            return np.full(process.points, np.inf)
        anywhere = np.full((len(stages.states), process.points), 1 / len(stages.states))
        passage = TimeChange(self.inner).cost(*stages.passage(anywhere))
        return self.inner.cost(stages.waiting, stages.position) + passage

    def solve_one(self, process: Process, question: Question) -> Answer:
        stages = _Stages(process, question)
        (position,) = self.inner.solve(stages.waiting, [stages.position])
        known = np.isfinite(position.values[0] + position.errors[0]).all(axis=0)
        chances = np.where(known, np.maximum(position.values[0], _LEAST), 1 / len(stages.states))
        errors = position.errors[0] + (chances - position.values[0])
        chain, question = stages.passage(chances)
        (passage,) = TimeChange(self.inner).solve(chain, [question])

        ratios = np.where(errors <= stages.position.accuracy.rtol * chances, errors / chances, 0.0)
        relative = ratios.max(axis=0) + gamma(len(chances) + 4)  # their sum, and 4 in this bound
        absolute = np.where(ratios > 0, 0.0, errors).cumsum(axis=0)[-1] + _LEAST * len(chances)
        # Twice the bound, which also holds for a solver that takes the chances to sum to 1.
        errors = passage.errors + 2.1 * (relative * (passage.values + passage.errors) + absolute)
        values = np.where(passage.values > 2 * _LEAST * len(chances), passage.values, 0.0)
        errors += passage.values - values
        errors[(passage.values == 0) & (passage.errors == 0)] = 0.0  # from any start
        values[np.isnan(errors)] = np.nan
        early = question.arguments < 0
        values[early], errors[early] = float(question.statistic == Statistic.TAIL), 0.0
        answer = answered_by(self.name, values, errors)
        return replace(answer, failure=position.failure or passage.failure)


class _Stages:
    def __init__(self, process: Process, question: Question) -> None:
        assert question.after is not None
        self.process, self.question, self.after = process, question, question.after
        nowhere = np.zeros(process.graph.states, np.bool_)
        self.until = nowhere if question.until is None else question.until
        self.avoid = nowhere if question.avoid is None else question.avoid
        self.waiting, self.states, _ = stopped(process, self.avoid)

        count, accuracy = len(self.states), question.accuracy
        self.position = Question(
            Quantity.INSTANT,
            Statistic.MEAN,
            Accuracy(min(accuracy.rtol, 1e-2) / 8, max(accuracy.atol / (8 * count), _LEAST)),
            np.zeros((count, 1)),
            self.after[np.newaxis],
            np.zeros((1, count, process.points)),
            groups=np.arange(count, dtype=np.int32),
        )

    def passage(self, chances: Floats) -> tuple[Process, Question]:
        """The rest, from these [waiting state, point] chances; a level before it is negative."""
        graph, until, avoid = self.process.graph, self.until, self.avoid
        starts, initial = self.states, chances
        # A path that met `avoid` while waiting has failed, even if `until` holds there too.
        both = (until & avoid)[starts]
        if both.any():
            failed = both[:, np.newaxis] & (self.after > 0)
            lost = np.where(failed, chances, 0.0).cumsum(axis=0)[-1]
            initial = np.maximum(np.vstack([np.where(failed, 0.0, chances), lost]), _LEAST)
            starts = np.append(starts, np.int32(graph.states))
            until, avoid = np.append(until, False), np.append(avoid, True)
        row_start = np.pad(graph.row_start, (0, len(until) - graph.states), "edge")
        restarted = graph.remember(
            ("restarted", len(until), np.packbits(self.avoid).tobytes()),
            lambda: replace(graph, row_start=row_start, initial_states=starts, state_name=str),
        )
        # Rounding the length of the interval is the same as rounding every rate.
        error = self.process.weight_error + gamma(2)
        chain = replace(self.process, graph=restarted, initial=initial, weight_error=error)
        chain, states, _ = stopped(chain, until | avoid)

        levels, accuracy = self.question.arguments - self.after, self.question.accuracy
        levels[(levels < 0) & (levels >= -TIE * self.after)] = 0.0
        return chain, replace(
            self.question,
            accuracy=Accuracy(accuracy.rtol / 2, accuracy.atol / 2),
            reward=(~(until | avoid)[states]).astype(float)[:, np.newaxis],
            arguments=levels,
            impulse=None,
            until=until[states],
            avoid=(avoid & ~until)[states],
            must_reach=True,
            after=None,
        )
