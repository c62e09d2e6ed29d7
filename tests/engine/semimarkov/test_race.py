"""Races against closed forms, and the rules for ties."""

import math

import numpy as np
import pytest

from sojourn.engine.language.files import Files
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.scope import Scope
from sojourn.engine.semimarkov.race import race


def wins(*clocks, rate=0.0):
    return race(tuple(constant_law(clock, "delay", Scope(Files())) for clock in clocks), rate)


def chances(*clocks, rate=0.0):
    return [win.probability for win in wins(*clocks, rate=rate)]


def test_a_timeout_cuts_an_exponential_short():
    timeout, arrival = wins("deterministic(2)", rate=0.5)
    assert timeout.probability == pytest.approx(math.exp(-1), rel=1e-14)
    assert timeout.law.atoms() == ((2.0, 1.0),)
    assert arrival.law.moment(1) == pytest.approx(2 - 2 / math.expm1(1), rel=1e-13)


def test_exponential_clocks_share_the_race_with_the_rates():
    assert chances("exponential(1)", "uniform(0, 1)", rate=3.0) == pytest.approx(
        np.array([1, 0, 3]) / 4 * (1 + math.expm1(-4) / 4)
        - np.array([0, 1, 0]) * math.expm1(-4) / 4
    )


@pytest.mark.parametrize("order", [1, -1])
def test_the_first_listed_wins_a_tie_within_a_few_ulps(order):
    clocks = ["deterministic(0.1 + 0.2)", "deterministic(0.3)"][::order]
    assert chances(*clocks) == [1, 0, 0]


def test_ties_between_atoms_of_mixtures():
    coin = "mixture(0.5, deterministic(0), 0.5, deterministic(1))"
    first, second, _ = wins(coin, coin)
    assert (first.probability, second.probability) == (0.75, 0.25)
    assert first.law.moment(1) == pytest.approx(1 / 3)


@pytest.mark.parametrize("order", [1, -1])
def test_touching_supports_leave_no_chance(order):
    assert chances(*["uniform(0, 1)", "deterministic(1)"][::order])[:2] == pytest.approx(
        [1, 0][::order], abs=0, rel=1e-14
    )


def test_a_rare_win_keeps_its_digits():
    slow, _, _ = wins("normal(12, 0.1)", "normal(10, 0.1)")
    assert slow.probability == pytest.approx(math.erfc(10) / 2, rel=1e-11, abs=0)
    assert not slow.faint


def test_mass_beyond_the_range_of_doubles_counts_as_error():
    first, _, _ = wins("pareto(0.004, 1)", "pareto(0.006, 1)")
    assert 0 < abs(first.probability - 0.4) <= first.error * first.probability


def test_a_sum_keeps_its_power_tail_past_its_panels():
    # Far out the small term is lost, so the winner's mean is that of the Pareto delay alone.
    summed, _, _ = wins("sum(pareto(1.01, 1), uniform(0, 1e-12))", "pareto(0.01, 1e6)")
    alone, _, _ = wins("pareto(1.01, 1)", "pareto(0.01, 1e6)")
    assert summed.law.moment(1) == pytest.approx(alone.law.moment(1), rel=1e-10)


def test_a_win_too_rare_for_doubles_is_still_possible():
    timeout, _ = wins("deterministic(1000)", rate=1.0)
    assert timeout.faint and timeout.probability > 0
