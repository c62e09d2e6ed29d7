import mpmath as mp
import numpy as np
import pytest

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.engine.protocol.labels import ERROR_KINDS
from tests.engine.building import problem_of, swept
from tests.hunt.families import sensitive_chains

STEADY = {"of": "steady_reward", "reward": "not up"}


def unit(rate="lam", repair=None, **parameters):
    return {
        "parameters": {"lam": 0.25, "mu": 2, **parameters},
        "state": {"up": {"initial": True}},
        "events": {
            "fail": {"when": "up", "rate": rate, "then": {"up": False}},
            "repair": {"when": "not up", **(repair or {"rate": "mu"}), "then": {"up": True}},
        },
    }


def assert_slopes(found, truth, method="differentiation"):
    truth = np.array(truth, float).reshape(found.values.shape)
    assert not found.messages
    assert (abs(found.values - truth) <= found.errors + 1e-15 * abs(truth)).all()
    assert not found.inexact.any()
    assert {list(ERROR_KINDS)[code] for code in found.methods.ravel()} == {method}


def partials(function, *point):
    with mp.workdps(40):
        return [mp.diff(function, point, order) for order in np.eye(len(point), dtype=int).tolist()]


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
@pytest.mark.parametrize("kind", sensitive_chains.KINDS)
def test_random_chains_have_bounds(kind, seed):
    case = sensitive_chains.case(np.random.default_rng([seed, len(kind)]), kind)
    found = swept(case.spellings[0].model, case.spellings[0].measure)
    assert (abs(found.values[0] - case.truth) <= found.errors[0] + case.doubt).all()
    assert_slopes(found, found.values)


def test_closed_classes_immediate_events_and_distributions():
    split = [{"probability": "p", "then": {"s": 2}}, {"probability": "1 - p", "then": {"s": 4}}]
    model = {
        "parameters": {"p": 0.25, "a": 3.0},
        "state": {"s": {"max": 4, "initial": 0}},
        "events": {
            "start": {"when": "s == 0", "rate": 1, "then": {"s": 1}},
            "split": {"when": "s == 1", "immediate": True, "branches": split},
            "on": {"when": "s == 2", "rate": "a", "then": {"s": 3}},
            "off": {"when": "s == 3", "rate": 1, "then": {"s": 2}},
        },
    }
    measure = {"of": "state_distribution", "variable": "s", "derivative": "all"}
    truth = [[0, 0], [0, 0], [1 / 4, -1 / 64], [3 / 4, 1 / 64], [-1, 0]]
    assert_slopes(swept(model, measure), truth)
    at_one = {"of": "instant_reward", "reward": "s == 4", "time": 1, "derivative": "p"}
    assert_slopes(swept(model, at_one), np.expm1(-1))


def test_parameters_defined_from_one_move_with_it():
    found = swept(unit(mu="8 * lam * lam"), STEADY | {"derivative": ["mu", "lam"]}, lam=[0.5, 1])
    assert_slopes(found, [[-0.5 / 2.5**2, -8 / 25], [-1 / 81, -8 / 81]])


@pytest.mark.parametrize(
    ("measure", "share"),
    [
        ({"of": "steady_reward", "reward": "stopped"}, "steady"),
        ({"of": "steady_reward", "reward": "entries(stopped)"}, "entries"),
        ({"of": "instant_reward", "reward": "stopped", "time": 40}, "instant"),
        ({"of": "passage_time", "until": "stopped", "stat": "cdf", "level": 40}, "passage"),
    ],
)
def test_components_against_the_product_formula(measure, share):
    """Twelve parts in series with one repair time, and a pair in parallel."""
    lives, repair = [100.0 * (3 + at) for at in range(12)], 5.0
    parts = {f"p{at}": {"mttf": life, "mttr": "fix"} for at, life in enumerate(lives)}
    parts["pair"] = {"count": 2, "mttf": 90.0} | ({} if share == "passage" else {"mttr": 2.0})
    stopped = " or ".join([*(f"p{at}.down" for at in range(12)), "pair.up == 0"])
    model = {"parameters": {"fix": repair}, "components": parts, "formulas": {"stopped": stopped}}

    def exact(first, fix, pair):
        def down(life, mend):
            settled = {"instant": -mp.expm1(-40 * (1 / life + 1 / mend))}.get(share, 1)
            return -mp.expm1(-40 / life) if share == "passage" else mend / (life + mend) * settled

        own, q = [first, *map(mp.mpf, lives[1:])], down(pair, mp.mpf(2))
        series = mp.fprod(1 - down(life, fix) for life in own)
        if share == "entries":
            return series * ((1 - q * q) * sum(1 / life for life in own) + 2 * q * (1 - q) / pair)
        return 1 - series * (1 - q * q)

    found = swept(model, measure | {"derivative": ["p0.mttf", "fix", "pair.mttf"]})
    assert_slopes(found, partials(exact, lives[0], repair, 90.0))
    every = problem_of(model, {"m": measure | {"elasticity": "all"}}).axes("m")[-1].values
    assert {"fix", "p3.mttr", "pair.mttf"} <= set(every)
    assert "pair.count" not in every


def test_a_formula_by_the_chain_rule():
    measures = {"down": STEADY, "m": {"formula": "price * mu / sqrt(down)", "elasticity": "all"}}
    found = problem_of(unit(price=7), measures).solve({}, 1, ["m"])["m"]
    assert_slopes(found, [-4 / 9, 13 / 9, 1])


@pytest.mark.parametrize(
    ("model", "measure", "truth"),
    [
        (unit(repair={"delay": "uniform(0, 2 / mu)"}), STEADY | {"derivative": "mu"}, -4 / 81),
        (unit(lam=0), STEADY | {"derivative": "lam"}, 0.5),
        (
            unit(),
            {"of": "passage_time", "until": "not up", "stat": "variance", "elasticity": "lam"},
            -2,
        ),
        (
            unit(t=3),
            {"of": "passage_time", "until": "not up", "stat": "tail", "level": "t"}
            | {"derivative": "t"},
            -np.exp(-0.75) / 4,
        ),
    ],
)
def test_elsewhere_differences_give_estimates(model, measure, truth):
    assert_slopes(swept(model, measure), truth, "differences")


@pytest.mark.parametrize("repair", [None, {"delay": "deterministic(1 / mu)"}])
@pytest.mark.parametrize(
    ("rate", "slopes"),
    [("min(lam, 1)", (1, 0)), ("1 if lam < 1 else 2", (0, 0)), ("1 + abs(lam - 1)", (-1, 1))],
)
def test_a_kink_or_a_jump_is_named_and_its_sides_are_right(rate, slopes, repair):
    points = [1 - 1e-4, 1.0, 1 + 1e-4]
    found = swept(unit(rate, repair), STEADY | {"derivative": "lam"}, lam=points)
    assert found.failure.tolist() == [-1, 0, -1]
    assert "a kink or a jump at this value of 'lam'" in found.messages[0]
    for at, slope in zip((0, 2), slopes, strict=True):
        truth = slope * 2 / (2 + eval(rate, {"lam": points[at]})) ** 2
        assert abs(found.values[at] - truth) <= found.errors[at] + 1e-16 < 1e-5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"derivative": "lamb"}, "not a parameter.*lam"),
        ({"derivative": ["n"]}, "'n' sets a count"),
        ({"derivative": ["half"]}, "'half' sets a count"),
        ({"derivative": "law"}, "'law' is no number"),
        ({"derivative": ["mu", "mu"]}, "repeated"),
        ({"derivative": "mu", "elasticity": "mu"}, "both"),
    ],
)
def test_refusals(keys, message):
    model = unit(half=1, n="2 * half", law="weibull(2, 3)")
    model["state"]["spare"] = {"max": "n", "initial": 0}
    with pytest.raises(InputError, match=message):
        problem_of(model, {"m": STEADY | keys})
    every = problem_of(model, {"m": STEADY | {"derivative": "all"}}).axes("m")
    assert every[0].values == ("lam", "mu")


def test_what_a_measure_cannot_depend_on_has_a_derivative_of_exactly_zero():
    parts = {"a": {"life": "weibull(2, 50)"}, "b": {"mttf": "other"}}
    measure = {"of": "passage_time", "until": "a.down", "stat": "variance"}
    model = {"parameters": {"price": 3, "other": 9}, "components": parts}
    found = swept(model, measure | {"derivative": ["price", "other"]})
    assert found.values.tolist() == found.errors.tolist() == [[0, 0]]


def test_a_jump_at_the_edge_of_the_range_is_named():
    """Without repairs, any rate of failure at all leaves the unit down for good."""
    found = swept(unit(lam=0, mu=0), STEADY | {"derivative": "lam"})
    assert "a kink or a jump" in found.messages[0]


@pytest.mark.parametrize(
    "measure",
    [
        {"of": "steady_reward", "reward": "x"},
        {"of": "accumulated_reward", "reward": "x", "time": [0, 3]},
        {"of": "average_reward", "reward": "entries(s == 2)", "time": 3},
        {"of": "total_reward", "reward": "x", "until": "s == 3"},
    ],
)
def test_a_loop_of_immediate_events_against_differences_of_the_values(measure):
    retry = [{"probability": "c", "then": {"s": 2}}, {"probability": "1 - c", "then": {"s": 1}}]
    model = {
        "parameters": {"a": 0.3, "w": 2.0, "c": 0.9},
        "state": {"s": {"max": 3, "initial": 1}},
        "events": {
            "fail": {"when": "s == 0", "rate": "a", "then": {"s": 1}},
            "retry": {"when": "s == 1", "immediate": "w", "branches": retry},
            "crash": {"when": "s == 1", "immediate": "1 + a", "then": {"s": 3}},
            "repair": {"when": "s >= 2", "rate": "s * w ** 1.5 / exp(a)", "then": {"s": 0}},
        },
        "rewards": {"x": {"rate": "w * s", "impulse": {"retry": "4 * c", "repair": -2}}},
    }
    found = swept(model, measure | {"derivative": "all"})
    assert_slopes(found, found.values)
    accurate = measure | {"accuracy": {"rtol": 1e-12}}
    for at, (name, value) in enumerate(model["parameters"].items()):
        below, above = swept(model, accurate, **{name: [value - 1e-5, value + 1e-5]}).values
        assert found.values[0, ..., at] == pytest.approx((above - below) / 2e-5, abs=1e-8)


def test_all_leaves_out_the_whole_numbers_that_a_count_is_held_against():
    def unavailability(lam, mu):
        weights = [mp.ff(5, down) * (lam / mu) ** down for down in range(6)]
        return sum(weights[3:]) / sum(weights)

    found = sojourn.solve("k_out_of_n", STEADY | {"derivative": "all"}, mu=1)
    assert found.coordinates["parameter"].tolist() == ["lambda", "mu"]
    assert (abs(found.value - partials(unavailability, 0.002, 1)) <= found.error).all()
    capped = unit("min(up * lam, cap)", lam=1, cap=3, need=1)
    measure = STEADY | {"reward": "up < need", "derivative": "all"}
    every = problem_of(capped, {"m": measure}).axes("m")
    assert every[0].values == ("lam", "mu", "cap")


def test_the_numbers_of_a_fault_tree_are_parameters(tmp_path):
    tree = tmp_path / "pair.dft"
    tree.write_text('toplevel "T"; "T" and "A" "B"; "A" lambda=0.1; "B" lambda=0.2;')
    measure = {"of": "passage_time", "until": "top", "derivative": "all"}
    found = sojourn.solve({"fault_tree": str(tree)}, measure)
    assert found.coordinates["parameter"].tolist() == ["A.rate", "B.rate"]
    truth = partials(lambda a, b: 1 / a + 1 / b - 1 / (a + b), 0.1, 0.2)
    assert (abs(found.value - truth) <= found.error).all()


@pytest.mark.filterwarnings("ignore")
def test_a_derivative_covers_every_order_of_simultaneous_failures(tmp_path):
    tree = tmp_path / "race.dft"
    gates = 'toplevel "T"; "T" pand "A" "B"; "F" fdep "C" "A" "B";'
    tree.write_text(f'{gates} "A" lambda=0.1; "B" lambda=0.2; "C" lambda=1;')
    measure = {"of": "passage_time", "until": "top", "stat": "cdf", "level": 200}
    found = sojourn.solve({"fault_tree": str(tree)}, measure | {"derivative": "C.rate"})
    a_first, b_first = partials(lambda x, y: (0.1 + x) / (0.3 + x) + 0.1 / (0.3 + y), 1, 1)
    ends = found.value + np.array([-1, 1]) * found.error
    assert ends[0] <= b_first <= ends[0] + 1e-5
    assert ends[1] >= a_first >= ends[1] - 1e-5
