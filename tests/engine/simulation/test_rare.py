"""Rare events against closed forms and the exact methods."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import integrate, stats

import sojourn
from sojourn.engine.language.files import Files
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.model import Event
from sojourn.engine.language.scope import Scope
from sojourn.engine.simulation import rounds
from sojourn.engine.simulation.rare.hazards import age_at, hazard_by, hazard_tables
from sojourn.engine.simulation.rare.problem import is_supported
from tests.engine.building import problem_of, swept
from tests.engine.simulation import rare_problems as known

SETTINGS = {"accuracy": {"rtol": 0.1, "atol": 0}}


def assert_estimated(model, measure, truth, accuracy=SETTINGS["accuracy"]):
    found = swept(model, measure | {"method": "simulation"}, {"accuracy": accuracy})
    assert not found.messages and not found.inexact[0]
    assert (np.abs(found.values[0] - truth) <= 1.5 * found.errors[0]).all()


def exact(model, measure):
    found = sojourn.solve(model, measure | {"accuracy": {"rtol": 1e-3, "atol": 0}})
    assert found.method != "simulation"
    return found.value


def within(until, level):
    return {"of": "passage_time", "until": until, "stat": "cdf", "level": level}


def plant(repair="erlang(2, 1)", rate=1e-5, **events):
    state = {"down": {"max": 5, "initial": 0}, "x": {"initial": False}, "y": {"initial": False}}
    events["fail"] = {"rate": f"(5 - down) * {rate}", "then": {"down": "down + 1"}}
    events["mend"] = {"when": "down > 0 and not y", "delay": repair, "then": {"down": "down - 1"}}
    return {"state": state, "events": events}


def too_large(model):
    counter = {"tick": {"rate": 1e-3, "then": {"ticks": "ticks + 1"}}}
    state = model["state"] | {"ticks": {"max": 10**9, "initial": 0}}
    return {"state": state, "events": model["events"] | counter}


@pytest.mark.parametrize(
    "delay",
    [
        "weibull(1.5, 4e5)",
        "lognormal(1, 2)",
        "uniform(10, 11)",
        "gamma(0.4, 2)",
        "mixture(0.3, deterministic(2), 0.7, exponential(1))",
    ],
)
def test_a_table_of_hazards_has_both_tails(delay):
    law = constant_law(delay, "", Scope(Files()))
    tables = hazard_tables([law])
    for chance in (1e-9, 1e-3, 0.3):
        early, late = law.quantile(np.array(chance)), law.upper_quantile(np.array([chance]))[0]
        assert -math.expm1(-hazard_by(tables, 0, float(early))) == pytest.approx(chance, rel=2e-5)
        assert age_at(tables, 0, -math.log(chance)) == pytest.approx(late, rel=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: known.tandem_overflow(20),
        lambda: known.data_loss(6, 2, 1.5, 4e5, 156, 26280),
        lambda: known.pair_lifetime(1e-6, 2, 1.5),
        pytest.param(lambda: known.full_queue(25, 2), marks=pytest.mark.slow),
        pytest.param(lambda: known.data_loss(40, 3, 1.5, 4e5, 156, 26280), marks=pytest.mark.slow),
    ],
    ids=["overflow", "wearing disks", "mean lifetime", "full queue", "too many disks to expand"],
)
def test_known_answers(problem):
    assert_estimated(*problem())


@pytest.mark.parametrize(
    "measure",
    [
        within("down >= 3", [10, 1e4]),
        within("down >= 1", [1e-3, 1e5]),
        {"of": "steady_reward", "reward": "entries(down >= 3)"},
        {"of": "average_reward", "reward": "max(down - 2, 0)", "time": [10, 1e4]},
        {"of": "instant_reward", "reward": "down >= 3", "time": 10},
    ],
    ids=lambda measure: " ".join(map(str, measure.values())),
)
def test_each_measure_agrees_with_an_exact_method(measure):
    assert_estimated(plant(), measure, exact(plant(), measure))


@pytest.mark.slow
def test_availability_and_reliability_get_their_nines():
    model, measure, down = known.unavailability(3, 2, "uniform(0, 2e4)", "erlang(2, 1)", 2 / 10002)
    nines = {"rtol": 0, "atol": 1e-8}
    assert_estimated(model, measure | {"reward": "disk.down < 2"}, 1 - down, nines)
    failure = within("down >= 2", 1e2)
    assert_estimated(plant(), failure | {"stat": "tail"}, 1 - exact(plant(), failure), nines)


def test_a_repair_that_outlasts_a_grace_period():
    events = {
        "fail": {"when": "s == 0", "rate": 0.01, "then": {"s": 1}},
        "mend": {"when": "s == 1", "delay": "lognormal(0, 0.5)", "then": {"s": 0}},
        "expire": {"when": "s == 1", "delay": "uniform(20, 22)", "then": {"s": 2}},
    }
    chance = integrate.quad(lambda t: stats.lognorm(0.5).sf(t) / 2, 20, 22, epsabs=0)[0]
    model = {"state": {"s": {"max": 2, "initial": 0}}, "events": events}
    truth = (100 + math.exp(0.125)) / chance
    assert_estimated(model, {"of": "passage_time", "until": "s == 2"}, truth)


def test_a_route_that_only_looks_likely_hides_no_other():
    """With the timeout as a rate it would expire once in 40 jobs, and not once in exp(40)."""
    jobs = plant(
        start={"when": "not x", "rate": 1e-3, "then": {"x": True}},
        end={"when": "x", "rate": 1, "then": {"x": False}},
        expire={"when": "x", "delay": "deterministic(40)", "then": {"down": 5}},
    )
    assert_estimated(jobs, within("down >= 3", 1e4), exact(plant(), within("down >= 3", 1e4)))


def test_a_spare_ages_slowly():
    def spares(**life):
        return {"components": {"p": {"count": 3, "active": 1, "dormancy": 0.1, "mttr": 2} | life}}

    measure = within("p.up == 0", 1e4)
    assert_estimated(spares(life="weibull(1, 1e4)"), measure, exact(spares(rate=1e-4), measure))


@pytest.mark.slow
def test_a_fault_that_the_condition_does_not_name_is_found_in_a_large_model():
    model = plant(quit={"when": "not y", "rate": 1e-10, "then": {"y": True}})
    measure = within("down >= 3", 1e4)
    assert_estimated(too_large(model), measure, exact(model, measure))


@pytest.mark.slow
def test_rare_long_repairs_are_found():
    model = plant("mixture(0.99999, exponential(1), 0.00001, exponential(0.001))", 1e-6)
    assert_estimated(model, within("down >= 3", 1e5), exact(model, within("down >= 3", 1e5)))


@pytest.mark.slow
def test_clocks_that_tie_go_in_their_order():
    """The check clears the faults only if the third tick, which ties with it, has come first."""
    events = {
        "fail": {"when": "faults < 3", "rate": 1e-4, "then": {"faults": "faults + 1"}},
        "tick": {"delay": "deterministic(0.1)", "then": {"ticks": "min(ticks + 1, 3)"}},
        "check": {
            "delay": "mixture(0.5, deterministic(0.3), 0.5, deterministic(0.6))",
            "then": {"faults": "0 if ticks == 3 else faults", "ticks": 0},
        },
    }
    state = {name: {"max": 3, "initial": 0} for name in ("faults", "ticks")}
    measure = {"of": "steady_reward", "reward": "faults == 3"}
    assert_estimated({"state": state, "events": events}, measure, 1e-12 * (0.3**4 + 0.6**4) / 21.6)


@pytest.mark.slow
def test_a_change_far_beyond_any_horizon_is_not_overlooked():
    model = plant(rate="(1e-4 if x else 1e-5)", age={"rate": 1e-13, "then": {"x": True}})
    measure = {"of": "steady_reward", "reward": "down >= 3"}
    with pytest.raises(sojourn.InputError, match="not forgotten their start"):
        sojourn.solve(model, measure | {"method": "simulation"} | SETTINGS)


def test_a_feature_that_branches_do_not_know_is_left_to_plain_paths():
    @dataclass(frozen=True)
    class Novel(Event):
        pauses: bool = False

    Novel.__name__ = "Event"
    instance = problem_of(plant(), {"m": within("down >= 3", 1)})._typical
    model, measure = instance.model, instance.measures["m"]
    for pauses in (False, True):
        first = {name: getattr(model.events[0], name) for name in Event.__dataclass_fields__}
        changed = replace(model, events=(Novel(**first, pauses=pauses), *model.events[1:]))
        assert is_supported(changed, measure) != pauses
    assert not is_supported(model, replace(measure, given_finite=True))


@pytest.mark.parametrize("enlarged", [lambda model: model, too_large], ids=["small", "large"])
def test_numbers_do_not_depend_on_the_workers(enlarged, monkeypatch):
    monkeypatch.setattr(rounds, "_BLOCK_EVENTS", 50_000)
    monkeypatch.setattr(rounds, "_EVENTS_WORTH_SENDING", 0)
    monkeypatch.setattr("sojourn.engine.simulation.sampler.CACHE_NODES", 64)
    measures = {"m": within("down >= 3", 1e4) | {"method": "simulation"} | SETTINGS}
    alone = problem_of(enlarged(plant()), measures).solve({}, 1)["m"]
    with ThreadPoolExecutor(3) as executor:
        spread = problem_of(enlarged(plant()), measures).solve({}, 1, executor=executor)["m"]
    assert 0 < alone.values[0] < 1e-8
    assert (alone.values, alone.errors) == (spread.values, spread.errors)


@pytest.mark.slow
def test_roots_travel_to_other_processes(monkeypatch):
    monkeypatch.setattr(rounds, "_BLOCK_EVENTS", 200_000)
    monkeypatch.setattr(rounds, "_EVENTS_WORTH_SENDING", 0)
    measures = {"m": within("down >= 3", 1e4) | {"method": "simulation"} | SETTINGS}
    alone = problem_of(plant(), measures).solve({}, 1)["m"]
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        spread = problem_of(plant(), measures).solve({}, 1, executor=client.get_executor())["m"]
    assert (alone.values, alone.errors) == (spread.values, spread.errors)


def test_a_second_failure_that_no_trunk_meets_is_within_the_error():
    rate, time = 1e-5, 30
    model = {"components": {"unit": {"rate": rate, "mttr": 0.5}}}
    measure = {"of": "accumulated_reward", "reward": "entries(unit.down)", "time": time}
    down = rate / (rate + 2) * (time - 1 / (rate + 2))
    assert_estimated(model, measure, rate * (time - down))


def test_a_rival_risk_that_no_trunk_meets_is_within_the_error():
    events = {
        "fail": {"when": "s == 0", "delay": "weibull(2, 1e5)", "then": {"s": 1}},
        "retire": {"when": "s == 0", "rate": 1e-5, "then": {"s": 2}},
    }
    model = {"state": {"s": {"max": 2, "initial": 0}}, "events": events}
    truth, _ = integrate.quad(lambda t: 2e-10 * t * math.exp(-1e-5 * t - 1e-10 * t * t), 0, 100)
    assert_estimated(model, within("s == 1", 100), truth)
