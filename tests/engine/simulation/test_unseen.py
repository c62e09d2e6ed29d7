"""What no sample shows, but the model states, is in the error."""

import math

import pytest

from tests.engine.building import swept
from tests.hunt.families.slow_counters import overhauled


def simulated(model, measure, paths=20_000, rtol=0.02, atol=0.0):
    settings = {"limits": {"paths": paths}, "accuracy": {"rtol": rtol, "atol": atol}}
    found = swept(model, measure | {"method": "simulation"}, settings)
    assert not found.messages
    return found.values[0], found.errors[0]


def queue(room, arrival, service):
    return {
        "state": {"q": {"max": room, "initial": 0}, "noise": {"initial": False}},
        "events": {
            "arrive": {"delay": arrival, "then": {"q": f"min(q + 1, {room})"}},
            "serve": {"when": "q > 0", "delay": service, "then": {"q": "q - 1"}},
        },
        "rewards": {"lost": {"impulse": {"arrive": f"q == {room}"}}},
    }


@pytest.mark.parametrize("too_large", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_overloaded_queue_is_followed_until_it_is_full(too_large, monkeypatch):
    if too_large:
        monkeypatch.setattr("sojourn.engine.simulation.sampler.CACHE_NODES", 64)
    model = queue(70, "uniform(0.5, 1.5)", "uniform(1, 1.5)")
    value, error = simulated(model, {"of": "steady_reward", "reward": "lost"}, atol=1e-3)
    assert abs(value - 0.2) <= 1.5 * error <= 0.01


def test_a_cycle_that_biases_neighbouring_windows_alike_is_outlasted():
    """After three cycles, both windows are too high by about the half-width."""
    laws = "uniform(20, 180)", "uniform(1, 3)", "deterministic(15)"
    model = overhauled(16, *({"delay": law} for law in laws))
    measure = {"of": "steady_reward", "reward": "not up", "method": "simulation"}
    runs = [swept(model, measure, {"seed": seed, "limits": {"paths": 2048}}) for seed in range(8)]
    scores = [(run.values.item() - 45 / 1645) / run.errors.item() for run in runs]
    assert abs(sum(scores) / 8) < 0.45  # over three standard errors of that mean


def test_a_counter_that_nothing_reads_need_not_settle():
    model = queue(1, "exponential(1)", "uniform(0, 2)")
    model["state"]["served"] = {"max": 10**12, "initial": 0}
    model["events"]["serve"]["then"]["served"] = "served + 1"
    value, error = simulated(model, {"of": "steady_reward", "reward": "q"})
    assert abs(value - 0.5) <= 1.5 * error <= 0.015


def test_a_well_beyond_a_barrier_is_in_the_error():
    """The chain leaves the first well once in 1e18 steps, and the second once in 1e27."""
    events = {
        "up": {"when": "x < 50", "rate": "1 if x < 20 else 8", "then": {"x": "x + 1"}},
        "down": {"when": "x > 0", "rate": "8 if x <= 20 else 1", "then": {"x": "x - 1"}},
    }
    model = {"state": {"x": {"max": 50, "initial": 0}}, "events": events}
    value, error = simulated(model, {"of": "steady_reward", "reward": "x"}, rtol=0, atol=60)
    assert abs(value - (50 - 1 / 7)) <= error


BILLS = {
    "state": {"burning": {"initial": False}, "count": {"max": 10**9, "initial": 0}},
    "events": {
        "bill": {"rate": 0.1},
        "fire": {"rate": 1e-9, "then": {"burning": True}},
        "out": {"when": "burning", "delay": "uniform(0, 2)", "then": {"burning": False}},
    },
    "rewards": {
        "at_once": {"impulse": {"bill": 1, "fire": 1e8}},
        "afterwards": {"impulse": {"bill": 1, "out": 1e8}},
        "meanwhile": {"rate": "1e8 * burning", "impulse": {"bill": 1}},
    },
}


@pytest.mark.parametrize("reward", BILLS["rewards"])
@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ({"of": "accumulated_reward", "time": 1000}, 200),
        ({"of": "average_reward", "time": 1000}, 0.2),
        ({"of": "accumulated_reward", "time": 1000, "stat": "variance"}, 1e10),
        ({"of": "steady_reward"}, 0.2),
    ],
)
def test_a_rare_large_loss_beside_common_small_ones(reward, measure, truth):
    value, error = simulated(BILLS, measure | {"reward": reward}, rtol=0, atol=20 * truth)
    assert abs(value - truth) <= error <= 20 * truth


def test_a_rare_large_impulse_in_a_model_too_large_to_expand():
    model = BILLS | {
        "events": BILLS["events"] | {"bill": {"rate": 0.1, "then": {"count": "count + 1"}}}
    }
    value, error = simulated(model, {"of": "accumulated_reward", "time": 1000, "reward": "at_once"})
    assert abs(value - 200) <= error <= 400


def test_a_rare_large_rate_at_one_time():
    model = queue(1, "exponential(1)", "exponential(1)")
    model["events"]["fire"] = {"rate": 1e-9, "then": {"noise": True}}
    measure = {"of": "instant_reward", "reward": "q + 1e8 * noise", "time": 10}
    value, error = simulated(model, measure)
    assert abs(value - 1.5) <= error <= 10


def finishing(delay, **others):
    events = {"end": {"delay": delay}} | others
    events = {k: e | {"when": "not done", "then": {"done": True}} for k, e in events.items()}
    return {"state": {"done": {"initial": False}}, "events": events}


@pytest.mark.parametrize(
    ("delay", "stat", "truth"),
    [
        ("lognormal(0, 3)", "variance", math.exp(18) - math.exp(9)),
        ("lognormal(0, 6)", "mean", math.exp(18)),
        ("mixture(1e-8, deterministic(1e9), 1 - 1e-8, uniform(0, 2))", "mean", 11),
    ],
)
def test_the_tail_of_a_delay_is_in_the_error(delay, stat, truth):
    value, error = simulated(
        finishing(delay), {"of": "passage_time", "until": "done", "stat": stat}
    )
    assert abs(value - truth) <= error <= 4 * truth


def test_a_tail_that_is_cut_short_costs_no_accuracy():
    model = finishing("lognormal(0, 3)", limit={"delay": "deterministic(1)"})
    value, error = simulated(model, {"of": "passage_time", "until": "done"})
    truth = 0.5 + math.exp(4.5) * math.erfc(3 / math.sqrt(2)) / 2
    assert abs(value - truth) <= 1.5 * error <= 0.03 * truth
