"""Rates, rewards and probabilities that read the time."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from tests.engine.building import swept
from tests.engine.calendar.checking import covers, simulated, unit

UP = {"of": "instant_reward", "reward": "up"}
SMOOTH = "calendar_estimate"


@pytest.mark.parametrize(
    ("rate", "time", "hazard", "method"),
    [
        ("0.1 * (time > 3)", 10, 0.7, "calendar"),
        ("0.01 if floor(time / 24) % 7 >= 5 else 0", 168 * 3 + 130, 0.48 * 3 + 0.1, "calendar"),
        ("0.001 * (time - 24 * floor(time / 24) < 6)", 24 * 200 + 1, 1.201, "calendar"),
        ("0.01 * (time // 10)", 35, 0.45, "calendar"),
        ("steps([[0, 0.01], [2, 0.03]], (time + 1) % 3)", 3001, 50.01, "calendar"),
        ("0.1 * (sin(time) > 0.5)", 4 * math.pi, 0.4 * math.pi / 3, SMOOTH),
        ("0.01 * min(time, 5)", 20, 0.875, SMOOTH),
        ("0.002 * (time % 10)", 105, 1.025, SMOOTH),
        ("2.5 / 100 * (time / 100) ** 1.5", 120, 1.2**2.5, SMOOTH),
        ("0.05 * time ** -0.5", 100, 1, SMOOTH),
        ("exp(-(time - 5003.7) ** 2)", 1e4, math.sqrt(math.pi), SMOOTH),
        ("0.01 * max(0, sin(time))", 2 * math.pi * 100, 2, SMOOTH),
    ],
)
def test_survival_is_the_exponential_of_the_integrated_rate(rate, time, hazard, method):
    covers(unit(rate), {**UP, "time": time}, math.exp(-hazard), method, doubt=1e-12)
    if "-0.5" not in rate and time < 200:
        simulated(unit(rate), {**UP, "time": time}, math.exp(-hazard))


def test_a_guard_of_a_rate_may_read_the_time():
    model = unit(0.1)
    model["events"]["fail"]["when"] = "up and 2 <= time < 5"
    covers(model, {**UP, "time": 100}, math.exp(-0.3))
    passage = {"of": "passage_time", "until": "not up"}
    covers(model, {**passage, "stat": "cdf", "level": math.inf}, -math.expm1(-0.3))
    covers(
        model,
        {**passage, "stat": "quantile", "probability": [0.1, 0.5]},
        [2 - 10 * math.log(0.9), math.inf],
    )
    covers(model, passage, math.inf)


def test_a_roster_of_servers():
    staff, size = "steps([[0, 1], [8, 3], [17, 0]], time % 24)", 40
    model = {"state": {"n": {"max": size - 1, "initial": 0}}}
    model["events"] = {
        "arrive": {"when": f"n < {size - 1}", "rate": 2, "then": {"n": "n + 1"}},
        "serve": {"rate": f"2 * min(n, {staff})", "then": {"n": "n - 1"}},
    }
    day = np.eye(size + 1)
    for servers, hours in ((1, 8), (3, 9), (0, 7)):
        rates = np.diag([2.0] * (size - 1), 1) + np.diag(
            2.0 * np.minimum(range(1, size), servers), -1
        )
        whole = np.pad(rates - np.diag(rates.sum(axis=1)), (0, 1))
        whole[:size, size] = range(size)
        step = (whole * hours / 256).astype(np.longdouble)
        series = sum(np.linalg.matrix_power(step, k) / math.factorial(k) for k in range(18))
        day = day @ np.linalg.matrix_power(series, 256)
    settled = np.linalg.matrix_power(day[:size, :size], 256)[0]
    covers(
        model, {"of": "steady_reward", "reward": "n"}, settled @ day[:size, size] / 24, doubt=1e-10
    )
    year = {"of": "accumulated_reward", "reward": "n", "time": 8760}
    covers(model, year, np.linalg.matrix_power(day, 365)[0, size], doubt=1e-10)


def test_a_stiff_chain_follows_a_season():
    model = unit("1e-3 * (1 + 0.8 * cos(2 * pi * time / 8760))")
    model["events"]["repair"] = {"when": "not up", "rate": 10, "then": {"up": True}}

    def slope(t, y):
        rate = 1e-3 * (1 + 0.8 * math.cos(2 * math.pi * t / 8760))
        return [rate * (1 - y[0]) - 10 * y[0], y[0]]

    found = solve_ivp(
        slope, (0, 17520), [0, 0], "Radau", [3000, 8760, 17520], rtol=1e-11, atol=1e-17
    ).y
    covers(model, {**UP, "reward": "not up", "time": 3000}, found[0, 0], SMOOTH, doubt=1e-8)
    truth = (found[1, 2] - found[1, 1]) / 8760
    covers(model, {"of": "steady_reward", "reward": "not up"}, truth, SMOOTH, doubt=1e-8)


def test_rewards_and_probabilities_may_read_the_time():
    model = {"state": {"s": {"max": 3, "initial": 0}}}
    chance = "0.5 + 0.4 * sin(time)"
    model["events"] = {
        "leave": {"when": "s == 0", "rate": 0.5, "then": {"s": 3}},
        "choose": {
            "when": "s == 3",
            "immediate": 1,
            "branches": [
                {"probability": chance, "then": {"s": 1}},
                {"probability": f"1 - ({chance})", "then": {"s": 2}},
            ],
        },
    }
    model["rewards"] = {"r": {"rate": "time * (s == 0)", "impulse": {"leave": "cos(time)"}}}
    for measure, integrand in (
        ({"of": "instant_reward", "reward": "s == 1"}, lambda t: 0.25 + 0.2 * math.sin(t)),
        ({"of": "accumulated_reward", "reward": "r"}, lambda t: t + 0.5 * math.cos(t)),
    ):
        truth = quad(lambda t, f=integrand: f(t) * math.exp(-t / 2), 0, 6)[0]
        covers(model, {**measure, "time": 6}, truth, SMOOTH, doubt=1e-12)
        simulated(model, {**measure, "time": 6}, truth)
    covers(unit(), {**UP, "reward": "up * time", "time": 7}, 7 * math.exp(-0.07))


def test_general_delays_with_a_smooth_rate_are_simulated():
    """Each repair takes 1, so the part is up at time 1 only if it has not failed."""
    model = unit("1 + sin(3 * time)", repair={"when": "not up", "delay": "deterministic(1.01)"})
    model["events"]["repair"]["then"] = {"up": True}
    simulated(model, {**UP, "time": 1}, math.exp(-1 - (1 - math.cos(3)) / 3))
    simulated(unit("2 * time"), {"of": "passage_time", "until": "not up"}, math.sqrt(math.pi) / 2)


def test_a_jump_whose_date_depends_on_the_state_is_left_to_the_simulator():
    found = swept(unit("0.5 * (time > 2 * up)"), {**UP, "time": 3}, {"accuracy": {"rtol": 0.05}})
    assert 1e-4 < found.errors[0] < 0.04
    assert abs(found.values[0] - math.exp(-0.5)) <= found.errors[0]


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize(
    ("rate", "said"),
    [
        ("0.1 - 0.01 * time", "model.events.fail: the (rate|weight) is negative"),
        ("steps([[0, 0.1], [5, -1]], time)", "model.events.fail: the rate is negative"),
        ("steps([[1, 0.1]], time % 24)", "the profile starts at 1, and is read at 0.5"),
    ],
)
def test_a_fault_at_some_time_is_named(rate, said, method):
    assert re.search(said, swept(unit(rate), {**UP, "time": 12, "method": method}).messages[0])


def test_only_the_points_with_a_negative_rate_fail():
    model = {**unit("0.1 * (1 + swing * sin(time))"), "parameters": {"swing": 0}}
    found = swept(model, {**UP, "time": 7}, swing=[0.5, 1.2, 1.0])
    assert np.isnan(found.values).tolist() == [False, True, False]


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("rate", ["time", "0.1 * (time < 4)", "2 + sin(time) + sin(pi * time)"])
def test_the_long_run_needs_a_period(rate, method):
    found = swept(unit(rate), {"of": "steady_reward", "reward": "up", "method": method})
    assert "needs a calendar with a period" in found.messages[0]


@pytest.mark.parametrize("method", ["uniformization", "squaring", "linear", "regenerative"])
def test_no_method_for_constant_rates_takes_a_calendar(method):
    for model in (unit("time % 2"), unit(test={"every": 1})):
        found = swept(model, {**UP, "time": 3, "method": method})
        assert "do not depend on the time" in found.messages[0]
