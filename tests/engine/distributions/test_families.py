"""Every family against formulas and integrals evaluated in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest

from sojourn.engine.distributions.families import make_distribution


def law(family, *numbers, parts=()):
    return make_distribution(family, numbers, parts)


def total(*parts):
    return law("sum", parts=parts)


def normal_tail(mean, sd):
    return lambda x: mp.ncdf((mean - x) / sd) / mp.ncdf(mp.mpf(mean) / sd)


def gamma_tail(shape, rate):
    return lambda x: mp.gammainc(shape, rate * x, mp.inf, regularized=True)


def series_tail(*rates):
    rates = [mp.mpf(rate) for rate in rates]
    return lambda x: sum(
        mp.exp(-a * x) * mp.fprod(b / (b - a) for b in rates if b != a) for a in rates
    )


TAILS = [
    (law("exponential", 3), gamma_tail(1, 3)),
    (law("gamma", 0.3, 2), gamma_tail(0.3, 2)),
    (law("erlang", 400, 50), gamma_tail(400, 50)),
    (law("uniform", 1, 4), lambda x: min(1, max(0, (4 - x) / 3))),
    (law("triangular", 0, 1, 4), lambda x: 1 - x**2 / 4 if x < 1 else max(0, 4 - x) ** 2 / 12),
    (law("beta", 0.4, 3), lambda x: mp.betainc(3, 0.4, 0, max(0, 1 - x), regularized=True)),
    (law("beta", 30, 9, 0, 8), lambda x: mp.betainc(9, 30, 0, max(0, 1 - x / 8), regularized=True)),
    (law("weibull", 0.6, 2), lambda x: mp.exp(-((x / 2) ** 0.6))),
    (law("weibull", 12, 5), lambda x: mp.exp(-((x / 5) ** 12))),
    (law("lognormal", 1, 2), lambda x: mp.ncdf((1 - mp.log(x)) / 2)),
    (law("normal", 2, 1.5), normal_tail(2, 1.5)),
    (law("normal", -50, 1), normal_tail(-50, 1)),
    (law("pareto", 4.5, 2), lambda x: min(1, (2 / x) ** 4.5)),
    (law("hypoexponential", 1e-4, 1, 1 + 1e-9, 1e4), series_tail(1e-4, 1, 1 + 1e-9, 1e4)),
    (total(law("gamma", 0.25, 2), law("gamma", 1.5, 2)), gamma_tail(1.75, 2)),
    (total(*[law("gamma", 0.5, 1)] * 3), gamma_tail(1.5, 1)),
    (
        total(law("uniform", 0, 1), law("deterministic", 2), law("uniform", 0, 1)),
        lambda x: 1 - max(0, x - 2) ** 2 / 2 if x < 3 else max(0, 4 - x) ** 2 / 2,
    ),
    (
        law("mixture", 0.25, 0.75, parts=(law("exponential", 100), law("weibull", 2, 3))),
        lambda x: mp.exp(-100 * x) / 4 + 3 * mp.exp(-((x / 3) ** 2)) / 4,
    ),
]
each_law = pytest.mark.parametrize(("subject", "tail"), TAILS, ids=[str(d) for d, _ in TAILS])


@each_law
def test_both_tails_and_the_density_keep_their_digits(subject, tail):
    probabilities = np.array([1e-12, 1e-4, 0.3, 0.9, 1 - 1e-12])
    x = subject.quantile(probabilities)
    with mp.workdps(80):
        above = [tail(mp.mpf(point)) for point in x]
        below = np.array([float(1 - value) for value in above])
        slope = [float(-mp.diff(tail, mp.mpf(point), h=mp.mpf(point) / 10**25)) for point in x]
        bend = np.array([float(abs(mp.diff(tail, mp.mpf(p), 2, h=mp.mpf(p) / 10**20))) for p in x])
    moved = 8 * np.spacing(x) * slope  # by a few roundings of x, beside the end of the support
    assert np.all(
        np.abs(subject.tail(x) - np.array(above, float)) <= 1e-11 * subject.tail(x) + moved
    )
    np.testing.assert_allclose(subject.cdf(x), below, rtol=1e-9)
    assert np.all(
        np.abs(subject.density(x) - slope) <= 1e-11 * np.array(slope) + 8 * np.spacing(x) * bend
    )
    np.testing.assert_allclose(below, probabilities, rtol=1e-9, atol=1e-15)


@pytest.mark.slow
@each_law
def test_moments_and_transforms_are_integrals_of_the_tail(subject, tail):
    cuts = [0, *sorted({*subject.quantile(np.array([1e-6, 0.1, 0.5, 0.99, 1 - 1e-9]))})]
    cuts = [*sorted({*cuts, *subject.breakpoints()}), 30 * cuts[-1], mp.inf]
    mean = subject.moment(1)
    with mp.workdps(25):
        expected = [mp.quad(lambda x, n=n: n * x ** (n - 1) * tail(x), cuts) for n in (1, 2)]
        s = (2 + 3j) / mean
        complement = complex(s * mp.quad(lambda x: mp.exp(-s * x) * tail(x), cuts))
    assert [mean, subject.moment(2)] == pytest.approx([float(m) for m in expected], rel=1e-9)
    assert subject.variance() == pytest.approx(float(expected[1] - expected[0] ** 2), rel=1e-9)
    assert subject.transforms(np.array([s]))[0][0] == pytest.approx(1 - complement, abs=1e-11)
    tiny = np.array([1e-20 + 1e-20j]) / mean
    assert subject.transforms(tiny)[1][0] == pytest.approx(tiny[0] * mean, rel=1e-11, abs=0)


@each_law
def test_the_ends_of_the_line_and_scaling(subject, tail):
    ends = np.array([-1.0, 0.0, np.inf])
    np.testing.assert_allclose(subject.cdf(ends), [0, 0, 1], atol=1e-14)
    np.testing.assert_allclose(subject.tail(ends), [1, 1, 0], atol=1e-14)
    assert subject.density(ends[::2]).tolist() == [0, 0]
    assert subject.quantile(np.array([0.0, 1.0])).tolist() == list(subject.support())
    assert subject.scaled(3.0).moment(2) == pytest.approx(9 * subject.moment(2), rel=1e-12)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1, 2.5, 3000])
def test_panels_give_the_gamma_transform_at_every_frequency(shape):
    subject = law("gamma", shape, shape)
    s = np.outer(np.geomspace(1e-9, 1e7, 90), np.exp(1j * np.array([0, 0.8, 1.5, math.pi / 2])))
    transform, complement = subject.panels.transforms(s)
    np.testing.assert_allclose(transform, subject.transforms(s)[0], rtol=0, atol=3e-14)
    np.testing.assert_allclose(complement, subject.transforms(s)[1], rtol=1e-12)


def test_a_singular_density_keeps_its_mass_when_shifted():
    shifted = total(law("deterministic", 1), law("gamma", 0.2, 1))
    assert shifted.panels.moment(1) == pytest.approx(1.2, rel=1e-11)
    assert shifted.panels.error < 1e-9


def test_atoms_of_sums_and_mixtures():
    coin = law("empirical", 0.1, 0.2, 0.2, 0.1)
    either = law("mixture", 0.5, 0.5, parts=(coin, law("exponential", 1)))
    subject = total(either, law("deterministic", 0.7))
    assert subject.atoms() == ((0.1 + 0.7, 0.25), (0.2 + 0.7, 0.25))
    x = np.array([0.1 + 0.7])
    assert subject.cdf(x)[0] == pytest.approx(0.25 - math.expm1(-0.1) / 2)
    assert subject.tail(x)[0] == pytest.approx(0.25 + math.exp(-0.1) / 2)
    assert coin.quantile(np.array([0, 0.5, 0.51, 1])).tolist() == [0.1, 0.1, 0.2, 0.2]


def test_the_phase_type_form_has_the_same_transform():
    maybe = law("mixture", 0.2, 0.8, parts=(law("deterministic", 0), law("erlang", 3, 2)))
    subject = total(maybe, law("hypoexponential", 1, 5), maybe)
    form = subject.phase_type()
    matrix = np.diag(0.7 + form.exit + form.between.sum(axis=1)) - form.between
    expected = form.at_zero + form.initial @ np.linalg.solve(matrix, form.exit)
    assert subject.transforms(np.array([0.7 + 0j]))[0][0] == pytest.approx(expected, rel=1e-13)
    assert law("gamma", 2.5, 1).phase_type() is None


def test_heavy_tails_have_infinite_moments():
    subject = total(law("pareto", 2, 1), law("deterministic", 1))
    assert (subject.moment(1), subject.moment(2), subject.variance()) == (3, math.inf, math.inf)


def test_equal_laws_are_equal():
    assert len({law("erlang", 1, 2), law("exponential", 2), law("hypoexponential", 2)}) == 1


@pytest.mark.parametrize(
    ("family", "numbers", "said"),
    [
        ("exponential", (0,), "rate of exponential must be positive"),
        ("deterministic", (-1,), "must not be negative"),
        ("uniform", (2, 1), "must not exceed"),
        ("erlang", (1.5, 1), "whole number"),
        ("weibull", (1,), "takes 2 arguments, not 1"),
        ("normal", (math.nan, 1), "finite"),
        ("empirical", (), "at least one"),
        ("mixture", (1,), "pairs"),
        ("cauchy", (1,), "no distribution"),
    ],
)
def test_bad_arguments_get_a_sentence(family, numbers, said):
    with pytest.raises(ValueError, match=said):
        make_distribution(family, numbers)
