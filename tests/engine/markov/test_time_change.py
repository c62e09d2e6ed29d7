import math

import flint
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.time_change import TimeChange
from sojourn.engine.protocol.method import answered_by
from tests.engine.markov import exact_chains as exact
from tests.engine.markov.exact_chains import Chain, covers, random_chain, rational


class DenseExponential:
    """Rewards at an instant, exact but for the last rounding and the process's own errors."""

    name = "squaring"

    def solve(self, process, questions):
        (question,) = questions
        graph = process.graph
        rates = flint.fmpq_mat(graph.states, graph.states)
        for source, target, kind in zip(graph.sources(), graph.target, graph.kind, strict=True):
            rate = rational(process.weight[kind, 0]) + rational(process.weight_low[kind, 0])
            rates[source, target] += rate
            rates[source, source] -= rate
        reward = flint.fmpq_mat([[rational(r)] for r in question.reward[:, 0]])
        values = []
        for time in question.times[:, 0]:
            means = exact.exponential(rates * rational(time)) * reward
            starts = zip(graph.initial_states, process.initial[:, 0], strict=True)
            values.append(float(sum(means[state, 0] * rational(p) for state, p in starts)))
        values = np.reshape(values, question.shape)
        return [answered_by(self.name, values, values * (process.initial_error + 2e-16))]


def solve(chain, question):
    method, process = TimeChange(DenseExponential()), chain.process()
    assert method.objections(process, question) == []
    (answer,) = method.solve(process, [question])
    return answer.values.ravel(), answer.errors.ravel()


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.integers(0, 2**32), st.sampled_from([1, -1, "passage"]), st.booleans())
def test_distributions_of_random_totals(seed, sign, given_finite):
    random = np.random.default_rng(seed)
    chain = random_chain(random, signs=(-1 if sign == -1 else 1,), impulses=False)
    stop, goal, more = int(random.integers(1, chain.states)), None, {}
    if sign == "passage":
        chain, goal = Chain(chain.edges, (1.0,) * chain.states, chain.vanishing), {stop}
        more = {"until": np.arange(chain.states) == stop, "must_reach": True}
    chain = chain.stopped({stop})
    assume(exact.endings(chain, goal)[0] or not given_finite)
    size = 10 ** random.uniform(-3, 9)
    levels = [-size, 0.0, size]
    below = [exact.total_cdf(chain, level, goal, given_finite) for level in levels]
    for statistic, truths in ((Statistic.CDF, below), (Statistic.TAIL, [1 - p for p in below])):
        question = chain.total(statistic, levels, given_finite=given_finite, **more)
        for value, error, truth in zip(*solve(chain, question), truths, strict=True):
            assert covers(value, error, truth, doubt=1e-100)
            assert error <= 1e-14 * value + 1e-200


def test_masses_at_zero_and_at_infinity():
    edges = ((0, 1, 1.0, 0.0), (0, 2, 2.0, 0.0), (0, 3, 5.0, 0.0), (1, 2, 3.0, 0.0))
    chain = Chain(edges, (0.0, 6.0, 0.0, 1.0))
    values, _ = solve(chain, chain.total(Statistic.CDF, [-math.inf, -1, 0, 2, math.inf]))
    assert values == pytest.approx([0, 0, 2 / 8, (3 - math.exp(-1)) / 8, 3 / 8], rel=1e-15)


def test_a_route_too_unlikely_for_doubles():
    length = 400
    ladder = [(i, j, w, 0.0) for i in range(1, length) for j, w in ((0, 9.0), (i + 1, 1.0))]
    edges = ((0, 1, 1.0, 0.0), (0, length + 1, 1.0, 0.0), *ladder)
    chain = Chain(edges, (1.0, *[0.0] * (length - 1), 1.0, 0.0))
    (value,), (error,) = solve(chain, chain.total(Statistic.TAIL, [30.0]))
    assert value == pytest.approx(math.exp(-30), rel=1e-14)
    assert error < 1e-14 * value


def test_it_names_each_reason_for_not_applying():
    chain = Chain(((0, 1, 1.0, 2.0), (1, 2, 1.0, 0.0)), (1.0, -1.0, 0.0))
    reasons = TimeChange(DenseExponential()).objections(chain.process(), chain.total())
    assert [word in "".join(reasons) for word in ("moments", "impulse", "one sign")] == [True] * 3
