import math

import pytest

import sojourn
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import InputWarning
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.files import Files
from sojourn.engine.language.scope import Scope
from tests.engine.building import problem_of, swept
from tests.engine.calendar.checking import unit

AT = {"of": "instant_reward", "reward": "up", "time": 1}


def value(text, time_unit="hour", profile=""):
    scope = Scope(Files(texts={"p.csv": profile}), time_unit)
    return evaluate([scope.number(text, "key")], {}).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("6.5 days", 156),
        ("1 / 30 minutes", 2),
        ("1 year - 12 months + week", 168),
        ("500 FIT", 5e-7),
        ("0.41%", 0.0041),
        ("876% / year", 1e-3),
        ("5% if true else 1", 0.05),
        ("max(5%, 7 %)", 0.07),
        ("7%4 + 7 % (4) + 7 % -4", 5),
        ("sin(pi / 2) + cos(0)", 2),
        ("steps([[0, 2.5], [8 hours, 11]], 8)", 11),
        ("steps([[-1, 2.5], [8, 11]], 7.9)", 2.5),
    ],
)
def test_a_spelling(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def test_units_follow_the_models_own_and_need_one():
    assert value("1 FIT", "year") == pytest.approx(8.76e-6)
    with pytest.raises(InputError, match="time_unit"):
        value("3 days", None)
    model = {**unit(), "time_unit": "day"}
    problem = problem_of(model, {"m": {**AT, "time": ["12 hours", "1 week"]}})
    assert problem.axes("m")[0].values == (0.5, 7)


def test_a_percent_sign_before_a_sign_is_a_remainder_with_a_warning():
    with pytest.warns(InputWarning, match="remainder"):
        assert value("7% + 4") == 3


def test_new_names_give_way_to_the_models_own():
    model = unit("time * pi * 2 days * (kind == day)")
    parameters = {"time": 0.1, "pi": 3, "days": 0.5, "kind": "day"}
    found = swept({**model, "parameters": parameters, "time_unit": "hour"}, AT)
    assert found.values[0] == pytest.approx(math.exp(-0.3))


@pytest.mark.parametrize(
    "profile",
    ["0,0\n8,2.5\n", "hour,calls\n0,0\n8,2.5", "Load\n\nStunde;Wert\n0;0\n8;2,5\n", "0;0\n8;2,5"],
)
def test_a_profile_may_have_a_header(profile):
    assert [value(f'steps("p.csv", {x})', profile=profile) for x in (0, 7, 9)] == [0, 0, 2.5]


@pytest.mark.parametrize(
    ("profile", "said"),
    [
        ("", "empty"),
        ("hour,calls\n", "empty"),
        ("0,1\n9,2\n8,3\n", "p.csv: line 3: 8 follows 9"),
        ("0,1\n0,2\n", "not ascending"),
        ("n/a,1\n8,2\n", "line 1: 'n/a' is not a number"),
        ("0,1\n8,\n", "line 2: a cell is empty"),
        ("0:00,1\n8:30,2\n", "8.5 for 8:30"),
        ("a,b,c\n0,1,2\n", "two columns"),
        ("6,1\n", "starts at 6, and is read at 5"),
    ],
)
def test_a_bad_profile(profile, said):
    with pytest.raises(InputError, match=said):
        value('steps("p.csv", 5)', profile=profile)


def test_the_entries_of_a_profile_may_be_swept():
    model = {
        **unit("steps([[0, 0], [start, level]], time)"),
        "parameters": {"start": 1, "level": 1},
    }
    found = swept(model, AT, start=[0.25, 0.5], level=[1.0, 4.0])
    assert found.values == pytest.approx([math.exp(-0.75), math.exp(-2)])


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ({"every": 0}, "the period is not a positive"),
        ({"every": "1 - 2"}, "the period is not a positive"),
        ({"at": [3, -1]}, "a date is negative"),
        ({"at": []}, "it has 0 times"),
        ({"every": "up"}, "cannot depend on the state"),
        ({"every": 1, "rate": 1}, "exactly one of"),
        ({"rate": 1, "first": 2}, "goes with `every`"),
        ({"rate": 1, "resume": True}, "goes with `delay`"),
        ({"every": 1, "restart": ["other"]}, "no clock to restart"),
        ({"rate": 1, "then": {"up": "time < 1"}}, "cannot stand in an update"),
        ({"delay": "uniform(0, time)"}, "cannot stand in a delay"),
        ({"immediate": 1, "when": "time > 1"}, "cannot stand in the guard"),
        ({"rate": "steps([], time)"}, "empty"),
        ({"rate": "steps([[1, 2], [0, 1]], time)"}, "not ascending at row 2"),
    ],
)
def test_a_bad_event(event, said):
    with pytest.raises(InputError, match=said):
        problem_of(unit(other=event), {"m": AT})


def test_a_swept_period_that_is_not_positive_fails_its_point_alone():
    found = swept({**unit(test={"every": "p"}), "parameters": {"p": 1}}, AT, p=[0.0, 2.0])
    assert "the period is not a positive" in found.messages[0]
    assert found.values[1] == pytest.approx(math.exp(-0.01))


def test_listed_times_take_units_but_never_for_a_name_of_the_model():
    model = {"time_unit": "hour", "components": {"pump": {"mttf": "1 day"}}}
    measure = {"of": "instant_reward", "reward": "pump.up", "time": ["1 day", "2 days"]}
    assert sojourn.solve(model, measure).value == pytest.approx([math.exp(-1), math.exp(-2)])
    with pytest.raises(InputError, match="holds numbers only"):
        sojourn.solve(model | {"parameters": {"days": 5}}, measure)
