"""What follows from moments, against closed forms and exact discrete laws."""

import math
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from tests.analysis.building import Given, make_store


def holding(moments, errors=0.0):
    values = np.array(moments, float)
    orders = ("order", np.arange(1, len(values) + 1), {"measure_key": "order"})
    reach = errors + np.where(np.isinf(values), 0, np.spacing(np.abs(values)))
    return xr.Dataset({"m": ("order", values), "m_error": ("order", reach)}, {"order": orders})


EXPONENTIAL = [math.factorial(n) for n in range(1, 9)]


def test_the_shape_of_an_exponential_law():
    shape = holding(EXPONENTIAL, 1e-9).sojourn.shape("m")
    for name, truth in {"mean": 1, "variance": 1, "std": 1, "skewness": 2, "kurtosis": 9}.items():
        assert abs(shape[name] - truth) <= shape[f"{name}_error"] < 1e-6


def test_central_moments_of_an_exponential_law_count_derangements():
    central = holding(EXPONENTIAL).sojourn.central_moments("m")
    missed = abs(central.central_moment - [0, 1, 2, 9, 44, 265, 1854, 14833])
    assert (missed <= central.central_moment_error).all()
    assert central.central_moment_error.max() < 1e-8


def test_cancellation_shows_in_the_error():
    truth = [sum(Fraction(10**6 + x) ** n for x in (0, 0, 3)) / 3 for n in range(1, 5)]
    shape = holding(truth).sojourn.shape("m")
    assert abs(shape["variance"] - 2) <= shape["variance_error"] < 0.01
    assert 1 < shape["kurtosis_error"] >= abs(shape["kurtosis"] - 1.5)


def test_a_constant_has_no_skewness_and_a_heavy_tail_an_infinite_one():
    assert np.isnan(holding([2, 4, 8], 1e-12).sojourn.shape("m")["skewness"])
    heavy = holding([1, 3, np.inf]).sojourn.shape("m")
    assert (heavy["skewness"], heavy["skewness_error"]) == (np.inf, 0)


def test_two_moments_give_cantelli_and_one_gives_markov():
    cantelli = holding([0, 1]).sojourn.distribution_bounds("m", [-2, 3])
    assert cantelli.cdf_upper[0] == pytest.approx(1 / 5)
    assert cantelli.tail_upper[1] == pytest.approx(1 / 10)
    markov = holding([2]).sojourn.distribution_bounds("m", [-1, 8], support=(0, np.inf))
    assert markov.tail_upper.values == pytest.approx([1, 1 / 4])
    assert markov.cdf_upper[0] == 0


def test_the_gap_is_the_christoffel_function():
    """For the normal law that is 1 / sum of He_k(x)^2 / k!, and no narrower bounds exist."""
    x = np.array([-1.3, 0.4, 2.5])
    bounds = holding([0, 1, 0, 3, 0, 15]).sojourn.distribution_bounds("m", x)
    gap = 1 / (1 + x**2 + (x**2 - 1) ** 2 / 2 + (x**3 - 3 * x) ** 2 / 6)
    assert (bounds.cdf_upper - bounds.cdf_lower).values == pytest.approx(gap, rel=1e-9)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    atoms=st.lists(st.tuples(st.integers(0, 9), st.integers(1, 1000)), min_size=1, max_size=5),
    shift=st.sampled_from([0, -4, 1000]),
    orders=st.integers(1, 7),
    error=st.sampled_from([0, 1e-12, 1e-3]),
    ends=st.sampled_from([(-np.inf, np.inf), (0, np.inf), (0, 9), (-np.inf, 9)]),
    seed=st.integers(0, 100),
)
def test_bounds_hold_for_discrete_laws_with_wrong_moments(atoms, shift, orders, error, ends, seed):
    """Laws with few atoms attain the bounds, so the least slip would show."""
    total = sum(weight for _, weight in atoms)
    law = [(shift + at, Fraction(weight, total)) for at, weight in atoms]
    moments = np.array([sum(p * x**n for x, p in law) for n in range(1, orders + 1)], float)
    errors = error * np.abs(moments)
    noisy = moments + 0.99 * errors * np.random.default_rng(seed).choice([-1, 1], orders)
    levels, support = shift + np.array([-1, 0, 2.5, 4, 9, 11]), tuple(shift + np.array(ends))
    bounds = holding(noisy, errors).sojourn.distribution_bounds("m", levels, support)
    for level in levels:
        at, cdf = bounds.sel(level=level), sum(p for x, p in law if x <= level)
        assert at.cdf_lower.item() <= cdf <= at.cdf_upper.item()
        assert at.tail_lower.item() <= 1 - cdf <= at.tail_upper.item()


def test_a_large_store_is_not_read_until_asked(tmp_path):
    moments = Given(lambda p: p["mu"] ** p["order"] * p["order"], axes={"order": [1, 2]})
    sweep = {"mu": np.linspace(1, 2, 140_000)}
    ds = make_store(tmp_path / "s", sweep, {"m": moments}, failed=lambda p: p["mu"] == 2)
    shape, bounds = ds.sojourn.shape("m"), ds.sojourn.distribution_bounds("m", 3)
    assert shape["std"].chunks and bounds.tail_upper.chunks
    assert shape["std"][0].values == pytest.approx(1)
    assert np.isnan(shape["std"][-1].values)


def test_missing_orders_are_named():
    with pytest.raises(InputError, match=r"order: \[1, 2, 3, 4\]"):
        holding([1, 2, 6]).sel(order=[1, 3]).sojourn.shape("m")
