import tracemalloc

import pytest

from sojourn.cli.main import main
from tests.sweeps.pump import PUMP, write


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "pump.yaml", PUMP)

    def run(*overrides):
        status = main(["check", "pump.yaml", *overrides])
        assert [path.name for path in tmp_path.iterdir()] == ["pump.yaml"]
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


def test_it_looks_at_the_smallest_and_largest_structure_that_is_not_skipped(check):
    status, said = check("n=range(1,11)", "fail=1,2", "sweep.where=2 < n < 10")
    assert status == 0
    assert "points 20 (n 10 x fail 2), of which 6 skipped" in said
    assert "at n=3, fail=1 states 4, with 6 transitions class Markov" in said
    assert "at n=9, fail=2 states 10, with 18 transitions" in said
    assert "work by uniformization" in said
    assert "store results/pump.zarr, about" in said
    assert "warning" not in said


def test_a_fault_at_some_points_is_shown_and_one_at_all_is_refused(check):
    status, said = check("fail=-1,1")
    assert status == 0
    assert "at fail=-1 would fail model.events.stop" in said
    status, said = check("fail=-1,-2")
    assert status == 2
    assert "pump.yaml: model.events.stop" in said


def test_hours_of_work_get_a_warning(check):
    status, said = check("n=20000", "measures.work.time=1000", "fail=linspace(1,2,1000000)")
    assert status == 0
    assert "warning this would take about" in said


def test_cluster_settings_are_checked(check):
    status, said = check("cluster=scheduler")
    assert status == 2
    assert "cluster.address" in said


def test_a_huge_sample_is_counted_but_not_drawn(check):
    sample = "sweep.sample={method: random, size: 1e8, over: {mend: 'uniform(1, 2)'}}"
    tracemalloc.start()
    status, said = check("sweep.grid=null", sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == 0 and "points 100,000,000 (sample 100,000,000)" in said
    assert peak < 400e6
