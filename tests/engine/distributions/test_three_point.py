"""Beta and triangular delays through whole models, against integrals in mpmath."""

import mpmath as mp
import pytest

import sojourn


def beta_tail(a, b, low, high):
    return lambda x: mp.betainc(b, a, 0, min(1, (high - x) / (high - low)), regularized=True)


LAWS = {
    "beta(2.5, 0.4)": (beta_tail(2.5, 0.4, 0, 1), [0, 0.5, 1]),
    "beta(0.3, 0.6, 1, 3)": (beta_tail(0.3, 0.6, 1, 3), [0, 1, 2, 3]),
    "triangular(1, 1, 3)": (lambda x: min(1, (3 - x) ** 2 / 4), [0, 1, 3]),
    "triangular(0, 1, 4)": (lambda x: 1 - x**2 / 4 if x < 1 else (4 - x) ** 2 / 12, [0, 1, 4]),
}


def job(law):
    """A job runs for the delay; meanwhile a light goes on and off, which carries its clock."""
    return {
        "state": {"done": {"initial": False}, "lit": {"initial": False}},
        "events": {
            "work": {"when": "not done", "delay": law, "then": {"done": True}},
            "switch": {"when": "not done", "rate": 0.5, "then": {"lit": "not lit"}},
        },
    }


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("method", ["auto", pytest.param("simulation", marks=pytest.mark.slow)])
def test_the_time_under_a_carried_clock(law, method):
    tail, cuts = LAWS[law]
    truth = float(mp.quad(lambda x: tail(x) * (1 - mp.exp(-x)) / 2, cuts))
    measure = {"of": "total_reward", "reward": "lit", "until": "done", "method": method}
    accuracy = {"rtol": 1e-2 if method == "simulation" else 1e-5}
    found = sojourn.solve(job(law), measure | {"accuracy": accuracy})
    assert (found.method == "simulation") == (method == "simulation")
    assert abs(found.value - truth) <= found.error <= 1.01 * accuracy["rtol"] * truth


@pytest.mark.parametrize(
    "law", ["beta(1, 2, 3)", "beta(0, 1)", "beta(1, 2, 3, 2)", "triangular(1, 3, 2)"]
)
def test_bad_arguments_are_refused(law):
    with pytest.raises(sojourn.InputError, match="model.events.work.delay"):
        sojourn.solve(job(law), {"of": "passage_time", "until": "done"})
