import numpy as np
import pytest

from sojourn.engine.distributions.continuous import Gamma
from tests.engine.building import swept
from tests.hunt.families.narrow_races import gamma_tails


@pytest.mark.parametrize("shape", [9999.5, 1e4, 1e6 + 0.5, 1e7 + 0.5])
def test_both_tails_keep_their_digits(shape):
    law, x = Gamma(shape, shape), 1 + np.array([-30, -4.6, -1, 0, 0.5, 4.6, 9]) / shape**0.5
    below, above = np.array([gamma_tails(shape, point) for point in x]).T
    assert law.cdf(x) == pytest.approx(below, rel=2e-12 if shape >= 1e4 else 1e-10, abs=0)
    assert law.tail(x) == pytest.approx(above, rel=2e-12, abs=0)
    assert law.quantile(below[:5]) == pytest.approx(x[:5], rel=1e-14)
    assert law.cdf(np.array([-1, 0, np.inf])).tolist() == [0, 0, 1]


def test_a_nearly_fixed_job_against_a_timer():
    model = {
        "state": {"s": {"max": 2, "initial": 0}},
        "events": {
            "job": {"when": "s == 0", "delay": "gamma(1000000.5, 1000000.5)", "then": {"s": 1}},
            "timer": {
                "when": "s == 0",
                "delay": "deterministic(0.9954000011499996)",
                "then": {"s": 2},
            },
        },
    }
    found = swept(model, {"of": "passage_time", "until": "s == 1", "stat": "cdf", "level": np.inf})
    assert abs(found.values.item() - 2.0451657826725762e-6) <= found.errors.item() < 1e-12
