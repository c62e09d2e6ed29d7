import numpy as np
import pytest

import sojourn
from sojourn.engine.front.problem import Problem

MODEL = {
    "parameters": {"lam": 0.1, "mu": "price / 10", "price": 20},
    "state": {"up": {"initial": True}},
    "events": {
        "fail": {"when": "up", "rate": "lam", "then": {"up": False}},
        "repair": {"when": "not up", "rate": "mu", "then": {"up": True}},
    },
}
MEASURES = {
    "now": {"of": "instant_reward", "reward": "up", "time": [1, 5]},
    "ever": {"of": "steady_reward", "reward": "up"},
}


def study(path, **formulas):
    measures = MEASURES | {name: {"formula": text} for name, text in formulas.items()}
    sweep = {"grid": {"lam": [0.1, 0.5, 1.0]}}
    return {"model": MODEL, "measures": measures, "sweep": sweep, "output": str(path / "f.zarr")}


def assert_covers(found, name, truth):
    assert (abs(found[name] - truth) <= found[f"{name}_error"] + 1e-15 * abs(truth)).all()


def test_a_formula_that_cancels_has_its_measures_solved_more_accurately(tmp_path):
    found = sojourn.run(study(tmp_path, worth="price * gap", gap="now - ever"))
    rate = found.lam + 2
    assert found.worth.dims == ("lam", "time")
    assert_covers(found, "worth", 20 * found.lam / rate * np.exp(-rate * found.time))
    assert (found.worth_error <= 1e-12 + 1e-6 * found.worth).all()


@pytest.mark.parametrize("settings", [{}, {"seed": [1, 2]}])
def test_adding_a_formula_solves_nothing(tmp_path, monkeypatch, settings):
    sojourn.run(study(tmp_path) | settings)
    monkeypatch.setattr(Problem, "_solve", None)
    found = sojourn.run(study(tmp_path, cost="price / ever + 0 * now") | settings)
    assert_covers(found, "cost", 10 * (found.lam + 2))


def test_a_formula_fails_only_where_it_is_undefined(tmp_path):
    with pytest.warns(UserWarning, match="1 of 3 points failed.*undefined"):
        found = sojourn.run(study(tmp_path, odd="ever / (1 - lam)"))
    assert np.isnan(found.odd.values).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"a": "evr"}, "unknown name 'evr'.*ever"),
        ({"a": "b", "b": "a"}, "a -> b -> a"),
        ({"a": "up"}, "depends on the state"),
        ({"mu": "2 * mu"}, "both a measure and a parameter"),
        ({"a": "tan(ever)"}, "unknown function"),
    ],
)
def test_refusals(tmp_path, formulas, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.run(study(tmp_path, **formulas))
