from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from sojourn.engine.base.deadline import TimeLimitError, time_limit
from sojourn.engine.markov.counts import ImpulseCounts
from sojourn.engine.markov.sericola import merged, table
from sojourn.engine.markov.sericola.impulses import SericolaWithImpulses
from sojourn.engine.markov.sericola.method import Sericola
from sojourn.engine.markov.sericola.silva_gail import SilvaGail
from sojourn.engine.markov.squaring.method import Squaring
from tests.engine.markov.reward_laws import (
    assert_exact,
    distribution,
    downtime_beyond,
    random_case,
)
from tests.engine.markov.transient_chains import assert_covers, assert_right, birth_and_death, chain

SEEDS = st.integers(0, 10**6)


def solve(process, question, method=None):
    return (method or Sericola()).solve(process, [question])[0]


def three_levels(rates=1.0):
    return chain(3, [(0, 1, 0.5 * np.array(rates)), (1, 0, 1.0), (1, 2, 0.3), (2, 0, 0.7)])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(SEEDS)
def test_random_chains(seed):
    process, question = random_case(seed)
    assert_exact(solve(process, question), process, question)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(SEEDS)
def test_random_chains_with_impulses(seed):
    process, question = random_case(seed, impulses=True)
    answer = solve(process, question, SericolaWithImpulses())
    assert_exact(answer, process, question)


@pytest.mark.parametrize("reward", [(0, 1), (0, -1)])
def test_a_long_horizon_near_either_end_with_tiny_tails(reward):
    process, downtimes = chain(2, [(0, 1, 1e-3), (1, 0, 12.0)]), np.array([0.01, 0.876, 8.0])
    statistic = "tail" if reward[1] > 0 else "cdf"
    question = distribution(process, statistic, reward, [8760], reward[1] * downtimes, atol=0)
    truth = [[downtime_beyond(1e-3, 12, 8760, downtime)[0] for downtime in downtimes]]
    assert truth[0][-1] < 1e-20
    assert Sericola().cost(process, question) < 1
    assert_right(solve(process, question), question, np.array(truth))


def test_a_tiny_cdf_is_computed_directly():
    process = chain(2, [(0, 1, 1.0), (1, 0, 2.0)])
    question = distribution(process, "cdf", [0, 1], [100], [0, 1], atol=0)
    truth = np.array([[np.exp(-100), downtime_beyond(1, 2, 100, 1)[1]]])
    assert_right(solve(process, question), question, truth)


def test_atoms_time_zero_and_infinite_levels():
    process = chain(2, [(0, 1, 1.0)])
    levels = [-np.inf, -1e-300, 0, 0.3 - 1e-12, 0.3, 3, np.inf]
    question = distribution(process, "cdf", [0.1, 1], [0, 3], levels, atol=0)
    truth = np.array([[0, 0, 1, 1, 1, 1, 1], [0, 0, 0, 0, np.exp(-3), 1, 1]])
    assert_right(solve(process, question), question, truth)


def test_a_level_close_to_an_atom_shows_its_uncertainty():
    process = chain(2, [(0, 1, 1.0)])
    answer = solve(process, distribution(process, "tail", [0, 1], [1], [1 - 1e-13], atol=0))
    assert_covers(answer, -np.expm1(-(1 - (1 - 1e-13))))
    assert answer.errors > 2 * 2.0**-53


def test_points_do_not_depend_on_their_batch_or_on_slicing(monkeypatch):
    process = three_levels([1.0, 30.0, 0.01])
    rewards = [[1, 3, 2], [2, 3, 1], [3, 1, 3]]
    question = distribution(process, "tail", rewards, [1, 4], [1.5, 2.5, 5, 11])
    together = solve(process, question)
    monkeypatch.setattr(table, "_SLICE", 1.0)
    for point in np.arange(3)[:, None]:
        alone = solve(process.select(point), question.select(point))
        assert (alone.values == together.values[..., point]).all()
        assert (alone.errors == together.errors[..., point]).all()


def test_questions_that_share_a_table():
    process = three_levels()
    questions = [
        distribution(process, "cdf", [2, 1, 0], [1, 2], [0.5, 1.5]),
        distribution(process, "tail", [0, 1, 5], [1], [2]),
        distribution(process, "tail", [2, 1, 0], [3], [5.9], rtol=1e-10),
    ]
    for question, answer in zip(questions, Sericola().solve(process, questions), strict=True):
        assert_exact(answer, process, question)


def test_the_error_covers_inexact_weights():
    process = three_levels()
    question = distribution(process, "tail", [2, 1, 0], [3], [2, 5.5])
    weight = process.weight * (1 + 1e-7 * np.array([[1], [-1], [1], [-1]]))
    rough = replace(process, weight=weight, weight_error=1.1e-7)
    assert_exact(solve(rough, question), process, question, accurate=False)


def test_a_long_table_heeds_the_time_limit():
    process = three_levels()
    with pytest.raises(TimeLimitError), time_limit(0.05):
        solve(process, distribution(process, "tail", [2, 1, 0], [3e5], [2e5]))


def test_merged_rewards_bracket_the_distribution(monkeypatch):
    process = birth_and_death(60, 1.0, 1.0, start=30)
    question = distribution(process, "cdf", np.sqrt(np.arange(60)), [30], [150, 170])
    exact = solve(process, question)
    monkeypatch.setattr(merged, "_SECONDS", 0.0)
    coarse = solve(process, question, merged.MergedRewards())
    monkeypatch.setattr(merged, "_SECONDS", 20.0)
    fine = solve(process, question, merged.MergedRewards())
    assert_covers(coarse, exact.values[..., 0])
    assert_covers(fine, exact.values[..., 0])
    assert (fine.errors < coarse.errors).all()


def test_impulses_of_immediate_events_with_a_loop():
    # Each Poisson event starts a geometric number of tenths: the Polya-Aeppli law.
    process = chain(2, [(0, 1, 2.0), (1, 1, 3.0), (1, 0, 1.0)], immediate=[1])
    question = distribution(process, "cdf", [1, 0], [1.5], [1.5, 1.8, 4.0], [0, 0.1, 0])
    events = np.arange(1, 80)
    poisson = np.exp(events * np.log(3) - 3 - special.gammaln(events + 1))
    truth = [[np.exp(-3) + poisson @ special.betainc(events, k + 1, 0.25) for k in (0, 3, 25)]]
    for method in (SericolaWithImpulses(), ImpulseCounts(Squaring())):
        answer = solve(process, question, method)
        assert answer.values[..., 0] == pytest.approx(np.array(truth), rel=1e-9)
        assert answer.errors.max() < 1e-9


def test_counts_in_a_stiff_chain():
    edges = [(0, 1, 1e6), (1, 0, 1e6), (0, 0, 1e-6), (1, 1, 1e-6)]
    process = chain(2, edges)
    question = distribution(process, "tail", [0, 0], [1e4], [0, 7], [0, 0, 1, 1], atol=0)
    answer = solve(process, question, ImpulseCounts(Squaring()))
    assert answer.values.ravel() == pytest.approx(special.gammainc([1, 8], 1e-2), rel=1e-12, abs=0)
    assert question.accuracy.met(answer.values, answer.errors).all()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(SEEDS)
def test_silva_gail_covers_random_chains(seed):
    process, question = random_case(seed)
    assert_exact(solve(process, question, SilvaGail()), process, question, accurate=False)


def test_silva_gail_is_exact_near_the_top_and_inexact_far_below():
    process = three_levels()
    question = distribution(process, "tail", [2, 1.9, 0], [25], [25, 49.5])
    answer, stable = solve(process, question, SilvaGail()), solve(process, question)
    assert (np.abs(answer.values - stable.values) <= answer.errors + stable.errors).all()
    assert question.accuracy.met(answer.values, answer.errors).ravel().tolist() == [False, True]
    assert SilvaGail().cost(process, question) > Sericola().cost(process, question)
