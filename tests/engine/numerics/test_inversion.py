import numpy as np
import pytest
from scipy import special

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.numerics.inversion import invert, terms_to_resolve

ACCURACY = Accuracy(1e-8, 1e-12)
TIMES = np.array([1e-3, 0.5, 0.999, 1.0, 1.001, 3.0, 30.0])


def inverted(transform, times=TIMES, noise=0.0, **options):
    return invert(lambda s, _: (transform(s), noise), times, ACCURACY, **options)


@pytest.mark.parametrize("shape", [0.3, 1.0, 400.0])
def test_gamma_laws(shape):
    values, errors = inverted(lambda s: np.exp(-shape * special.log1p(s / shape)) / s)
    assert (np.abs(values - special.gammainc(shape, shape * TIMES)) <= errors).all()
    assert ACCURACY.met(values, errors).all()


@pytest.mark.parametrize(
    ("transform", "truth"),
    [
        (lambda s: np.exp(-s) / s, 1.0 * (TIMES >= 1)),
        (lambda s: -np.expm1(-s) / s**2, np.minimum(TIMES, 1)),
    ],
)
def test_a_jump_or_kink_spoils_only_its_neighbourhood_and_shows_in_the_error(transform, truth):
    values, errors = inverted(transform)
    assert (np.abs(values - truth) <= errors).all()
    assert ACCURACY.met(values, errors).tolist() == (np.abs(TIMES - 1) > 0.1).tolist()


def test_a_growing_function():
    values, errors = inverted(lambda s: 6 / s**4, size=TIMES**3, degree=3)
    assert (np.abs(values - TIMES**3) <= errors).all()
    assert (errors < 1e-7 * TIMES**3 + 1e-12).all()


def test_a_ripple_is_resolved_or_admitted():
    def staircase(s):
        return 0.01 / (1 - 0.99 * np.exp(-s)) / s

    time = np.array([100.25])
    terms = terms_to_resolve(time, 1.0)
    value, error = inverted(staircase, time, least_terms=terms, most_terms=100_000)
    assert abs(value - (1 - 0.99**101)) <= error < 1e-7
    assert inverted(staircase, time, least_terms=terms, most_terms=500)[1] == np.inf


def test_the_error_of_the_transform_is_carried():
    values, errors = inverted(lambda s: 1 / (s * (1 + s)) + 1e-9 * np.cos(s.imag), noise=1e-9)
    assert (np.abs(values + np.expm1(-TIMES)) <= errors).all()
