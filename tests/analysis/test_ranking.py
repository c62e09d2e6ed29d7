"""What matters most, against closed forms, and its pictures."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sojourn
from sojourn.analysis.plotting.figure import Request, draw
from sojourn.analysis.ranking import rank
from sojourn.analysis.report.page import render
from sojourn.cli.main import main
from tests.analysis.building import Given, make_store

MACHINE = {
    "parameters": {"lam": {"value": 1, "unit": "1/h", "label": "failure rate"}, "mu": 3},
    "state": {"up": {"initial": True}},
    "events": {
        "fail": {"when": "up", "rate": "lam", "then": {"up": False}},
        "mend": {"when": "not up", "rate": "mu", "then": {"up": True}},
    },
}
DOWN = {"of": "steady_reward", "reward": "not up"}


def solved(tmp_path, measure=DOWN, model=MACHINE, **sections):
    experiment = {"model": model, "measures": {"m": measure}, **sections}
    return sojourn.run(experiment, [f"output={tmp_path / 's.zarr'}", "cluster=in_process"])


def bars(dataset):
    (axes,) = draw(dataset, Request()).figure.axes
    return np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in axes.patches])


def test_powers_are_ranked_by_their_exponents(tmp_path):
    measure = Given(lambda p: p["a"] * p["b"] ** -2.0 * p["c"] ** 2)
    found = rank(make_store(tmp_path / "s", dict.fromkeys("abc", [1, 2, 4]), {"m": measure}), "m")
    assert {e.name: (e.rank, round(e.value, 6)) for e in found.entries} == {
        "b": (1, -2),
        "c": (1, 2),
        "a": (3, 1),
    }
    assert "cannot be told apart" in found.verdict and not found.varies


def test_neighbours_are_those_in_value_however_the_grid_is_written(tmp_path):
    sweep = {"a": [1, 100, 10, 1000, 0.1], "b": [1, 2, 4]}
    measure = Given(lambda p: (1 + p["a"]) * p["b"] ** 0.9)
    found = rank(make_store(tmp_path / "s", sweep, {"m": measure}), "m")
    assert found.where == "a=10, b=2"
    assert [e.name for e in found.entries] == ["b", "a"]
    assert found.entries[1].value == pytest.approx(np.log(101 / 2) / np.log(100))


def test_a_lead_over_part_of_the_field_says_so(tmp_path):
    measure = Given(lambda p: p["a"] + 100 * p["b"])
    found = rank(make_store(tmp_path / "s", {"a": [1, 2, 4], "b": [0, 1]}, {"m": measure}), "m")
    assert found.verdict.startswith("Of those ranked, a matters most. Not ranked")


def test_a_lead_that_holds_only_here_says_so(tmp_path):
    sweep = {"a": [1, 2, 4], "b": [1, 8, 64], "kind": ["x", "y"]}
    found = rank(make_store(tmp_path / "s", sweep, {"m": Given(lambda p: p["a"] + p["b"])}), "m")
    assert found.where == "a=2, b=8, kind=x"
    assert found.verdict == (
        "b matters most. Not compared: kind. Elsewhere in the sweep another comes first."
    )


def test_cases_make_a_tornado(tmp_path):
    dataset = solved(tmp_path, sweep={"vary": {"mu": [4], "lam": [0.6, 3]}})
    assert bars(dataset) == pytest.approx(
        np.array([(1 / 6, 1 / 4), (1 / 4, 1 / 2), (1 / 5, 1 / 4)])
    )
    assert rank(dataset, "m").verdict == "lam matters most."


def test_elasticities_make_a_tornado(tmp_path):
    dataset = solved(tmp_path, DOWN | {"elasticity": ["lam", "mu"]})
    assert np.sort(bars(dataset), axis=0) == pytest.approx(np.array([(-0.75, 0), (0, 0.75)]), 1e-5)
    assert "cannot be told apart" in rank(dataset, "m").verdict


def test_importances_are_ranked_bars(tmp_path):
    parts = [{"name": "a", "mttf": 9, "mttr": 1}, {"name": "b", "mttf": 4, "mttr": 1}]
    measure = {"of": "importance", "kind": "birnbaum", "reward": "a.down or b.down"}
    assert bars(solved(tmp_path, measure, {"components": parts}))[:, 1] == pytest.approx([0.9, 0.8])


@pytest.mark.filterwarnings("ignore:.*on the boundary")
def test_an_optimum_heads_the_page_and_is_drawn_against_the_sweep(tmp_path):
    # lam / (lam + mu) + mu / 100 is least at mu = 10 sqrt(lam) - lam.
    goal = {"minimize": "m + mu / 100", "over": {"mu": {"min": 1, "max": 20}}}
    dataset = solved(tmp_path, sweep={"grid": {"lam": [1, 4, 16]}}, optimize=goal)
    searched, gained = draw(dataset, Request()).figure.axes
    assert searched.lines[0].get_ydata() == pytest.approx([9, 16, 20], rel=2e-3)
    assert gained.get_xlabel() == "failure rate (lam) [1/h]"
    page = render(tmp_path / "s.zarr")
    assert "To minimize m + mu / 100" in page and page.count("at an end of its range") == 1


def test_several_measures_go_into_the_callers_axes(tmp_path):
    measures = {
        "m": Given(lambda p: p["a"]),
        "w": Given(lambda p: p["time"], axes={"time": [1, 2]}),
    }
    dataset = make_store(tmp_path / "s", {"a": [1, 2, 3], "ax": [4, 5], "rank": [6, 7]}, measures)
    panels = (figure := Figure()).subplots(2)
    assert dataset.sojourn.plot("m", "w", ax=panels, rank=7, time=2) is figure
    assert [list(each.lines[0].get_ydata()) for each in panels] == [[1, 2, 3], [2, 2, 2]]
    assert "rank=7, time=2" in panels[1].get_title()
    assert main(["plot", str(tmp_path / "s"), "m", "w", "time=2", "ax=4"]) == 0
    assert (tmp_path / "s-m-w.png").exists()


def test_the_rows_of_a_table_show_only_what_differs(tmp_path):
    table = {"a": [9, 1, 9, 9], "b": [9, 9, 2, 9], "c": [9, 9, 9, 3], "d": [5] * 4}
    figure = draw(make_store(tmp_path / "s", {"row": table}, {"m": Given(1)}), Request()).figure
    labels = [text.get_text() for text in figure.axes[0].get_xticklabels()]
    assert labels == ["baseline", "a=1", "b=2", "c=3"]
    assert "Unless named, a=9, b=9, c=9, d=5." in " ".join(t.get_text() for t in figure.texts)


@pytest.mark.slow
def test_a_sample_path_is_drawn_as_it_was_walked(tmp_path):
    solved(tmp_path)
    assert main(["plot", str(tmp_path / "s.zarr"), "--path", "5"]) == 0
    assert main(["report", str(tmp_path / "s.zarr"), "--path", "5"]) == 0
    assert 'id="path"' in (tmp_path / "s.html").read_text(encoding="utf-8")
    found = sojourn.explore(MACHINE)
    path, (line,) = found.path(5, 1), found.plot_path(5, 1).axes[0].lines
    assert list(line.get_xdata()) == [*path.time, 5]
    assert list(line.get_ydata()[:-1]) == list(path.up)


def test_families_stand_side_by_side(tmp_path):
    sweep = {"model": ["hot", "cold", "warm"], "a": range(5), "b": [1, 2]}
    figure = draw(make_store(tmp_path / "s", sweep, {"m": Given(1)}), Request()).figure
    assert [each.get_title() for each in figure.axes] == ["model=hot", "model=cold", "model=warm"]


def test_a_sample_is_ranked_by_shares_of_the_variance(tmp_path):
    over = {"lam": "uniform(1, 2)", "mu": "uniform(1, 2)"}
    measure = {"of": "steady_reward", "reward": "lam + 3 * mu"}
    sample = {"method": "sobol", "size": 128, "over": over}
    found = rank(solved(tmp_path, measure, sweep={"sample": sample}), "m")
    assert found.verdict == "mu matters most."
    assert [each.value for each in found.entries] == pytest.approx([0.9, 0.1], abs=0.01)
