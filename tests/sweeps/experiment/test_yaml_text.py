import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.yaml_text import parse_yaml


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-5", 1e-5),
        ("25E-2", 0.25),
        ("-.5", -0.5),
        ("1.", 1.0),
        ("010", 10),
        ("1_000", 1000),
        ("\u22122", -2),
        (".inf", math.inf),
        ("TRUE", True),
        ("null", None),
        ("'1e-5'", "1e-5"),
        ("!!str 5", "5"),
        *[(word, word) for word in ("on", "off", "yes", "no", "y", "1:30", "2024-01-01", "nan")],
    ],
)
def test_scalars(text, value):
    found = parse_yaml(f"x: {text}")["x"]
    assert (found, type(found)) == (value, type(value))


def test_keys_are_text():
    assert list(parse_yaml("{on: 1, 2: 1, null: 1, true: 1}")) == ["on", "2", "null", "true"]


def test_aliases_are_copies_and_merge():
    tree = parse_yaml("a: &base {x: [1], y: 2}\nb: {<<: *base, y: 3}\n---\n")
    assert tree == {"a": {"x": [1], "y": 2}, "b": {"x": [1], "y": 3}}
    assert tree["a"]["x"] is not tree["b"]["x"]


DOUBLING = "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  b: 1\n  b: 2", r"a.b \(line 3\): the key 'b' is repeated"),
        ("e: {rate: min(a, b)}", r"e.rate \(line 1\).*quotes"),
        ("life: [weibull(2, 10)]", "life .*quotes"),
        ("e: {rate: 0,25}", "decimals with a point"),
        ("é: [0,5, 1,25]", "0,5 may be one number or two"),
        ("e: {rate:1}", "space after the colon"),
        ("when: !up", "not x"),
        ("when: ! up", "not x"),
        ("a: !!python/object/apply:builtins.len [[1]]", "tag"),
        ("a: &a [*a]", "alias"),
        pytest.param(DOUBLING, "aliases", id="doubling"),
        pytest.param(f"a: &a {'x' * 10**5}\nb: [{'*a, ' * 1000}]", "aliases", id="long text"),
        pytest.param("[" * 60 + "]" * 60, "nested", id="deep"),
        pytest.param("[" * 10**5, "nest", id="bottomless"),
        ("a: 1\n---\nb: 2", "line 2: a second document"),
        ("a:\n\tb: 1", "line 2.*tabs"),
        ("a: {b: 1\nc: 2", "line 2.*starts on line 1"),
        ('a: "C:\\data\\x.csv"', "single quotes"),
        ("a: 1e999", "too large"),
        ("[a]: 1", "not a name"),
    ],
)
def test_traps_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text)


WORDS = st.text("abé :#'\"{}[],&*!", max_size=8)
LEAVES = st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | WORDS
TREES = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(TREES)
def test_json_reads_as_json_does(tree):
    assert parse_yaml(json.dumps(tree)) == tree
