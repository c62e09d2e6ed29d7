"""Families, methods, accuracies and seeds as dimensions; named rows; costs and failures."""

import json

import numpy as np
import pytest
import xarray as xr

import sojourn
from sojourn.cli.main import main
from sojourn.engine.base.errors import InputError
from tests.sweeps.running import assert_right, plain, repairable, saved

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses this parameter")


@pytest.fixture
def families(tmp_path, out):
    """Two units that are never mended, in hot and in warm standby, and a single one."""
    (tmp_path / "model").mkdir()
    for name, units, rate, own in (
        ("hot", 2, "up * lam", {}),
        ("warm", 2, "lam * (1 + (up - 1) * idle)", {"idle": 0.5}),
        ("single", 1, "lam", {}),
    ):
        model = {
            "parameters": {"lam": 1} | own,
            "state": {"up": {"max": units, "initial": units}},
            "events": {"fail": {"when": "up > 0", "rate": rate, "then": {"up": "up - 1"}}},
        }
        (tmp_path / "model" / f"{name}.yaml").write_text(json.dumps(model))
    experiment = repairable(out, defaults=[{"model": "hot"}], sweep={"grid": {"lam": [1, 2]}})
    del experiment["model"]
    return saved(tmp_path, experiment | {"measures": {"life": _LIFE}})


_LIFE = {"of": "passage_time", "until": "up == 0"}


def assert_lives(dataset):
    spare = {"hot": 0.5, "warm": 1 / (1 + dataset.get("idle", 0.5)), "single": 0}
    for name in dataset.model.values:
        life = dataset.life.sel(model=name)
        assert (abs(life - (1 + spare[name]) / dataset.lam) < 1e-9).all()


def test_families_are_the_first_dimension_and_keep_their_own_parameters(families, out, solved):
    left = "+measures.left={of: state_distribution, variable: up, time: 1}"
    dataset = sojourn.run(families, ["model=single,hot,warm", "idle=0,1", left])
    assert dataset.life.dims == ("model", "lam", "idle")
    assert_lives(dataset)
    assert sum(name == "life" for name, *_ in solved) == 2 + 2 + 4
    single = dataset.left.sel(model="single", lam=1, idle=0)
    np.testing.assert_allclose(single, [1 - np.exp(-1), np.exp(-1), 0], 1e-5)
    assert dataset.sojourn.cost().states.max(["lam", "idle"]).values.tolist() == [2, 3, 3]
    assert dataset.sojourn.best(maximize="life").point == {"model": "warm", "lam": 1, "idle": 0}
    with pytest.raises(InputError, match="'idel' is neither"):
        sojourn.run(families, ["model=hot,warm", "idel=1"])


def test_families_join_a_store_one_by_one(families, out, tmp_path, solved):
    sojourn.run(families)
    assert_lives(sojourn.run(families, ["model=warm,hot"]))
    assert sojourn.run(families, ["model=single"]).life.dims == ("lam",)
    assert sojourn.run(out).life.values.tolist() == [1, 0.5]
    assert_lives(plain(out))
    assert_lives(sojourn.run(families, ["sweep.grid.model=[hot,warm,single]"]))
    assert len(solved) == 6
    (tmp_path / "model").rename(tmp_path / "gone")
    with pytest.raises(InputError, match="idle was 0.5"):
        sojourn.run(out, ["idle=1"])
    assert_lives(sojourn.run(out, ["idle=1"], update=True).assign_coords(idle=1))
    assert len(solved) == 8


def test_a_family_that_is_left_out_must_have_the_same_measure(families, out):
    sojourn.run(families, ["model=hot,warm"])
    other = ["model=single", "measures.life.until='up < 2'"]
    with pytest.raises(InputError, match="values of life do not.*until"):
        sojourn.run(families, other)
    sojourn.run(families, ["model=hot", "model.events.fail.rate=lam"], update=True)
    assert plain(out).life.sel(lam=1).values.round(2).tolist() == [2, 1.67]


def test_where_sees_the_family_and_its_parameters(families):
    where = "sweep.where='model == warm or idle == 0'"
    dataset = sojourn.run(families, ["model=hot,warm", "idle=0,1", "lam=1", where])
    assert dataset.status.values.tolist() == [[1, 4], [1, 1]]


def test_methods_and_accuracies_are_compared_by_cost(out, capsys, solved):
    sojourn.run(repairable(out), ["measures.avail.method=squaring"])
    both = ["measures.avail.method=[squaring,uniformization]", "accuracy.rtol=1e-3,1e-6"]
    dataset = sojourn.run(repairable(out), both)
    assert_right(dataset)
    assert (len(solved), dataset.avail.dims) == (12, ("mu", "solver", "rtol"))
    names = np.array(dataset.avail_method.flag_meanings.split())[dataset.avail_method]
    assert (names == dataset.solver.values[:, None]).all()
    errors = dataset.avail_error.sel(solver="uniformization")
    assert (errors.sel(rtol=1e-6) < errors.sel(rtol=1e-3)).all()
    cost = dataset.sojourn.cost()
    assert (cost.seconds > 0).all() and (cost.states == 2).all()
    one = sojourn.run(repairable(out), ["measures.avail.method=uniformization"]).sel(mu=[3, 1])
    expected = cost.sel(solver="uniformization", rtol=1e-6, drop=True).sel(mu=[3, 1])
    xr.testing.assert_equal(one.sojourn.cost(), expected)
    assert len(solved) == 12
    assert main(["show", str(out)]) == 0
    assert "solver=squaring" in capsys.readouterr().out
    sojourn.run(repairable(out), ["measures.avail.method=squaring"], prune=True)
    assert_right(sojourn.run(repairable(out), both[:1]))
    assert len(solved) == 15


def test_a_setting_gives_way_to_a_parameter_of_its_name(out):
    experiment = repairable(out, seed=[1, 2])
    experiment["model"]["parameters"]["seed"] = 0
    assert sojourn.run(experiment).avail.dims == ("mu", "seed_")


def test_named_designs_keep_their_values_under_other_names(out, solved):
    def designs(names, mu):
        return repairable(out, sweep={"zip": {"design": {"name": names, "mu": mu}}})

    sojourn.run(designs(["slow", "fast"], [1, 4]))
    dataset = sojourn.run(designs(["cheap", "fast"], [1, 8]))
    assert_right(dataset)
    assert (dataset.mu.sel(design="fast"), len(solved)) == (8, 3)
    assert plain(out).design.values.tolist() == ["cheap", "fast (2)", "fast"]
    assert dataset.sojourn.to_dataframe().design.tolist() == ["cheap", "fast"]
    ticks = dataset.sojourn.plot().axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["cheap", "fast"]
    with pytest.raises(InputError, match="fast is repeated"):
        sojourn.run(designs(["fast", "fast"], [1, 8]))


def test_a_column_labels_the_rows_of_a_table(out, tmp_path):
    (tmp_path / "offers.csv").write_text("supplier,mu\nAcme,1\n007,2\n")
    table = {"file": "offers.csv", "label": "supplier"}
    dataset = sojourn.run(saved(tmp_path, repairable(out, sweep={"table": table})))
    assert_right(dataset)
    assert dataset.mu.sel(row="007") == 2


def test_one_parameter_at_a_time(out, solved):
    dataset = sojourn.run(repairable(out, sweep={"vary": {"lam": [0.1, 0.5]}}))
    dataset = sojourn.run(repairable(out, sweep={"vary": {"lam": [0.1, 0.5], "mu": [2]}}))
    assert_right(dataset)
    assert dataset.case.values.tolist() == ["default", "lam=0.1", "lam=0.5", "mu=2"]
    assert (dataset.mu.values.tolist(), len(solved)) == ([1, 1, 1, 2], 4)


def test_a_varied_parameter_moves_those_that_are_defined_from_it(out):
    experiment = repairable(out, sweep={"vary": {"lam": [0.5], "mu": [3]}})
    experiment["model"]["parameters"]["mu"] = "4 * lam"
    assert_right(sojourn.run(experiment).assign_coords(mu=("case", [1, 2, 3])))


def test_failures_are_read_from_any_selection(out):
    with pytest.warns(UserWarning, match="failed"):
        dataset = sojourn.run(repairable(out, mu=[-2, -1, 1]), ["lam=1,2"])
    table = dataset.sel(lam=2).sojourn.failures()
    assert table[["mu", "lam", "measure"]].values.tolist() == [[-2, 2, "avail"], [-1, 2, "avail"]]
    assert table.message.str.contains("negative").all()
    assert dataset.sel(mu=1).sojourn.failures().empty
    assert len(xr.open_zarr(out).sojourn.failures()) == 4
    assert_right(sojourn.run(repairable(out, mu=[1]), ["lam=1,2"]))


def test_strict_fails_on_an_inexact_point(out, tmp_path):
    file = str(saved(tmp_path, repairable(out, accuracy={"rtol": 1e-30, "atol": 0})))
    assert [main(["run", file, *more]) for more in ([], ["--strict"])] == [0, 1]
    assert main(["run", file, "--strict", "accuracy.rtol=1e-6"]) == 0
