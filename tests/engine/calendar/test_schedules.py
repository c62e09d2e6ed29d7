"""Scheduled events, proof tests and the periodic long run, against closed forms."""

import math

import numpy as np
import pytest

from tests.engine.building import problem_of, swept
from tests.engine.calendar.checking import covers, simulated, unit

RENEW = {"then": {"up": True}}
DOWN = {"of": "instant_reward", "reward": "not up"}


def average_down(rate, period):
    x = rate * period
    return x / 2 - x**2 / 6 + x**3 / 24 if x < 1e-4 else 1 + math.expm1(-x) / x


def test_a_measure_at_a_date_sees_the_state_after_it_though_the_doubles_differ():
    model, times = unit(1, test={"every": 0.1, **RENEW}), [0.3, 0.35, 0.7, 1000.3, 1000.35]
    down = -math.expm1(-0.05)
    covers(model, {**DOWN, "time": times}, [0, down, 0, 0, down], doubt=1e-10)
    model["rewards"] = {"tests": {"impulse": {"test": 1}}}
    counted = {"of": "accumulated_reward", "reward": "tests", "time": 1000.3}
    for since, count in ((0, 10003), (0.3, 10000), (700.7, 2996), (1000.3, 0)):
        covers(model, {**counted, "since": since}, count)
    simulated(model, {**counted, "time": 2.3, "since": 0.3}, 20)


def test_events_at_one_date_fire_in_their_order():
    events = {"double": {"every": 0.3, "then": {"n": "2 * n % 7"}}}
    events["add"] = {"every": 0.1, "then": {"n": "(n + 1) % 7"}}
    model, n = {"state": {"n": {"max": 6, "initial": 0}}, "events": events}, [0]
    for tick in range(1, 3001):
        n.append(((1 + (tick % 3 == 0)) * n[-1] + 1) % 7)
    measure = {"of": "instant_reward", "reward": "n", "time": [0.3, 0.6, 299.9]}
    covers(model, measure, [n[3], n[6], n[2999]])
    simulated(model, measure, [n[3], n[6], n[2999]])
    covers(model, {"of": "steady_reward", "reward": "n"}, np.mean(n[300:2820]))


def test_dates_may_keep_a_variable_in_range():
    model = {"state": {"n": {"max": 2, "initial": 0}}}
    model["events"] = {"grow": {"at": [5, 10], "then": {"n": "n + 1"}}}
    measure = {"of": "accumulated_reward", "reward": "n", "time": 20}
    covers(model, measure, 25)
    model["events"]["grow"]["at"].append(15)
    assert (
        "model.events.grow: it sets a variable to a value outside"
        in swept(model, measure).messages[0]
    )


def test_the_guard_of_a_scheduled_event_may_read_the_time():
    model = unit(0.01, check={"every": "day", "when": "time % week < 5 days", **RENEW})
    model["time_unit"] = "hour"
    truth = (4 * average_down(0.01, 24) + 3 * average_down(0.01, 72)) / 7
    covers(model, {"of": "steady_reward", "reward": "not up"}, truth, doubt=1e-14)
    simulated(model, {**DOWN, "time": "13.5 days"}, -math.expm1(-0.6))


def test_a_fixed_delay_that_always_runs_is_a_scheduled_event():
    model = unit(1e-6, test={"delay": "deterministic(8760)", **RENEW})
    measure = {"of": "average_reward", "reward": "not up", "time": 87600}
    covers(model, measure, average_down(1e-6, 8760), doubt=1e-12)
    model["events"]["fail"]["restart"] = ["test"]
    assert problem_of(model, {"m": measure}).describe({}).forecasts["m"].method != "calendar"


def test_a_tiny_probability_keeps_its_digits():
    model = {"components": {"c": {"count": 6, "rate": 1e-9, "test_every": 100}}}
    measure = {"of": "instant_reward", "reward": "c.up == 0", "time": 87650}
    covers(model, measure, math.expm1(-5e-8) ** 6, settings={"accuracy": {"atol": 0}}, doubt=1e-14)


def test_the_long_run_weighs_closed_classes_and_averages_over_alternating_periods():
    model = {"components": {"c": {"probability": 0.25}}, "state": {"odd": {"initial": False}}}
    model["events"] = {"flip": {"every": 1, "when": "c.down", "then": {"odd": "not odd"}}}
    covers(model, {"of": "steady_reward", "reward": "odd"}, 0.125, method=None)
    covers(model, {"of": "state_distribution", "variable": "odd"}, [0.875, 0.125], method=None)


def test_the_time_to_a_double_failure_between_tests():
    model = {"components": {"c": {"count": 2, "rate": 1e-4, "test_every": 100}}}
    lost, passage = math.expm1(-0.01) ** 2, {"of": "passage_time", "until": "c.up == 0"}
    mean = (-2 * math.expm1(-0.01) + math.expm1(-0.02) / 2) / 1e-4 / lost
    covers(model, passage, mean, doubt=1e-13)
    turns = math.floor(math.log(0.5) / math.log1p(-lost))
    median = 100 * turns - math.log1p(-math.sqrt(1 - 0.5 / (1 - lost) ** turns)) / 1e-4
    covers(model, {**passage, "stat": "quantile", "probability": 0.5}, median, doubt=1e-10)
    covers(model, {**passage, "stat": "cdf", "level": [-1, math.inf]}, [0, 1])
    covers(model, {**passage, "avoid": "c.up == 1"}, math.inf)


def test_a_steady_start_is_the_periodic_regime():
    model = unit(0.01, test={"every": 10, "first": 33, **RENEW})
    measure = {**DOWN, "time": [0, 3, 4], "start": "steady"}
    covers(model, measure, -np.expm1(-0.01 * np.array([7, 0, 1])))


@pytest.mark.parametrize("crew", [None, "fitter"])
def test_a_repair_starts_at_the_test(crew):
    """Down at the first test, it is still down a time t later with the chance exp(-t / mttr)."""
    part = {"rate": 0.01, "mttr": 5, "test_every": 50, "crew": crew}
    model = {"components": {"c": part, "idle": {**part, "rate": 0}}, "crews": {"fitter": 1}}
    found, t = -math.expm1(-0.5), 7
    again = 1 + (0.01 * math.exp(-t / 5) - 0.2 * math.exp(-0.01 * t)) / 0.19
    truth = found * (math.exp(-t / 5) + again) - (1 - found) * math.expm1(-0.01 * t)
    measure = {"of": "instant_reward", "reward": "c.down", "time": [49, 50 + t]}
    covers(model, measure, [-math.expm1(-0.49), truth], doubt=1e-14)
    simulated(model, measure, [-math.expm1(-0.49), truth])


@pytest.mark.parametrize("standby", [{}, {"count": 2, "active": 1}])
def test_a_test_renews_only_a_part_that_has_failed(standby):
    model = {"components": {"c": {"life": "deterministic(14)", "test_every": 10, **standby}}}
    measure = {"of": "accumulated_reward", "reward": "c.down", "time": 45}
    simulated(model, measure, 6 + 2 + 3 if standby else 6 + 6)


def test_the_interval_of_a_test_can_be_swept():
    model = {"components": {"c": {"rate": 1e-5, "test_every": 100}}}
    periods = [10, 333.3, 8760]
    truth = [average_down(1e-5, period) for period in periods]
    measure = {"of": "steady_reward", "reward": "c.down"}
    covers(model, measure, truth, doubt=1e-11, **{"c.test_every": periods})
