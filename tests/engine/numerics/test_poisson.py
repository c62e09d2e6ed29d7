import itertools

import mpmath
import numpy as np
import pytest

from sojourn.engine.numerics.poisson import mixed_poisson, poisson_reach, poisson_weights

MEANS = [1e-200, 1e-9, 0.3, 1.0, 7.0, 24.9, 800.5, 1e5, 1e8]


def probability(mean, count):
    mean = mpmath.mpf(mean)
    return mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1))


def mass_from(mean, count, step):
    """The mass from `count` outward, summed until the terms no longer matter."""
    if count < 0:
        return 0
    total, term = 0.0, 1.0
    for k in range(count, -1 if step < 0 else 2**62, step):
        total += term
        term *= mean / (k + 1) if step > 0 else k / mean
        if term < 1e-18 * total:
            break
    return total * probability(mean, count)


@pytest.mark.parametrize("neglect", [1e-3, 1e-40, 1e-290])
@pytest.mark.parametrize("mean", MEANS)
def test_weights_and_what_they_leave_out(mean, neglect):
    first, weights, error = poisson_weights(mean, neglect)
    assert error < 1e-9
    with mpmath.workdps(50):
        for i in {0, len(weights) // 3, int(mean) - first, len(weights) - 1}:
            assert abs(weights[i] / probability(mean, first + i) - 1) <= error
        assert mass_from(mean, first - 1, -1) <= neglect
        assert mass_from(mean, first + len(weights), 1) <= neglect


def test_mean_zero():
    first, weights, _ = poisson_weights(0.0, 1e-30)
    assert (first, list(weights)) == (0, [1.0])


@pytest.mark.parametrize("mean", MEANS[1:])
def test_the_reach_is_exceeded_no_more_often_than_allowed(mean):
    with mpmath.workdps(50):
        assert mass_from(mean, int(poisson_reach(mean, 1e-14)) + 1, 1) <= 1e-14


def test_a_mixture_keeps_the_digits_of_its_masses_and_tails():
    means, shares = np.array([0.0, 1e-9, 7.0, 300.5, 1e30]), np.array([[0.1, 0.2, 0.3, 0.4, 1e-90]])
    for count, (mass, tail) in enumerate(itertools.islice(mixed_poisson(means, shares), 1100)):
        if count in (1, 63, 64, 255, 256, 500, 1023, 1024):
            parts = list(zip(means[1:4], shares[0, 1:4], strict=True))
            exact = sum(share * probability(mean, count) for mean, share in parts)
            beyond = sum(s * mpmath.gammainc(count + 1, 0, m, regularized=True) for m, s in parts)
            assert mass[0] == pytest.approx(float(exact), rel=1e-11, abs=0)
            assert tail[0] == pytest.approx(float(beyond) + 1e-90, rel=1e-11, abs=0)
