"""Laws with ripples or jumps that two short series, or two coarse rules, both pass over."""

import numpy as np
import pytest
from scipy import special, stats

from sojourn.engine.markov.laplace import method as laplace
from tests.engine.building import swept
from tests.hunt.families.payment_streams import streams, streams_cdf
from tests.hunt.repairable import Unit, poisson

JOBS = {
    "state": {"x": {"initial": True}},
    "events": {"job": {"rate": 1, "then": {"x": "not x"}}},
    "rewards": {"done": {"impulse": {"job": 1}}},
}


def assert_covers(model, measure, truth, doubt=1e-12, accurate=True):
    found = swept(model, measure)
    assert (np.abs(found.values.ravel() - truth) <= found.errors.ravel() + doubt).all()
    assert found.inexact[0] != accurate
    return found.errors.max()


def cdf(reward, time, levels):
    measure = {"of": "accumulated_reward", "reward": reward, "time": time, "level": levels}
    return {**measure, "stat": "cdf", "method": "laplace"}


def test_the_sum_of_the_impulses_around_a_cycle():
    unit, levels = Unit(0.01, 1, 1.0, 10, 120, 500), [52000, 55000, 58000]
    assert_covers(unit.model(), cdf("cost", 8760, levels), unit.cdf(8760, levels))


@pytest.mark.parametrize("seconds", [3.0, 0.0])
def test_a_near_common_period_is_resolved_or_admitted(monkeypatch, seconds):
    monkeypatch.setattr(laplace, "_SECONDS_PER_LEVEL", seconds)
    rates, prices, levels = [1.0, 1.0], [19.99, -20.01], [-500.005, 3.305]
    truth = streams_cdf(rates, prices, 1000, levels)
    model, measure = streams(rates, prices), cdf("paid", 1000, levels)
    assert assert_covers(model, measure, truth, accurate=seconds > 0) < 0.2


def test_a_long_chain_of_phases_beside_fast_rates():
    unit = Unit(0.005, 40, 10.0, 1)
    model = unit.model()
    model["state"]["busy"] = {"initial": False}
    model["events"]["fail"]["then"]["busy"] = False
    model["events"]["switch"] = {"when": "up", "rate": 100, "then": {"busy": "not busy"}}
    assert_covers(model, {**cdf("cost", 3000, [61]), "method": "auto"}, unit.cdf(3000, [61]))


def test_earnings_that_stop_at_a_failure():
    """The failure leaves a kink, so the transform is nowhere small."""
    model = streams([1.0, 0.5], [19.99, 5])
    for event in model["events"].values():
        event["when"] = "up"
    model["state"]["up"] = {"initial": True}
    model["events"]["fail"] = {"when": "up", "rate": 1e-4, "then": {"up": False}}
    level, stop = 20_000.005, 1e-4 / 1.5001
    # By the time asked, the level has surely been passed unless the failure came first.
    n = np.arange(4001)
    dear = np.floor((level - 5 * n) / 14.99)
    truth = stop * (1 - stop) ** n @ stats.binom.cdf(dear, n, 2 / 3)
    assert_covers(model, cdf("paid", 5000, [level]), truth)


def test_a_comb_that_was_earned_long_before_the_time_asked():
    model, level, n = Unit(1.0, 1, 1.0, 10, 120, 500).model(), 100_000.5, np.arange(1, 200)
    model["state"]["used"] = {"initial": True}
    model["events"]["fail"]["when"] = "up and used"
    model["events"]["retire"] = {"when": "up and used", "rate": 0.005, "then": {"used": False}}
    below = special.gammainc(n, np.maximum(level - 620 * n, 0) / 10)
    assert_covers(model, cdf("cost", 1e5, [level]), (1 + below @ 1.005**-n) / 201)


def test_a_completion_time_with_impulses_around_a_cycle():
    model = {
        "state": {"x": {"initial": True}},
        "events": {
            "there": {"when": "x", "rate": 1, "then": {"x": False}},
            "back": {"when": "not x", "rate": 1, "then": {"x": True}},
        },
        "rewards": {"done": {"rate": 1, "impulse": {"there": 120, "back": 500}}},
    }
    work, k = 55_000.5, np.arange(200)
    latest = np.maximum(work - 120 * ((k + 1) // 2) - 500 * (k // 2), 0)
    truth = special.gammainc(k + 1, latest).sum()
    assert_covers(model, {"of": "completion_time", "reward": "done", "work": work}, truth)


def test_a_fixed_wait_sharpens_the_step_beside_it():
    model = {
        "state": {"s": {"max": 3, "initial": 0}},
        "events": {
            "wait": {"when": "s == 0", "delay": "deterministic(100)", "then": {"s": 1}},
            "again": {"when": "s == 1", "rate": 0.98, "then": {"s": 0}},
            "succeed": {"when": "s == 1", "rate": 0.02, "then": {"s": 3}},
        },
    }
    levels, n = np.arange(1000, 6000, 370.0), np.arange(1, 100)
    truth = special.gammainc(n, np.maximum(levels[:, None] - 100 * n, 0)) @ (0.02 * 0.98 ** (n - 1))
    measure = {"of": "passage_time", "until": "s == 3", "stat": "cdf", "level": levels.tolist()}
    assert_covers(model, {**measure, "method": "laplace"}, truth)


@pytest.mark.parametrize(
    ("work", "law"),
    [
        ("uniform(300.2, 310.9)", stats.uniform(300.2, 10.7)),
        ("normal(1000, 50)", stats.norm(1000, 50)),
        ("uniform(100, 5000)", stats.uniform(100, 4900)),
        ("mixture(0.5, deterministic(3), 0.5, deterministic(4))", stats.binom(1, 0.5, loc=3)),
    ],
)
def test_random_work_beyond_the_first_jumps(work, law):
    left = law.sf(np.arange(6000))
    assert_covers(JOBS, {"of": "completion_time", "reward": "done", "work": work}, left.sum())


def mortal_jobs():
    """The chance that they stop is too small to matter, but rules out counting the work in."""
    events = {"job": {**JOBS["events"]["job"], "when": "up"}}
    events["fail"] = {"when": "up", "rate": 1e-18, "then": {"up": False}}
    return {**JOBS, "state": {**JOBS["state"], "up": {"initial": True}}, "events": events}


def test_the_cuts_lie_where_the_work_does():
    measure = {"of": "completion_time", "reward": "done", "work": "uniform(300.2, 310.9)"}
    assert_covers(mortal_jobs(), {**measure, "given_finite": True}, 306.0467289719626)


def test_jumps_too_many_to_cut_at_show_in_the_error(monkeypatch):
    monkeypatch.setattr("sojourn.engine.markov.completion.quadrature._MOST_STEPS", 5)
    measure = {"of": "completion_time", "reward": "done", "work": "uniform(30.2, 40.9)"}
    k = np.arange(60)
    truth = poisson(k, 35.0) @ stats.uniform(30.2, 10.7).cdf(k) + special.pdtrc(59, 35.0)
    assert_covers(mortal_jobs(), {**measure, "stat": "cdf", "level": 35}, truth, accurate=False)
