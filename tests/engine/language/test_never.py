import math

import pytest

from tests.engine.building import swept

RUN_TO_FAILURE = 50 / (10 * math.gamma(1.4))
COST = {"of": "steady_reward", "reward": "cost"}


def replacement(plan="deterministic(T)", **parameters):
    return {
        "parameters": {"T": math.inf, **parameters},
        "state": {"s": {"max": 1, "initial": 0}},
        "events": {
            "fail": {"delay": "weibull(2.5, 10)", "restart": ["plan"], "then": {"s": 0}},
            "plan": {"delay": plan, "restart": ["fail"], "then": {"s": 0}},
        },
        "rewards": {"cost": {"impulse": {"fail": 50, "plan": 10}}},
    }


@pytest.mark.parametrize(
    "plan", ["deterministic(T)", "deterministic(.inf)", "sum(deterministic(2 * T), uniform(0, 1))"]
)
def test_an_event_that_never_comes(plan):
    assert swept(replacement(plan), COST).values == pytest.approx([RUN_TO_FAILURE])


def test_never_is_one_value_of_a_sweep():
    model = replacement("deterministic(T * unit)", unit=1)
    found = swept(model, COST, T=[4, math.inf, 1e4, math.inf], unit=[1, 1, 1, 2])
    assert found.values[0] == swept(replacement(T=4), COST).values[0] < 4
    assert found.values[1:] == pytest.approx([RUN_TO_FAILURE] * 3)


@pytest.mark.parametrize("other", ["deterministic(T)", "deterministic(1)"])
def test_a_row_of_a_table_may_never_end(other):
    rows = [
        {"from": "a", "to": "b", "probability": 1, "delay": "uniform(0, 1)"},
        {"from": "b", "to": "c", "probability": 0.25, "delay": "deterministic(T)"},
        {"from": "b", "to": "c", "probability": 0.75, "delay": other},
    ]
    model = {"parameters": {"T": 1}, "transitions": rows}
    found = swept(model, {"of": "steady_reward", "reward": "state == b"}, T=[1, math.inf])
    assert found.values == pytest.approx([0, 1 if "T" in other else 0.25])


def test_never_for_only_some_draws_is_refused():
    found = swept(replacement("mixture(0.5, deterministic(T), 0.5, deterministic(1))"), COST)
    assert "whole delay" in found.messages[0]
