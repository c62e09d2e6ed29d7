import mpmath
import pytest

from sojourn.engine.numerics.poisson import poisson_at_least, poisson_at_most, poisson_weights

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
    assert poisson_at_least(0.0, 1.0) == 0


@pytest.mark.parametrize("mean", MEANS[1:])
def test_tail_bounds_hold_and_are_close(mean):
    with mpmath.workdps(50):
        above = int(mean + 6 * mean**0.5) + 2
        assert 1 <= poisson_at_least(mean, float(above)) / mass_from(mean, above, 1) < 30
        below = max(int(mean - 6 * mean**0.5), 0)
        assert 1 <= poisson_at_most(mean, float(below)) / mass_from(mean, below, -1) < 30
