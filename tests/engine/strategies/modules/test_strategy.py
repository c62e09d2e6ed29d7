"""Systems that cannot be multiplied out, against closed forms; and what must not be split."""

import math

import numpy as np
import pytest
from scipy import stats

from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.engine.strategies.modules import joint, solver
from tests.engine.building import problem_of, swept

LABELS = list(ERROR_KINDS)
RELATIVE = {"accuracy": {"atol": 0}}
MTTF = 1000.0 + 37 * np.arange(40)
PLANT = {
    "components": {f"p{at}": {"mttf": mttf, "mttr": 5} for at, mttf in enumerate(MTTF.tolist())}
}
DOWN = 5 / (MTTF + 5)
PARTS = [f"{name}.down" for name in PLANT["components"]]


def check(outcome, truth, label="modules"):
    assert outcome.messages == ()
    assert not outcome.inexact.any()
    assert {LABELS[code] for code in outcome.methods.ravel()} == {label}
    assert (np.abs(outcome.values - truth) <= outcome.errors + 1e-13 * np.abs(truth)).all()


def steady(reward):
    return {"of": "steady_reward", "reward": reward}


def test_a_tiny_probability_frequency_and_importance_keep_their_digits():
    lost, chance = " and ".join(PARTS), DOWN.prod()
    check(swept(PLANT, steady(lost), RELATIVE), chance)
    check(swept(PLANT, steady(f"entries({lost})"), RELATIVE), chance * 40 / 5)
    measure = {"of": "importance", "reward": lost, "kind": "birnbaum"}
    check(swept(PLANT, measure, RELATIVE), chance / DOWN)


def test_a_part_that_hardly_matters_has_an_importance_with_no_cancellation():
    lost = f"p0.down or p1.down and p2.down or p1.down and {' and '.join(PARTS[3:])}"
    found = swept(PLANT, {"of": "importance", "reward": lost, "kind": "birnbaum"}, RELATIVE)
    assert not found.inexact.any()
    truth = (1 - DOWN[0]) * DOWN[1] * (1 - DOWN[2]) * DOWN[4:].prod()
    assert found.values[0, 3] == pytest.approx(truth, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_each_kind_of_importance_split_and_whole(method):
    parts = {"pump": {"count": 2, "mttf": 90, "mttr": 10}, "valve": {"probability": 0.2}}
    model, q = {"components": parts | {"idle": {"mttf": 9, "mttr": 1}}}, np.array([0.1, 0.2, 0.1])
    whole = 1 - 0.99 * 0.8
    if_down, if_up = np.array([1 - 0.9 * 0.8, 1, whole]), np.array([0.2, 0.01, whole])
    rise = if_down - if_up
    kinds = {"birnbaum": rise, "criticality": rise * q / whole}
    for kind, truth in (kinds | {"raw": if_down / whole, "rrw": whole / if_up}).items():
        measure = {"of": "importance", "reward": "pump.up < 1 or valve.down", "kind": kind}
        found = swept(model, measure | {"method": method})
        check(found, truth, "modules" if method == "auto" else method)


def test_an_importance_that_is_infinite_or_undefined():
    measure = {"of": "importance", "reward": "p0.down and p1.down", "kind": "rrw", "time": [0, 9]}
    found = swept(PLANT, measure)
    assert found.values[0, 1, :3].tolist() == [np.inf, np.inf, 1]
    assert np.isnan(found.values[0, 0]).all()
    assert "the importance of 'p0' is undefined" in found.messages[0]


def test_the_importance_in_a_model_that_can_only_be_simulated():
    life = {"life": "weibull(2, 10)", "repair": "lognormal(0, 0.5)", "crew": "all"}
    model = {"crews": {"all": 3}, "components": dict.fromkeys("abc", life)}
    measure = {"of": "importance", "reward": "a.down and b.down", "kind": "birnbaum"}
    found = swept(model, measure, {"accuracy": {"rtol": 0.1, "atol": 0.03}})
    down = math.exp(0.125) / (math.exp(0.125) + 10 * math.gamma(1.5))
    check(found, np.array([down, down, 0]), "simulation")


def test_the_first_failure_among_many_repaired_copies():
    model = {"components": {"d": {"count": 30, "life": "weibull(2, 100)", "mttr": 3}}}
    scale = 100 / math.sqrt(30)
    for until in ("d.down", "d.up < 30", "d.down >= 1"):
        measure = {"of": "passage_time", "until": until}
        check(swept(model, measure), scale * math.gamma(1.5), "modules_estimate")
    found = swept(model, measure | {"stat": "quantile", "probability": [1e-9, 0.99]})
    check(found, stats.weibull_min(2, scale=scale).ppf([1e-9, 0.99]), "modules_estimate")
    found = swept(model, measure | {"stat": "variance"})
    check(found, scale**2 * (1 - math.pi / 4), "modules_estimate")


def test_a_passage_that_may_never_end_has_an_infinite_mean():
    parts = {"a": {"life": "weibull(2, 9)"}, "b": {"probability": 0.25}}
    measure = {"of": "passage_time", "until": "a.down and b.down"}
    assert swept({"components": parts}, measure).values[0] == np.inf
    found = swept({"components": parts}, measure | {"stat": "quantile", "probability": [0.1, 0.3]})
    assert found.values[0].tolist() == [pytest.approx(9 * math.sqrt(-math.log(0.6))), np.inf]


def test_a_rare_and_very_long_life_is_not_cut_off():
    life = "mixture(1e-9, uniform(1e10, 2e10), 1 - 1e-9, uniform(0, 2))"
    model = {"components": {"a": {"life": life}, "b": {"life": "uniform(0, 2)"}}}
    found = swept(model, {"of": "passage_time", "until": "a.down and b.down"})
    check(found, 15 + (1 - 1e-9) * 4 / 3, "modules_estimate")


def cycling(life, repair):
    return {"life": f"deterministic({life})", "repair": f"deterministic({repair})"}


def test_fixed_cycles_are_never_multiplied_in_the_long_run():
    model = {"components": {"a": cycling(9, 1), "b": cycling(9, 1)}}
    found = swept(model, steady("a.down and b.down"))
    assert found.values[0] == pytest.approx(0.1)
    forced = swept(model, steady("a.down and b.down") | {"method": "modules"})
    assert "a and b may keep fixed cycles" in forced.messages[0]
    counted = {"of": "accumulated_reward", "reward": "entries(a.down or b.down)", "time": 95}
    assert swept(model, counted).values[0] == pytest.approx(9)


def test_one_fixed_cycle_among_fixed_repairs_is_multiplied():
    queued = {"count": 2, "mttf": 50, "repair": "deterministic(5)", "crew": "one"}
    parts = {"a": cycling(9, 1), "b": {"mttf": 95, "repair": "deterministic(5)"}, "c": queued}
    model = {"crews": {"one": 1}, "components": parts}
    both_up = 25 * math.exp(-0.1) / (5 + 25 * math.exp(-0.1))
    found = swept(model, steady("a.down and b.down and c.up == 2"))
    assert found.values[0] == pytest.approx(0.1 * 0.05 * both_up, rel=1e-9)
    assert LABELS[found.methods[0]].startswith("modules")


def test_brief_outages_between_the_nodes_are_not_missed():
    model = {"components": {"a": cycling(99.99, 0.01), "b": {"probability": 0.5}}}
    found = swept(model, {"of": "accumulated_reward", "reward": "a.down and b.down", "time": 1050})
    assert abs(found.values[0] - 0.05) <= found.errors[0] + 1e-12 < 1e-6


def test_entries_by_a_time_with_general_lives():
    model = {"components": {"d": {"count": 12, "life": "weibull(0.7, 100)"}}}
    measure = {"of": "accumulated_reward", "reward": "entries(d.down == 3)", "time": [1, 40]}
    truth = stats.binom.sf(2, 12, stats.weibull_min(0.7, scale=100).cdf([1, 40]))
    check(swept(model, measure), truth, "modules_estimate")


def test_a_swept_threshold_shares_one_diagram_and_an_unswept_module_is_solved_once(monkeypatch):
    built, lanes = [], []
    build, solve = joint.joined, solver.solve_requests
    monkeypatch.setattr(joint, "joined", lambda *given: built.append(1) or build(*given))
    monkeypatch.setattr(
        solver, "solve_requests", lambda r, c: lanes.append(r[0].points) or solve(r, c)
    )
    parts = {"u": {"count": 30, "life": "weibull(1, 90)", "repair": "uniform(0, 20)"}}
    parts["v"] = {"life": "exponential(q)", "repair": "exponential(1 - q)"}
    model = {"parameters": {"load": 1, "q": 0.1}, "components": parts}
    load, q = np.arange(20.5, 30), np.linspace(0.1, 0.2, 10)
    found = swept(model, steady("u.up + v.up < load"), load=load, q=q)
    cdf = stats.binom(30, 0.9).cdf
    check(found, q * cdf(load) + (1 - q) * cdf(load - 1), "modules_estimate")
    assert (len(built), sorted(lanes)) == (1, [1, 10])


@pytest.mark.parametrize(
    "measure",
    [
        steady("entries(p0.down and p1.down or p2.down)"),
        {"of": "accumulated_reward", "reward": "p0.down + p1.down + p2.down > 1", "time": 500},
        {"of": "passage_time", "until": "p0.down and p1.down or p2.down"},
        {"of": "importance", "reward": "p0.down or p1.down", "kind": "raw", "time": 3},
    ],
)
def test_a_point_does_not_depend_on_its_batch(measure):
    mttf = [40.0, 1000.0, 1e6]
    together = swept(PLANT, measure, **{"p0.mttf": mttf})
    alone = swept(PLANT, measure, **{"p0.mttf": mttf[1:2]})
    assert np.array_equal(together.values[1], alone.values[0])
    assert np.array_equal(together.errors[1], alone.errors[0])


def test_any_measure_is_solved_on_the_modules_that_it_reads():
    found = swept(PLANT, {"of": "state_distribution", "variable": "p7.down"})
    check(found, np.array([1 - DOWN[7], DOWN[7]]), "linear")
    measure = {"of": "accumulated_reward", "reward": "p0.up and p1.up", "time": 50}
    found = swept(PLANT, measure | {"stat": "tail", "level": 50 - 1e-9})
    assert found.values[0] == pytest.approx(math.exp(-50 / MTTF[0] - 50 / MTTF[1]))


def test_impulses_and_a_steady_start():
    costs = {"rate": "2 * p0.down * p1.down", "impulse": {"p3.fail": 7}}
    measure = {"of": "average_reward", "reward": "cost", "time": [0, 12], "start": "steady"}
    found = swept(PLANT | {"rewards": {"cost": costs}}, measure)
    check(found, 2 * DOWN[0] * DOWN[1] + np.array([0, 7 * DOWN[3] / 5]), "modules_estimate")


def test_a_small_chain_is_still_solved_whole():
    model = {"components": dict(list(PLANT["components"].items())[:3])}
    check(swept(model, steady("p0.down and p1.down and p2.down")), DOWN[:3].prod(), "linear")


def test_a_bad_rate_is_blamed_on_its_own_module_and_point():
    events = {
        f"{name}_flips": {"rate": rate, "then": {name: f"not {name}"}}
        for name, rate in (("a", "2"), ("b", "r"))
    }
    state = {name: {"initial": True} for name in "ab"}
    model = {"parameters": {"r": 1}, "state": state, "events": events}
    found = swept(model, steady("a and b") | {"method": "modules"}, r=[3.0, -1.0])
    assert found.values[0] == 0.25
    assert found.messages[found.failure[1]].startswith("model.events.b_flips: the rate is negative")


def test_the_description_names_the_modules_and_what_couples_them():
    parts = {
        name: {**cells, "crew": "one"} for name, cells in list(PLANT["components"].items())[:2]
    }
    model = {"crews": {"one": 1}, "components": PLANT["components"] | parts}
    found = problem_of(model, {"m": steady(" or ".join(PARTS))}).describe({})
    assert found.modules.startswith("39 independent, of 2 shapes: (p0 and p1), p2, p3 and 36 more")
    assert "p0 and p1 are coupled by the crew" in found.modules
    assert found.forecasts["m"].method == "modules"
    assert found.states < 100


@pytest.mark.slow
def test_an_infinite_mean_from_heavy_tails_is_not_given_as_finite():
    model = {"components": {"a": {"life": "pareto(0.8, 1)"}, "b": {"life": "pareto(0.9, 1)"}}}
    measure = {"of": "passage_time", "until": "a.down or b.down", "method": "modules"}
    check(swept(model, measure), 1.7 / 0.7, "modules_estimate")
    found = swept(model, measure | {"until": "a.down and b.down"})
    assert not np.isfinite(found.values[0])


@pytest.mark.slow
def test_entries_among_repaired_copies_agree_with_simulation():
    copies = {"count": 5, "life": "weibull(1.5, 300)", "repair": "deterministic(40)"}
    measure = {"of": "accumulated_reward", "reward": "entries(d.down > 1)", "time": 1000}
    split = swept({"components": {"d": copies}}, measure | {"method": "modules"})
    simulated = measure | {"method": "simulation", "accuracy": {"rtol": 0.005}}
    found = swept({"components": {"d": copies}}, simulated)
    assert not split.inexact.any()
    assert abs(split.values[0] - found.values[0]) <= found.errors[0]
