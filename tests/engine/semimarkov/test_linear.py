"""Moments of totals and the long run: heavy tails, stiffness, and what cannot be answered."""

import math

import numpy as np
import pytest

from sojourn.engine.protocol.labels import METHOD_CODES
from tests.engine.building import swept
from tests.engine.semimarkov.known_answers import alternating, duel, retries

PASSAGE = {"of": "passage_time", "until": 'state == "done"', "method": "linear"}
STEADY = {"of": "steady_reward", "reward": "up", "method": "linear"}


def assert_covers(outcome, truth):
    assert np.all(np.abs(outcome.values - truth) <= outcome.errors + 2e-16 * np.abs(truth))
    assert not outcome.inexact.any()


def test_a_stiff_mean_keeps_its_digits_and_says_what_is_proven():
    for delay, mean, flag in (
        ("uniform(1, 2)", 1.5, "linear"),
        ("weibull(0.5, 1)", 2, "quadrature"),
    ):
        outcome = swept(retries(delay, 1e-25), PASSAGE)
        assert_covers(outcome, mean * 1e25)
        assert outcome.methods[0] == METHOD_CODES[flag]


def test_a_small_variance_does_not_cancel():
    outcome = swept(retries("normal(1000, 0.001)", 1), PASSAGE | {"stat": "variance"})
    assert_covers(outcome, 1e-6)


def test_an_infinite_moment_has_the_sign_of_its_reward():
    measure = {"of": "total_reward", "reward": '-(state == "try")', "stat": "moment"}
    outcome = swept(retries("pareto(2, 1)", 0.5), measure | {"order": [1, 2, 3]})
    assert outcome.values[0].tolist() == [pytest.approx(-4), math.inf, -math.inf]
    assert outcome.errors[0, 1:].tolist() == [0, 0]


def test_a_heavy_tail_that_earns_nothing_drops_out():
    model = alternating("deterministic(2)", "pareto(0.5, 1)")
    model["state"]["n"] = {"max": 3, "initial": 0}
    model["events"]["fail"] |= {"when": "up and n < 3", "then": {"up": False, "n": "n + 1"}}
    assert_covers(swept(model, {"of": "total_reward", "reward": "up", "until": "n == 3"}), 6)


def test_the_heaviest_infinite_mean_takes_the_whole_long_run():
    assert_covers(swept(alternating("pareto(0.5, 1)", "pareto(0.8, 1)"), STEADY), 1)
    assert_covers(swept(alternating("weibull(2, 1)", "pareto(1, 1)"), STEADY), 0)


def test_impulses_count_in_the_long_run():
    model = alternating("uniform(1, 5)", "deterministic(1)")
    assert_covers(swept(model, STEADY | {"reward": "repairs"}), 0.25)


def test_a_faint_step_is_harmless_where_it_does_not_matter():
    model = duel("exponential(1)", "deterministic(1000)")
    assert_covers(swept(model, PASSAGE | {"until": "state != run"}), 1)
    assert swept(model, PASSAGE).values[0] == math.inf


@pytest.mark.parametrize(
    ("model", "measure", "said"),
    [
        (alternating("pareto(0.5, 1)", "pareto(0.5, 2)"), STEADY, "does not settle"),
        (alternating("deterministic(0)", "deterministic(0)"), STEADY, "time stops"),
        (duel("deterministic(1000)", "exponential(1)"), PASSAGE | {"given_finite": True}, "race"),
        (retries("lognormal(0, 30)", 1), PASSAGE | {"stat": "variance"}, "range of doubles"),
    ],
)
def test_what_has_no_answer_gets_a_reason(model, measure, said):
    outcome = swept(model, measure)
    assert np.isnan(outcome.values).all()
    assert said in outcome.messages[0]
