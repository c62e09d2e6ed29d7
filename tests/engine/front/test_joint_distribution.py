import numpy as np
import pytest

import sojourn

# Three independent parts, so the joint law is the product of theirs.
PARTS = {
    "parameters": {"n": 2},
    "state": {
        "k": {"min": 1, "max": "n", "initial": 1},
        "on": {"initial": False},
        "mode": {"values": ["slow", "fast"], "initial": "slow"},
    },
    "events": {
        "grow": {"rate": 1, "then": {"k": "k % n + 1"}},
        "switch": {"rate": "1 if on else 3", "then": {"on": "not on"}},
        "speed_up": {"when": "mode == slow", "rate": 1, "then": {"mode": "fast"}},
        "slow_down": {"when": "mode == fast", "rate": 4, "then": {"mode": "slow"}},
    },
}
JOINT = {"of": "state_distribution", "variable": ["mode", "k", "on"]}


def product(n, room=None):
    counts = [1 / n] * n + [0] * ((room or n) - n)
    return np.einsum("i,j,k->ijk", [0.8, 0.2], counts, [0.25, 0.75])


def test_a_sweep_has_a_dimension_for_each_variable_and_may_widen_them(tmp_path):
    study = {"model": PARTS, "measures": {"p": JOINT | {"time": [0, 60]}}}
    sojourn.run(study, [f"output={tmp_path}/out.zarr", "n=[2]"])
    ds = sojourn.run(study, [f"output={tmp_path}/out.zarr", "n=2,3"])
    assert ds.p.dims == ("n", "time", "mode", "k", "on")
    assert ds.p.sel(time=60).values == pytest.approx(np.array([product(2, 3), product(3)]))
    assert ds.p.sel(time=0, mode="slow", k=1, on=False).values == pytest.approx([1, 1])


@pytest.mark.slow
def test_simulation_counts_the_same_cells():
    rough = {"method": "simulation", "accuracy": {"atol": 5e-3}}
    found = sojourn.solve(PARTS, JOINT | rough, n=3)
    assert (np.abs(found.value - product(3)) <= found.error).all()


def test_a_repeated_variable_is_refused():
    with pytest.raises(sojourn.InputError, match="List each once"):
        sojourn.solve(PARTS, JOINT | {"variable": ["k", "k"]})
