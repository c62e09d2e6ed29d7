"""Starting in the long run, with a clock that has already run for a while."""

import math

import numpy as np
import pytest

import sojourn
from tests.engine.clocks.outages import crew, unit

STEADY = {"start": "steady"}


def racing():
    model = unit("weibull(2, 50)", "uniform(1, 3)")
    model["events"]["renew"] = {"when": "up", "delay": "deterministic(30)", "then": {"up": False}}
    model["events"]["shock"] = {"when": "up", "rate": 0.02, "then": {"up": False}}
    return model


@pytest.mark.parametrize(
    ("model", "down"),
    [
        (crew("deterministic(4)", 0.05, 3), "down >= 2"),
        (crew("gamma(0.5, 0.1)", 0.05), "down == 2"),
        (racing(), "not up"),
        pytest.param(crew("pareto(2.5, 2)"), "down == 2", marks=pytest.mark.slow),
    ],
)
def test_nothing_changes_with_time(model, down):
    settled = sojourn.solve(model, {"of": "steady_reward", "reward": down})
    found = sojourn.solve(
        model, {"of": "instant_reward", "reward": down, "time": [0, 3, 40]} | STEADY
    )
    assert (np.abs(found.value - settled.value) <= found.error + settled.error).all()
    assert (found.error < 1e-6 * settled.value).all()


def test_the_time_left_follows_the_inspection_paradox():
    model, up = unit("weibull(2, 10)", "deterministic(2)"), 5 * math.sqrt(math.pi)
    found = sojourn.solve(model, {"of": "passage_time", "until": "not up"} | STEADY)
    assert found.value == pytest.approx(100 / 2 / (up + 2), rel=1e-9)
    month = {"of": "accumulated_reward", "reward": "not up", "time": 7, "stat": "cdf", "level": 0}
    found = sojourn.solve(model, month | STEADY)
    assert found.value == pytest.approx(up * math.erfc(0.7) / (up + 2), rel=1e-8)


def test_a_pair_against_its_stages_written_out():
    staged = crew("", 0.05)
    staged["state"]["stage"] = {"max": 2, "initial": 0}
    step = {"stage": "0 if stage == 2 else stage + 1", "down": "down - (stage == 2)"}
    staged["events"]["fix"] = {"when": "down > 0", "rate": 0.5, "then": step}
    measure = {"of": "accumulated_reward", "reward": "down == 2", "time": 50, "stat": "tail"}
    measure |= {"level": [0, 2, 9]} | STEADY
    exact, found = (sojourn.solve(m, measure) for m in (staged, crew("erlang(3, 0.5)", 0.05)))
    assert found.method == "laplace"
    assert (np.abs(found.value - exact.value) <= found.error + exact.error).all()


@pytest.mark.slow
def test_each_point_of_a_sweep_has_its_own_start(tmp_path):
    model = unit("exponential(0.1)", "deterministic(hours)") | {"parameters": {"hours": 1}}
    measures = {"m": {"of": "instant_reward", "reward": "up", "time": 1} | STEADY}
    experiment = {"model": model, "sweep": {"grid": {"hours": [2, 5]}}, "measures": measures}
    found = sojourn.run(experiment, output=tmp_path / "store.zarr")
    assert found.m.values == pytest.approx([10 / 12, 10 / 15], rel=1e-8)


@pytest.mark.parametrize(
    ("repair", "audit", "said"),
    [("pareto(0.9, 1)", None, "too heavy"), ("uniform(1, 3)", "uniform(5, 6)", "another starts")],
)
def test_refusals(repair, audit, said):
    model = crew(repair)
    if audit:
        model["events"]["audit"] = {"delay": audit, "then": {"down": 0}}
    with pytest.raises(sojourn.InputError, match=said):
        sojourn.solve(model, {"of": "instant_reward", "reward": "down", "time": 1} | STEADY)


def test_a_start_that_is_estimated_is_never_called_proven():
    model = {
        "state": {"up": {"initial": True}},
        "events": {
            "fail": {"when": "up", "rate": 0.1, "then": {"up": False}},
            "repair": {"when": "not up", "delay": "erlang(3, 1.5)", "then": {"up": True}},
        },
    }
    found = sojourn.solve(model, {"of": "passage_time", "until": "not up", "start": "steady"})
    assert abs(found.value - 10 * 10 / 12) <= found.error
    assert found.method == "regenerative"
