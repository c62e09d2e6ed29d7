"""Stores written by earlier releases. Never rewrite an archive: add one for each format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn.storage.census import take_census
from sojourn.storage.schema import FORMAT
from sojourn.storage.store import Store
from tests.sweeps.running import assert_right


def test_format_1_opens_and_extends(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    path, status = tmp_path / "format_1.zarr", [[3, 3], [1, 1], [1, 4]]
    dataset = sojourn.open(path)
    assert_right(dataset, status)
    assert dataset.state.values.tolist() == ["up", "down"]
    assert "negative" in take_census(Store.open(path), verify=True).causes[0].message
    with pytest.warns(UserWarning, match="failed"):
        assert_right(sojourn.run(path, ["mu=-1,1,2,3"]), [*status, [1, 4]])


def test_format_1_takes_edits_without_solving_again(tmp_path, solved):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    path = tmp_path / "format_1.zarr"
    before = sojourn.open(path).load()
    renamed = f"+measures.ready={json.dumps(json.loads(before.experiment)['measures']['avail'])}"
    edited = sojourn.run(path, ["mu=[1]", "~measures.avail", renamed, "accuracy.rtol=1e-3"])
    np.testing.assert_array_equal(edited.ready, before.avail.sel(mu=[1]))
    np.testing.assert_array_equal(sojourn.open(path).ready, before.avail)
    assert (solved, edited.sojourn_format) == ([], FORMAT)


def test_format_2_opens_and_resumes(tmp_path, solved):
    shutil.unpack_archive(Path(__file__).with_name("format_2.zip"), tmp_path)
    path = tmp_path / "format_2.zarr"
    dataset = sojourn.open(path)
    assert (dataset.status == [[1, 4], [1, 1], [4, 1]]).all()
    assert dataset.sojourn.cost().states.max() == 2
    left_out = dataset.down.sel(design="slow", lam=0.25)
    np.testing.assert_allclose(left_out, 0.2)
    assert_right(sojourn.run(path))
    assert solved == []
    assert_right(sojourn.run(path, ["lam=0.25,0.5", "measures.avail.time=[1,2]"]))
    assert len(solved) == 2 * 3
