"""Modules that are one draw, against exact arithmetic."""

from fractions import Fraction

import pytest

import sojourn


@pytest.mark.parametrize("chance", [0.0, 1e-120, 0.3, 1 - 2**-53, 1.0])
@pytest.mark.parametrize("asked", [{"of": "instant_reward", "time": 2}, {"of": "steady_reward"}])
def test_the_mean_of_draws_is_within_its_tight_bound(tmp_path, chance, asked):
    path = tmp_path / "tree.dft"
    path.write_text("toplevel T; T or A B; A prob=0.5; B prob=1e-130;")
    measure = asked | {"reward": "top + 3 * A", "method": "modules", "accuracy": {"atol": 0}}
    found = sojourn.solve(path, measure, **{"A.probability": chance})
    a, b = Fraction(chance), Fraction(1e-130)
    assert abs(Fraction(found.value) - (4 * a + (1 - a) * b)) <= found.error <= 1e-13 * found.value
