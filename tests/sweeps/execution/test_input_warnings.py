"""A warning from inside the engine reaches the user once, by every way in."""

import pytest
from distributed import Client, LocalCluster

import sojourn
from sojourn.cli.main import main
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.front.problem import Problem
from sojourn.engine.strategies.exploring import Exploring
from tests.sweeps.running import assert_right, repairable, saved

SAID = ["model: it is odd. Look again.", "measures.avail: it is odd. Look again."]


@pytest.fixture(autouse=True)
def doubts(monkeypatch):
    """One as the model is read, and one each time that it is probed or solved."""

    def doubting(method, key):
        def doubt(*arguments):
            for problem in ("it is odd", "it is odd here too"):
                warn(key, problem, "Look again.")
            return method(*arguments)

        return doubt

    monkeypatch.setattr(Problem, "_start", doubting(Problem._start, "model"))
    for name in ("describe", "solve"):
        monkeypatch.setattr(Exploring, name, doubting(getattr(Exploring, name), "measures.avail"))


def said(heard):
    return [str(each.message) for each in heard if each.category is sojourn.InputWarning]


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_command_says_each_once(command, tmp_path, capsys):
    assert main([command, str(saved(tmp_path, repairable(tmp_path / "out.zarr")))]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert [line for line in lines if "odd" in line] == [f"Warning: {text}" for text in SAID]


def test_solve_says_each_once_at_the_callers_line(tmp_path):
    experiment = repairable(tmp_path)
    with pytest.warns(sojourn.InputWarning) as heard:
        sojourn.solve(experiment["model"], experiment["measures"]["avail"])
    assert said(heard) == SAID
    assert heard[0].filename == __file__


def test_warnings_come_back_from_workers(tmp_path):
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.warns(sojourn.InputWarning) as heard,
    ):
        assert_right(sojourn.run(repairable(tmp_path / "out.zarr", time="t"), client=client))
    assert said(heard) == SAID
