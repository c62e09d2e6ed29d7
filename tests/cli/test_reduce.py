"""`sojourn reduce` writes a runnable model with the passage times of the full one."""

import math

import pytest
import yaml

import sojourn
from sojourn.cli.main import main
from sojourn.sweeps.experiment import load_experiment
from tests.engine.building import swept
from tests.engine.semimarkov.random_models import random_model, renewed

ROWS = [
    ("on", "b", 0.25, "uniform(0, 2)"),
    ("on", "c", 0.75, "deterministic(3)"),
    ("b", "b", 0.5, "weibull(0.5, 2)"),
    ("b", "7", 0.5, "deterministic(1)"),
    ("c", "7", 1, "gamma(2, 1)"),
    ("7", "on", 0.9, "pareto(0.5, 1)"),
    ("7", "trap", 0.1, "deterministic(1)"),
]
TABLE = {
    "transitions": [dict(zip(("from", "to", "probability", "delay"), r, strict=True)) for r in ROWS]
}


def reduce(folder, model, keep, *overrides):
    measures = {"m": {"of": "instant_reward", "reward": 1, "time": 1}}
    (folder / "full.yaml").write_text(yaml.safe_dump({"model": model, "measures": measures}))
    files = [str(folder / name) for name in ("full.yaml", "small.yaml")]
    return main(["reduce", *files, *overrides, "--keep", keep])


def written(folder):
    return load_experiment(folder / "small.yaml").spec


def test_parallel_paths_and_loops_follow_the_corrected_formulas(tmp_path):
    assert reduce(tmp_path, TABLE, 'state in ("on", 7)') == 0
    spec = written(tmp_path)
    assert [str(row["name"]) for row in spec["model"]["states"]] == ["on", "7", "elsewhere"]
    mean = swept(spec["model"], spec["measures"]["time_to_7"]).values[0]
    assert mean == pytest.approx(0.25 * (1 + 4 + 1) + 0.75 * (3 + 2), rel=1e-13)
    rows = {(str(r["from"]), str(r["to"])): r for r in spec["model"]["transitions"]}
    assert rows["7", "elsewhere"]["probability"] == pytest.approx(0.1)
    assert rows["7", "on"]["delay"] == "pareto(1, 1)"


@pytest.mark.parametrize("seed", range(4))
def test_mean_passage_times_survive(tmp_path, seed):
    model = renewed(random_model(seed))
    last = model["parameters"]["n"]
    assert reduce(tmp_path, model, "s == 1 or s == n") == 0
    small = written(tmp_path)["model"]
    for state in (1, last):
        full = swept(model, {"of": "passage_time", "until": f"s == {state}"}).values[0]
        found = swept(small, {"of": "passage_time", "until": f'state == "s_{state}"'}).values[0]
        assert math.isfinite(full) and found == pytest.approx(full, rel=1e-11)


def test_a_markov_chain_with_an_override_gives_an_experiment_that_runs(tmp_path):
    model = {
        "parameters": {"rate": 1},
        "state": {"n": {"max": 50, "initial": 0}},
        "events": {"step": {"when": "n < 50", "rate": "rate", "then": {"n": "n + 1"}}},
    }
    assert reduce(tmp_path, model, "n == 50", "rate=4") == 0
    spec = written(tmp_path)
    assert swept(spec["model"], spec["measures"]["time_to_n_50"]).values[0] == pytest.approx(12.5)
    assert main(["check", str(tmp_path / "small.yaml")]) == 0


def test_an_existing_file_is_left_alone(tmp_path, capsys):
    (tmp_path / "small.yaml").write_text("mine")
    assert reduce(tmp_path, TABLE, "true") == 2
    assert (tmp_path / "small.yaml").read_text() == "mine"
    assert "already exists" in capsys.readouterr().err


QUEUE = {
    "state": {"n": {"max": 3, "initial": 0}},
    "events": {
        "arrive": {"when": "n < 3", "rate": 1, "then": {"n": "n + 1"}},
        "serve": {"when": "n > 0", "delay": "uniform(0, 1)", "then": {"n": "n - 1"}},
    },
}
TWO_TIMERS = {
    **QUEUE,
    "events": {
        **QUEUE["events"],
        "flush": {"when": "n > 0", "delay": "uniform(0.2, 2)", "then": {"n": 0}},
        "serve": {"when": "n > 0", "delay": "uniform(0, 1)", "then": {"n": 0}},
    },
}


@pytest.mark.parametrize(
    ("model", "keep", "goals"),
    [
        (QUEUE, "n >= 2", {"n_2": "n == 2", "n_3": "n == 3"}),
        pytest.param(
            "tune_up",
            "mode in (second, broken)",
            {"mode_second": "mode == second", "mode_broken": "mode == broken"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_first_passages_survive_under_a_carried_clock(tmp_path, capsys, model, keep, goals):
    if isinstance(model, str):
        assert main(["reduce", model, str(tmp_path / "small.yaml"), "--keep", keep]) == 0
    else:
        assert reduce(tmp_path, model, keep) == 0
    assert "averaged over that clock's age" in capsys.readouterr().out
    spec = written(tmp_path)
    for name, until in goals.items():
        full = sojourn.solve(model, {"of": "passage_time", "until": until})
        found = swept(spec["model"], spec["measures"][f"time_to_{name}"]).values[0]
        assert found == pytest.approx(full.value, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "keep", "said"),
    [
        (TABLE, "false", "holds in no state"),
        (TABLE, "stat", "--keep"),
        (TWO_TIMERS, "n == 3", "averaged apart"),
    ],
)
def test_refusals_write_nothing(tmp_path, capsys, model, keep, said):
    assert reduce(tmp_path, model, keep) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "small.yaml").exists()
