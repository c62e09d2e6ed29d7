"""Moments of a completion time when every state works (Telek and Racz, theorem 7).

Measured in work, the chain leaves state i at q(i) / r(i) and spends 1 / r(i) of time for each unit.
So C(w) is the reward that this chain earns by "time" w.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.completion.work import Roles, completion_objections
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import Method, OneAtATime, Wrapper
from sojourn.engine.protocol.question import Answer, Quantity, Question


@dataclass(frozen=True)
class InWorkTime(Wrapper, OneAtATime):
    inner: Method
    """For the moments of the reward earned by a time."""

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, levels=False, impulses=False)
        if (
            not reasons
            and not (Roles.of(process, question).working | process.graph.vanishing).all()
        ):
            reasons.append("one form of it needs a positive reward in every state")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        return self.inner.cost(*_time_changed(process, question))

    def solve_one(self, process: Process, question: Question) -> Answer:
        chain, asked = _time_changed(process, question)
        (answer,) = self.inner.solve(chain, [asked])
        # Rounding 1 / r moves the time of every path by at most a relative ROUNDOFF.
        size = answer.values + answer.errors
        if question.statistic is Statistic.VARIANCE:
            shift = 2 * ROUNDOFF * (question.times * asked.reward.max(axis=0))[:, None]
            rounding = shift * (2 * np.sqrt(size) + shift)
        else:
            order = question.arguments if question.statistic is Statistic.MOMENT else 1.0
            rounding = 2 * ROUNDOFF * order * size
        return replace(answer, errors=answer.errors + rounding)


def reward_classes(reward: Floats) -> tuple[Ints, Ints]:
    """A state for each distinct row of rewards, and each state's row among those."""
    rows = reward[:, 0] if reward.shape[1] == 1 else reward
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first, which.ravel()


def _time_changed(process: Process, question: Question) -> tuple[Process, Question]:
    graph = process.graph
    work_rate = np.where(graph.vanishing[:, None], 1.0, question.reward)
    first, which = reward_classes(work_rate)
    pairs, kind = np.unique(
        graph.kind.astype(np.int64) * len(first) + which[graph.sources()], return_inverse=True
    )
    old_kind, state = pairs // len(first), first[pairs % len(first)]
    chain = replace(
        process,
        graph=replace(graph, kind=kind.astype(np.int32), kind_event=graph.kind_event[old_kind]),
        weight=process.weight[old_kind] / work_rate[state],
        weight_low=None,
        weight_error=process.weight_error + gamma(3),  # two for the low part, and the quotient
    )
    accuracy = Accuracy(0.9 * question.accuracy.rtol, 0.9 * question.accuracy.atol)
    reward = np.where(graph.vanishing[:, None], 0.0, 1 / work_rate)
    return chain, replace(
        question,
        quantity=Quantity.ACCUMULATED,
        accuracy=accuracy,
        reward=reward,
        given_finite=False,
    )
