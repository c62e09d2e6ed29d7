"""Expressions over values with errors, against 200-bit arithmetic."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.formula import Formula
from sojourn.engine.numerics.interval import Interval

CASES = {
    "a + b - a * b": lambda a, b: a + b - a * b,
    "a / b": lambda a, b: a / b,
    "a ** 2 - b ** 3": lambda a, b: a**2 - b**3,
    "a ** -2": lambda a, b: a**-2,
    "abs(a) ** b": lambda a, b: abs(a) ** b,
    "exp(a) - log(abs(b)) + sqrt(abs(a))": lambda a, b: (
        mpmath.exp(a) - mpmath.log(abs(b)) + mpmath.sqrt(abs(a))
    ),
    "min(a, b, 1) * max(a, -b)": lambda a, b: min(a, b, 1) * max(a, -b),
    "floor(a) + ceil(b)": lambda a, b: mpmath.floor(a) + mpmath.ceil(b),
    "a if a < b else -b if b > 1 else 7": lambda a, b: a if a < b else -b if b > 1 else 7,
    "-1 <= a < b or not b >= 2": lambda a, b: int(-1 <= a < b or not b >= 2),
    "a > 0 and b": lambda a, b: b if a > 0 else 0,
    "a % 2": lambda a, b: a % 2,
}
VALUES = st.floats(-5, 5).filter(lambda x: abs(x) > 1e-6)
ERRORS = st.sampled_from([1e-300, 1e-16, 1e-3, 0.7, 6.1])
SHARES = st.sampled_from([-1, -0.3, 0, 0.5, 1])


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.tuples(VALUES, ERRORS, SHARES), st.tuples(VALUES, ERRORS, SHARES))
def test_the_interval_holds_the_result_for_any_true_inputs(a, b):
    scope = {"a": Interval.around(*a[:2]), "b": Interval.around(*b[:2])}
    with mpmath.workprec(200):
        truths = [mpmath.mpf(value) + mpmath.mpf(error) * share for value, error, share in (a, b)]
        for text, reference in CASES.items():
            if 0 not in truths:
                result = Formula(text, "key").evaluate(scope)
                assert float(result.low) <= reference(*truths) <= float(result.high), text


def test_small_errors_stay_small():
    result = Formula("exp(a) / (1 + a ** 2)", "key").evaluate({"a": Interval.around(1.0, 1e-12)})
    assert 1e-12 < result.error < 5e-12


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("m > 0.8", 1, 1),
        ("m > 0.95", 0, 1),
        ("m > 1.2", 0, 0),
        ("m == 1", 0, 1),
        ("0.1 * n <= 0.5", 1, 1),
        ("n // 2 == 2 and n % 2 == 1", 1, 1),
        ("n in (4, 5) and n not in (1, 2)", 1, 1),
        ("kind == 'hot'", 1, 1),
        ("forever > 1e300", 1, 1),
        ("1 / forever < 1e-300", 1, 1),
        ("unsolved > 0", 0, 1),
        ("n < 0 and unsolved > 0", 0, 0),
    ],
)
def test_a_condition_is_true_false_or_undecided(text, low, high):
    scope = {
        "m": Interval.around(1.0, 0.1),
        "n": Interval.exact(5),
        "kind": np.array("hot", object),
        "forever": Interval.around(np.inf, 0),
        "unsolved": Interval.around(np.nan, np.nan),
    }
    truth = Formula(text, "key").holds(scope)
    assert (truth.low, truth.high) == (low, high)


@pytest.mark.parametrize("text", ["'a' + 1", "open('x')", "sqrt(1, 2)", "1 in (1, 2) < 3", "1 +"])
def test_nonsense_is_refused(text):
    with pytest.raises(InputError, match="minimize"):
        Formula(text, "minimize").evaluate({})
