"""Passage times under a carried clock, at any horizon and in any spelling."""

import math

import mpmath
import numpy as np
import pytest

import sojourn
from tests.engine.clocks.outages import crew

LOST = {"of": "passage_time", "until": "down == 3"}


def covers(found, truth, rtol=1e-6):
    assert "simulation" not in found.method
    assert (np.abs(found.value - truth) <= found.error + 1e-12 * np.abs(truth)).all()
    assert np.all(found.error <= rtol * np.abs(truth) + 1e-12)


@mpmath.workdps(60)
def mean_life(rate, rebuild=24):
    """Of three disks, from the chain at the ends of rebuilds."""
    rate = mpmath.mpf(rate)
    one, two = (mpmath.exp(-k * rate * rebuild) for k in (1, 2))
    again, lasts = 2 * (one - two), 2 * (1 - one) / rate - (1 - two) / (2 * rate)
    return float(1 / (3 * rate) + (lasts + two / (3 * rate)) / (1 - two - again))


@pytest.mark.parametrize(
    ("stat", "given_finite"), [("cdf", False), ("tail", False), ("tail", True)]
)
def test_against_the_chain_of_phases(stat, given_finite):
    model = crew("erlang(3, 0.5)", 0.05, 3)
    model["state"]["sold"] = {"initial": False}
    model["events"]["sell"] = {"when": "down == 0", "rate": 0.01, "then": {"sold": True}}
    measure = LOST | {"avoid": "sold", "stat": stat, "given_finite": given_finite}
    measure["level"] = [0, 7, 100]
    exact = sojourn.solve(model, measure | {"method": "phase_expansion"})
    found = sojourn.solve(model, measure | {"method": "regenerative"})
    assert (np.abs(found.value - exact.value) <= found.error + exact.error).all()


@pytest.mark.parametrize("rate", [pytest.param(1e-8, marks=pytest.mark.slow), 1e-11])
def test_far_out_the_tail_is_exponential(rate):
    shares = np.array([1e-3, 1.0, 3.0])
    measure = LOST | {"stat": "cdf", "level": (shares * mean_life(rate)).tolist()}
    found = sojourn.solve(crew("deterministic(24)", rate, 3), measure)
    covers(found, -np.expm1(-shares))


@pytest.mark.slow
def test_a_far_quantile():
    found = sojourn.solve(
        crew("deterministic(24)", 1e-8, 3), LOST | {"stat": "quantile", "probability": 0.5}
    )
    covers(found, math.log(2) * mean_life(1e-8))


def test_every_spelling_of_reliability_gives_one_answer():
    model = crew("deterministic(24)", 1e-4, 3)
    model["events"]["fix"]["when"] = "down == 1 or down == 2"
    life = {"of": "total_reward", "stat": "cdf"}
    found = [
        sojourn.solve(model, measure).value
        for measure in (
            {"of": "instant_reward", "reward": "down == 3", "time": 8760},
            LOST | {"stat": "cdf", "level": 8760},
            life | {"reward": "down < 3", "level": 8760},
            life | {"reward": 2, "until": "down == 3", "level": 2 * 8760},
        )
    ]
    assert found == pytest.approx([1.5036918395073196e-05] * 4, rel=1e-10)


def test_two_slow_stages_are_not_taken_for_one_exponential():
    model = crew("deterministic(1)", 1e-9)
    model["state"]["worn"] = {"initial": False}
    model["events"]["wear"] = {"when": "not worn", "rate": 1e-18, "then": {"worn": True}}
    model["events"]["fail"]["rate"] = "(2 - down) * 1e-9 * (1 + worn)"
    measure = {"of": "passage_time", "until": "down == 2", "stat": "cdf", "level": 1e18}
    with pytest.raises(sojourn.InputError, match="lost in the rounding"):
        sojourn.solve(model, measure | {"method": "regenerative"})
