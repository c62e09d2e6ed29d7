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


# The first test renews one part an instant before the second renews the other.
TESTED = {"components": {"a": {"rate": 0.2, "test_every": 2}, "b": {"rate": 0.3, "test_every": 2}}}
BOTH_DOWN = (1 - math.exp(-0.4)) * (1 - math.exp(-0.6))
B_FIRST = 0.6 * (1 - math.exp(-1))


@pytest.mark.parametrize("how", METHODS)
@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ({"of": "steady_reward", "reward": "entries(a.up and b.down)"}, B_FIRST / 2),
        (
            {"of": "accumulated_reward", "reward": "entries(a.up and b.down)", "time": 4},
            2 * B_FIRST,
        ),
        (
            {"of": "accumulated_reward", "reward": "entries(a.up == b.up)", "since": 2, "time": 4},
            BOTH_DOWN + (1 - BOTH_DOWN - math.exp(-1)),
        ),
    ],
)
def test_the_state_between_two_events_of_one_date_is_passed_over(measure, truth, how):
    assert_covers(swept(TESTED, measure | how), truth)


@pytest.mark.parametrize("how", METHODS)
def test_an_event_at_time_zero_makes_no_entry_and_one_that_ends_a_total_does(how):
    model = {
        "state": {"n": {"max": 3, "initial": 0}},
        "events": {"step": {"at": [0, 1, 2], "then": {"n": "min(n + 1, 3)"}}},
    }
    measure = {"of": "total_reward", "reward": "entries(n % 2)", "until": "n == 3", **how}
    assert_covers(swept(model, measure), 1)


def test_the_state_between_two_clocks_that_end_together_is_passed_over():
    part = {"life": "deterministic(3)", "repair": "deterministic(1)"}
    measure = {"of": "accumulated_reward", "reward": "entries(a.down != b.down)", "time": 10}
    assert_covers(swept({"components": {"a": part, "b": part}}, measure), 0)


@pytest.mark.parametrize("instant", ["deterministic(d)", "uniform(d, d)"])
def test_a_repair_that_takes_no_time_makes_no_outage(instant):
    part = {"mttf": 3, "repair": f"mixture(0.5, {instant}, 0.5, exponential(1))"}
    model = {"parameters": {"d": 1}, "components": {"a": part}}
    measure = {"of": "steady_reward", "reward": "entries(a.down)", "accuracy": {"rtol": 0.02}}
    assert_covers(swept(model, measure, d=[0, 1]), np.array([1 / 7, 1 / 4]))


def test_the_condition_cannot_read_the_time():
    with pytest.raises(InputError, match="cannot read `time`"):
        problem_of(TESTED, {"m": {"of": "steady_reward", "reward": "entries(time % 2 > 1)"}})


def test_a_time_that_rounding_puts_after_a_test_sees_the_parts_renewed():
    model = {"components": {"a": {"rate": 1, "test_every": 0.3}}}
    found = swept(model, {"of": "instant_reward", "reward": "a.down", "time": 0.9})
    assert (found.values <= found.errors).all()
