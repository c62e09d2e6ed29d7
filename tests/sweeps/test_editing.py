"""Each kind of edit to an experiment that has a store, with a count of the points solved."""

import json
from random import Random

import numpy as np
import pytest
import xarray as xr

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.storage.source import Source
from sojourn.sweeps.planning.identity import Identities
from tests.sweeps.running import assert_right, files_of, plain, repairable, saved

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses this parameter")
in_any_blocks = pytest.mark.usefixtures("block_size")


@pytest.fixture
def study(out, solved):
    """Solved at mu = 1, 2, 3, with a measure `cost` that has a reward of its own."""
    experiment = repairable(out)
    experiment["model"]["parameters"]["price"] = 5
    experiment["model"]["rewards"] = {"bill": {"impulse": {"mend": "2*price"}}}
    experiment["measures"]["cost"] = {"of": "accumulated_reward", "reward": "bill", "time": 2}
    sojourn.run(experiment)
    solved.clear()
    return experiment


def test_what_decides_no_value_solves_nothing(study, solved):
    model = study["model"]
    model["rewards"] = {"idle": "not up", "bill": {"impulse": {"mend": "(2 * price)"}}}
    model["formulas"] = {"broken": "not up", "unused": "mu + 1"}
    model["events"]["mend"]["when"] = "broken"
    model["parameters"] |= {"spare": 3, "t": 7, "lam": {"value": "1/4", "label": "failure rate"}}
    study["measures"]["avail"] |= {"label": "availability", "reward": " up "}
    dataset = sojourn.run(study | {"description": "new", "seed": 5})
    assert_right(dataset)
    assert (solved, dataset.avail.long_name) == ([], "availability")


def test_measures_keep_their_values_under_other_names(study, out, solved):
    before = plain(out)
    avail, cost = study["measures"].values()
    swapped = sojourn.run(study | {"measures": {"cost": avail, "avail": cost}})
    np.testing.assert_array_equal(swapped.cost, before.avail)
    sojourn.run(study | {"measures": {"avail": avail, "bills": cost}})
    np.testing.assert_array_equal(plain(out).bills, before.cost)
    assert (solved, "cost" in plain(out)) == ([], False)


@in_any_blocks
def test_what_is_left_out_is_kept_until_pruned(study, out, tmp_path, solved):
    fewer = ["~measures.cost", "mu=1,3"]
    asked = sojourn.run(study, fewer)
    assert (solved, plain(out).cost.notnull().sum()) == ([], 3)
    assert_right(sojourn.run(study, ["mu=2"]).assign_coords(mu=2))
    assert_right(sojourn.run(study))
    assert_right(sojourn.run(study, fewer, prune=True))
    assert solved == []
    fresh = sojourn.run(study | {"output": str(tmp_path / "fresh.zarr")}, fewer)
    for dataset in (asked, plain(out)):
        xr.testing.assert_equal(dataset, fresh)


@in_any_blocks
def test_pruning_drops_an_axis_a_time_and_what_where_excludes(out, solved):
    sojourn.run(repairable(out, time=[1, 2]), ["lam=0.25,0.5"])
    solved.clear()
    pruned = sojourn.run(repairable(out, time=2), ["sweep.where='mu < 3'"], prune=True)
    assert_right(pruned, [1, 1, 4])
    assert (solved, plain(out).avail.notnull().values.tolist()) == ([], [True, True, False])


@in_any_blocks
def test_refining_solves_only_the_new_points(study, out, solved):
    del study["measures"]["cost"]
    coarse, fine = ["lam=0.25,0.5"], ["lam=0.25,0.3", "mu=2,2.5"]
    sojourn.run(study, coarse)
    assert sorted(solved) == [("avail", mu, 0.5) for mu in (1, 2, 3)]
    solved.clear()
    assert_right(sojourn.run(study, fine))
    assert sorted(solved) == [("avail", 2, 0.3), ("avail", 2.5, 0.25), ("avail", 2.5, 0.3)]
    assert_right(plain(out), [[1, 4, 1], [1, 1, 1], [1, 1, 4], [1, 4, 1]])
    assert plain(out).cost.notnull().sum("mu").values.tolist() == [3, 0, 0]
    solved.clear()
    assert sojourn.run(out).mu.values.tolist() == [2, 2.5]
    assert_right(sojourn.run(study, coarse))
    assert sojourn.open(out).sojourn.best(minimize="mu * price").value == 5
    assert solved == []
    assert_right(sojourn.run(study, ["lam=0.3"]).assign_coords(lam=0.3))
    assert sorted(solved) == [("avail", 1), ("avail", 3)]


@in_any_blocks
def test_a_new_axis_takes_the_old_values_wherever_they_hold(study, solved):
    dataset = sojourn.run(study, ["price=5,10"])
    assert sorted(solved) == [("cost", mu, 10) for mu in (1, 2, 3)]
    assert_right(dataset)
    np.testing.assert_allclose(dataset.cost.sel(price=10), 2 * dataset.cost.sel(price=5), 1e-5)


def test_a_new_parameter_can_take_the_place_of_a_number(study, solved):
    study["model"]["parameters"]["factor"] = 2
    study["model"]["rewards"]["bill"]["impulse"]["mend"] = "factor * price"
    sojourn.run(study, ["factor=1,2"])
    assert sorted(solved) == [("cost", mu, 1) for mu in (1, 2, 3)]


@in_any_blocks
def test_times_join_and_each_run_gets_its_own(out, solved):
    sojourn.run(repairable(out, time=2))
    assert_right(sojourn.run(repairable(out, mu=[3, 4], time=[1, 2])))
    assert plain(out).avail.notnull().values.tolist() == [[0, 1], [0, 1], [1, 1], [1, 1]]
    solved.clear()
    assert_right(sojourn.run(repairable(out, mu=[1, 4], time=2)))
    assert_right(sojourn.run(repairable(out, mu=[3], time=[1])))
    assert solved == []
    assert_right(sojourn.run(repairable(out, mu=[2, 3, 5], time=[1])))
    assert_right(sojourn.run(repairable(out, mu=[1, 2, 3, 4, 5], time=[1, 2])))
    assert sorted(solved) == [("avail", 1), ("avail", 2), ("avail", 5), ("avail", 5)]


def test_units_of_time_serve_in_edits_and_in_decisions(out, solved):
    def in_hours(time):
        experiment = repairable(out, mu="range(1 / hour, 4 / hour)", time=time)
        experiment["model"]["parameters"] |= {"price": "48 / day", "week": 5}
        experiment["model"]["time_unit"] = "hour"
        return experiment

    first = sojourn.run(in_hours("120 minutes"))
    solved.clear()
    assert sojourn.run(in_hours(["2 hours"])).avail.values.ravel().tolist() == list(first.avail)
    assert solved == []
    choice = first.sojourn.best(maximize="mu * price * week", subject_to="mu < 60 / day")
    assert choice.value == 2 * 2 * 5


def test_a_finer_accuracy_solves_the_cells_that_miss_it(out, solved):
    experiment = repairable(out, mu=[0.1, 1, 2, 3])
    experiment["measures"]["avail"]["method"] = "uniformization"
    coarse = sojourn.run(experiment, ["accuracy.rtol=1e-2"])
    relative = coarse.avail_error / coarse.avail
    rtol = float(relative.median())
    solved.clear()
    sojourn.run(experiment, ["accuracy.rtol=0.1"])
    assert solved == []
    sojourn.run(experiment, [f"accuracy.rtol={rtol}", "mu=[0.1]"])
    finer = sojourn.run(experiment, [f"accuracy.rtol={rtol}"])
    assert len(solved) == 2
    assert_right(finer)
    assert (finer.avail_error <= rtol * finer.avail + 1e-12).all()
    assert ((finer.avail == coarse.avail) == (relative < rtol)).all()


def test_an_accuracy_out_of_reach_is_tried_once(out, solved):
    for _ in range(2):
        with pytest.warns(UserWarning, match="missed the accuracy"):
            sojourn.run(repairable(out, accuracy={"rtol": 1e-30, "atol": 0}))
    assert_right(sojourn.run(repairable(out)))
    assert len(solved) == 3


@pytest.mark.parametrize(
    "edit", ["price=6", "model.rewards.bill.impulse.mend=price", "measures.cost.time=3"]
)
def test_a_changed_measure_is_refused_by_name_and_updated_alone(study, out, solved, edit):
    before, files = plain(out), files_of(out.parent)
    with pytest.raises(InputError, match="values of cost do not.*--update"):
        sojourn.run(study, [edit])
    assert files_of(out.parent) == files
    updated = sojourn.run(study, [edit, "mu=1,2"], update=True)
    assert sorted(solved) == [("cost", 1), ("cost", 2)]
    assert (updated.cost != before.cost).all()
    assert plain(out).cost.isnull().values.tolist() == [False, False, True]
    np.testing.assert_array_equal(plain(out).avail, before.avail)


def test_a_measure_that_was_left_out_keeps_its_own_model(study, out, solved):
    before = plain(out)
    sojourn.run(study, ["~measures.cost", "lam=0.5"], update=True)
    with pytest.raises(InputError, match="values of cost do not.*lam was 0.25"):
        sojourn.run(study, ["lam=0.5"])
    with pytest.raises(InputError, match="cost was solved on an earlier model"):
        sojourn.open(out).sojourn.best(minimize="cost * lam")
    sojourn.run(study, ["~measures.cost", "lam=0.5,1"])
    assert plain(out).cost.notnull().all("mu").values.tolist() == [True, False, False]
    np.testing.assert_array_equal(plain(out).cost.sel(lam=0.25), before.cost)


def test_an_edit_that_shows_only_at_a_swept_law_is_seen(out, solved):
    experiment = repairable(out, sweep={"grid": {"law": ["exponential(1)", "exponential(t)"]}})
    experiment["model"]["parameters"]["law"] = "exponential(1)"
    experiment["model"]["events"]["mend"] = {"when": "not up", "delay": "law", "then": {"up": True}}
    sojourn.run(experiment)
    for edit in ("t=3", "model.events.mend.delay=exponential(1)"):
        with pytest.raises(InputError, match="--update"):
            sojourn.run(experiment, [edit])
    sojourn.run(experiment, ["law=exponential( t )"])
    assert len(solved) == 2


def test_a_comment_in_a_prism_file_solves_nothing(out, tmp_path, solved):
    text = "ctmc const double mu; module m up : bool init true;\n{} endmodule"
    commands = "[] up -> 0.25 : (up'=false); [] !up -> mu : (up'=true);"
    file = saved(tmp_path, repairable(out, model={"prism": "unit.sm"}))
    for edited in (commands, f"// One unit\n\n{commands}"):
        (tmp_path / "unit.sm").write_text(text.format(edited))
        assert_right(sojourn.run(file))
    assert len(solved) == 3


def test_a_count_of_components_is_compared_at_each_of_its_values(out):
    unit = {"count": "n", "life": "erlang(2, 1)"}
    model = {"parameters": {"n": 1}, "components": {"unit": unit}}
    measures = {"working": {"of": "instant_reward", "reward": "unit.up", "time": 1}}
    experiment = repairable(out, model=model, measures=measures, sweep={"grid": {"n": [1, 2]}})
    sojourn.run(experiment)
    with pytest.raises(InputError, match="--update"):
        sojourn.run(experiment, ["model.components.unit.count=1"])


def test_the_seed_decides_simulated_values_alone(study, solved):
    simulated = ["measures.cost.method=simulation", "accuracy.rtol=0.1", "mu=1"]
    sojourn.run(study, simulated, update=True)
    with pytest.raises(InputError, match="values of cost do not.*seed was 0 and is now 1"):
        sojourn.run(study, [*simulated, "seed=1"])
    both = sojourn.run(study, [*simulated, "seed=0,1"])
    assert both.cost[0] != both.cost[1] and both.avail[0] == both.avail[1]


def test_two_samples_do_not_mix(out, solved):
    sample = {"size": 8, "over": {"mu": "uniform(1, 2)"}}
    experiment = repairable(out, sweep={"sample": sample})
    sojourn.run(experiment)
    assert sojourn.run(experiment, ["sweep.sample.size=4"]).sizes["sample"] == 4
    assert (len(solved), plain(out).sizes["sample"]) == (8, 8)
    with pytest.raises(InputError, match="do not mix.*--prune"):
        sojourn.run(experiment, ["seed=1"])
    assert_right(sojourn.run(experiment, ["seed=1"], prune=True))


def test_a_cell_of_a_component_becomes_an_axis(out, solved):
    model = {"components": {"unit": {"rate": 0.25, "mttr": 1}}}
    measures = {"avail": {"of": "instant_reward", "reward": "unit.up", "time": 2}}
    experiment = repairable(out, model=model, measures=measures, sweep={})
    sojourn.run(experiment)
    dataset = sojourn.run(experiment, ["unit.mttr=0.5,1"])
    assert_right(dataset.assign_coords(mu=1 / dataset["unit.mttr"]))
    assert solved == [("avail", 0.5)]


def test_a_python_model_is_known_by_its_code_and_its_arguments(tmp_path, solved):
    def unit(mu=1, lam=0.25):
        events = repairable("")["model"]["events"]
        model = {"state": {"up": {"initial": True}}, "events": events}
        return model | {"parameters": {"mu": mu, "lam": lam}}

    experiment = repairable(tmp_path / "out.zarr", model=unit)
    sojourn.run(experiment)
    with pytest.raises(InputError, match="--update"):
        sojourn.run(experiment, ["lam=0.5"])
    experiment["measures"] = {"avail": {"of": "instant_reward", "reward": " up", "time": [2]}}
    assert_right(sojourn.run(experiment, ["lam=0.25,0.5"]))
    assert len(solved) == 6


def test_an_unknown_key_counts_with_all_that_it_names():
    def identity(price=5, reward="up", spare=1, **sections):
        experiment = repairable("", **sections)
        experiment["model"]["parameters"] |= {"price": price, "spare": spare}
        experiment["measures"]["avail"]["reward"] = reward
        experiment["measures"]["gain"] = {"later": "price * avail"}
        source = Source(Source.deciding_part(experiment), {})
        return Identities(source, {}).of("gain", ["mu"], {})

    assert identity() == identity(spare=2) == identity(reward="(up)")
    assert len({identity(), identity(price=6), identity(reward="not up"), identity(later=1)}) == 4


@pytest.mark.parametrize(
    ("seed", "cells"), [(0, 2**18), pytest.param(1, 4, marks=pytest.mark.slow)]
)
def test_any_series_of_edits_leaves_only_right_values(out, monkeypatch, seed, cells):
    monkeypatch.setattr("sojourn.storage.blocks.BLOCK_CELLS", cells)
    random = Random(seed)

    def some(*values):
        chosen = random.sample(values, random.randint(1, 3))
        return chosen if len(chosen) > 1 or random.random() < 0.5 else chosen[0]

    for _ in range(12):
        overrides = [f"mu={some(1, 2, 3.5)}", f"lam={some(0.25, 0.5, 1)}"]
        random.shuffle(overrides)
        overrides.append(f"accuracy.rtol={random.choice([1e-3, 1e-6, 1e-9])}")
        experiment = repairable(out, time=some(1, 2, 4.5), sweep={})
        if random.random() < 0.5:
            experiment["measures"]["down"] = {"of": "steady_reward", "reward": "not up"}
        prune = random.random() < 0.2
        asked = sojourn.run(experiment, overrides, update=True, prune=prune)
        assert (asked.status == 1).all() and asked.avail.notnull().all()
        for dataset in (asked, plain(out)):
            written = json.loads(dataset.experiment)
            fixed = written["model"]["parameters"] | written["measures"]["avail"]
            lam, mu = (dataset.get(name, fixed[name]) for name in ("lam", "mu"))
            time = dataset.get("time", fixed["time"])
            truth = (mu + lam * np.exp(-(lam + mu) * time)) / (lam + mu)
            assert not (abs(dataset.avail - truth) > dataset.avail_error + 1e-14).any()
            if "down" in dataset and "comment" not in dataset.down.attrs:
                assert not (abs(dataset.down - lam / (lam + mu)) > 1e-12).any()
