"""PRISM's meaning, on programs whose answers are known."""

import math

import numpy as np
import pytest
import yaml

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import InputWarning
from sojourn.engine.language.files import Files
from sojourn.engine.language.prism_scaffold import experiment_text
from tests.engine.building import problem_of

IDLE = "module m x : [0..1]; endmodule"
STAGES = """ctmc
const double r = 2;
module m
  s : [0..2];
  [go] s < 2 -> r : (s' = s + 1);
endmodule
label "last" = s = 2;
rewards "steps" [go] true : 1; endrewards
rewards s = 1 : 3; endrewards
"""


def problem(text, measure, swept=(), **parameters):
    measure = {"property": measure} if isinstance(measure, str) else measure
    model = {"prism": "m.prism", "parameters": parameters}
    return problem_of(model, {"m": measure}, swept, Files(texts={"m.prism": text}))


def answer(text, measure, **parameters):
    outcome = problem(text, measure, **parameters).solve({}, 1)["m"]
    if outcome.messages:
        raise InputError("", outcome.messages[0])
    return outcome.values[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("7 / 2", 3.5),
        ("mod(x - 1, 4)", 3),
        ("round(-1.5) + round(x + 2.5)", 2),
        ("pow(2, x + 10) + pow(9.0, 0.5) + 2 ^ 3", 1035),
        ("log(8, 2) + func(floor, 13.5) + ceil(0.1)", 17),
        ("min(3, x + 1, 2) - max(1, 2) * -2", 5),
        ("1 / (100000 * 100000)", 1e-10),
        ("mod((x + 3037000499) * (x + 3037000499), 1000)", 3037000499**2 % 1000),
        ("pow(2, 62) + 1 + x > pow(2, 62) ? 1 : 0", 1),
        ("!x = 1 & (false => x = 5) & (true <=> x = 0) ? 1 : x = 0 ? 2 : 3", 1),
    ],
)
def test_arithmetic(expression, expected):
    text = f"ctmc {IDLE} rewards true : {expression}; endrewards"
    assert answer(text, "R=? [ I=0 ]") == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ('P=? [ F<=1 "last" ]', 1 - 3 * math.exp(-2)),
        ("P=? [ F[1,1] s=1 ]", 2 * math.exp(-2)),
        ("P=? [ F[1,2] s=1 ]", 3 * math.exp(-2) - math.exp(-4)),
        ("P=? [ F>=1 s=0 ]", math.exp(-2)),
        ("P=? [ G<=0.5*2 (s<2) ]", 3 * math.exp(-2)),
        ("P=? [ G[1,2] s=1 ]", 2 * math.exp(-4)),
        ("P=? [ s=0 U[1,2] s=1 ]", math.exp(-2) - math.exp(-4)),
        ("P=? [ s=1 U>0 s=0 ]", 0),
        ("P=? [ s<2 W<=1 false ]", 3 * math.exp(-2)),
        ('"name": P=? [ "init" U "deadlock" ];', 0),
        ('S=? [ "deadlock" ]', 1),
        ("R=? [ C ]", 2),
        ("R{2}=? [ C<=1 ]", 1.5 * (1 - 3 * math.exp(-2))),
        ('R{"steps"}=? [ F s=1 ]', 1),
        ("R=? [ F false ]", math.inf),
        ('T=? [ F "last" ]', 1),
        ("P=? [ F<0 s=0 ]", 0),
        ("P=? [ G<0 s=1 ]", 1),
        ("P=? [ F<1 s=1 ]", 1 - math.exp(-2)),
        ("P=? [ ((s=0) U<=1 (s=1)) ]", 1 - math.exp(-2)),
        ("P=? [ (F<=1 s=1) ]", 1 - math.exp(-2)),
        ('R{"steps"}max=? [ F s=1 ]', 1),
        ('LRA=? [ "last" ]', 1),
        ('R{"steps"}=? [ LRA ]', 0),
    ],
)
def test_queries(query, expected):
    assert answer(STAGES, query) == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_labels_and_constants_serve_ordinary_measures():
    assert answer(STAGES, {"of": "passage_time", "until": "last"}, r=4) == pytest.approx(0.5)
    assert answer(STAGES, {"of": "total_reward", "reward": "steps", "until": '"last"'}) == 2


def test_a_constant_of_a_property_is_swept_in_one_pass_and_a_rate_is_not_structural():
    sweep = problem(STAGES, "P=? [ G<=T s=0 ]", ("T", "r"))
    assert (sweep.folded, sweep.structural) == ({"T"}, set())
    times, rates = np.array([1.0, 2, 1, 2]), np.array([1.0, 1, 3, 3])
    found = sweep.solve({"T": times, "r": rates}, 4)["m"]
    assert found.values == pytest.approx(np.exp(-times * rates), rel=1e-6)


def test_synchronised_rates_multiply_and_formulas_expand_before_renaming():
    text = """stochastic
    rate a = 2; prob b = 3;
    formula fresh = x = 0;
    module one x : [0..2]; [go] fresh -> a : (x' = 1) + 1 : (x' = 2); endmodule
    module two = one [x = y, a = b] endmodule
    """
    assert answer(text, "P=? [ F x=1 & y=1 ]") == pytest.approx(6 / 12)
    assert answer(text, "T=? [ F y>0 ]") == pytest.approx(1 / 12)


@pytest.mark.parametrize("start", ["x = 2 & b", "b & x > 1 & x < 3", "x + (b ? 10 : 0) = 12"])
def test_an_initial_state_by_a_condition(start):
    text = f"ctmc module m x : [0..5]; b : bool; endmodule init {start} endinit"
    assert answer(text, "S=? [ x=2 & b ]") == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"dtmc {IDLE}", "'dtmc' is not supported"),
        (IDLE, "mdp"),
        (f"ctmc {IDLE} system m endsystem", "system ... endsystem"),
        (
            "ctmc\nmodule m\n x : [0..1]\nendmodule",
            "m.prism: line 4, column 1: expected ';' or 'init'",
        ),
        ("ctmc module m x : [0..1]; [] x = -> true; endmodule", "expected an expression"),
        (f"ctmc const int N; {IDLE}", "'N' has no value"),
        (f"ctmc const N = 7 / 2; {IDLE}", "int constant"),
        (f"ctmc const N = pow(2, 62) * 2; {IDLE}", "overflows"),
        ("ctmc module m x : [0..1]; [] pow(x + 2, 63) > 0 -> true; endmodule", "overflow"),
        ("ctmc module m x : [0..1]; [] x -> true; endmodule", "true or false is needed"),
        (
            "ctmc module m x : [0..1]; [] true -> (x' = x + 1); endmodule",
            "line 1.*outside its range",
        ),
        (f"ctmc {IDLE} module n y : bool; [] true -> (x' = 1); endmodule", "no variable 'x'"),
        (f"ctmc {IDLE} module n = m [a = b] endmodule", "rename all its variables"),
        (f"ctmc {IDLE} init true endinit", "2 initial states"),
        (f"ctmc formula f = g; formula g = f; {IDLE}", "uses itself"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        answer(text, "S=? [ true ]")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("P>=0.5 [ F s=1 ]", "a bound on P"),
        ("P=? [ X s=1 ]", "next operator"),
        ("P=? [ s=2 R s<2 ]", "release operator"),
        ("filter(max, P=? [ F s=1 ])", "filter"),
        ('P=? [ F "lats" ]', "Did you mean 'last'"),
        ("P=? [ F[2,1] s=1 ]", "out of range"),
        ('R{"stpes"}=? [ C ]', "Did you mean 'steps'"),
    ],
)
def test_refused_queries(query, words):
    with pytest.raises(InputError, match=words):
        answer(STAGES, query)


def test_a_new_experiment_takes_the_constants_and_the_queries_beside_the_model(tmp_path):
    (tmp_path / "m.2.sm").write_text(STAGES)
    (tmp_path / "m.csl").write_text(
        'const double T;\nlabel "mid" = s=1;\n// a comment\n"reach": P=? [ F<=T "mid" ]\n'
        "P>0.5 [ F s=1 ]\nR=? [ C ];"
    )
    spec = yaml.safe_load(experiment_text(tmp_path / "m.2.sm", tmp_path / "out" / "e.yaml"))
    assert spec["model"] == {"prism": "../m.2.sm", "parameters": {"r": 2, "T": 1.0}}
    (tmp_path / "out").mkdir()
    found = problem_of(spec["model"], spec["measures"], files=Files(tmp_path / "out")).solve({}, 1)
    values = {name: outcome.values[0] for name, outcome in found.items()}
    assert values == pytest.approx({"reach": 1 - math.exp(-2), "query_3": 2}, rel=1e-6)


def test_a_chain_of_powers_groups_to_the_right_and_warns_each_time():
    text = f"ctmc {IDLE}\nrewards true : 2^3^2; endrewards"
    for _ in range(2):
        with pytest.warns(InputWarning, match="m.prism: line 2.*brackets"):
            assert answer(text, "R=? [ I=0 ]") == 512
    with pytest.warns(InputWarning, match="m.property.*brackets"):
        assert answer(STAGES, "P=? [ F<=0 2^3^2 = 512 ]") == 1


@pytest.mark.filterwarnings("error")
def test_powers_in_brackets_are_quiet():
    text = f"ctmc {IDLE} rewards true : (2^3)^2 + 2^(3^2); endrewards"
    assert answer(text, "R=? [ I=0 ]") == 576


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("1 - P=? [ F<=1 s=1 ]", "arithmetic on a query"),
        ('R{"steps"}=? [ C<=2 ] / 2', "arithmetic on a query"),
        ("max(0, S=? [ s=1 ])", "arithmetic on a query"),
        ("P=? [ F<=2 (s=1 & F<=2 s!=1) ]", "nesting"),
        ("P=? [ (F s=1) & (G s<2) ]", "nesting"),
        ("P=? [ !(F s=1) ]", "a negated path"),
        ("R=? [ s=0 U s=1 ]", "a reward over"),
        ('P=? [ F{"steps"}<=1 s=1 ]', "a bound on a reward"),
        ("P=? [ F s=1 || F s=2 ]", "conditional"),
        ("E [ F s=1 ]", "CTL"),
        ('"last"', "no P, S, R or T"),
    ],
)
def test_an_unsupported_query_is_named(query, name):
    with pytest.raises(InputError, match=f"{name}.* is not supported"):
        answer(STAGES, query)


@pytest.mark.parametrize(("query", "truth"), [("R=? [ (F s=1) ]", 1), ("Tmin=? [ F s=1 ]", 0.5)])
def test_other_spellings_of_a_query_are_read(query, truth):
    assert answer(STAGES, query) == pytest.approx(truth)
