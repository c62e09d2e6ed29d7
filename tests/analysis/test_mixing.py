"""Runs joined by `xr.concat`, which keeps the first one's fixed parameters."""

import shutil

import pandas as pd
import pytest
import xarray as xr

import sojourn
from tests.sweeps.running import repairable


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [
        sojourn.run(repairable(folder / f"{lam}.zarr", mu), [f"lam={lam}"])
        for lam, mu in ((2, [1, "1/3"]), (3, [1, 4]))
    ]


def test_a_fixed_parameter_of_joined_runs_is_refused(runs):
    shared = [run.sel(mu=[1]) for run in runs]
    labelled = xr.concat(shared, pd.Index(["two", "three"], name="case"))
    along_mu = xr.concat([runs[0], runs[1].sel(mu=[4])], "mu")
    for joined in (
        labelled,
        labelled.sel(case="three"),
        xr.concat(shared, "case"),
        xr.concat(shared, "mu"),
        along_mu,
        along_mu.sel(mu=4),
    ):
        with pytest.raises(sojourn.InputError, match=r"'lam' was not swept.*assign_coords"):
            joined.sojourn.best(minimize="lam")
    assert labelled.sojourn.best(maximize="avail").point["case"] == "two"


def test_the_remedy_works_and_one_run_needs_none(runs):
    marked = [run.sel(mu=1).assign_coords(lam=lam) for run, lam in zip(runs, (2, 3), strict=True)]
    assert xr.concat(marked, "case").sojourn.best(maximize="lam").value == 3
    for part in (runs[0], runs[0].isel(mu=0), runs[0].assign_coords(price=runs[0].mu * 2)):
        assert part.sojourn.best(minimize="lam").value == 2


def test_a_label_of_ones_own_is_no_sign_of_another_run(runs):
    for part in (runs[1], runs[1].sel(mu=[4])):
        assert part.assign_coords(site="north").sojourn.best(minimize="lam").value == 3


def test_a_run_outlives_its_store(tmp_path):
    run = sojourn.run(repairable(tmp_path / "gone.zarr", [1, 4]), ["lam=3"])
    shutil.rmtree(tmp_path / "gone.zarr")
    # By the measure's time the unit is all but steady.
    assert run.sel(mu=[4]).avail.values.ravel() == pytest.approx([4 / 7], abs=1e-3)
    assert run.copy(deep=True).avail.data.ravel() == pytest.approx([1 / 4, 4 / 7], abs=1e-3)
