from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.numerics.wide import Difference, Wide

positive = st.floats(5e-324, 1.7e308)


def number(value, slack=None):
    return replace(Wide.of(np.array([[value]])), slack=slack and number(slack))


def stored(wide):
    high, low, exponent = wide.table.ravel()
    return (Fraction(high) + Fraction(low)) * Fraction(2) ** int(exponent)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(positive, positive, positive, positive)
def test_arithmetic_keeps_thirty_digits_beyond_the_range_of_doubles(a, b, c, d):
    found = (number(a) * number(b) / number(c) + number(d) / number(a)) * number(b)
    a, b, c, d = map(Fraction, (a, b, c, d))
    assert abs(stored(found) / ((a * b / c + d / a) * b) - 1) <= found.error < 1e-29


def test_a_value_that_underflows_is_not_called_exact():
    values, errors = (number(1e-200) * number(1e-200)).floats()
    assert values == 0
    assert 0 < errors < 1e-320
    assert number(0.0).floats() == (0, 0)


def test_slack_covers_the_extremes():
    found = number(3.0, 0.5) * number(2.0, 0.25) / number(5.0, 1.0) + number(1.0, 0.125)
    values, errors = found.floats()
    greatest = 3.5 * 2.25 / 4 + 1.125
    assert values + errors >= greatest
    assert values + errors == pytest.approx(greatest, rel=1e-14)
    assert values - errors <= 2.5 * 1.75 / 6 + 0.875
    with pytest.raises(UnsolvedError, match="from zero"):
        number(1.0) / number(1.0, 1.0)


def test_a_difference_survives_cancellation():
    x = Difference.of(np.array([[-(1 + 2.0**-30)]]), 1)
    rest = Difference.of(np.array([[1 + 2.0**-29]]), 1)
    values, errors = (3**200 * (x * x - rest)).floats((1, 1))
    assert abs(Fraction(values.item()) - Fraction(3**200, 2**60)) <= errors.item() < 1e-10 * values
