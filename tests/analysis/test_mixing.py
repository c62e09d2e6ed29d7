"""Runs joined by `xr.concat`, which keeps the first one's fixed parameters."""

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
