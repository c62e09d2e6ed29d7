"""`entries`, which the exact methods count on the graph and the simulator by an added event."""

import math

import numpy as np
import pytest

from sojourn.engine.base.errors import InputError
from tests.engine.building import problem_of, swept

# A failure is diagnosed at once, and three in four are false alarms: states that are passed over.
ALARMS = {
    "parameters": {"limit": 0},
    "state": {"mode": {"max": 2, "initial": 0}},
    "events": {
        "alarm": {"when": "mode == 0", "rate": 2, "then": {"mode": 1}},
        "diagnose": {
            "when": "mode == 1",
            "immediate": 1,
            "branches": [
                {"probability": 0.75, "then": {"mode": 0}},
                {"probability": 0.25, "then": {"mode": 2}},
            ],
        },
        "repair": {"when": "mode == 2", "rate": 3, "then": {"mode": 0}},
    },
    "rewards": {"outages": "entries(mode > limit)"},
}
METHODS = [{}, {"method": "simulation", "accuracy": {"rtol": 0.02}}]


def assert_covers(outcome, truth):
    assert (np.abs(outcome.values - truth) <= outcome.errors + 1e-15).all()
    assert (outcome.errors <= 0.03).all()


@pytest.mark.parametrize("how", METHODS)
def test_states_that_are_left_at_once_are_passed_over(how):
    found = swept(ALARMS, {"of": "steady_reward", "reward": "outages", **how}, limit=[0, 1, 2])
    assert_covers(found, np.array([1, 1, 0]) / (2 + 1 / 3))


@pytest.mark.parametrize("how", METHODS)
def test_a_condition_that_holds_at_the_start_earns_nothing_then(how):
    measure = {"of": "accumulated_reward", "reward": "entries(mode == 0)", "time": 2, **how}
    time_down = (2 - (1 - math.exp(-7)) / 3.5) / 7
    assert_covers(swept(ALARMS, measure), 3 * time_down)


@pytest.mark.parametrize("how", METHODS)
def test_the_entry_that_ends_a_total_is_counted(how):
    for until in ("mode == 1", "mode == 2"):
        measure = {"of": "total_reward", "reward": "entries(mode)", "until": until, **how}
        assert_covers(swept(ALARMS, measure), 1)


def test_the_number_of_entries_has_its_distribution():
    counter = {
        "state": {"n": {"max": 1, "initial": 0}},
        "events": {"flip": {"rate": 1, "then": {"n": "1 - n"}}},
    }
    measure = {"of": "accumulated_reward", "reward": "entries(n)", "time": 3}
    found = swept(counter, measure | {"stat": "cdf", "level": [0, 1]})
    assert_covers(found, math.exp(-3) * np.array([1, 1 + 3 + 4.5]))


def test_entries_of_a_table_with_general_delays():
    rows = [
        {"from": "up", "to": "down", "probability": 1, "delay": "uniform(1, 5)"},
        {"from": "down", "to": "up", "probability": 0.5, "delay": "deterministic(1)"},
        {"from": "down", "to": "down", "probability": 0.5, "delay": "deterministic(2)"},
    ]
    found = swept(
        {"transitions": rows}, {"of": "steady_reward", "reward": "entries(state == down)"}
    )
    assert_covers(found, 1 / (3 + 3))


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"of": "steady_reward", "reward": "2 * entries(mode)"}, "the whole of a reward"),
        ({"of": "steady_reward", "reward": "2 * outages"}, "Name it alone"),
        ({"of": "instant_reward", "reward": "outages", "time": 1}, "no value at one instant"),
    ],
)
def test_entries_are_refused_where_they_have_no_meaning(measure, words):
    with pytest.raises(InputError, match=words):
        problem_of(ALARMS, {"m": measure})
