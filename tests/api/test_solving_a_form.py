"""The result of `to_semi_markov` is solved with the measures of its model."""

import math

import pytest

import sojourn
from tests.engine.clocks.outages import crew


def test_it_keeps_the_long_run_and_the_flows():
    model = crew("deterministic(4)", 0.05) | {"rewards": {"fixes": {"impulse": {"fix": 1}}}}
    form, cycle = sojourn.to_semi_markov(model), 4 + math.exp(-0.2) / 0.1
    both = sojourn.solve(form, {"of": "steady_reward", "reward": "down == 2"})
    assert both.value == pytest.approx((4 + math.expm1(-0.2) / 0.05) / cycle, rel=1e-9)
    fixes = sojourn.solve(form, {"of": "steady_reward", "reward": "fixes"})
    assert fixes.value == pytest.approx(1 / cycle, rel=1e-9)
    shares = sojourn.solve(form, {"of": "state_distribution", "variable": "down"})
    assert shares.value[2] == pytest.approx(both.value)


def test_it_is_the_form_that_is_solved_and_not_the_model():
    model = crew("deterministic(4)", 0.2)
    measure = {"of": "instant_reward", "reward": "down == 2", "time": 3}
    original = sojourn.solve(model, measure)
    averaged = sojourn.solve(sojourn.to_semi_markov(model), measure)
    # No repair of the model ends by time 3, while an averaged one may.
    assert original.value == pytest.approx(math.expm1(-0.6) ** 2)
    assert averaged.method == "volterra" and averaged.value < 0.9 * original.value


def test_parameters_and_a_changed_model_are_refused():
    model, measure = crew("deterministic(4)"), {"of": "steady_reward", "reward": "down"}
    form = sojourn.to_semi_markov(model)
    with pytest.raises(sojourn.InputError, match="to_semi_markov"):
        sojourn.solve(form, measure, rate=2)
    model["events"]["fail"]["rate"] = 1
    with pytest.raises(sojourn.InputError, match="has changed"):
        sojourn.solve(form, measure)
