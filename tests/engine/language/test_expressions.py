"""The parser and the interpreter against Python's own arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import parameter
from sojourn.engine.language.files import Files
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import count_values, expand_values


def value_of(text, **names):
    scope = Scope(Files())
    for name in names:
        scope.define(name, parameter(name))
    numbers = {name: np.array([float(value)]) for name, value in names.items()}
    return evaluate([scope.number(text, "key")], numbers).item()


SIGNS = ["+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
PATTERNS = [f"{{}} {sign} {{}}" for sign in SIGNS] + [
    *("({})", "-{}", "(not {})", "({} if {} else {})", "({}) ** 2"),
    *("min({}, {})", "max({}, {})", "abs({})", "floor({})", "ceil({})"),
    *("(({}) in (1, 2.0))", "(({}) not in (0, 7))"),
]


@st.composite
def expressions(draw, depth=3):
    if not depth:
        return draw(st.sampled_from(["0", "1", "2", "0.5", "3.25", "x", "y"]))
    pattern = draw(st.sampled_from(PATTERNS))
    return pattern.format(*(draw(expressions(depth - 1)) for _ in range(pattern.count("{}"))))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(expressions())
def test_expressions_mean_what_python_means(text):
    names = {"x": -1.5, "y": 7.0}
    try:
        expected = eval(text, {"floor": math.floor, "ceil": math.ceil}, names)
    except ZeroDivisionError:
        assert math.isnan(value_of(text, **names))
    else:
        assert value_of(text, **names) == pytest.approx(float(expected), rel=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("2 ** 3 ** 2", 512),
        ("-7 % 3", 2),
        ("1 < 2 < 2", 0),
        ("1 / n if n > 0 else 5", 5),
        ("n > 0 and 1 / n > 3", 0),
        ("true + true", 2),
        ("log(8, 2) + sqrt(16) + exp(0)", 8),
        ("1_000 + .5 + 1e-1", 1000.6),
        (" + ".join(["1"] * 5000), 5000),
        (" else ".join(f"{k} if n == {k - 700}" for k in range(1000)) + " else -1", 700),
        ("(" * 99 + "3" + ")" * 99, 3),
    ],
)
def test_corners(text, expected):
    assert value_of(text, n=0) == expected


def test_lambda_is_an_ordinary_name():
    assert value_of("lambda * λ", **{"lambda": 2, "λ": 4}) == 8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n = 1", "=="),
        ("n ^ 2", r"\*\*"),
        ("n && n", "and"),
        ("0,5", "decimal point"),
        ("nn + 1", "Did you mean 'n'"),
        ("__import__('os')", "unknown function"),
        ("weibull(1, 2) + 1", "distribution"),
        ("sqrt(1, 2)", "2 arguments"),
        ("(" * 101 + "1" + ")" * 101, "nested"),
        ("-" * 5000 + "1", "nested"),
        ("", "the end"),
    ],
)
def test_mistakes_are_explained(text, words):
    with pytest.raises(InputError, match=words):
        value_of(text, n=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("range(1, 4)", [1, 2, 3]),
        ("range(6, 0, -3)", [6, 3]),
        ("range(0.1, 0.5, 0.1)", [0.1, 0.2, 0.3, 0.4]),
        ("range(0, 0.9, 0.3)", [0.0, 0.3, 0.6]),
        ("range(-0.3, 0.2, 0.1)", [-0.3, -0.2, -0.1, 0.0, 0.1]),
        ("linspace(0, 24 * 2, 3)", [0.0, 24.0, 48.0]),
        ("geomspace(1e-30, 1e-26, 5)", [1e-30, 1e-29, 1e-28, 1e-27, 1e-26]),
    ],
)
def test_generated_values_are_the_decimals_that_users_select(text, expected):
    assert repr(expand_values(text, "key")) == repr(expected)


def test_values_are_counted_without_being_made():
    assert count_values("linspace(0, 1, 1e15)", "key") == 10**15
