import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from sojourn.engine.numerics.moments import Series, moments_of_sum, quotient, variance_of
from sojourn.engine.numerics.rounding import gamma


def corners(*balls):
    ends = ([Fraction(x) - Fraction(r), Fraction(x) + Fraction(r)] for x, r in balls)
    return itertools.product(*ends)


@pytest.mark.parametrize("relative", [0.0, 1e-15, 1e-6, 0.3])
def test_errors_cover_exact_arithmetic_and_are_close(relative):
    random = np.random.default_rng(1)
    for mean, excess in zip(
        random.normal(size=100), 10 ** random.uniform(-15, 2, 100), strict=True
    ):
        square = mean * mean * (1 + excess)
        first, second = (mean, relative * abs(mean)), (square, relative * square)
        value, error = variance_of(*np.array([*first, *second]))
        worst = max(abs(s - m * m - Fraction(value)) for m, s in corners(first, second))
        assert worst <= error <= 1.01 * worst + 1e-15 * square
        value, error = map(float, quotient(*np.array([*first, *second])))
        worst = max(abs(m / s - Fraction(value)) for m, s in corners(first, second))
        assert worst <= error <= 1.01 * worst + 1e-15 * abs(value)


def test_two_exponentials_sum_to_an_erlang():
    exponential = [float(math.factorial(k)) for k in range(8)]
    assert moments_of_sum(exponential, exponential) == [math.factorial(k + 1) for k in range(8)]
    assert list((Series(np.ones(8)) * Series(np.ones(8))).terms) == list(range(1, 9))


@pytest.mark.parametrize("count", [2, 1000])
def test_gamma_covers_a_sum_that_loses_every_term(count):
    terms = [1.0] + [2.0**-53] * count
    lost = 1 - Fraction(np.cumsum(terms)[-1]) / sum(map(Fraction, terms))
    assert lost <= gamma(count) <= 1.001 * lost
