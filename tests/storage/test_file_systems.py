"""Odd names, odd disks, and damage to the root document."""

import shutil
import uuid

import pytest
import xarray as xr

import sojourn
from sojourn.storage.folder import LocalFolder, open_folder
from tests.sweeps.running import assert_right, files_of, plain, repairable


@pytest.mark.parametrize("protocol", ["memory", "local"])
@pytest.mark.parametrize("name", ["run[12].zarr", "run*.zarr", "run?.zarr"])
def test_no_path_is_a_pattern(tmp_path, protocol, name):
    parent = f"{protocol}://{tmp_path}/{uuid.uuid4().hex}"
    for each in ("run1.zarr", "run2.zarr", name):
        open_folder(f"{parent}/{each}").write("a/c/0", b"kept")
    open_folder(f"{parent}/{name}").remove()
    assert open_folder(parent).entries() == ["run1.zarr", "run2.zarr"]
    assert open_folder(f"{parent}/run1.zarr").read("a/c/0") == b"kept"


def ignore_case(monkeypatch):
    read, write = LocalFolder.read, LocalFolder.write
    monkeypatch.setattr(LocalFolder, "read", lambda self, key: read(self, key.lower()))
    monkeypatch.setattr(LocalFolder, "write", lambda self, k, data: write(self, k.lower(), data))


@pytest.mark.parametrize("name", ["Avail", "MU", "Status"])
def test_names_that_differ_in_case_work_or_are_refused(tmp_path, monkeypatch, name):
    experiment = repairable(out := tmp_path / "out.zarr")
    alone = dict(experiment)
    experiment["measures"] = alone["measures"] | {name: {"of": "steady_reward", "reward": "not up"}}
    assert_right(both := sojourn.run(experiment))
    assert abs(both[name] - 0.25 / (0.25 + both.mu)).max() < 1e-9
    shutil.copytree(out / name, out / name.lower(), dirs_exist_ok=True)
    shutil.rmtree(out / name)
    with pytest.raises(sojourn.InputError, match="copy to a disk that ignores case"):
        sojourn.open(out)
    ignore_case(monkeypatch)
    assert_right(sojourn.run(alone, overwrite=True))
    before = files_of(tmp_path)
    for overwrite in (False, True):
        with pytest.raises(sojourn.InputError, match=f"'{name}'.*this disk ignores case"):
            sojourn.run(experiment, overwrite=overwrite)
        assert files_of(tmp_path) == before


@pytest.mark.parametrize("kept", [None, 0, 30, 900])
def test_a_damaged_root_is_read_around_and_mended(tmp_path, kept):
    sound = sojourn.run(repairable(out := tmp_path / "out.zarr"))
    before, root = files_of(out), out / "zarr.json"
    root.unlink() if kept is None else root.write_bytes(before[root][:kept])
    xr.testing.assert_identical(sojourn.open(out).load(), sound)
    sojourn.run(out)
    assert files_of(out) == before


def test_with_no_spare_attributes_the_experiments_file_mends_the_root(tmp_path):
    sojourn.run(experiment := repairable(out := tmp_path / "out.zarr"))
    before = files_of(out)
    shutil.rmtree(out / "sojourn-ledger" / "provenance")
    (out / "zarr.json").write_bytes(bytes(4096))
    with pytest.raises(sojourn.InputError, match="results are intact"):
        sojourn.open(out)
    with pytest.raises(sojourn.InputError, match="lam"):
        sojourn.run(experiment, ["lam=0.5"])
    sojourn.run(experiment)
    assert files_of(out) == before
    assert_right(plain(out))


def test_a_sweep_that_no_disk_holds_is_refused(tmp_path):
    huge = repairable(tmp_path / "out.zarr", "range(1, 10001)", "range(1, 1000001)")
    with pytest.raises(sojourn.InputError, match="need another 1,600.0 TB, and the disk"):
        sojourn.run(huge, ["lam=range(1, 10001)"])
    assert not list(tmp_path.iterdir())


def test_what_is_stored_or_skipped_needs_no_room(tmp_path, monkeypatch):
    experiment = repairable(tmp_path / "out.zarr", "range(1, 1001)", "range(1, 21)")
    sojourn.run(experiment)
    usage = shutil.disk_usage(tmp_path)._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    sojourn.run(experiment)
    with pytest.raises(sojourn.InputError, match="has 100 kB free"):
        sojourn.run(experiment, overwrite=True)
    assert (sojourn.run(experiment, ["sweep.where=mu < 3"], overwrite=True).status == 1).sum() == 2
