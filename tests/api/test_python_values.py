"""Python's objects where a file has text."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sojourn
from sojourn.engine.language.files import Files
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.scipy_laws import scipy_law
from sojourn.engine.language.scope import Scope

WAIT = {"of": "passage_time", "until": "done"}


def waiting(delay="law", **parameters):
    return sojourn.Model.from_events(
        {"done": {"initial": False}},
        {"end": {"when": "not done", "delay": delay, "then": {"done": True}}},
        parameters=parameters,
    )


def study(model, **more):
    return {"model": model, "measures": {"wait": WAIT}, "cluster": "in_process", **more}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(1, 4),
        stats.erlang(3, scale=2),
        stats.gamma(a=0.5, scale=3),
        stats.weibull_min(1.5, 2, scale=9),
        stats.lognorm(0.5, scale=4),
        stats.pareto(3, scale=2),
        stats.uniform(1, 3),
        stats.beta(2, 5, loc=1, scale=4),
        stats.triang(0.25, 2, 8),
        stats.norm(50, 2),
        stats.truncnorm(-0.5, np.inf, 1, 2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_frozen_law_keeps_its_meaning(frozen):
    levels = np.array([0.01, 0.4, 0.9])
    law = constant_law(scipy_law(frozen, "law"), "law", Scope(Files()))
    assert law.cdf(frozen.ppf(levels)) == pytest.approx(levels, rel=1e-10)


@pytest.mark.parametrize(
    "law", [stats.cauchy(), stats.expon, stats.expon(-1), stats.gamma(-1), stats.truncnorm(-1, 1)]
)
def test_a_law_that_we_lack_is_refused(law):
    with pytest.raises(sojourn.InputError, match="model.events.end.delay"):
        sojourn.solve(waiting(law), WAIT)


def test_a_normal_law_that_is_cut_off_warns():
    with pytest.warns(sojourn.InputWarning, match="negative with probability 0.16"):
        sojourn.solve(waiting(stats.norm(1, 1)), WAIT)


def test_an_array_is_a_sample_where_a_law_is_wanted():
    assert sojourn.solve(waiting(np.array([1, 2, 6])), WAIT).value == 3
    assert sojourn.solve(waiting(law=None), WAIT, law=pd.Series([1.234, 2.766])).value == 2
    with pytest.raises(sojourn.InputError, match="NaN"):
        sojourn.solve(waiting(np.array([1, np.nan])), WAIT)
    laws = [np.array([1.0, 3.0]), stats.uniform(0, 10)]
    sojourn.run(study(waiting(law="exponential(1)")), {"law": laws}, output="laws.zarr")
    assert sojourn.run("laws.zarr").wait.values == pytest.approx([2, 5])


def test_frames_are_tables_and_missing_values_empty_cells():
    rows = pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "rate": [1, None]})
    rows["probability"], rows["delay"] = [np.nan, 1], [None, stats.uniform(0, 6)]
    states = pd.DataFrame({"cost": [4, 8]}, index=["a", "b"])
    cost = {"of": "steady_reward", "reward": "cost"}
    assert sojourn.solve({"transitions": rows, "states": states}, cost).value == pytest.approx(7)


@pytest.mark.parametrize(
    "form", [pd.DataFrame, list, lambda rows: pd.DataFrame(rows).to_records(False)]
)
def test_rows_of_a_sweep(form):
    rows = form([{"a": 1.234, "b": 1}, {"a": 0.1 + 0.2, "b": 3}])
    ds = sojourn.run(study(waiting("deterministic(a + b)", a=0, b=0), sweep={"table": rows}))
    assert ds.a.values.tolist() == [1.234, 0.1 + 0.2]
    assert ds.wait.values == pytest.approx([2.234, 3.3])


def test_a_mapping_of_overrides_with_a_data_array(tmp_path):
    changes = {
        "a": xr.DataArray([2.0, 1.0], dims="a"),
        "b": np.int64(3),
        "+measures.spread": WAIT | {"stat": "variance"},
    }
    ds = sojourn.run(study(waiting("uniform(a, b)", a=0, b=9)), changes, output=tmp_path / "o, [1]")
    assert ds.spread.values == pytest.approx([4 / 12, 1 / 12])
    assert sojourn.open(tmp_path / "o, [1]").wait.values == pytest.approx([2, 2.5])


def stretched(factor):
    def build(low: float = 1.0):
        return waiting(np.array([low, 3.0]) * factor)

    return build


def test_a_function_is_a_model_and_what_it_has_captured_counts():
    assert sojourn.solve(stretched(2), WAIT, low=2).value == 5
    for _ in range(2):
        assert sojourn.run(study(stretched(2)), {"low": [1, 2]}).wait.values.tolist() == [4, 5]
    with pytest.raises(sojourn.InputError, match="--overwrite|--update"):
        sojourn.run(study(stretched(3)), {"low": [1, 2]})
    with pytest.raises(sojourn.InputError, match="plain function"):
        sojourn.solve(functools.partial(stretched(2), 1), WAIT)


@pytest.mark.slow
def test_a_function_reaches_the_workers():
    changes = {"low": [1, 2], "cluster": "local", "cluster.workers": 1}
    assert sojourn.run(study(stretched(2)), changes).wait.values.tolist() == [4, 5]


def test_a_notebook_shows_tables_in_which_text_stays_text():
    page = waiting("<script>")._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and ">not done<" in page
    found = sojourn.solve(waiting("exponential(1)"), WAIT | {"stat": "tail", "level": [1, 2]})
    assert all(part in found._repr_html_() for part in (">level<", ">2<", "0.13533", "±"))
