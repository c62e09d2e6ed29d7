import math

import numpy as np
import pytest

import sojourn
from sojourn.cli.main import main
from sojourn.conf import FOLDER, built_in, summary
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan
from tests.engine.simulation.rare_problems import data_loss


def solved(name, measure, *overrides):
    plan = make_plan(load_experiment(name, overrides))
    outcome = plan.problem.solve(plan.points(np.arange(plan.size)), plan.size, [measure])[measure]
    assert not outcome.messages
    return outcome.values.squeeze()


def test_the_list_has_a_line_for_each(capsys):
    assert main(["list"]) == 0
    lines = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()]
    for name, path in built_in("experiment").items():
        assert [name, load_experiment(name).description] in lines
        assert summary(path)
    for name, path in built_in("model").items():
        assert path.read_text(encoding="utf-8").startswith("# ")
        assert [name, summary(path)] in lines


def test_the_multiprocessor_gives_the_papers_figures():
    overrides = ("mu=0.125,0.25", "cluster_life=120", "measures.throughput_above.level=1.88")
    found = solved("multiprocessor", "throughput_above", *overrides)
    assert found == pytest.approx([0.621, 0.949], abs=5e-4)


def test_carnegie_mellon_gives_the_papers_moments():
    found = solved("carnegie_mellon", "work", "global_repair=0", "measures.work.time=1")
    assert found == pytest.approx([15.89, 253.0, 4030, 6.41e4, 1.02e6, 1.63e7], rel=5e-3)


def test_k_out_of_n_is_a_birth_and_death_chain():
    n, k, crews, ratio = 6, 3, 2, 0.002 / 0.1
    weights = [
        math.prod((n - j) * ratio / min(j + 1, crews) for j in range(down)) for down in range(n + 1)
    ]
    found = solved("k_out_of_n", "unavailability", f"n={n}", f"crews={crews}", "mu=0.1")
    assert found == pytest.approx(sum(weights[n - k + 1 :]) / sum(weights), rel=1e-9)


def test_raid_5_has_the_textbook_time_to_data_loss():
    disks, fail, mend = 8, 1e-6, 1 / 24
    textbook = ((2 * disks - 1) * fail + mend) / (disks * (disks - 1) * fail**2)
    found = solved("raid", "time_to_loss", "parity=1", "rebuild_time=24", "unreadable=0")
    assert found == pytest.approx(textbook, rel=1e-9)


def test_the_power_system_agrees_with_its_table_of_outages():
    units = load_experiment("power_system").resolved["model"]["components"]
    supply = np.ones(1)
    for unit in units:
        one = np.zeros(int(unit["name"][1:]) + 1)
        one[[0, -1]] = np.array([unit["mttr"], unit["mttf"]]) / (unit["mttr"] + unit["mttf"])
        for _ in range(unit["count"]):
            supply = np.convolve(supply, one)
    found = solved("power_system", "loss_of_load", "load=2850", "u400.count=2")
    assert found == pytest.approx(supply[:2850].sum(), rel=1e-9)


def test_staffing_agrees_with_the_birth_and_death_chain():
    def lost(agents):
        calls = np.arange(151)
        leaving = 20 * np.minimum(calls, agents) + 12 * np.maximum(calls - agents, 0)
        weights = np.cumprod([1, *600 / leaving[1:]])
        return 12 * np.average(np.maximum(calls - agents, 0), weights=weights) / 600

    fewest = next(agents for agents in range(1, 81) if lost(agents) <= 0.02)
    assert solved("staffing", "agents", "load=600", "target=0.02") == fewest


@pytest.mark.slow
def test_the_replacement_age_meets_the_textbook_condition():
    from scipy import integrate, optimize, stats

    hours, censored = np.loadtxt(
        FOLDER / "experiment/replacement_age.csv", delimiter=",", skiprows=1
    ).T
    records = stats.CensoredData.right_censored(hours, censored == 1)
    life = stats.weibull_min(*stats.weibull_min.fit(records, floc=0))

    def condition(age):
        served = integrate.quad(life.sf, 0, age)[0]
        return life.pdf(age) / life.sf(age) * served - life.cdf(age) - 1 / (5 - 1)

    best = optimize.brentq(condition, 100, 20000)
    assert solved("replacement_age", "age", "breakdown=5") == pytest.approx(best, rel=1e-4)


@pytest.mark.slow
def test_the_queue_with_exponential_times_is_mm1k():
    overrides = ("gap=exponential(1)", "service=exponential(1.25)", "K=3", "load=1")
    assert solved("gg1k", "turned_away", *overrides) == pytest.approx(
        0.8**3 * 0.2 / (1 - 0.8**4), rel=1e-4
    )


@pytest.mark.slow
def test_the_best_period_of_rejuvenation_lies_inside_the_sweep():
    downtime = solved("rejuvenation", "unavailability").reshape(24, 3)  # [period, restart_time]
    assert all(0 < best < len(downtime) - 1 for best in downtime.argmin(axis=0))


@pytest.mark.slow
def test_the_erasure_code_is_as_durable_as_its_failure_rates_say():
    found = solved("erasure_code", "loss_in_five_years", "rebuild_time=24", "parity=1,2")
    truths = [data_loss(8 + parity, parity, 1.5, 4e5, 24, 43800)[2] for parity in (1, 2)]
    assert found == pytest.approx(truths, rel=0.075)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(built_in("experiment")) - {"erasure_code"}))
def test_every_point_is_solved_without_simulation(name, tmp_path):
    dataset = sojourn.run(name, [f"output={tmp_path / 'result.zarr'}", "cluster=in_process"])
    assert (dataset.status == 1).all()
    for measure in load_experiment(name).resolved["measures"]:
        flags = dataset[f"{measure}_method"]
        kinds = np.array(flags.attrs["error_kinds"].split())
        assert "confidence" not in kinds[flags.values]
