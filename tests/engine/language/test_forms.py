"""The events and table forms, against closed forms and against each other."""

import math

import pytest

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from tests.engine.building import problem_of, swept

PUMP = {
    "parameters": {"fail": 0.25, "mend": 1.5},
    "state": {"mode": {"values": ["up", "down"], "initial": "up"}},
    "formulas": {"up": "mode == up"},
    "events": {
        "stop": {"when": "up", "rate": "fail", "then": {"mode": "down"}},
        "start": {"when": "down == mode", "rate": "mend", "then": {"mode": "up"}},
    },
}
DOWN = {"of": "steady_reward", "reward": "not up"}


def covers(solution, truth):
    accurate = solution.error <= 1e-6 * abs(truth) + 1e-12
    return accurate and abs(solution.value - truth) <= solution.error + 4e-16 * abs(truth)


def changed(**events):
    return PUMP | {"events": PUMP["events"] | events}


def test_a_value_may_share_its_name_with_a_formula():
    assert covers(sojourn.solve(PUMP, DOWN), 1 / 7)


def test_a_default_may_use_a_swept_parameter():
    model = PUMP | {"parameters": {"fail": 0.25, "mend": "3 * fail"}}
    assert swept(model, DOWN, fail=[0.1, 7.0]).values == pytest.approx([0.25, 0.25])


def test_a_named_value_can_be_swept():
    model = changed(
        start={"when": "not up", "rate": '3 if crew == "fast" else 1', "then": {"mode": "up"}}
    )
    model["parameters"] = {"fail": 1, "crew": "slow"}
    assert swept(model, DOWN, crew=["fast", "slow"]).values == pytest.approx([0.25, 0.5])


def test_a_probability_that_only_rounding_makes_negative_is_zero():
    branches = [
        {"probability": 0.9, "then": {"mode": "down"}},
        {"probability": 0.1},
        {"probability": "1 - 0.9 - 0.1"},
    ]
    model = changed(stop={"when": "up", "rate": 1, "branches": branches})
    assert covers(sojourn.solve(model, DOWN), 0.9 / 2.4)


def test_formulas_that_double_do_not_blow_up():
    formulas = {"f0": "fail"} | {f"f{k}": f"f{k - 1} + f{k - 1}" for k in range(1, 200)}
    model = PUMP | {"formulas": PUMP["formulas"] | formulas}
    assert covers(sojourn.solve(model, {"of": "steady_reward", "reward": "f199"}), 2.0**197)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            changed(stop={"rate": 1, "then": {"mode": "dwon"}}),
            "stop.then.mode.*Did you mean 'down'",
        ),
        (changed(stop={"when": 'mode == "dwon"', "rate": 1}), "not a value of 'mode'"),
        (changed(stop={"rate": "mode + 1"}), "named values"),
        (changed(stop={"rate": 1, "delay": "uniform(0, 1)"}), "exactly one"),
        (changed(stop={"delay": 3}), "deterministic"),
        (changed(stop={"delay": "uniform(2, 1)"}), "stop.delay.*low"),
        (changed(stop={"rate": "1 / (fail - 0.25)"}), "rate is undefined"),
        (changed(stop={"rate": 1, "restart": ["strat"]}), "Did you mean 'start'"),
        (changed(stop={"immediate": 1}), "stop"),
        (PUMP | {"formulas": {"up": "b", "b": "up"}}, "defined by itself"),
        (PUMP | {"formulas": {"up": 1, "fail": 2}}, "already"),
        (PUMP | {"transitions": []}, "one form"),
        (PUMP | {"state": {"mode": {"initial": 0}}}, "neither"),
    ],
)
def test_mistakes_name_their_key(model, words):
    with pytest.raises(InputError, match=words):
        sojourn.solve(model, DOWN)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        (DOWN | {"time": 1}, "means nothing"),
        (DOWN | {"stat": "variance"}, "mean only"),
        ({"of": "accumulated_reward", "reward": 1, "time": 1, "level": 2}, "stat: cdf or tail"),
        ({"of": "accumulated_reward", "reward": 1, "time": -1}, "0 or more"),
        ({"of": "accumulated_reward", "reward": 1, "time": 1, "stat": "cdf"}, "needs 'level'"),
        ({"of": "completion_time", "reward": "up - 0.5", "work": 1}, "negative"),
        ({"of": "steady_reward", "reward": "1 / up"}, r"not a finite number in state \(mode=down"),
        (DOWN | {"method": "sericola"}, "cannot answer"),
    ],
)
def test_mistakes_in_measures(measure, words):
    with pytest.raises(InputError, match=words):
        sojourn.solve(PUMP, measure)


def test_table_cells_are_expressions_and_states_may_be_numbers():
    rows = [{"from": k, "to": k + 1, "rate": f"{k + 1} * mu"} for k in range(30)]
    rows.append({"from": "30", "to": "done", "rate": "mu ** 2"})
    model = {"parameters": {"mu": 1}, "transitions": rows}
    found = swept(model, {"of": "passage_time", "until": "state == done"}, mu=[1.0, 2.0])
    harmonic = sum(1 / k for k in range(1, 31))
    assert found.values == pytest.approx([harmonic + 1, harmonic / 2 + 0.25], rel=1e-12)
    assert covers(sojourn.solve(model, {"of": "passage_time", "until": "state == 2"}), 1.5)


def test_a_table_draws_the_target_before_the_delay():
    model = {
        "transitions": [
            {"from": "a", "to": "b", "probability": 0.25, "delay": "exponential(100)"},
            {"from": "a", "to": "c", "probability": 0.75, "delay": "exponential(0.5)"},
            {"from": "b", "to": "c", "probability": 1},
        ],
        "states": [
            {"name": "a", "initial": 0.5, "pay": 2},
            {"name": "b", "initial": 0.5, "delay": "uniform(1, 2)", "pay": 1},
            {"name": "c"},
        ],
    }
    truth = 0.5 * 2 * (0.25 / 100 + 0.75 * 2) + (0.5 + 0.5 * 0.25) * 1.5
    assert covers(sojourn.solve(model, {"of": "total_reward", "reward": "pay"}), truth)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,rate\na,b,1\nb,a,-2\n", "t.csv: line 3, column rate: the rate is negative"),
        ("from,to,rate\na,b,muu\n", "t.csv: line 2, column rate: unknown name"),
        ("from,to,probability\na,b,1\n", "line 2.*no delay"),
        ("from,to,rate,wieght\na,b,1,2\n", "unknown column"),
    ],
)
def test_a_fault_in_a_table_gives_its_line(text, words):
    with pytest.raises(InputError, match=words):
        problem_of({"transitions": "t.csv"}, {"m": DOWN}, files=Files(texts={"t.csv": text}))


@pytest.mark.parametrize("text", ["1.5\n2.5\n", "Repairs\n\nhours\n1,5\n2,5\n", '"1,5"\n"2,5"\n'])
def test_empirical_delays(text):
    model = changed(start={"when": "not up", "delay": 'empirical("d.csv")', "then": {"mode": "up"}})
    problem = problem_of(model, {"m": DOWN}, files=Files(texts={"d.csv": text}))
    assert problem.solve({}, 1)["m"].values == pytest.approx([2 / 6])


def test_an_exponential_delay_keeps_the_rate_that_it_was_drawn_with():
    model = {
        "state": {"fast": {"initial": False}, "done": {"initial": False}},
        "events": {
            "speed_up": {"when": "not fast", "rate": 5, "then": {"fast": True}},
            "finish": {"delay": "exponential(9 if fast else 1)", "then": {"done": True}},
        },
    }
    measure = {"of": "passage_time", "until": "done", "stat": "tail", "level": 2}
    assert covers(sojourn.solve(model, measure), math.exp(-2))
