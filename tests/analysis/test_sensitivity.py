"""Elasticities of a power law, and the Sobol indices of Ishigami's function."""

import numpy as np
import pytest

import sojourn
from sojourn.analysis import sobol
from sojourn.engine.base.errors import InputError
from sojourn.sweeps.planning.sampling import _unit_cube
from tests.analysis.building import Given, make_store
from tests.sweeps.running import repairable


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


def test_a_parameter_with_no_effect_gets_none_on_a_sobol_sample():
    for seed in range(40):
        points = np.vstack(list(_unit_cube("sobol", 256, 4, np.random.default_rng(seed))))
        values = (1 + points[:, 0]) / (2 + points[:, 0])
        found, error = sobol.indices(sobol.estimator_for("sobol", points), 4, values, 0 * values)
        assert (abs(found - [1, 0, 0, 0]) <= error).all() and error.max() < 0.01


@pytest.mark.parametrize("method", ["sobol", "latin", "random", "saltelli"])
def test_each_sampling_method_covers_ishigamis_indices(method):
    points = np.vstack(list(_unit_cube(method, 1024, 4, np.random.default_rng(3))))
    values = ishigami(dict(zip("xyz", np.pi * (2 * points.T - 1), strict=False)))
    found = sobol.indices(sobol.estimator_for(method, points), 4, values, 0 * values)
    truths = [0.3139, 0.4424, 0, 0], [0.5576, 0.4424, 0.2437, 0]
    for index, error, truth in zip(found[::2], found[1::2], truths, strict=False):
        assert (abs(index - truth) <= error).all() and error.max() < 0.2


def test_a_saltelli_sweep_gives_total_indices(tmp_path):
    over = {"t": "uniform(1, 2)", "mu": "uniform(-1, 1)", "lam": [1, 2, 3]}
    experiment = repairable(
        tmp_path / "s.zarr",
        sweep={"sample": {"method": "saltelli", "size": 512, "over": over}},
        measures={"m": {"of": "instant_reward", "reward": "t * mu", "time": 0}},
    )
    experiment["model"]["events"]["mend"]["rate"] = 1
    ds = sojourn.run(experiment)
    found = ds.sojourn.sensitivity("m").sel(parameter=list(over))
    assert ds.sizes["sample"] == 512 * 5
    assert (abs(found.first_order - [0, 27 / 28, 0]) <= found.first_order_error).all()
    assert (abs(found.total - [1 / 28, 1, 0]) <= found.total_error).all()
    assert found.total_error[0] < 0.03
    with pytest.raises(InputError, match="groups of 5"):
        ds.sortby("m").sojourn.sensitivity("m")
