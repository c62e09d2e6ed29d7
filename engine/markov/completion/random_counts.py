"""Random work that only impulses earn: a passage time in the chain that counts them.

A step from the sum s to the sum s' ends the job with the chance P[W <= s' | W > s]. So one solve
takes in every jump of the answer for fixed work.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.markov.completion.impulses import JUST_SHORT
from sojourn.engine.markov.completion.phases import passage
from sojourn.engine.markov.completion.work import LEVELS, Roles, completion_objections
from sojourn.engine.markov.counting import Counter
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import digraph
from sojourn.engine.protocol.method import Method, OneAtATime, Wrapper, answered_by
from sojourn.engine.protocol.question import Answer, Question

# Work beyond this tail is cut short. For a moment, what is cut may take _SLOWER times as long.
_CUT_TAIL, _SLOWER = 1e-20, 1e4
_TAIL_ERROR = 1e-12


@dataclass(frozen=True)
class CountedRandomWork(Wrapper, OneAtATime):
    inner: Method
    """For passage times."""

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, random=True)
        if not reasons:
            roles = Roles.of(process, question)
            if question.impulse is None or roles.working.any() or roles.may_die:
                reasons.append("one form of it needs all the work to come from endless impulses")
        return reasons or self.inner.objections(process, passage(process, question, 0))

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.full(process.points, np.inf)
        for point in range(process.points):
            if found := _passage_at(process, question, point):
                # The exact form for exponential work ranks first.
                seconds[point] = 0.1 + self.inner.cost(*found[:2])[0]
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer = Answer.empty(question.shape)
        for point in range(process.points):
            if found := _passage_at(process, question, point):
                chain, asked, stretch = found
                (own,) = self.inner.solve(chain, [asked])
                longer = _SLOWER * stretch ** question.orders[:, None] * own.values
                cut = _CUT_TAIL * (1.0 if question.statistic in LEVELS else longer)
                errors = own.errors + _TAIL_ERROR * own.values + cut
                part = replace(answered_by("quadrature", own.values, errors), failure=own.failure)
                answer.place(np.array([point]), part)
        return answer


def _passage_at(
    process: Process, question: Question, point: int
) -> tuple[Process, Question, float] | None:
    """The chain, its question, and the most work over the usual. None if it is out of reach."""
    one, asked = process.select(np.array([point])), question.select(np.array([point]))
    assert asked.work is not None
    assert asked.impulse is not None
    law = asked.work(0)
    most, usual = law.upper_quantile(np.array([_CUT_TAIL, 0.5])).tolist()
    if law.cdf(np.zeros(1))[0] > 0 or law.tail_index() < math.inf:
        return None
    counter = Counter(one, asked.impulse[:, 0], most * JUST_SHORT, math.inf)
    if math.isinf(counter.layers):
        return None
    chain, goal = _ended_by_the_work(counter, law)
    return chain, passage(chain, asked, goal), max(1.0, most / max(usual, float(counter.unit)))


def _ended_by_the_work(counter: Counter, law: Distribution) -> tuple[Process, int]:
    counted = counter.build()
    chain, graph = counted.process, counted.process.graph
    (goal,) = np.flatnonzero(counted.layer == counted.beyond)
    sums = np.append(counted.sums * (1 + 2 * TIE), np.inf)
    below, above = law.cdf(sums), law.tail(sums)
    sources = graph.sources()
    old, new = counted.layer[sources], counted.layer[graph.target]
    ends = np.where(below[new] < 0.5, below[new] - below[old], above[old] - above[new])
    shares = np.append(above[new], ends) / np.tile(above[old], 2)
    kinds, kept = np.tile(graph.kind, 2), shares > 1e-200
    split = digraph(
        graph.states,
        np.tile(sources, 2)[kept],
        np.append(graph.target, np.full(len(sources), goal))[kept],
        np.arange(kept.sum()),
        graph.initial_states,
    )
    ended = replace(
        chain,
        graph=replace(split, kind_event=graph.kind_event[kinds[kept]], events=graph.events),
        weight=(chain.weight[kinds] * shares[:, None])[kept],
        weight_low=None,
        weight_error=chain.weight_error + 4 * ROUNDOFF,
    )
    return ended, int(goal)
