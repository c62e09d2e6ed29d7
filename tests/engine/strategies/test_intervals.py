"""`discount`, `since` and `resume`, against closed forms."""

import math

import numpy as np
import pytest

from tests.engine.building import swept
from tests.engine.calendar.checking import covers, simulated, unit

TOTAL = {"of": "total_reward", "reward": "up", "discount": "r"}
EARNED = {"of": "accumulated_reward", "reward": "up"}


def test_the_moments_of_a_discounted_life():
    model, rates = {**unit(0.1), "parameters": {"r": 0.05}}, np.array([0, 0.05, 30])
    mean, square = 1 / (0.1 + rates), 2 / ((0.1 + rates) * (0.1 + 2 * rates))
    covers(model, TOTAL, mean, "linear", r=rates)
    covers(model, {**TOTAL, "stat": "moment", "order": 2}, square, r=rates)
    covers(model, {**TOTAL, "stat": "variance"}, square - mean**2, doubt=1e-12, r=rates)
    simulated(model, {**TOTAL, "stat": "cdf", "level": 10}, 0.75)
    assert "discount: it is out of range" in swept(model, TOTAL, r=[-1.0]).messages[0]


def test_a_discount_applies_to_general_delays_and_entries():
    model = unit(repair={"when": "not up", "delay": "deterministic(2)", "then": {"up": True}})
    failure = 0.01 / 0.06
    measure = {"of": "total_reward", "reward": "entries(not up)", "discount": 0.05}
    covers(model, measure, failure / (1 - failure * math.exp(-0.1)), None)


def test_a_discount_after_a_steady_start():
    model = unit(0.1, repair={"when": "not up", "rate": 0.4, "then": {"up": True}})
    covers(model, {**TOTAL, "discount": 0.05, "start": "steady"}, 16)


def test_since_does_not_subtract_in_a_markov_chain():
    truth = math.exp(-50) * -math.expm1(-0.01) * 100
    measure = {**EARNED, "since": 5000, "time": 5001}
    covers(unit(), measure, truth, settings={"accuracy": {"atol": 0}}, doubt=1e-13)
    average = {**EARNED, "of": "average_reward", "since": 100, "time": [100, 200]}
    covers(unit(), average, [math.exp(-1), math.exp(-1) - math.exp(-2)])
    assert "since: it is later than `time`" in swept(unit(), {**measure, "time": 9}).messages[0]


@pytest.mark.parametrize(("subject", "truth"), [("accumulated_reward", 2), ("average_reward", 0.5)])
def test_since_with_a_general_delay(subject, truth):
    model = {
        **unit(),
        "events": {"fail": {"when": "up", "delay": "uniform(0, 10)", "then": {"up": False}}},
    }
    measure = {**EARNED, "of": subject, "since": 3, "time": 7}
    covers(model, measure, truth, None)
    simulated(model, measure, truth)


def _pump(life, **more):
    events = {
        "stop": {"when": "on", "rate": 0.5, "then": {"on": False}},
        "start": {"when": "not on", "rate": 0.25, "then": {"on": True, "used": True}},
        "wear": {"when": "on and not worn", "delay": life, "resume": True, "then": {"worn": True}},
    }
    state = {name: {"initial": False} for name in ("on", "used", "worn")}
    return {"state": state, "events": events | more}


def test_a_paused_clock_is_work_to_complete():
    passage = {"of": "passage_time", "until": "worn"}
    found = covers(_pump("uniform(2, 6)"), passage, 4 + 4 * 3, None)
    assert found.errors[0] < 1e-4
    simulated(_pump("uniform(2, 6)"), passage, 16)


def test_a_passage_that_can_end_otherwise_is_no_completion_time():
    model = _pump("deterministic(4)", shock={"rate": 1, "then": {"worn": True}})
    found = swept(model, {"of": "passage_time", "until": "worn"}, {"accuracy": {"rtol": 0.03}})
    assert abs(found.values[0] - 1) < 0.05


def test_a_paused_clock_keeps_the_arguments_of_the_state_that_first_enabled_it():
    model = _pump("deterministic(4 if used else 100)")
    simulated(model, {"of": "total_reward", "reward": "on", "until": "worn"}, 4)


def test_a_restart_discards_a_paused_clock():
    model = _pump("deterministic(1)")
    model["events"]["start"]["restart"] = ["wear"]
    simulated(model, {"of": "total_reward", "reward": "on", "until": "worn"}, 2 * math.expm1(0.5))
