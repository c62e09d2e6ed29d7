"""Custom components: counted copies against separate ones, and both against closed forms."""

import random

import numpy as np
import pytest
from scipy import stats

from sojourn.engine.language.components.local_states import LocalStates
from tests.engine.building import problem_of, swept
from tests.engine.language.components.test_standard import assert_covers


def states_of(model):
    measure = {"of": "steady_reward", "reward": 1}
    return problem_of(model, {"m": measure}).process({}).graph.states


def servers(count):
    events = {
        "wear": {"when": "mode == good", "rate": 0.004, "then": {"mode": "slow"}},
        "die": {"when": "mode == slow", "rate": "1 / server.speed", "then": {"mode": "dead"}},
        "admit": {"when": "mode == dead and server.busy < 2", "rate": 2, "then": {"mode": "away"}},
        "finish": {"when": "busy", "rate": 0.15, "then": {"mode": "good"}},
    }
    server = {
        "count": count,
        "state": {"mode": {"values": ["good", "slow", "dead", "away"], "initial": "good"}},
        "formulas": {"speed": "(mode == good) + (mode == slow) / 2", "busy": "mode == away"},
        "events": events,
    }
    return {"components": {"server": server}}


def test_like_copies_are_counted():
    assert states_of(servers(40)) == 861 + 820 + 780


def random_model(rng):
    """Copies that read each other and the model, set its variable, and have parts of their own."""

    def rate():
        return round(rng.uniform(0.2, 2), 2)

    events = {
        "grow": {"when": "x < top", "rate": f"{rate()} / (1 + site.x)", "then": {"x": "x + 1"}},
        "copy": {"rate": rate(), "then": {"x": rng.choice(["mood", "min(x, site.x - x)", "0"])}},
        "shout": {
            "when": rng.choice(["x > 0", "disk.down", "x == mood"]),
            "rate": f"{rate()} * (1 + disk.up)",
            "branches": [
                {"probability": "1 / (2 + x)", "then": {"mood": "1 - mood"}},
                {"probability": "1 - 1 / (2 + x)", "then": {"x": 0, "mood": "x > 1"}},
            ],
        },
        "clear": {"when": "x == 2 and not disk.up", "immediate": 1, "then": {"x": 0}},
    }
    disk = {"count": rng.randint(1, 2), "rate": rate(), "mttr": rate()}
    site = {"count": rng.randint(2, 3), "state": {"x": {"max": 2, "initial": rng.randint(0, 1)}}}
    site |= {"events": events, "components": {"disk": disk | {"crew": rng.choice([None, "team"])}}}
    site["formulas"] = {"bad": "x > 0 and disk.down > mood"}
    return {
        "parameters": {"top": 2},
        "crews": {"team": 1},
        "state": {"mood": {"max": 1, "initial": 0}},
        "components": {"site": site},
        "rewards": {"noise": {"rate": "site.bad", "impulse": {"site.shout": "site.disk.down"}}},
    }


@pytest.mark.parametrize("seed", range(6))
def test_counted_and_separate_copies_agree(seed, monkeypatch):
    model = random_model(random.Random(seed))
    measure = {"of": "accumulated_reward", "reward": "noise", "time": 3}
    counted, fewer = swept(model, measure, top=[1, 2]), states_of(model)
    monkeypatch.setattr(LocalStates, "search", lambda self: False)
    separate = swept(model, measure, top=[1, 2])
    assert fewer < states_of(model)
    assert (np.abs(counted.values - separate.values) <= counted.errors + separate.errors).all()


def test_sums_run_over_the_copies_that_the_name_sees():
    disk = {"count": 2, "mttf": 3, "mttr": 1}
    rack = {
        "count": 2,
        "components": {"disk": disk},
        "formulas": {"whole": "disk.up == disk.count"},
    }
    site = {"count": 3, "components": {"rack": rack}, "formulas": {"serves": "rack.whole > 0"}}
    model = {"components": {"site": site}}
    serves = 1 - (1 - 0.75**2) ** 2
    for reward, truth in (
        ("site.rack.disk.down", 3),
        ("site.rack.whole", 6 * 0.75**2),
        ("site.serves == 2", stats.binom.pmf(2, 3, serves)),
        ("site.rack.disk.mttf", 3),
    ):
        assert_covers(swept(model, {"of": "steady_reward", "reward": reward}), truth)
    measure = {"of": "steady_reward", "reward": "site.rack.disk.down"}
    counts = {"site.count": [0, 1, 2], "site.rack.disk.count": [2, 3, 1]}
    assert_covers(swept(model, measure, **counts), np.array([0, 1.5, 1]))


def test_each_copy_restarts_its_own_clock():
    """A watchdog barks after 1 without a beat, which takes (e^r - 1) / r on average."""
    events = {
        "beat": {"when": "not barked", "rate": 1, "restart": ["bark"]},
        "bark": {"when": "not barked", "delay": "deterministic(1)", "then": {"barked": True}},
    }
    dog = {"count": 2, "state": {"barked": {"initial": False}}, "events": events}
    measure = {"of": "total_reward", "reward": "2 - dog.barked", "method": "simulation"}
    found = swept({"components": {"dog": dog}}, measure | {"accuracy": {"rtol": 0.01}})
    assert_covers(found, 2 * (np.e - 1), 0.02)


def test_units_of_time_reach_every_level():
    site = {"count": 2, "components": {"disk": {"mttf": "3 days", "mttr": "24 hours"}}}
    model = {"time_unit": "hour", "components": {"site": site}}
    measure = {"of": "instant_reward", "reward": "site.disk.down", "time": "1 day"}
    assert_covers(swept(model, measure), 0.5 * -np.expm1(-4 / 3))


def test_a_counted_copy_that_leaves_its_range_is_reported():
    events = {"grow": {"when": "x < top", "rate": 1, "then": {"x": "x + 1"}}}
    pool = {"count": 5, "state": {"x": {"max": 2, "initial": 0}}, "events": events}
    model = {"parameters": {"top": 2}, "components": {"pool": pool}}
    found = swept(model, {"of": "steady_reward", "reward": "pool.x"}, top=[2, 3])
    assert found.values[0] == pytest.approx(10)
    assert np.isnan(found.values[1])
    assert "sets 'pool.x' to 3, outside its range 0 to 2" in str(found)
