"""Elasticities of a power law, and the Sobol indices of Ishigami's function."""

import numpy as np
import pytest

from sojourn.engine.base.errors import InputError
from tests.analysis.building import Given, make_store


def test_the_elasticities_of_a_power_law_are_its_exponents(tmp_path):
    def law(p):
        return -(p["a"] ** 2) / np.sqrt(p["b"]) * p["time"]

    noisy = Given(
        lambda p: law(p) * (1 + 1e-7 * np.cos(9 * p["a"] * p["b"])),
        lambda p: 1e-7 * abs(law(p)),
        {"time": [1, 2]},
    )
    sweep = {"a": [0.1, 0.3, 1, 7], "kind": ["x", "y"], "b": [1, 2, 3]}
    ds = make_store(tmp_path / "s", sweep, {"m": noisy})
    for found in (ds.sojourn.sensitivity("m"), ds.chunk(a=2).sojourn.sensitivity("m")):
        assert found.elasticity.dims == ("parameter", "a", "kind", "b", "time")
        for name, exponent in (("a", 2), ("b", -0.5)):
            along = found.sel(parameter=name)
            assert (abs(along.elasticity - exponent) <= along.elasticity_error).all()
        assert found.elasticity_error.max() < 1e-6


def test_there_is_no_elasticity_across_zero(tmp_path):
    ds = make_store(tmp_path / "s", {"a": [0, 1, 2, 4, 8]}, {"m": Given(lambda p: p["a"] - 6)})
    assert ds.sojourn.sensitivity("m").elasticity[0].isnull().values.tolist() == [1, 1, 0, 1, 1]


def ishigami(p):
    return np.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * np.sin(p["y"]) ** 2


def sample(size):
    draws = np.random.default_rng(1).uniform(-np.pi, np.pi, (3, size))
    return {"sample": dict(zip("xyz", draws, strict=True))}


def test_first_order_indices_of_ishigamis_function(tmp_path):
    sweep = {"n": [1, 2], **sample(2048)}
    ds = make_store(
        tmp_path / "s", sweep, {"m": Given(ishigami)}, failed=lambda p: p["n"] * p["x"] > 6
    )
    found = ds.sojourn.sensitivity("m")
    whole = found.sel(n=1)
    assert list(whole.parameter) == list("xyz")
    assert (abs(whole.first_order - [0.3139, 0.4424, 0]) <= whole.first_order_error).all()
    assert whole.first_order_error.max() < 0.1
    assert found.first_order.sel(n=2).isnull().all()


def test_the_error_covers_what_a_step_hides_from_the_harmonics(tmp_path):
    step = Given(lambda p: (p["x"] > 0.8 * np.pi) + 0.3 * p["y"] / (2 * np.pi))
    found = make_store(tmp_path / "s", sample(8192), {"m": step}).sojourn.sensitivity("m")
    assert (abs(found.first_order - [12 / 13, 1 / 13, 0]) <= found.first_order_error).all()
    assert found.first_order_error.max() < 0.08


def test_a_small_sample_or_no_axis_is_refused(tmp_path):
    ds = make_store(tmp_path / "s", sample(16), {"m": Given(ishigami)})
    with pytest.raises(InputError, match="sweep.sample.size"):
        ds.sojourn.sensitivity("m")
    with pytest.raises(InputError, match="no numeric grid axis"):
        ds.sojourn.sensitivity("m", "elasticity")
