"""A bug that a run works around still reaches the user."""

import pytest
from distributed import Client, LocalCluster

import sojourn
from sojourn.cli.main import main
from sojourn.engine.base.errors import InternalFaultWarning
from sojourn.engine.front.problem import Problem
from sojourn.engine.protocol import auto
from tests.sweeps.running import assert_right, plain, repairable, saved

MU = range(1, 41)


def break_batches(patch=setattr):
    solve = Problem.solve

    def needs_a_batch(self, points, count, *rest):
        if count > 1:
            raise IndexError(f"a bug among {count} points")
        return solve(self, points, count, *rest)

    patch(Problem, "solve", needs_a_batch)


def break_probes(patch=setattr):
    def spoils_a_probe(self, points):
        raise IndexError("a bug in a probe")

    patch(Problem, "describe", spoils_a_probe)


def break_a_method(patch=setattr):
    guarded = auto._guarded

    class Broken:
        name = "uniformization"

        def solve(self, process, questions):
            raise IndexError("a bug in a method")

    def fails_in_batches(method, process, questions):
        return guarded(Broken() if process.points > 1 else method, process, questions)

    patch(auto, "_guarded", fails_in_batches)


BUGS = [break_batches, break_probes, break_a_method]


@pytest.fixture(autouse=True)
def not_debugging(monkeypatch):
    monkeypatch.delenv("SOJOURN_DEBUG", raising=False)


@pytest.mark.parametrize("debug", ["0", "1"])
@pytest.mark.parametrize("bug", BUGS)
def test_the_command_reports_a_fault_once(tmp_path, monkeypatch, capsys, bug, debug):
    bug(monkeypatch.setattr)
    monkeypatch.setenv("SOJOURN_DEBUG", debug)
    assert main(["run", str(saved(tmp_path, repairable(tmp_path / "out.zarr", MU)))]) == 0
    said = capsys.readouterr().err
    assert said.count("internal fault, please report it (IndexError: a bug") == 1
    assert ("Traceback" in said) == (debug == "1") != ("SOJOURN_DEBUG=1" in said)
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.parametrize("bug", BUGS)
def test_a_warning_made_an_error_costs_no_result(tmp_path, monkeypatch, bug):
    bug(monkeypatch.setattr)
    with pytest.raises(InternalFaultWarning, match="a bug"):
        sojourn.run(repairable(tmp_path / "out.zarr", MU))
    assert_right(plain(tmp_path / "out.zarr"))


def test_check_reports_a_fault(tmp_path, monkeypatch, capsys):
    break_probes(monkeypatch.setattr)
    monkeypatch.setenv("SOJOURN_DEBUG", "1")
    assert main(["check", str(saved(tmp_path, repairable(tmp_path / "out.zarr")))]) == 2
    assert ", in spoils_a_probe" in capsys.readouterr().err


def test_a_refused_run_reports_its_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(Problem, "solve", lambda *_: 1 / 0)
    with (
        pytest.warns(InternalFaultWarning, match="ZeroDivision"),
        pytest.raises(sojourn.InputError, match="internal fault"),
    ):
        sojourn.run(repairable(tmp_path / "out.zarr"))


def test_bad_input_and_lack_of_memory_are_no_bugs(tmp_path, monkeypatch, capsys):
    solve = Problem.solve

    def cramped(self, points, count, *rest):
        if count > 1:
            raise MemoryError
        return solve(self, points, count, *rest)

    monkeypatch.setattr(Problem, "solve", cramped)
    experiment = repairable(tmp_path / "out.zarr", [-1, *MU])
    assert main(["run", str(saved(tmp_path, experiment))]) == 1
    assert "internal" not in "".join(capsys.readouterr())


def test_debugging_shows_the_cause_of_a_refusal(tmp_path, monkeypatch, capsys):
    experiment = repairable(tmp_path / "out.zarr", model={"python": "no_such_module:build"})
    file = str(saved(tmp_path, experiment))
    assert main(["run", file]) == 2 and "Traceback" not in capsys.readouterr().err
    monkeypatch.setenv("SOJOURN_DEBUG", "1")
    assert main(["run", file]) == 2 and "import_module" in capsys.readouterr().err


@pytest.mark.slow
def test_faults_come_back_from_a_worker_process(tmp_path, monkeypatch):
    with (
        LocalCluster(1, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(break_probes)
        client.run(break_a_method)
        monkeypatch.setenv("SOJOURN_DEBUG", "1")  # after the worker has started
        with pytest.warns(InternalFaultWarning) as heard:
            assert_right(sojourn.run(repairable(tmp_path / "a.zarr", MU), client=client))
            client.run(break_batches)
            assert_right(sojourn.run(repairable(tmp_path / "b.zarr", MU), client=client))
    said = [str(each.message) for each in heard if each.category is InternalFaultWarning]
    works = ["probing", "uniformization", "probing", "solving"]
    assert [text.partition(":")[0] for text in said] == works
    for text, frame in zip(
        said, ["spoils_a_probe", "solve", "spoils_a_probe", "needs_a_batch"], strict=True
    ):
        assert "Traceback" in text and f", in {frame}" in text
