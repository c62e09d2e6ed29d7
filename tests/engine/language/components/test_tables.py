"""Components from tables, their cells as parameters, and what is said about mistakes."""

import numpy as np
import pytest

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.storage.errors import StoreError
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan
from tests.engine.building import problem_of, swept

DOWN = {"m": {"of": "steady_reward", "reward": "pump.down"}}
HEADER = "name,count,mttf,life,mttr,crew,beta,dormancy\nvalve,,50,,1,,,\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("pump,2,-5,,1", "line 3, column mttf: it is -5. Give a positive number"),
        ("pump,2.5,5,,1", "line 3, column count: it is 2.5. Give a whole number"),
        ("pump,2,5 h,,1", "line 3, column mttf: expected an operator"),
        ("pump,2,n/a,,1", "line 3, column mttf: unknown name 'n'. Write a number"),
        ("pump,valve.up,5,,1", "line 3, column count: this cannot depend on the state"),
        ("pump,2,,100,1", "line 3, column life: a distribution is needed"),
        ("pump,2,,weibull(-1, 2),1", "line 3, column life: .*Correct its arguments"),
        ("pump,2,5,weibull(1, 2),1", "line 3, column life: 'pump' has both mttf and life"),
        ("pump,2,,,1", "line 3: nothing says how 'pump' fails. Give one of rate"),
        ("pump,2,5,,1,fiters", "line 3, column crew: .* Did you mean 'fitters'"),
        ("pump,2,,weibull(1, 2),1,,0.1", "line 3, column beta: .* needs a constant rate"),
        ("pump,2,5,,1,,,0.5", "line 3, column dormancy: no copy stands by. Give `active`"),
        ("valve,2,5,,1", "line 3, column name: 'valve' is also at line 2"),
        ("Pump 1-A,2,5,,1", "line 3, column name: 'Pump 1-A' cannot be a name"),
        (",2,5,,1", "line 3, column name: 'name' is empty. Name a component"),
    ],
)
def test_a_bad_row_is_placed_and_has_a_remedy(row, message):
    files = Files(texts={"parts.csv": HEADER + row})
    with pytest.raises(InputError, match=f"^parts.csv: {message}"):
        problem_of({"components": "parts.csv", "crews": {"fitters": 1}}, DOWN, files=files)


def test_a_misspelt_column_is_not_passed_over():
    files = Files(texts={"parts.csv": "name,mttf,mtr\npump,5,1"})
    with pytest.raises(InputError, match=r"unknown column 'mtr'.*Did you mean 'mttr'"):
        problem_of({"components": "parts.csv"}, DOWN, files=files)


def test_a_swept_cell_out_of_range_fails_its_own_point():
    found = swept(
        {"components": {"pump": {"mttf": 3, "mttr": 1}}}, DOWN["m"], **{"pump.mttr": [-1, 1]}
    )
    assert np.isnan(found.values[0])
    assert found.values[1] == pytest.approx(0.25)
    assert "pump.mttr: it is out of range" in found.messages[0]


@pytest.fixture
def experiment(tmp_path):
    (tmp_path / "parts.csv").write_text("name;MTTF;MTTR\npump;3;1,0\ncluster;9;1\n")
    path = tmp_path / "plant.yaml"
    path.write_text(
        "model: {components: parts.csv}\n"
        "measures: {m: {of: steady_reward, reward: pump.down + cluster.down}}\n"
    )
    return path


@pytest.mark.parametrize(
    ("overrides", "truth"),
    [
        (["pump.mttf=1"], [0.6]),
        (["model.parameters.pump.mttf=1", "cluster.count=2"], [0.7]),
        (["pump.count=0,2"], [0.1, 0.6]),
        (["sweep.grid.pump.mttr=[1,3]", "pump.mttf=3*cluster.mttr"], [0.35, 0.6]),
        (["pump.count=2", "pump.active=1,2"], [0.1 + 8 / 25 * 1.0, 0.6]),
        (["pump.count=1,2", "+sweep.where=pump.count>cluster.count"], [0.35, 0.6]),
    ],
)
def test_every_cell_can_be_overridden_and_swept(experiment, overrides, truth):
    plan = make_plan(load_experiment(experiment, overrides))
    found = plan.problem.solve(plan.points(np.arange(plan.size)), plan.size)["m"]
    assert found.values == pytest.approx(truth)


def test_a_cell_that_does_not_exist_is_refused(experiment):
    with pytest.raises(InputError, match=r"Did you mean 'pump\.mttf'"):
        load_experiment(experiment, ["pump.mtf=1"])


def test_cells_name_the_dimensions_of_a_store(experiment, tmp_path):
    where = [f"output={tmp_path / 'a.zarr'}", "cluster=in_process"]
    sojourn.run(experiment, ["pump.mttf=1,3", *where])
    dataset = sojourn.run(experiment, ["pump.mttf=1,3,9", *where])
    assert dataset.m.sel({"pump.mttf": [1, 9]}).values == pytest.approx([0.6, 0.2])


def test_a_store_is_not_resumed_with_another_order_of_priority(tmp_path):
    parts = {name: {"mttf": 3, "mttr": 1, "crew": "team"} for name in ("pump", "b", "c")}
    spec = {"measures": DOWN, "output": str(tmp_path / "a.zarr"), "cluster": "in_process"}
    sojourn.run(spec | {"model": {"components": parts, "crews": {"team": 1}}})
    turned = dict(reversed(parts.items()))
    with pytest.raises(StoreError, match="order of the components"):
        sojourn.run(spec | {"model": {"components": turned, "crews": {"team": 1}}})
