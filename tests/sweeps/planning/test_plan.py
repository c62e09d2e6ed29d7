import itertools
import math

import numpy as np
import pytest

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning import sampling
from sojourn.sweeps.planning.plan import make_plan
from tests.sweeps.pump import PUMP, write


@pytest.fixture
def plan_of(tmp_path):
    def plan(sweep, *overrides):
        return make_plan(
            load_experiment(write(tmp_path, "a.yaml", f"{PUMP}sweep: {sweep}"), overrides)
        )

    return plan


def columns(plan):
    return plan.points(np.arange(plan.size))


def test_no_sweep_is_one_point(plan_of):
    plan = plan_of("")
    assert (plan.dims, plan.size, columns(plan)) == ((), 1, {})


def test_parts_combine_as_a_product_in_the_order_of_the_file(plan_of):
    plan = plan_of(
        "{zip: {deal: {mend: [2, 1], λ: [1/4, 1]}}, grid: {n: [3, 1, 2],"
        " fail: 'range(.1, .5, .1)'}, where: n > mend}"
    )
    assert (plan.dims, plan.shape) == (("deal", "n", "fail"), (2, 3, 4))
    product = itertools.product([(2, 0.25), (1, 1.0)], [1, 2, 3], [0.1, 0.2, 0.3, 0.4])
    expected = [(*deal, n, fail) for deal, n, fail in product]
    found = columns(plan)
    assert list(zip(*found.values(), strict=True)) == expected
    assert [column.dtype.kind for column in found.values()] == list("ifif")
    assert plan.skipped(np.arange(24)).tolist() == [n <= mend for mend, _, n, _ in expected]


def test_a_trillion_points_are_never_built(plan_of):
    axis = "'range(1, 10001)'"
    plan = plan_of(f"{{grid: {{fail: {axis}, mend: {axis}, λ: {axis}}}}}", "limits.points=1e12")
    point = plan.points(np.array([1234_5678_9012]))
    assert [column.item() for column in point.values()] == [1235, 5679, 9013]


def test_text_values_keep_their_order(plan_of):
    plan = plan_of("{}", "life=weibull(2,10),exponential(1)")
    assert columns(plan)["life"].tolist() == ["weibull(2,10)", "exponential(1)"]


def sample(plan_of, method, size, *overrides):
    over = "{fail: 'uniform(-1, 3)', mend: 'loguniform(0.01, 100)', λ: exponential(2), n: [1, 2]}"
    return columns(
        plan_of(f"{{sample: {{method: {method}, size: {size}, over: {over}}}}}", *overrides)
    )


@pytest.mark.parametrize("method", ["sobol", "latin"])
def test_stratified_samples_put_one_point_in_each_quantile(plan_of, method):
    drawn = sample(plan_of, method, 64)
    probabilities = (
        (drawn["fail"] + 1) / 4,
        np.log(drawn["mend"] / 0.01) / math.log(1e4),
        1 - np.exp(-2 * drawn["λ"]),
    )
    for probability in probabilities:
        assert sorted((64 * probability).astype(int)) == list(range(64))
    assert np.bincount(drawn["n"]).tolist() == [0, 32, 32]


@pytest.mark.parametrize("method", ["sobol", "random", "saltelli"])
def test_a_larger_sample_begins_with_the_smaller_one_of_the_same_seed(plan_of, method):
    small, large = sample(plan_of, method, 10), sample(plan_of, method, 1000)
    for name, column in small.items():
        assert column.tolist() == large[name][: len(column)].tolist()
    assert large["λ"].mean() == pytest.approx(0.5, abs=0.06)
    assert not set(small["fail"]) & set(sample(plan_of, method, 10, "seed=1")["fail"])


def test_a_table_gives_one_point_a_row(plan_of, tmp_path):
    write(
        tmp_path, "t.csv", "Offers\nN;Mend;Life;Note\n3;0,5;weibull(1,5; 2);a\n1;2;exponential(1);"
    )
    sweep = "{table: {file: t.csv, ignore: [note]}}"
    plan = plan_of(sweep)
    assert plan.dims == ("row",)
    assert {name: column.tolist() for name, column in columns(plan).items()} == {
        "n": [3, 1],
        "mend": [0.5, 2.0],
        "life": ["weibull(1.5, 2)", "exponential(1)"],
    }
    assert list(columns(plan_of(sweep, "mend=1"))) == ["n", "life"]


def test_measures_share_a_dimension_only_when_their_lists_are_equal(plan_of):
    plan = plan_of(
        "{grid: {n: [1, 3]}}",
        "measures.work.time=[1,2]",
        "+measures.same={of: instant_reward, reward: up, time: [2, 1]}",
        "+measures.other={of: state_distribution, variable: up, time: [3]}",
    )
    names = [plan.measure_dims(measure) for measure in ("work", "same", "other")]
    assert names == [("time",), ("time",), ("other_time", "up")]
    assert plan.problem.axes("other")[1].values == (0, 1, 2, 3)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("{grid: {faill: [1]}}", "sweep.grid.faill: .*Did you mean 'fail'"),
        ("{grid: {fail: [1, 2, 1.0]}}", "sweep.grid.fail: the value 1.0 is repeated"),
        ("{grid: {fail: arange(3)}}", "sweep.grid.fail: .*geomspace"),
        ("{grid: {fail: []}}", "sweep.grid.fail: the list is empty"),
        ("{grid: {fail: [1, 2 +]}}", "sweep.grid.fail"),
        ("{grid: {fail: 'range(1e30)'}}", "limits.points"),
        ("{sample: {size: 1e9, over: {fail: exponential(1)}}}", "limits.points"),
        ("{sample: {size: 1.5, over: {fail: exponential(1)}}}", "sweep.sample.size"),
        ("{sample: {size: 4, over: {fail: 'loguniform(0, 1)'}}}", "0 < low < high"),
        ("{zip: {z: {fail: [1, 2], mend: [1]}}}", "sweep.zip.z.mend: has 1 values, but fail has 2"),
        ("{zip: {z: {fail: [1]}}, grid: {fail: [1]}}", "already swept by sweep.zip.z.fail"),
        ("{zip: {work_error: {fail: [1]}}}", "already uses the name 'work_error'"),
        ("{zip: {status: {fail: [1]}}}", "already uses the name 'status'"),
        ("{grid: {fail: [1, 2]}, where: fail > 2}", "false at every point"),
        ("{grid: {fail: [1, 2]}, where: fial > 2}", "sweep.where.*fail"),
    ],
)
def test_refusals(plan_of, sweep, message):
    with pytest.raises(InputError, match=f"a.yaml: .*{message}"):
        plan_of(sweep)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fail,mnd\n1,2", "column 'mnd': .*Did you mean 'mend'"),
        ("fail,mend\n1,2\n3,", "line 3, column 'mend': the cell is empty"),
        ("fail,mend\n1,2\n\n3,n/a", "line 4, column 'mend': 'n/a'"),
        ("fail,mend\n1,n/a\n3,4", "line 2, column 'mend': 'n/a'"),
        ("fail,mend\n1,2\n#DIV/0!,3", "line 3, column 'fail': '#DIV/0!'"),
        ("fail,mend\n1,#DIV/0!\n2,3", "line 2, column 'mend': '#DIV/0!'"),
        ("fail,mend\n1,2\n3,-", "line 3, column 'mend': '-'"),
        ("fail,mend\n1,2\n3,.nan", "line 3, column 'mend': '.nan'"),
        ("fail,mend\n", "the table has no rows"),
    ],
)
def test_table_refusals(plan_of, tmp_path, text, message):
    write(tmp_path, "t.csv", text)
    with pytest.raises(InputError, match=f"t.csv: {message}"):
        plan_of("{table: t.csv}")


def test_a_cell_that_may_be_missing_is_pointed_out(plan_of, tmp_path):
    write(tmp_path, "t.csv", "fail,mend\n1,2\n3,NA")
    with pytest.warns(UserWarning, match="t.csv: line 3, column 'mend': 'NA' looks like a missing"):
        plan_of("{table: t.csv}")


def test_a_cell_that_divides_by_zero_is_pointed_out(plan_of, tmp_path):
    write(tmp_path, "t.csv", "fail,mend\n1,1/10\n3,1/0")
    with pytest.warns(UserWarning, match="t.csv: line 3, column 'mend': '1/0' divides by zero"):
        plan_of("{table: t.csv}")


@pytest.mark.parametrize(
    ("sweep", "hours"),
    [
        ("{grid: {mend: 'range(1 day, 3 days, 1 day)'}}", [24, 48]),
        ("{grid: {mend: [1 week, 30 minutes]}}", [0.5, 168]),
        ("{zip: {plan: {mend: 'linspace(1 day, 2 days, 3)'}}}", [24, 36, 48]),
        ("{vary: {mend: 'geomspace(1 day, 4 days, 3)'}}", [1.5, 24, 48, 96]),
        ("{sample: {size: 1, over: {mend: 'deterministic(2 days)'}}}", [48]),
        ("{table: t.csv}", [8760, 2]),
    ],
)
def test_a_sweep_takes_units_of_time(plan_of, tmp_path, sweep, hours):
    write(tmp_path, "t.csv", "fail,mend\n1,1 year\n1,2")
    assert columns(plan_of(sweep, "+model.time_unit=hour"))["mend"].tolist() == hours


@pytest.mark.parametrize("name", ["pi", "day"])
def test_a_parameter_named_as_a_constant_keeps_its_meaning_in_a_sweep(plan_of, name):
    own = ["+model.time_unit=hour", f"+model.parameters.{name}=5"]
    plan = plan_of(f"{{grid: {{mend: [2*{name}, 3*{name}]}}}}", *own)
    assert plan.problem.evaluate("mend", "", columns(plan), 2).tolist() == [10, 15]
    with pytest.raises(InputError, match=f"unknown name '{name}'"):
        plan_of(f"{{grid: {{mend: 'linspace(1, {name}, 2)'}}}}", *own)


@pytest.mark.parametrize("method", ["sobol", "latin", "random", "saltelli"])
def test_a_sample_drawn_in_pieces_is_the_same_sample(plan_of, monkeypatch, method):
    over = "{fail: 'weibull(2, 1)', mend: [1, 2, 3]}"
    sweep = f"{{sample: {{method: {method}, size: 50, over: {over}}}}}"
    whole = plan_of(sweep).dimensions[0].columns
    monkeypatch.setattr(sampling, "_PIECE", 8)
    np.testing.assert_equal(plan_of(sweep).dimensions[0].columns, whole)
