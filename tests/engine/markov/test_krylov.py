import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammaln

from sojourn.engine.markov.krylov.method import Krylov
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.protocol.auto import solve_by
from sojourn.engine.protocol.labels import METHOD_CODES
from tests.engine.markov.transient_chains import ask, assert_covers, assert_right, chain, exact


def solve(process, question):
    return Krylov().solve(process, [question])[0]


def stiff_problem(seed):
    random = np.random.default_rng(seed)
    states = int(random.integers(1, 7))
    edges = [
        (*random.integers(states, size=2), 10 ** random.uniform(-10, 2))
        for _ in range(random.integers(1, 4 * states))
    ]
    process = chain(states, edges)
    what = random.choice(["instant", "groups", "mean", "variance", "moment"])
    values = [[0, 1], [0, 0, 0.1, 3e5], [-2, 0, 1e-3, 1]][random.integers(3)]
    reward = random.integers(3, size=states) if what == "groups" else random.choice(values, states)
    impulse = random.choice(values, len(edges)) if random.random() < 0.4 else None
    times = [0, *10 ** random.uniform(-2, 11, 2)]
    orders = [3, 0, 1] if what == "moment" else [1]
    rtol, atol = random.choice([1e-3, 1e-6, 1e-9]), random.choice([1e-12, 1e-30])
    return process, ask(process, what, reward, times, orders, impulse, rtol, atol)


@settings(derandomize=True, deadline=None, max_examples=6)
@given(st.integers(0, 2**32))
def test_estimates_cover_the_truth_on_stiff_chains(seed):
    process, question = stiff_problem(seed)
    assert_covers(solve(process, question), exact(process, question))


@pytest.mark.slow
def test_estimates_cover_the_truth_on_many_stiff_chains():
    met = []
    for seed in range(300):
        process, question = stiff_problem(seed)
        answer = solve(process, question)
        assert_covers(answer, exact(process, question))
        met.append(question.accuracy.met(answer.values, answer.errors).all())
    assert np.mean(met) > 0.9


def test_tiny_answers_are_relatively_accurate():
    edges = [(i, i + 1, (6 - i) * 1e-5) for i in range(6)] + [(i + 1, i, 1.0) for i in range(5)]
    process = chain(7, edges)
    question = ask(process, "instant", np.arange(7) == 6, [1e4, 1e12])
    assert_right(solve(process, question), question, exact(process, question))


def test_an_oscillation_is_not_damped_in_silence():
    phases, time = 300, 6000.0
    process = chain(phases, [(i, (i + 1) % phases, 1.0) for i in range(phases)])
    question = ask(process, "instant", np.arange(phases) // 75 == 0, [time], rtol=1e-4)
    jumps = np.arange(8000)
    poisson = np.exp(jumps * np.log(time) - time - gammaln(jumps + 1))
    truth = poisson[jumps % phases < 75].sum()
    assert abs(truth - 0.25) > 0.05
    assert_right(solve(process, question), question, np.array([[truth]]))


def test_a_horizon_beyond_doubles_fails_alone():
    process = chain(2, [(0, 1, 1.0), (1, 0, 3.0)])
    answer = solve(process, ask(process, "instant", [1, 0], [1e3, 1e20]))
    assert answer.values[0].item() == pytest.approx(0.75)
    assert np.isnan(answer.values[1]).all() and "too long" in answer.failure


@pytest.mark.slow
def test_it_takes_over_on_a_large_stiff_chain():
    # A busy queue in a system that wears out slowly and independently.
    length, wear = 1500, 1e-9
    edges = [
        (2 * i + worn, 2 * j + worn, rate)
        for i in range(length)
        for worn in (0, 1)
        for j, rate in ((i + 1, 1.0 + worn), (i - 1, 3.0))
        if 0 <= j < length
    ]
    process = chain(2 * length, edges + [(2 * i, 2 * i + 1, wear) for i in range(length)])
    question = ask(process, "mean", np.arange(2 * length) % 2 == 0, [1e9])
    answer = solve_by(MARKOV_METHODS, process, question)
    assert answer.methods.item() == METHOD_CODES["krylov"]
    assert_right(answer, question, np.array([[-np.expm1(-1) / wear]]))


@pytest.mark.slow
def test_moments_reach_a_horizon_long_after_the_earning_has_died_out():
    process = chain(3, [(0, 1, 5.0), (1, 0, 1.0), (1, 2, 2.0)])
    question = ask(process, "moment", np.array([1.0, 3, 0]), [0.01, 1e5], [1, 3], None, 1e-8, 1e-12)
    assert_right(solve(process, question), question, exact(process, question))
