"""Resuming, extending, refusing and replacing, all in this process."""

import shutil
import signal
from functools import partial

import numpy as np
import pytest
import xarray as xr

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.engine.front.problem import Problem
from sojourn.storage.folder import open_folder
from sojourn.storage.lock import acquire_lock
from tests.sweeps.running import assert_right, files_of, plain, repairable, saved

pytestmark = pytest.mark.usefixtures("block_size")


def test_running_again_solves_and_changes_nothing(out, solved):
    assert_right(sojourn.run(repairable(out)))
    before = files_of(out.parent)
    assert_right(sojourn.run(repairable(out)))
    assert sorted(solved) == [("avail", 1), ("avail", 2), ("avail", 3)]
    assert files_of(out.parent) == before
    assert [path.name for path in out.parent.iterdir()] == ["out.zarr"]


def test_more_values_and_a_new_measure_solve_only_the_new_cells(out, tmp_path, solved):
    first = sojourn.run(repairable(out, sweep={"grid": {"mu": [1, 3, 5], "lam": [0.1, 0.2]}}))
    solved.clear()
    grid = {"lam": [0.1, 0.2], "mu": [0.5, 1, 2, 3, 5]}
    wider = repairable(out, sweep={"grid": grid})
    wider["measures"]["down"] = {"of": "instant_reward", "reward": "not up", "time": 2}
    extended = sojourn.run(wider)
    assert sorted(solved) == sorted(
        [("avail", lam, mu) for lam in grid["lam"] for mu in (0.5, 2)]
        + [("down", lam, mu) for lam in grid["lam"] for mu in grid["mu"]]
    )
    assert_right(extended)
    np.testing.assert_array_equal(extended.avail.sel(mu=first.mu).T, first.avail)
    assert (abs(extended.avail + extended.down - 1) < 1e-5).all()
    xr.testing.assert_equal(plain(out), extended)


def test_a_longer_list_of_times_keeps_the_stored_cells(out):
    first = sojourn.run(repairable(out, time=[1, 4]))
    longer = sojourn.run(repairable(out, time=[0.5, 1, 2, 4, 400]))
    assert_right(longer)
    xr.testing.assert_equal(longer.sel(time=[1, 4]), first)


def test_a_state_axis_widens_with_zeros(out, tmp_path, solved):
    def queue(output, sizes):
        model = {
            "parameters": {"n": 1},
            "state": {"jobs": {"max": "n", "initial": 0}},
            "events": {"come": {"when": "jobs < n", "rate": 1, "then": {"jobs": "jobs + 1"}}},
        }
        measures = {"p": {"of": "state_distribution", "variable": "jobs", "time": [1, 2]}}
        return repairable(output, model=model, measures=measures, sweep={"grid": {"n": sizes}})

    sojourn.run(queue(out, [1, 2]))
    solved.clear()
    wider = sojourn.run(queue(out, [1, 2, 4]))
    assert solved == [("p", 4)]
    fresh = sojourn.run(queue(tmp_path / "fresh.zarr", [1, 2, 4]))
    xr.testing.assert_equal(wider[["p", "p_error", "status"]], fresh[["p", "p_error", "status"]])


def test_a_sample_and_a_table_extend(out, tmp_path, solved):
    def sampled(size):
        sample = {"method": "sobol", "size": size, "over": {"mu": "uniform(1, 2)"}}
        return repairable(out, sweep={"sample": sample})

    sojourn.run(sampled(4))
    assert_right(sojourn.run(sampled(8)))
    assert len(solved) == len(set(solved)) == 8
    solved.clear()
    table = {"file": "rows.csv"}
    file = saved(tmp_path, repairable(tmp_path / "table.zarr", sweep={"table": table}))
    for rows in ("1,0.1\n2,0.2\n", "2,0.2\n1,0.2\n1,0.1\n"):
        (tmp_path / "rows.csv").write_text("mu,lam\n" + rows)
        assert_right(sojourn.run(file))
    assert len(solved) == 3


def test_a_looser_where_solves_what_it_had_skipped(out, solved):
    experiment = partial(repairable, out)
    assert_right(sojourn.run(experiment(), ["sweep.where='mu < 2'"]), [1, 4, 4])
    assert_right(sojourn.run(experiment()))
    assert_right(sojourn.run(experiment(), ["sweep.where='mu > 2'"]))
    assert len(solved) == 3


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("lam=0.3", "model.parameters.lam was 0.25 and is now 0.3"),
        ("measures.avail.time=3", "measures.avail.time was 2 and is now 3"),
        ("model.events.mend.rate=2*mu", "model.events.mend.rate"),
    ],
)
def test_another_experiment_is_refused_with_what_differs(out, override, words):
    sojourn.run(repairable(out))
    before = files_of(out.parent)
    with pytest.raises(InputError, match="--overwrite") as refusal:
        sojourn.run(repairable(out), [override])
    assert words in str(refusal.value)
    assert files_of(out.parent) == before


def test_overwrite_replaces_a_store_only_with_a_sound_one(out, monkeypatch, solved):
    sojourn.run(repairable(out))
    before = files_of(out.parent)
    with pytest.raises(InputError, match="negative"):
        sojourn.run(repairable(out), ["lam=-1"], overwrite=True)
    assert files_of(out.parent) == before
    other = repairable(out, sweep={"grid": {"mu": [7, 8], "lam": [0.5]}})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sojourn.sweeps.run.take_census", partial(_raise, KeyboardInterrupt))
        sojourn.run(other, overwrite=True)
    assert plain(out).mu.values.tolist() == [1, 2, 3]
    solved.clear()
    assert_right(sojourn.run(other, overwrite=True))
    assert (solved, plain(out).mu.values.tolist()) == ([], [7, 8])
    assert [path.name for path in out.parent.iterdir()] == ["out.zarr"]


def _raise(fault, *_, **__):
    raise fault


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["notes.txt", "zarr.json"])
def test_a_foreign_folder_or_file_is_never_touched(out, name, overwrite):
    out.mkdir(parents=True)
    (out / name).write_text("{}")
    before = files_of(out.parent)
    for output in (out, out / name):
        with pytest.raises(InputError, match="not a sojourn store"):
            sojourn.run(repairable(output), overwrite=overwrite)
    assert files_of(out.parent) == before


def test_a_fault_at_every_point_leaves_nothing(out, tmp_path):
    with pytest.raises(InputError, match="negative"):
        sojourn.run(repairable(out, mu=[-1, -2]))
    hopeless = {"of": "instant_reward", "reward": "up", "time": 1, "method": "sericola"}
    experiment = repairable(out)
    experiment["measures"]["forced"] = hopeless
    with pytest.raises(InputError, match="sericola"):
        sojourn.run(experiment)
    assert not list(tmp_path.iterdir())


def test_failed_points_are_kept_apart_and_retried_on_request(out, solved):
    experiment = repairable(out, mu=[-2, 1])
    experiment["measures"]["odd"] = {"of": "instant_reward", "reward": "up", "time": "mu - 2"}
    experiment["sweep"]["grid"]["mu"].append(3)
    for retry, count in ((False, 6), (False, 0), (True, 3)):
        solved.clear()
        with pytest.warns(UserWarning, match="2 of 3 points failed"):
            dataset = sojourn.run(experiment, retry_failed=retry)
        assert len(solved) == count
        assert_right(dataset, [3, 3, 1])
        assert dataset.avail.notnull().values.tolist() == [False, True, True]


def test_every_damaged_chunk_is_noticed_and_mended(out):
    experiment = repairable(out, mu=[-1, 1, 2, 3, 4])
    with pytest.warns(UserWarning, match="negative"):
        sound = sojourn.run(experiment)
    chunks = [path for path in out.rglob("*") if path.is_file() and path.name != "zarr.json"]
    for index, chunk in enumerate(chunks):
        chunk.write_bytes(chunk.read_bytes()[:-1]) if index % 2 else chunk.unlink()
        with pytest.warns(UserWarning, match="negative"):
            sojourn.run(out)
        xr.testing.assert_equal(plain(out), sound)


def test_a_store_runs_again_without_its_files(tmp_path, out):
    (folder := tmp_path / "source").mkdir()
    (folder / "moves.csv").write_text("from,to,rate\nup,down,0.25\ndown,up,mu\n")
    model = {"parameters": {"mu": 1}, "transitions": "moves.csv"}
    measures = {"avail": {"of": "instant_reward", "reward": "state == up", "time": 2}}
    file = saved(folder, repairable(out, model=model, measures=measures))
    sojourn.run(file)
    (folder / "moves.csv").write_text("from,to,rate\nup,down,0.5\ndown,up,mu\n")
    with pytest.raises(InputError, match="content of moves.csv has changed"):
        sojourn.run(file)
    shutil.rmtree(folder)
    moved = out.rename(tmp_path / "moved")
    assert_right(sojourn.run(moved, ["mu=1,2,3,4"]))
    assert plain(moved).sizes["mu"] == 4


def test_a_second_run_is_told_who_holds_the_store(out):
    sojourn.run(repairable(out))
    lock = acquire_lock(open_folder(out))
    with pytest.raises(InputError, match=r"another run \(process \d+ on"):
        sojourn.run(repairable(out))
    lock.release()
    assert_right(sojourn.run(repairable(out)))


def test_ctrl_c_that_compiled_code_disguises_is_no_failure(out, monkeypatch):
    def disguising(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Problem, "solve", disguising)
        sojourn.run(repairable(out))
    signal.signal(signal.SIGINT, before)
    assert_right(plain(out), 0)


def test_a_url_that_is_no_object_store(tmp_path):
    url = f"memory://{tmp_path.name}/out.zarr"
    with pytest.raises(InputError, match="negative"):
        sojourn.run(repairable(url, [-1]))
    sojourn.run(repairable(url))
    assert_right(sojourn.run(url, ["mu=1,2,3,4"]))


@pytest.mark.parametrize("nesting", ["sum(F, F)", "mixture(0.5, F, 0.5, F)"])
def test_a_law_that_doubles_thirty_times_is_refused(out, nesting):
    experiment = repairable(out)
    laws = {f"f{k + 1}": nesting.replace("F", f"f{k}") for k in range(30)}
    experiment["model"]["parameters"] |= laws | {"f0": "exponential(mu)"}
    experiment["model"]["events"]["mend"] = {"when": "not up", "delay": "f30", "then": {"up": True}}
    with pytest.raises(InputError, match="mend.delay: .*more than 10,000 parts"):
        sojourn.run(experiment)


def test_more_axes_than_an_array_has_are_refused(out):
    experiment, names = repairable(out), [f"p{k}" for k in range(69)]
    experiment["model"]["parameters"] |= dict.fromkeys(names, 1)
    experiment["sweep"]["grid"] |= {name: [1] for name in names}
    with pytest.raises(InputError, match="70 dimensions, and at most 63 work"):
        sojourn.run(experiment)
