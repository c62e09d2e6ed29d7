"""Moments of a completion time with impulse rewards."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.completion.phases import passage
from sojourn.engine.markov.completion.work import (
    Roles,
    completion_objections,
    trivial_moments,
    with_trivial_moments,
)
from sojourn.engine.markov.counting import Counter
from sojourn.engine.markov.laplace import resolvent
from sojourn.engine.markov.laplace.chain import RewardChain
from sojourn.engine.markov.laplace.method import (
    UNRELIABLE,
    USUAL_TERMS,
    most_terms,
    ripples_of_total,
)
from sojourn.engine.numerics.banded_inversion import invert_through_ripples
from sojourn.engine.numerics.moments import quotient, variance_of
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.labels import METHOD_CODES
from sojourn.engine.protocol.method import MARKOV_ONLY, Method, OneAtATime, Wrapper
from sojourn.engine.protocol.question import Answer, Question

JUST_SHORT = 1 - 2.0**-46


@dataclass(frozen=True)
class CountedWork(Wrapper, OneAtATime):
    """With impulses alone, the work is done when the chain that counts them passes it."""

    inner: Method
    """For passage times."""

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, levels=False)
        if not reasons and (question.impulse is None or Roles.of(process, question).working.any()):
            reasons.append("one form of it needs all the work to come from impulses")
        return reasons or self.inner.objections(process, passage(process, question, 0))

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.zeros(process.points)
        for _, point, counter in _counters(process, question):
            seconds[point] += 2e-3 + 1e-6 * counter.layers * len(process.graph.target)
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer, failure = Answer.empty(question.shape), "the work takes too many impulses to count"
        answer.methods[:] = METHOD_CODES[self.name]
        first_rows: dict[tuple[int, int, bytes], int] = {}
        for row, point, counter in _counters(process, question):
            # Amounts of work between the same two sums of impulses have the same answer.
            key = point, counter.cap, question.arguments[row, :, point].tobytes()
            first = first_rows.setdefault(key, row)
            answer.values[row, :, point] = answer.values[first, :, point]
            answer.errors[row, :, point] = answer.errors[first, :, point]
            if first < row or math.isinf(counter.layers):
                continue
            counted = counter.build()
            asked = replace(question, arguments=question.arguments[row : row + 1, :, point, None])
            for goal in np.flatnonzero(counted.layer == counted.beyond):
                (found,) = self.inner.solve(
                    counted.process, [passage(counted.process, asked, int(goal))]
                )
                answer.values[row, :, point] = found.values[0, :, 0]
                answer.errors[row, :, point] = found.errors[0, :, 0]
                failure = found.failure or failure
        return with_trivial_moments(process, question, replace(answer, failure=failure))


def _counters(process: Process, question: Question) -> Iterator[tuple[int, int, Counter]]:
    assert question.impulse is not None
    impulse = np.broadcast_to(question.impulse, process.weight.shape)
    for row, point in np.argwhere(question.times > 0):
        one, short = process.select(np.array([point])), question.times[row, point] * JUST_SHORT
        yield row, point, Counter(one, impulse[:, point], short, math.inf)


class CompletionByInversion(OneAtATime):
    """E[C(w)^k; C(w) finite] has the transform x(k) / v in w, where -A(v) x(k) = k x(k - 1) in the
    states that take time, and -A(v) x(0) is the rate at which the tilting loses mass."""

    name = "laplace"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return completion_objections(process, question, levels=False)

    def cost(self, process: Process, question: Question) -> Floats:
        node = resolvent.seconds_per_node(process.graph.states, len(process.graph.target))
        solves = len(question.times) * (question.orders + 1).sum()
        return np.full(process.points, solves * (0.01 + USUAL_TERMS * node))

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer = trivial_moments(self.name, process, question)
        roles, values, errors = Roles.of(process, question), answer.values, answer.errors
        for point in range(process.points):
            one, asked = process.select(np.array([point])), question.select(np.array([point]))
            chain = RewardChain.of(one, asked.reward, asked.impulse)
            for row in np.flatnonzero(np.isnan(values[..., point]).any(axis=1)):
                with np.errstate(all="ignore"):
                    found = _statistic(chain, roles, asked, asked.times[row, 0])
                values[row, :, point], errors[row, :, point] = found
        lost = np.isnan(values) | ~np.isfinite(errors)
        values[lost] = errors[lost] = np.nan
        return with_trivial_moments(process, question, replace(answer, failure=UNRELIABLE))


def _statistic(
    chain: RewardChain, roles: Roles, question: Question, work: float
) -> tuple[Floats, Floats]:
    variance = question.statistic is Statistic.VARIANCE
    accuracy = Accuracy(question.accuracy.rtol * (1e-4 if variance else 0.25), 0.0)
    orders = [2, 1] if variance else question.orders
    values, errors = np.array([_moment(chain, roles, int(k), work, accuracy) for k in orders]).T
    if roles.may_die:
        values, errors = quotient(
            values, errors, *np.array(_moment(chain, roles, 0, work, accuracy))
        )
    if variance:
        return variance_of(values[1:], errors[1:], values[:1], errors[:1])
    return values, errors


def _moment(
    chain: RewardChain, roles: Roles, order: int, work: float, accuracy: Accuracy
) -> tuple[float, float]:
    def at_nodes(v: Complexes) -> tuple[Complexes, Floats]:
        system = resolvent.Resolvent(chain, ~roles.dead, v)
        x, relative = system.solve(system.loss, 0.0)
        for k in range(1, order + 1):
            x, more = system.solve(k * x * chain.timed, 0.0)
            relative = relative + more
        return x @ chain.initial, relative * (np.abs(x) @ chain.initial)

    def transform(v: Complexes, cells: object) -> tuple[Complexes, Floats]:
        values, errors = resolvent.in_blocks(chain, v[0], at_nodes)
        return values / v, errors / np.abs(v)

    # The moment averaged over exponential work of this mean, as a measure of its size.
    size = 4 * abs(at_nodes(np.array([1 / work + 0j]))[0][0])
    node = (order + 1) * resolvent.seconds_per_node(chain.states, len(chain.rate))
    ripples = ripples_of_total(chain, ~roles.dead & chain.reached, work)
    most = most_terms(chain.states, node)
    return invert_through_ripples(transform, work, accuracy, ripples, most, size=size, degree=order)
