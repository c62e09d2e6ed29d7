"""Phase-type clocks against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import gammainc

from sojourn.engine.clocks.phase_expansion import PhaseExpansion
from sojourn.engine.protocol.labels import METHOD_CODES
from tests.engine.building import explored, swept
from tests.engine.clocks.models import assert_covers, modes, solved

TO_FAILURE = {"of": "passage_time", "until": "mode == failed"}


def by_phases(model, measure):
    return solved(model, measure, "phase_expansion")


def units(count, life, outage):
    names, events = [f"u{n}" for n in range(count)], {}
    for name in names:
        events[f"{name}_fails"] = {"when": name, "delay": life, "then": {name: False}}
        events[f"{name}_returns"] = {"when": f"not {name}", "delay": outage, "then": {name: True}}
    return {"state": {name: {"initial": True} for name in names}, "events": events}


def test_independent_units_with_three_ages():
    model = units(3, "erlang(2, 0.2)", "mixture(0.5, erlang(3, 1), 0.5, exponential(1))")
    down = {"of": "steady_reward", "reward": "u0 + u1 + u2 < 2"}
    assert_covers(by_phases(model, down), 3 * 5 / 6**3 + 1 / 6**3, 1e-16)


def test_a_carried_clock_keeps_its_phase_and_its_arguments():
    model = modes(
        "early late failed",
        move=("early", 3, "late"),
        fail=("early late", "erlang(4, 2 if mode == early else 50)", "failed"),
    )
    levels = np.array([0.5, 2, 6])
    found = by_phases(model, {**TO_FAILURE, "stat": "cdf", "level": levels.tolist()})
    assert_covers(found, gammainc(4, 2 * levels), 1e-15)


def test_a_restart_returns_to_the_first_phase():
    model = modes("up failed", beat=("up", 3, "up", "fail"), fail=("up", "erlang(5, 1)", "failed"))
    assert_covers(by_phases(model, TO_FAILURE), (4**5 - 1) / 3)


def test_masses_at_zero_tie_in_the_order_of_the_events():
    at_once = "mixture(0.5, deterministic(0), 0.5, exponential(1))"
    model = modes("up failed safe", fail=("up", at_once, "failed"), save=("up", at_once, "safe"))
    assert_covers(
        by_phases(model, {**TO_FAILURE, "stat": "cdf", "level": [0, math.inf]}), [0.5, 0.625]
    )


def test_a_delay_that_earns_nothing_need_not_be_phase_type():
    model = modes(
        "waiting working failed",
        start=("waiting", "weibull(0.5, 7)", "working"),
        fail=("working", "erlang(2, 1)", "failed"),
    )
    work = {"of": "total_reward", "reward": "mode == working", "stat": "tail", "level": 3}
    assert_covers(by_phases(model, work), 4 * math.exp(-3), 1e-16)
    (reason,) = PhaseExpansion().objections(*explored(model, TO_FAILURE))
    assert "'start' is not phase-type" in reason


def test_points_with_different_phases_share_a_batch():
    model = modes(
        "a b failed", {"life": "erlang(2, 1)"}, move=("a", 1, "b"), fail=("a b", "life", "failed")
    )
    lives = ["erlang(2, 1)", "erlang(7, 2)", "uniform(1, 2)", "erlang(2, 8)", "exponential(4)"]
    outcome = swept(model, TO_FAILURE, life=lives)
    assert_covers((outcome.values, outcome.errors), [2, 3.5, 1.5, 0.25, 0.25])
    expected = ["phase_expansion"] * 2 + ["regenerative", "phase_expansion"]
    assert outcome.methods[:4].tolist() == [METHOD_CODES[name] for name in expected]


@pytest.mark.parametrize("stages", [40, 1500])
def test_too_many_phases_are_an_objection(stages):
    model = units(6, f"erlang({stages}, 1)", "erlang(2, 1)")
    process, question = explored(model, {"of": "steady_reward", "reward": "u0"})
    assert "transitions" in PhaseExpansion().objections(process, question)[0]
