"""The simulator against closed forms and the exact methods."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sojourn
from sojourn.engine.language.files import Files
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.scope import Scope
from sojourn.engine.simulation import rounds
from sojourn.engine.simulation import sampler as sampler
from tests.engine.building import problem_of, swept

SIMULATED = {"method": "simulation", "accuracy": {"rtol": 0.02, "atol": 0.002}}


def agrees(found, truth):
    """Within one and a half 99% intervals, which all but one seed in 9,000 would be."""
    close = np.isclose(found.value, truth, rtol=0, atol=1.5 * found.error)
    return np.all(close & np.isfinite(found.error))


def once(delay):
    events = {"end": {"when": "not done", "delay": delay, "then": {"done": True}}}
    return {"state": {"done": {"initial": False}}, "events": events}


@pytest.mark.parametrize(
    "delay",
    [
        "uniform(1, 3)",
        "erlang(3, 2)",
        "gamma(0.4, 2)",
        "weibull(0.7, 3)",
        "lognormal(0.5, 0.8)",
        "normal(1, 2)",
        "normal(-6, 2)",
        "pareto(1.5, 2)",
        "hypoexponential(1, 3)",
        "mixture(0.3, exponential(5), 0.7, sum(deterministic(1), weibull(2, 1)))",
    ],
)
def test_each_law_is_drawn_from_its_cdf(delay):
    shares = [0.05, 0.5, 0.9]
    levels = constant_law(delay, "", Scope(Files())).quantile(np.array(shares))
    measure = {"of": "passage_time", "until": "done", "stat": "cdf", "level": levels}
    assert agrees(sojourn.solve(once(delay), measure | SIMULATED), shares)


PLANT = {
    "state": {"up": {"max": 2, "initial": 2}, "fault": {"initial": False}},
    "events": {
        "fail": {"rate": "0.4 * up", "then": {"fault": True}},
        "covered": {"when": "fault", "immediate": 4, "then": {"fault": False, "up": "up - 1"}},
        "fatal": {"when": "fault", "immediate": 1, "then": {"fault": False, "up": 0}},
        "mend": {
            "when": "up < 2",
            "rate": 1,
            "branches": [{"probability": 0.8, "then": {"up": "up + 1"}}, {"probability": 0.2}],
        },
    },
    "rewards": {"cost": {"rate": "2 - up", "impulse": {"fatal": 5, "mend": 1}}},
}


@pytest.mark.parametrize(
    "measure",
    [
        {"of": "instant_reward", "reward": "up", "time": [0.5, 3]},
        {"of": "instant_reward", "reward": "up", "time": 0.5, "start": "steady"},
        {"of": "steady_reward", "reward": "cost"},
        {"of": "state_distribution", "variable": "up"},
        {"of": "state_distribution", "variable": "up", "time": [1, 2]},
        {"of": "accumulated_reward", "reward": "cost", "time": 4, "stat": "variance"},
        {"of": "average_reward", "reward": "up", "time": [0, 3], "stat": "tail", "level": [1, 2]},
        {"of": "total_reward", "reward": "cost", "until": "up == 0", "stat": "moment", "order": 2},
        {"of": "total_reward", "reward": "-up"},
        {"of": "passage_time", "until": "up == 0", "avoid": "up == 1"},
        {"of": "passage_time", "until": "up == 0", "avoid": "up == 1", "given_finite": True},
        {"of": "passage_time", "until": "fault", "stat": "quantile", "probability": [0.1, 0.9]},
        {"of": "completion_time", "reward": "up", "work": [1, 5]},
        {"of": "completion_time", "reward": "up", "work": "erlang(2, 1)"},
    ],
    ids=lambda measure: " ".join(map(str, measure.values())),
)
def test_every_measure_agrees_with_an_exact_method(measure):
    exact, found = sojourn.solve(PLANT, measure), sojourn.solve(PLANT, measure | SIMULATED)
    assert found.method == "simulation" != exact.method
    assert agrees(found, exact.value)


def test_timers_tie_however_often_they_have_run():
    model = {
        "state": {"ticks": {"max": 3, "initial": 0}, "late": {"initial": False}},
        "events": {
            "tick": {"delay": "deterministic(0.1)", "then": {"ticks": "min(ticks + 1, 3)"}},
            "check": {"delay": "deterministic(0.3)", "then": {"late": "ticks != 3", "ticks": 0}},
            "noise": {"rate": 3},
        },
    }
    measure = {"of": "passage_time", "until": "late", "stat": "cdf", "level": 300}
    assert sojourn.solve(model, measure | SIMULATED).value == 0


def test_free_timers_tie_at_a_common_multiple_of_their_periods():
    events = {
        "slow": {"delay": "deterministic(1.01)", "then": {"last": 0}},
        "fast": {"delay": "deterministic(0.97)", "then": {"last": 1}},
    }
    model = {"state": {"last": {"max": 1, "initial": 0}}, "events": events}
    measure = {"of": "instant_reward", "reward": "last", "time": 98.07}
    assert sojourn.solve(model, measure | SIMULATED).value == 1


def test_restart_and_carried_clocks():
    model = once("deterministic(1.5)")
    measure = {"of": "passage_time", "until": "done"} | SIMULATED
    model["events"]["beat"] = {"rate": 2}
    assert sojourn.solve(model, measure).value == pytest.approx(1.5, rel=1e-14)
    model["events"]["beat"]["restart"] = ["end"]
    assert agrees(sojourn.solve(model, measure), math.expm1(3) / 2)


def test_the_long_run_waits_for_a_slow_fall_into_one_of_two_classes():
    model = {
        "state": {"tick": {"initial": False}, "ending": {"max": 2, "initial": 0}},
        "events": {
            "tock": {"rate": 1, "then": {"tick": "not tick"}},
            "win": {"when": "ending == 0", "rate": 0.003, "then": {"ending": 1}},
            "lose": {"when": "ending == 0", "rate": 0.001, "then": {"ending": 2}},
        },
    }
    measure = {"of": "steady_reward", "reward": "ending == 1", "method": "simulation"}
    assert agrees(sojourn.solve(model, measure | {"accuracy": {"atol": 0.03}}), 0.75)


@pytest.fixture
def plain_paths(monkeypatch):
    monkeypatch.setattr("sojourn.engine.simulation.simulate.is_supported", lambda *_: False)


@pytest.mark.usefixtures("plain_paths")
def test_an_event_never_seen_has_an_error_that_covers_it():
    measure = {"of": "instant_reward", "reward": "1000 * done", "time": 1, "method": "simulation"}
    found = swept(once("weibull(2, 1000)"), measure, {"limits": {"paths": 5000}})
    assert found.values[0] == 0
    assert found.inexact[0]
    assert found.errors[0] > 1000 * 1e-6


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ({"of": "total_reward", "reward": "loss"}, 1.0),
        ({"of": "total_reward", "reward": "loss", "stat": "variance"}, 1e6 - 1),
        ({"of": "total_reward", "reward": "1000 * (s == 1)"}, 1.0),
        (
            {"of": "accumulated_reward", "reward": "loss", "time": 2000}
            | {"stat": "moment", "order": 2},
            1e6,
        ),
    ],
)
def test_a_loss_never_seen_is_covered_whatever_its_unit(measure, truth):
    absorption = [{"probability": p, "then": {"s": s}} for p, s in ((1e-6, 1), (1 - 1e-6, 2))]
    model = {
        "state": {"s": {"max": 2, "initial": 0}},
        "events": {
            "try": {"when": "s == 0", "delay": "uniform(0, 1)", "branches": absorption},
            "pay": {"when": "s == 1", "delay": "deterministic(1000)", "then": {"s": 2}},
        },
        "rewards": {"loss": {"impulse": {"pay": 1e6}}},
    }
    found = swept(model, measure | SIMULATED, {"limits": {"paths": 5000}})
    assert found.values[0] == 0
    assert found.errors[0] >= truth


@pytest.mark.parametrize(
    ("reward", "span"),
    [("done", 1), ("1e6 * done / 2", 5e5), ("min(x, 7) if done and x >= 0 else -1", 8)],
)
@pytest.mark.usefixtures("plain_paths")
def test_the_range_of_a_model_too_large_to_expand_comes_from_its_declaration(reward, span):
    model = once("weibull(2, 1e5)")
    model["state"]["x"] = {"max": 10**9, "initial": 0}
    model["events"]["count"] = {"rate": 1, "then": {"x": "x + 1"}}
    measure = {"of": "instant_reward", "reward": reward, "time": 1, "method": "simulation"}
    found = swept(model, measure, {"limits": {"paths": 5000}})
    assert found.errors[0] == pytest.approx(6.635 * span / 5000, rel=1e-3)


def test_an_endless_loss_is_not_finite():
    absorption = {f"to{s}": {"when": "s == 0", "rate": s, "then": {"s": s}} for s in (1, 2, 3)}
    model = {"state": {"s": {"max": 3, "initial": 0}}, "events": absorption}
    measure = {"of": "total_reward", "reward": "(s == 1) - (s == 2)", "stat": "cdf"}
    found = sojourn.solve(model, measure | {"level": [-math.inf, 1, math.inf]} | SIMULATED)
    assert agrees(found, [1 / 3, 5 / 6, 1 / 2])


def test_no_work_takes_exactly_no_time():
    measure = {"of": "completion_time", "reward": "done", "work": [0, 1]} | SIMULATED
    found = sojourn.solve(once("uniform(0, 1)"), measure)
    assert found.error[0] == 0
    assert agrees(found, [0, 1.5])


def test_the_average_at_time_zero_comes_after_a_delay_of_zero():
    model = once("mixture(0.5, deterministic(0), 0.5, uniform(1, 2))")
    measure = {"of": "average_reward", "reward": "done", "time": [0, 0.5]}
    assert agrees(sojourn.solve(model, measure | {"accuracy": {"atol": 0.02}}), 0.5)


def test_an_infinite_moment_is_not_given_as_a_number():
    measure = {"of": "passage_time", "until": "done", "stat": "moment", "order": 2}
    with pytest.raises(sojourn.InputError, match="too heavy"):
        sojourn.solve(once("pareto(1.5, 1)"), measure | SIMULATED)


WALK = {
    "state": {"x": {"min": -(10**12), "max": 10**12, "initial": 0}},
    "events": {
        "right": {"delay": "uniform(0, 1)", "then": {"x": "x + 1"}},
        "left": {"rate": 1, "then": {"x": "x - 1000"}},
    },
}


def test_numbers_depend_on_neither_the_workers_nor_the_memory_of_states(monkeypatch):
    measure = {"of": "instant_reward", "reward": "x", "time": 20} | SIMULATED
    monkeypatch.setattr(rounds, "_BLOCK_EVENTS", 20_000)
    monkeypatch.setattr(rounds, "_EVENTS_WORTH_SENDING", 0)
    alone = problem_of(WALK, {"m": measure}).solve({}, 1)["m"]
    monkeypatch.setattr(sampler, "CACHE_NODES", 16)
    with ThreadPoolExecutor(3) as executor:
        spread = problem_of(WALK, {"m": measure}).solve({}, 1, executor=executor)["m"]
    assert (alone.values, alone.errors) == (spread.values, spread.errors)
    assert abs(alone.values[0] - (40 - 1 / 3 - 20_000)) <= 1.5 * alone.errors[0]
    assert problem_of(WALK, {"m": measure}, seed=1).solve({}, 1)["m"].values != alone.values


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"rate": 1, "then": {"done": 2}}, "it is a boolean"),
        ({"rate": "-1"}, "negative"),
        ({"delay": "weibull(0, 1)"}, "shape"),
        ({"immediate": 1}, "no time passes"),
        ({"rate": 1, "branches": [{"probability": 0.5}]}, "sum to 1"),
    ],
)
def test_a_fault_on_a_path_is_explained(event, words):
    model = once("uniform(0, 1)")
    model["events"]["bad"] = event
    with pytest.raises(sojourn.InputError, match=f"model.events.bad.*{words}"):
        sojourn.solve(model, {"of": "instant_reward", "reward": "done", "time": 5} | SIMULATED)
