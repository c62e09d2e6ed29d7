"""The law of the reward by a time, and completion times, with general delays."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn
from tests.engine.building import swept
from tests.engine.clocks.outages import Delay, crew, downtime_cdf, unit

MONTH = {"of": "accumulated_reward", "time": 720}
PAIR_DOWN = MONTH | {"reward": "down == 2", "stat": "tail"}
LIFE = Delay(shape=1, rate=0.004)
JOB = {"of": "completion_time", "reward": "up", "work": 100}


def covers(found, truth, rtol=1e-6):
    assert found.method == "laplace"
    assert np.all(np.abs(found.value - truth) <= found.error + 1e-14)
    assert np.all(found.error <= rtol * np.abs(truth) + 1e-11)


def agrees_with_phases(model, measure):
    exact = sojourn.solve(model, measure | {"method": "phase_expansion"})
    found = sojourn.solve(model, measure | {"method": "laplace"})
    assert np.all(np.abs(found.value - exact.value) <= found.error + exact.error)
    assert np.all(found.error <= 1e-6 * exact.value + 1e-11)


@pytest.mark.parametrize("cold", [False, True])
def test_a_pair_with_erlang_repairs_against_its_phases(cold):
    agrees_with_phases(crew("erlang(3, 0.5)", cold=cold), PAIR_DOWN | {"level": [0, 0.5, 6, 30]})


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["deterministic(4)", "lognormal(1, 0.8)", "uniform(2, 9)"])
def test_a_pair_with_other_repairs_against_long_simulations(repair):
    measure = PAIR_DOWN | {"level": [0, 1, 4, 8]}
    found = sojourn.solve(crew(repair), measure)
    settings = {"accuracy": {"rtol": 1e-4}, "limits": {"paths": 400_000}}
    sample = swept(crew(repair), measure | {"method": "simulation"}, settings)
    assert found.method == "laplace" and (found.error < 1e-6).all()
    assert (sample.errors < 3e-3).all()
    assert (np.abs(found.value - sample.values[0]) <= 1.3 * sample.errors[0]).all()


def first_order_of_the_pair(level, rate):
    """A second failure comes at a uniform moment of a repair of 4, in all but the last hours."""
    left = 4 - level
    return 2 * rate**2 * left * (720 - level - left / 2)


def test_a_pair_on_and_beside_a_kink():
    found = sojourn.solve(crew("deterministic(4)", 1e-6), PAIR_DOWN | {"level": [1, 3.99, 4]})
    truth = np.array([first_order_of_the_pair(level, 1e-6) for level in (1, 3.99, 4)])
    assert (np.abs(found.value - truth) <= found.error + 1e-4 * truth + 1e-16).all()
    assert (found.error < 1e-12).all()


@pytest.mark.parametrize("repair", [Delay(4), Delay(0, 2.5, 1), Delay(3, 2, 2)])
def test_one_unit_against_takacs(repair):
    levels = [0, 3.999, 4, 13, 40]
    truth = np.array([downtime_cdf(LIFE, repair, 720, level) for level in levels])
    model = unit(str(LIFE), str(repair))
    covers(
        sojourn.solve(model, MONTH | {"reward": "not up", "stat": "cdf", "level": levels}), truth
    )


def test_an_atom_changes_sides_with_the_reward():
    measure = MONTH | {"reward": "up", "stat": "tail", "level": [708, 712]}
    truth = np.array([downtime_cdf(LIFE, Delay(4), 720, x - 1e-8) for x in (12, 8)])
    found = sojourn.solve(unit(str(LIFE), "deterministic(4)"), measure)
    assert found.value == pytest.approx(truth, rel=1e-8)


def test_quantiles_of_downtime():
    measure = MONTH | {"reward": "not up", "stat": "quantile", "probability": [0.01, 0.5, 0.99]}
    fixed = sojourn.solve(unit(str(LIFE), "deterministic(4)"), measure)
    assert fixed.value == pytest.approx([0, 12, 28], abs=1e-10)
    skewed = sojourn.solve(unit(str(LIFE), "gamma(2.5, 1)"), measure)
    for value, error, wanted in zip(skewed.value[1:], skewed.error[1:], (0.5, 0.99), strict=True):
        low, high = (downtime_cdf(LIFE, Delay(0, 2.5), 720, value + e) for e in (-error, error))
        assert low < wanted <= high and error < 1e-6 * value


def test_counts_of_failures():
    life, model = Delay(0, 2.5, 0.05), unit("gamma(2.5, 0.05)", "deterministic(3)")
    model["rewards"] = {"stops": {"impulse": {"fail": 1}}}
    counts = np.array([10, 13, 17])
    found = sojourn.solve(model, MONTH | {"reward": "stops", "stat": "tail", "level": counts})
    covers(found, life.sums(counts + 1, 720 - 3 * counts))


def test_a_race_of_two_clocks_with_costs_of_both_kinds():
    model = unit("erlang(3, 0.02)", "erlang(2, 0.5)", {"rate": "not up", "impulse": {"fail": 2.5}})
    model["events"]["renew"] = {"when": "up", "delay": "erlang(4, 0.03)", "then": {"up": False}}
    agrees_with_phases(model, MONTH | {"reward": "cost", "stat": "cdf", "level": [20.3, 41.7]})


def test_an_interrupted_job():
    model, counts = unit("exponential(0.01)", "gamma(2.5, 0.5)"), np.arange(60)
    covers(sojourn.solve(model, JOB), 105.0)
    covers(sojourn.solve(model, JOB | {"stat": "variance"}), 35.0)
    done = [stats.poisson.pmf(counts, 1) @ Delay(0, 2.5, 0.5).sums(counts, x) for x in (0, 5, 30)]
    covers(sojourn.solve(model, JOB | {"stat": "cdf", "level": [100, 105, 130]}), np.array(done))


def test_moments_of_a_job_with_a_long_tailed_repair():
    found = sojourn.solve(
        unit("exponential(0.03)", "lognormal(1, 1.5)"), JOB | {"stat": "variance"}
    )
    covers(found, 3 * math.exp(2 + 2 * 1.5**2))


def test_a_job_on_a_pair_against_its_phases():
    job = {"of": "completion_time", "reward": "2 - down", "work": 150}
    agrees_with_phases(crew("erlang(3, 0.5)"), job | {"stat": "moment", "order": [1, 2, 3]})
    agrees_with_phases(crew("erlang(3, 0.5)"), job | {"stat": "tail", "level": [75, 80, 95]})


def test_a_point_does_not_depend_on_what_was_asked_before():
    model, measure = crew("weibull(1.5, 5)"), PAIR_DOWN | {"level": 7.0}
    alone = sojourn.solve(model, measure).value
    assert sojourn.solve(model, measure | {"level": [6.5, 7.0]}).value[1] == alone


def test_a_second_carried_clock_is_refused_by_name():
    model = crew("uniform(1, 3)")
    model["events"]["audit"] = {"delay": "uniform(50, 60)", "then": {"down": 0}}
    with pytest.raises(sojourn.InputError, match="runs on while another starts or stops"):
        sojourn.solve(model, PAIR_DOWN | {"level": 1, "method": "laplace"})
