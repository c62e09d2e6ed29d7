from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from sojourn.engine.markov.laplace import method as laplace
from sojourn.engine.markov.linear import Linear
from sojourn.engine.markov.sericola.impulses import SericolaWithImpulses
from sojourn.engine.markov.sericola.method import Sericola
from sojourn.engine.markov.squaring.method import Squaring
from sojourn.engine.markov.time_change import TimeChange
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.protocol.quantile import WithQuantiles
from sojourn.engine.protocol.question import Quantity
from tests.engine.markov.reward_laws import distribution, downtime_beyond, random_case
from tests.engine.markov.transient_chains import chain

LAPLACE = laplace.Laplace((Uniformization(), Squaring(), Linear()))


@pytest.fixture(autouse=True)
def short_series(monkeypatch):
    monkeypatch.setattr(laplace, "_SECONDS_PER_LEVEL", 0.05)


def solve(process, question, method=LAPLACE):
    return method.solve(process, [question])[0]


def total(process, statistic, reward, levels, impulse=None, **more):
    question = distribution(process, statistic, reward, [0], levels, impulse)
    return replace(question, quantity=Quantity.TOTAL, **more)


def assert_within(answer, truth, most=1e-6, slack=1e-15):
    assert (np.abs(answer.values.ravel() - np.ravel(truth)) <= answer.errors.ravel() + slack).all()
    assert answer.errors.max() <= most


def assert_agrees(process, question, reference, most=1e-6):
    proven = solve(process, question, reference)
    assert_within(solve(process, question), proven.values, most, proven.errors.ravel())


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_random_chains_against_the_proven_recursion(seed, impulses):
    process, question = random_case(seed, impulses)
    assert_agrees(process, question, SericolaWithImpulses() if impulses else Sericola(), most=0.02)


def test_availability_over_a_trillion_steps():
    process, downtimes = chain(2, [(0, 1, 1e-5), (1, 0, 1e6)]), np.array([1e-6, 1e-5, 3e-5])
    question = distribution(process, "tail", [0, 1], [1e6], downtimes)
    truth = [downtime_beyond(1e-5, 1e6, 1e6, downtime)[0] for downtime in downtimes]
    assert_within(solve(process, question), truth)


def test_levels_on_and_a_few_ulps_from_the_ends():
    process = chain(2, [(0, 1, 1.0), (1, 0, 2.0)], {0: 0.5, 1: 0.5})
    levels = [0.3, 0.3 + 1e-14, 3 - 1e-13, 3]
    assert_agrees(process, distribution(process, "cdf", [0.1, 1], [3], levels), Sericola(), 1e-9)


def test_a_law_concentrated_far_from_both_ends():
    process, downtimes = chain(2, [(0, 1, 1.0), (1, 0, 1.0)]), [19_700, 20_050]
    question = distribution(process, "cdf", [0, 1], [4e4], downtimes)
    assert_within(solve(process, question), [downtime_beyond(1, 1, 4e4, x)[1] for x in downtimes])


def test_the_ripples_of_nearly_fixed_repairs():
    phases = 24
    edges = [(0, 1, 1.0), *((i, (i + 1) % (phases + 1), 50.0) for i in range(1, phases + 1))]
    process = chain(phases + 1, edges)
    question = distribution(process, "cdf", [0] + [1] * phases, [20], [6.1])
    assert_agrees(process, question, Sericola())


def test_millions_of_counts():
    process, levels = chain(1, [(0, 0, 1.0)]), np.array([3_998_000, 4_001_000.5])
    question = distribution(process, "cdf", [0], [4e6], levels, [1])
    assert_within(solve(process, question), special.pdtr(np.floor(levels), 4e6), slack=1e-9)


def test_impulses_of_immediate_events():
    edges = [(0, 1, 1.0), (1, 0, 9.0), (1, 2, 1.0), (2, 0, 0.5)]
    process = chain(3, edges, {1: 1.0}, immediate=[1])
    question = distribution(process, "tail", [0, 0, 3], [0, 4], [1, 7.4], [0, 1, 5, 0])
    assert_agrees(process, question, SericolaWithImpulses())


def test_a_total_of_both_signs():
    # Exp(1) - Exp(2), after a fair chance of nothing at all.
    process = chain(3, [(0, 1, 1.0), (1, 2, 2.0)], {0: 0.5, 2: 0.5})
    answer = solve(process, total(process, "cdf", [1, -1, 0], [-3, 0, 0.7]))
    assert_within(answer, [np.exp(-6) / 6, 0.5 + 1 / 6, 1 - np.exp(-0.7) / 3])


def test_quantiles_of_a_total_that_may_be_infinite_either_way():
    process = chain(4, [(0, 1, 1.0), (0, 2, 1.0), (0, 3, 2.0)])
    question = total(process, "quantile", [1, -1, 1, 0], [0.2, 0.5, 0.7, 0.8])
    answer = solve(process, question, WithQuantiles(LAPLACE))
    assert answer.values.ravel() == pytest.approx([-np.inf, np.log(2) / 4, np.log(10) / 4, np.inf])


def test_a_total_that_starts_with_a_jump_in_its_density():
    process = chain(3, [(0, 2, 1.0), (1, 2, 3.0)], {0: 0.5, 1: 0.5})
    assert_within(solve(process, total(process, "tail", [1, -1, 0], [0])), 0.5)


def test_a_total_of_impulses_on_and_between_its_atoms():
    process = chain(2, [(0, 0, 9.0), (0, 1, 1.0)])
    answer = solve(process, total(process, "tail", [0, 0], [-1, 0, 0.3, 2.55], [0.1, 0]))
    assert_within(answer, [1, 0.9, 0.9**4, 0.9**26], most=1e-9)


def test_a_total_with_impulses_and_mass_at_infinity():
    process = chain(3, [(0, 1, 1.0), (0, 2, 1.0)])
    question = total(process, "cdf", [1, 0, 1], [1, 3, np.inf], [2, 0])
    finite = np.array([0, -np.expm1(-2), 1])
    assert_within(solve(process, question), finite / 2)
    assert_within(solve(process, replace(question, given_finite=True)), finite)


def test_a_stiff_total():
    process = chain(3, [(0, 1, 1e3), (1, 0, 1e3), (1, 2, 1e-8)])
    assert_agrees(process, total(process, "cdf", [1, 0, 0], [1e6, 3e8]), TimeChange(Squaring()))
