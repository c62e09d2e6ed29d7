"""Batches of points: folding, independence of the batch, averages and limits."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn
from tests.engine.building import problem_of, swept

UNIT = {
    "parameters": {"fail": 0.5, "mend": 2, "T": 1, "pay": 1},
    "state": {"up": {"initial": True}},
    "events": {
        "stop": {"when": "up", "rate": "fail", "then": {"up": False}},
        "start": {"when": "not up", "rate": "mend", "then": {"up": True}},
    },
}


def availability(fail, time, mend=2):
    return (mend + fail * np.exp(-(fail + mend) * time)) / (fail + mend)


def test_points_that_differ_in_time_alone_are_folded_and_a_bad_time_fails_alone():
    fail, time = np.array([0.5, 1, 0.5, 1, 0.5, 3]), np.array([1, 2, 0, -1, 7, 2.0])
    found = swept(UNIT, {"of": "instant_reward", "reward": "up", "time": "T"}, fail=fail, T=time)
    good = time >= 0
    assert (abs(found.values - availability(fail, time))[good] <= found.errors[good] + 1e-15).all()
    assert np.array_equal(found.failure >= 0, ~good)
    assert np.isnan(found.values[3])


def test_a_folded_level_keeps_the_list_of_times_in_order():
    measure = {
        "of": "accumulated_reward",
        "reward": "up",
        "time": [1, 2],
        "stat": "tail",
        "level": "T",
    }
    model = UNIT | {"parameters": UNIT["parameters"] | {"mend": 0}}
    found = swept(model, measure, T=[0.5, 1.5, 3.0])
    expected = [[math.exp(-0.25)] * 2, [0, math.exp(-0.75)], [0, 0]]
    assert found.values == pytest.approx(np.array(expected), rel=1e-6)


MEASURES = {
    "drawn": {
        "of": "accumulated_reward",
        "reward": "up",
        "time": "T",
        "method": "simulation",
        "accuracy": {"atol": 0.05},
    },
    "now": {"of": "instant_reward", "reward": "pay * up", "time": "T"},
    "spread": {"of": "average_reward", "reward": "pay * up", "time": [0, 2], "stat": "variance"},
    "below": {
        "of": "average_reward",
        "reward": "up",
        "time": 3,
        "stat": "cdf",
        "level": "fail / 40",
    },
    "steady": {"of": "state_distribution", "variable": "up"},
    "life": {"of": "passage_time", "until": "not up"},
}
points = st.tuples(
    st.sampled_from([0, 1e-4, 0.5, 30, -1]), st.sampled_from([0, 1e-3, 2, 50]), st.integers(-2, 3)
)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(points, min_size=2, max_size=8))
def test_no_bit_depends_on_the_batch(chosen):
    columns = dict(zip(("fail", "T", "pay"), np.array(chosen, float).T, strict=True))
    problem = problem_of(UNIT, MEASURES, columns)
    together = problem.solve(columns, len(chosen))
    problem = pickle.loads(pickle.dumps(problem))
    for at in reversed(range(len(chosen))):
        alone = problem.solve({name: column[[at]] for name, column in columns.items()}, 1)
        for name in MEASURES:
            for table in ("values", "errors", "methods", "inexact"):
                one, many = getattr(alone[name], table)[0], getattr(together[name], table)[at]
                assert np.array_equal(one, many, equal_nan=True), (name, table)


def test_the_average_over_no_time_is_the_rate_at_the_start():
    measure = {"of": "average_reward", "reward": "3 * up", "time": [0, 1e-9, 2]}
    found = sojourn.solve(UNIT, measure)
    exact = [3 * (0.8 - 0.2 * math.expm1(-2.5 * t) / (2.5 * t)) for t in (1e-9, 2)]
    assert (abs(found.value - [3, *exact]) <= found.error + 1e-15).all()
    below = sojourn.solve(UNIT, measure | {"time": 0, "stat": "cdf", "level": [2.9, 3]})
    assert below.value.tolist() == [0, 1]


def test_a_reward_may_be_undefined_where_the_earning_has_stopped():
    found = sojourn.solve(UNIT, {"of": "total_reward", "reward": "1 / up", "until": "not up"})
    assert abs(found.value - 2) <= found.error


def test_a_state_distribution_covers_the_widest_range():
    model = {"parameters": {"n": 1}, "state": {"k": {"max": "n", "initial": "n"}}}
    found = swept(model, {"of": "state_distribution", "variable": "k", "time": 1}, n=[1, 3])
    assert found.values.tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]


def test_a_slow_point_and_a_slow_measure_fail_alone():
    endless = {"of": "accumulated_reward", "reward": "up", "time": "T", "method": "simulation"}
    endless["accuracy"] = {"rtol": 0.1}
    measures = {"slow": endless, "quick": {"of": "steady_reward", "reward": "up"}}
    problem = problem_of(UNIT, measures, ("T", "fail"), limits={"seconds": 1})
    found = problem.solve({"T": np.array([1, 2e8]), "fail": np.array([2, 0.5])}, 2)
    assert found["slow"].failure.tolist() == [-1, 0]
    assert "limits.seconds" in found["slow"].messages[0]
    assert found["quick"].values == pytest.approx([0.5, 0.8])


def test_a_point_with_too_many_states_does_not_fail_one_that_is_solved():
    model = {
        "parameters": {"rate": 1},
        "state": {"k": {"max": 1000, "initial": 0}},
        "events": {"grow": {"when": "k < 1000", "rate": "rate", "then": {"k": "k + 1"}}},
    }
    measure = {"of": "instant_reward", "reward": "k", "time": 1, "method": "uniformization"}
    found = swept(model, measure, {"limits": {"states": 100}}, rate=[0.0, 1.0])
    assert (found.failure >= 0).tolist() == [False, True]
