"""`optimize` through whole runs, against closed forms and dense grids."""

import json
import warnings

import numpy as np
import pytest

import sojourn
from sojourn.cli.main import main
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan
from tests.sweeps.running import repairable

DOWN = {"of": "steady_reward", "reward": "not up"}
COST = {"down": DOWN, "cost": {"formula": "400 * down + mu"}}
LAM = np.array([0.1, 0.25, 1.0])
BEST_MU = np.sqrt(400 * LAM) - LAM


def experiment(folder, measures=COST, **goal):
    goal = goal or {"minimize": "cost", "over": {"mu": {"min": 0.1, "max": 100}}}
    sweep = {"grid": {"lam": LAM.tolist()}}
    spec = repairable(folder / "best.zarr", sweep=sweep, measures=measures, optimize=goal)
    del spec["model"]["parameters"]["t"]
    return spec


def run(spec, *overrides, **options):
    """The dataset, and what the user was told."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        dataset = sojourn.run(spec, overrides, **options)
    return dataset, " ".join(str(each.message) for each in heard)


def solved(spec, positions=None):
    plan = make_plan(load_experiment(spec))
    positions = np.arange(plan.size) if positions is None else np.array(positions)
    return plan.problem.solve(plan.points(positions), len(positions))


def assert_covers(dataset, name, truth, rtol=1e-4):
    error = dataset[f"{name}_error"].values
    assert (np.abs(dataset[name].values - truth) <= error + 1e-15 * np.abs(truth)).all()
    assert (error <= rtol * np.abs(truth)).all()


def test_the_best_repair_rate_and_the_measures_there(tmp_path):
    dataset, said = run(experiment(tmp_path))
    assert not said
    assert_covers(dataset, "mu", BEST_MU)
    assert_covers(dataset, "down", LAM / (LAM + dataset.mu.values), 1e-6)


def test_a_constraint_holds_over_the_stored_error(tmp_path):
    over = {"mu": {"min": 0.1, "max": 50}}
    dataset, said = run(experiment(tmp_path, minimize="mu", over=over, subject_to=["down <= 1%"]))
    assert dataset.status.values.tolist() == [1, 1, 3]
    assert_covers(dataset.isel(lam=[0, 1]), "mu", 99 * LAM[:2])
    assert (dataset.down + dataset.down_error)[:2].max() <= 0.01
    assert np.isnan([dataset[name][2] for name in ("mu", "down", "cost")]).all()
    assert "mu=50, does not meet `down <= 1%`, with down about 0.0196078" in said


def test_a_boundary_is_said_and_shown(tmp_path, capsys):
    dataset, said = run(experiment(tmp_path), "optimize.over.mu.max=12")
    assert "at lam=1, the optimum is on the boundary, mu=12" in said
    assert_covers(dataset, "mu", np.minimum(BEST_MU, 12))
    assert main(["show", str(tmp_path / "best.zarr")]) == 0
    shown = capsys.readouterr().out
    assert "value from 0.1 to 12 that minimizes cost" in shown
    assert "1 on the boundary" in shown


def test_the_error_reaches_to_a_rival_in_a_list(tmp_path):
    spec = experiment(tmp_path, maximize="down * (lam + mu)", over={"mu": [1, 4]})
    dataset, said = run(spec)
    assert "cannot be told apart" in said
    assert (dataset.mu_error == 3).all()
    assert (dataset.status == 2).all()


def test_cells_of_components_listed_and_continuous(tmp_path):
    spec = {
        "model": {"components": {"pump": {"count": 2, "mttf": 1000, "mttr": 10}}},
        "measures": {"dry": {"of": "steady_reward", "reward": "pump.up == 0"}},
        "optimize": {
            "minimize": "pump.count * (1 + 20 / pump.mttr)",
            "over": {"pump.count": "range(1, 6)", "pump.mttr": {"min": 1, "max": 5}},
            "subject_to": ["dry <= 1e-5"],
        },
        "output": str(tmp_path / "pumps.zarr"),
    }
    dataset, _ = run(spec, "optimize.over.pump.mttr.max=500")
    counts = np.arange(1, 6)
    longest = 1000 / (1e-5 ** (-1 / counts) - 1)
    best = np.argmin(counts * (1 + 20 / longest))
    assert_covers(dataset, "pump.count", counts[best], 0)
    assert_covers(dataset, "pump.mttr", longest[best])
    with pytest.raises(sojourn.InputError, match="--update"):
        run(spec, "optimize.over.pump.mttr.max=500", "measures.dry.reward=pump.up < 2")


def test_a_list_of_laws_stores_the_position(tmp_path):
    laws = ["exponential(0.5)", "erlang(2, 8)", "exponential(1)"]
    spec = experiment(tmp_path, {"down": DOWN}, minimize="down", over={"mu": laws})
    spec["model"]["parameters"]["mu"] = laws[0]
    spec["model"]["events"]["mend"] = {"when": "not up", "delay": "mu", "then": {"up": True}}
    dataset, _ = run(spec)
    assert_covers(dataset, "mu", 1, 0)
    assert_covers(dataset, "down", LAM / (LAM + 4), 1e-6)


def test_editing_keeps_the_optimum_or_asks(tmp_path):
    spec = experiment(tmp_path)
    first, _ = run(spec, "lam=0.1,1")
    run(spec)
    more, _ = run(spec, "+measures.up={of: steady_reward, reward: up}", "+measures.x.formula=2*mu")
    assert (more.mu.sel(lam=first.lam) == first.mu).all()
    assert (more.x == 2 * more.mu).all()
    assert_covers(more, "up", more.mu.values / (LAM + more.mu.values), 1e-6)
    for edit in ("measures.cost.formula=100 * down + mu", "accuracy.rtol=1e-3"):
        with pytest.raises(sojourn.InputError, match="values of mu, down, cost"):
            run(spec, edit)
    dataset, _ = run(spec, "measures.cost.formula=100 * down + mu", update=True)
    assert_covers(dataset, "mu", np.sqrt(100 * LAM) - LAM)


def test_a_price_that_only_the_objective_names_decides_every_measure(tmp_path):
    over = {"mu": {"min": "1 / day", "max": "2 / minute"}}
    spec = experiment(tmp_path, {"down": DOWN}, minimize="price * down + mu", over=over)
    spec["model"] |= {"time_unit": "hour", "parameters": {"lam": 1, "mu": None, "price": 400}}
    run(spec)
    with pytest.raises(sojourn.InputError, match="values of mu, down"):
        run(spec, "price=100")
    dataset = run(spec, "price=100,400")[0].transpose("price", "lam")
    assert_covers(dataset, "mu", np.sqrt(np.outer([100, 400], LAM)) - LAM)
    assert_covers(dataset, "down", LAM / (LAM + dataset.mu.values), 1e-6)


def test_an_override_fixes_a_searched_parameter_or_sets_one_named_optimize(tmp_path):
    assert "optimize" not in load_experiment(experiment(tmp_path), ["mu=3"]).resolved
    spec = repairable(tmp_path)
    spec["model"]["parameters"]["optimize"] = 1
    assert load_experiment(spec, ["optimize=3"]).resolved["model"]["parameters"]["optimize"] == 3


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("optimize.maximize=cost", "both"),
        ("optimize.minimize=cots", "cost"),
        ("optimize.over.nu=[1,2]", "not a parameter"),
        ("optimize.over.lam=[1,2]", "also swept"),
        ("optimize.over.mu.min=200", "min below max"),
        ("optimize.tolerance=0", "at least"),
        ("sweep.where=mu > lam", "subject_to"),
        ("measures.down={of: instant_reward, time: [1, 2]}", "has a dimension"),
    ],
)
def test_refusals(tmp_path, edit, words):
    with pytest.raises(sojourn.InputError, match=words):
        run(experiment(tmp_path), edit)


def random_chain(seed):
    """A chain in which x speeds some moves and slows others, and its mean reward by NumPy."""
    rng, size = np.random.default_rng(seed), 6
    rates, powers = rng.lognormal(0, 2, (size, size)), rng.integers(-2, 3, (size, size))
    rates *= (rng.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    np.fill_diagonal(rates, 0)
    rewards = rng.uniform(1, 5, size)

    def mean(x):
        generator = rates * x[:, None, None] ** powers
        generator -= generator.sum(axis=2, keepdims=True) * np.eye(size)
        generator[:, :, 0] = 1
        return np.linalg.inv(generator)[:, 0] @ rewards

    events = {
        f"e{i}{j}": {
            "when": f"s == {i}",
            "rate": f"{rates[i, j]} * x ** ({powers[i, j]})",
            "then": {"s": j},
        }
        for i, j in np.argwhere(rates).tolist()
    }
    reward = " + ".join(f"{each} * (s == {i})" for i, each in enumerate(rewards))
    model = {
        "parameters": {"x": 1},
        "state": {"s": {"max": size - 1, "initial": 0}},
        "events": events,
    }
    return {"model": model, "measures": {"m": {"of": "steady_reward", "reward": reward}}}, mean


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*boundary")
def test_random_chains_agree_with_a_dense_grid():
    grid, with_two_dips = np.geomspace(0.05, 20, 2001), 0
    for seed in range(16):
        spec, mean = random_chain(seed)
        spec["optimize"] = {"minimize": "m", "over": {"x": {"min": 0.05, "max": 20}}}
        found, values = solved(spec), mean(grid)
        padded, best = np.pad(values, 1, constant_values=np.inf), values.argmin()
        with_two_dips += ((values < padded[:-2]) & (values < padded[2:])).sum() > 1
        fine = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 6001)
        x = found["x"]
        assert abs(x.values - fine[mean(fine).argmin()]) <= x.errors + fine[1] - fine[0]
        assert x.errors <= 1e-4 * x.values
    assert with_two_dips >= 3


def test_a_point_does_not_depend_on_its_batch(tmp_path):
    together, alone = solved(experiment(tmp_path)), solved(experiment(tmp_path), [1])
    for name, outcome in alone.items():
        assert outcome.values == together[name].values[1]
        assert outcome.errors == together[name].errors[1]


@pytest.mark.slow
def test_workers_settings_and_every_command(tmp_path):
    spec, store = experiment(tmp_path), str(tmp_path / "best.zarr")
    del spec["cluster"]
    overrides = ("cluster=local", "cluster.workers=1", "accuracy.rtol=1e-4,1e-8")
    dataset, said = run(spec, *overrides, "optimize.over.mu.max=12")
    assert "boundary" in said
    assert_covers(dataset, "mu", np.minimum(BEST_MU, 12)[:, None])
    (tmp_path / "best.yaml").write_text(json.dumps(spec))
    assert main(["check", str(tmp_path / "best.yaml")]) == 0
    for *command, name in (
        ("plot", "-o", "a.png"),
        ("report", "-o", "a.html"),
        ("export", "a.csv"),
    ):
        assert main([command[0], store, *command[1:], str(tmp_path / name)]) == 0
    assert "mu_error" in (tmp_path / "a.csv").read_text()
    assert "that minimizes cost" in (tmp_path / "a.html").read_text()
