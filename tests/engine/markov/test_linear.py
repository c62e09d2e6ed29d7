import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.linear import Linear
from sojourn.engine.protocol.question import Quantity
from tests.engine.markov import exact_chains as exact
from tests.engine.markov.exact_chains import Chain, birth_death, covers, random_chain, rational

seeded = settings(derandomize=True, deadline=None, max_examples=150)
randoms = st.integers(0, 2**32).map(np.random.default_rng)


def solve(chain, question, process=None):
    process = process or chain.process()
    assert Linear().objections(process, question) == []
    return Linear().solve(process, [question])[0]


def assert_covered(answer, truths, rtol=1e-14):
    cells = zip(answer.values.ravel(), answer.errors.ravel(), truths, strict=True)
    for value, error, truth in cells:
        assert covers(value, error, truth), (value, error, truth)
        assert error <= rtol * abs(value) + 1e-24


@seeded
@given(randoms, st.sampled_from([1e-9, 1e-14]))
def test_means_of_random_chains(random, rtol):
    chain, accuracy = random_chain(random), Accuracy(rtol, 0.0)
    steady = chain.question(Quantity.STEADY, accuracy=accuracy)
    assert_covered(solve(chain, steady), [exact.steady_mean(chain)], rtol)
    each = replace(steady, arguments=np.zeros((1, chain.states, 1)), groups=np.arange(chain.states))
    assert_covered(solve(chain, each), exact.steady_probabilities(chain), rtol)
    chain = chain.stopped({chain.states - 1})
    finite, rising, falling = exact.endings(chain)
    if not (rising or falling):
        mean = exact.finite_moments(chain, finite, 1)[1]
        assert_covered(solve(chain, chain.total(accuracy=accuracy)), [mean], rtol)


@seeded
@given(randoms, st.booleans())
def test_totals_of_random_chains(random, given_finite):
    chain = random_chain(random)
    chain = chain.stopped({int(random.integers(1, chain.states))})
    finite, rising, falling = exact.endings(chain)
    moments = chain.total(Statistic.MOMENT, [1, 2, 3], given_finite=given_finite)
    if given_finite and not finite:
        assert "never finite" in solve(chain, moments).failure
    elif given_finite or not (rising or falling):
        chance, *raw = exact.finite_moments(chain, finite, 3)
        assert_covered(solve(chain, moments), [moment / chance for moment in raw])
        variance = chain.total(Statistic.VARIANCE, given_finite=given_finite)
        assert_covered(solve(chain, variance), [raw[1] / chance - (raw[0] / chance) ** 2])
    elif rising and falling:
        answer = solve(chain, moments)
        assert np.array_equal(answer.values.ravel(), [np.nan, np.inf, np.nan], equal_nan=True)
        assert "either sign" in answer.failure
    else:
        odd = math.inf if rising else -math.inf
        assert_covered(solve(chain, moments), [odd, math.inf, odd])

    below, within = (exact.chance_to_end_in(chain, end)[0] for end in (falling, finite))
    levels = [-math.inf, math.inf]
    assert_covered(solve(chain, chain.total(Statistic.CDF, levels)), [below, within])
    assert_covered(solve(chain, chain.total(Statistic.TAIL, levels)), [1 - below, 1 - within])


def test_a_passage_time_is_infinite_where_the_goal_can_be_missed():
    chain = Chain(((0, 1, 1.0, 0.0), (0, 2, 1e-200, 0.0)), (1.0, 0.0, 0.0))
    passage = {"until": np.array([False, True, False]), "must_reach": True}
    assert_covered(solve(chain, chain.total(**passage)), [math.inf])
    missed = rational(1e-200) / (1 + rational(1e-200))
    assert_covered(solve(chain, chain.total(Statistic.TAIL, [math.inf], **passage)), [missed])
    assert_covered(solve(chain, chain.total(given_finite=True, **passage)), [1 - missed])


def test_a_total_that_drifts_neither_way_is_undefined():
    chain = Chain(((0, 1, 2.0, 0.0), (1, 0, 2.0, 0.0)), (1.0, -1.0))
    process = chain.process(scales=(0.5, 1.0, 2.0))
    answer = solve(chain, chain.total(points=3), process)
    assert np.array_equal(answer.values.ravel(), [np.inf, np.nan, -np.inf], equal_nan=True)
    assert "undefined" in answer.failure


def test_a_variance_far_below_the_square_of_the_mean():
    chain = Chain(((0, 1, 1.0, 1e8),), (1.0, 0.0))
    assert_covered(solve(chain, chain.total(Statistic.VARIANCE)), [1], rtol=1e-11)


@pytest.mark.parametrize(("up", "down"), [(1.0, 2.0), (2.0, 1.0)])
def test_probabilities_that_span_more_than_the_range_of_doubles(up, down):
    states = 5000
    chain = birth_death(states, up, down, lambda i: float(i in (95, states - 96)))
    truth = (rational(2) ** 95 + rational(2) ** (states - 96)) / (rational(2) ** states - 1)
    answer = solve(chain, chain.question(Quantity.STEADY))
    assert covers(answer.values.item(), answer.errors.item(), truth)
    assert answer.errors.item() < 1e-15 * answer.values.item()


def test_a_mean_beyond_the_range_of_doubles_is_not_called_infinite():
    chain = birth_death(2000, 1.0, 2.0, lambda i: 1.0).stopped({1999})
    answer = solve(chain, chain.total())
    assert np.isnan(answer.values.item())
    assert "too large" in answer.failure


def test_a_point_does_not_depend_on_its_batch():
    chain = birth_death(10, 0.3, 1.7, float)
    scales = np.geomspace(1e-9, 1e9, 5000)
    process, question = chain.process(scales), chain.question(Quantity.STEADY, points=5000)
    whole = solve(chain, question, process)
    for point in (0, 1234, 4999):
        alone = solve(chain, question.select(np.array([point])), process.select(np.array([point])))
        assert alone.values.item() == whole.values[0, 0, point]
        assert alone.errors.item() == whole.errors[0, 0, point]


def test_the_error_covers_uncertain_weights():
    chain = birth_death(30, 1.0, 3.0, lambda i: float(i == 29))
    tilted = birth_death(30, 1 + 1e-9, 3 * (1 - 1e-9), lambda i: float(i == 29))
    process = replace(chain.process(), weight_error=1.001e-9)
    answer = solve(chain, chain.question(Quantity.STEADY), process)
    assert_covered(answer, [exact.steady_mean(tilted)], rtol=7 * chain.states * 1e-9)
