"""`best` and `pareto`, against answers worked out by hand or by brute force."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.analysis.dominance import dominators, front
from sojourn.engine.base.errors import InputError
from tests.analysis.building import MODEL, Given, make_store

SWEEP = {"n": [1, 2, 3, 4], "mu": [1.0, 2.0, 4.0]}
DOWN = Given(lambda p: (0.1 / p["mu"]) ** p["n"], error=1e-13)
COST = "10 * n + 3 * mu"


def store(tmp_path, measure=DOWN, sweep=SWEEP, **options):
    return make_store(tmp_path / "s", sweep, {"down": measure}, sides=(2, 2), **options)


def test_the_cheapest_design_that_meets_a_target(tmp_path):
    choice = store(tmp_path).sojourn.best(minimize=COST, subject_to="down <= 0.003")
    assert (choice.point, choice.value, choice.error) == ({"n": 2, "mu": 2.0}, 26, 0)
    assert choice.decided and "n=2, mu=2" in repr(choice)


def test_maximising_a_measure_gives_its_error(tmp_path):
    choice = store(tmp_path).sojourn.best(maximize="1 - down", subject_to=["n < 3", "mu != 4"])
    assert choice.point == {"n": 2, "mu": 2.0}
    assert choice.value == pytest.approx(0.9975) and 1e-13 <= choice.error < 2e-13


def test_a_cheaper_design_on_the_edge_of_a_constraint_is_a_rival(tmp_path):
    choice = store(tmp_path).sojourn.best(minimize=COST, subject_to="down <= 0.01")
    assert choice.point == {"n": 2, "mu": 2.0} and not choice.decided
    assert choice.rivals[["n", "mu", "why"]].values.tolist() == [
        [2, 1, "within error of a constraint"]
    ]


def test_errors_that_overlap_and_ties_leave_the_choice_open(tmp_path):
    ds = store(tmp_path, Given(DOWN.value, error=1e-5))
    close = ds.sojourn.best(minimize="down")
    assert close.point == {"n": 4, "mu": 4.0}
    assert close.rivals[["n", "mu"]].values.tolist() == [[4, 2], [3, 4]]
    assert "2 other points cannot be ruled out" in repr(close)
    assert list(ds.sojourn.best(minimize="n").rivals.why) == ["a tie"] * 2


def test_unsolved_points_are_rivals_only_if_they_could_win(tmp_path):
    ds = store(
        tmp_path,
        failed=lambda p: (p["n"] == 2) & (p["mu"] == 2),
        pending=lambda p: p["n"] == 4,
        skipped=lambda p: p["n"] == 1,
    )
    choice = ds.sojourn.best(minimize=COST, subject_to="down <= 0.003")
    assert choice.point == {"n": 2, "mu": 4.0}
    assert choice.rivals[["n", "mu", "why"]].values.tolist() == [[2, 2, "not solved"]]
    assert ds.sojourn.best(minimize="n + mu").point == {"n": 2, "mu": 1.0}


def test_no_design_may_be_good_enough(tmp_path):
    choice = store(tmp_path).sojourn.best(minimize=COST, subject_to="down < 1e-9")
    assert choice.point is None and repr(choice) == "no point meets the constraints"


def test_a_measures_own_dimension_must_be_chosen(tmp_path):
    ds = store(tmp_path, Given(lambda p: p["time"] / p["n"], axes={"time": [1, 10]}))
    with pytest.raises(InputError, match=r"ds.sel\(time=10\)"):
        ds.sojourn.best(minimize=COST, subject_to="down < 4")
    chosen = ds.sel(time=10).sojourn.best(minimize=COST, subject_to="down < 4")
    named = ds.sojourn.best(minimize=COST, subject_to="time == 10 and down < 4")
    assert chosen.point == named.point == {"n": 3, "mu": 1.0, "time": 10}


def test_zipped_text_and_unswept_parameters(tmp_path):
    sweep = {"plan": {"n": [1, 2, 3], "kind": ["cold", "warm", "hot"]}, "mu": [1.0, 2.0]}
    defaults = {"price": "1/4", "bill": "price * n", "mode": "eager", "life": "weibull(2, 1)"}
    ds = store(tmp_path, sweep=sweep, model={**MODEL, "parameters": defaults})
    limits = ["kind in (warm, 'hot')", "mode == eager", "life != 'x'"]
    choice = ds.sojourn.best(minimize="bill + mu", subject_to=limits)
    assert (choice.point, choice.value) == ({"n": 2, "kind": "warm", "mu": 1.0}, 1.5)
    with pytest.raises(InputError, match="Did you mean 'price'"):
        ds.sojourn.best(minimize="prize")


def test_a_dropped_axis_does_not_fall_back_on_its_default(tmp_path):
    ds = store(tmp_path)
    ds.attrs["experiment"] = '{"model": {"parameters": {"n": 1}}, "sweep": {"grid": {"n": [1]}}}'
    with pytest.raises(InputError, match="unknown name 'n'"):
        ds.sel(n=3, drop=True).sojourn.best(minimize=COST)


def test_the_front_of_cost_and_downtime(tmp_path):
    ds = store(tmp_path)
    table = ds.sojourn.pareto(minimize=[COST], maximize="1 - down", subject_to="n < 3")
    assert list(table[COST]) == [13, 16, 22, 23, 26, 32] and table.certain.all()
    assert table.equals(
        xr.open_zarr(tmp_path / "s").sojourn.pareto(
            minimize=[COST], maximize="1 - down", subject_to="n < 3"
        )
    )


def test_the_front_warns_of_unsolved_points(tmp_path):
    ds = store(tmp_path, failed=lambda p: p["n"] == 4)
    with pytest.warns(UserWarning, match="3 points"):
        assert ds.sojourn.pareto(minimize=[COST, "down"]).n.max() == 3


def beaten(points):
    return np.array([sum((q <= p).all() and (q < p).any() for q in points) for p in points])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(2, 4), st.integers(1, 30), st.integers(0, 1000))
def test_dominance_agrees_with_brute_force(objectives, count, seed):
    points = np.random.default_rng(seed).choice([-np.inf, 0, 1, 2, np.inf], (count, objectives))
    assert (dominators(points, points) == np.minimum(beaten(points), 2)).all()
    assert np.array_equal(front(points), np.unique(points[beaten(points) == 0], axis=0))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(2, 3), st.integers(0, 1000))
def test_the_true_front_lies_between_the_certain_rows_and_all_rows(objectives, seed):
    random = np.random.default_rng(seed)
    truth = random.integers(0, 12, (40, objectives)).astype(float)
    errors = random.choice([0, 0.25, 1.5], truth.shape)
    values = truth + errors * random.choice([-1, 0, 1], truth.shape)
    names = list("abc"[:objectives])
    ds = xr.Dataset(coords={"row": np.arange(40)})
    for index, name in enumerate(names):
        ds[name], ds[f"{name}_error"] = ("row", values[:, index]), ("row", errors[:, index])
    table = ds.sojourn.pareto(minimize=names)
    assert (
        set(table.row[table.certain]) <= set(np.flatnonzero(beaten(truth) == 0)) <= set(table.row)
    )
    assert len(table) < 40
