"""The number of states that the structure of a model promises."""

import numpy as np
import pytest

from sojourn.engine.base.errors import InputError
from sojourn.engine.strategies import size
from tests.engine.building import problem_of, swept
from tests.hunt.systems import system

PARTS = {f"p{at}": {"rate": "r", "mttr": 1 + at, "crew": "one"} for at in range(25)}
SHARED = {"parameters": {"r": 0.001}, "crews": {"one": 1}, "components": PARTS}
ANY_DOWN = {"of": "steady_reward", "reward": " + ".join(f"{name}.down" for name in PARTS) + " > 0"}


def test_a_model_that_is_plainly_too_large_is_refused_without_exploring():
    problem = problem_of(SHARED, {"m": {**ANY_DOWN, "method": "linear"}})
    (message,) = problem.solve({}, 1)["m"].messages
    assert "at least 33,554,432 states" in message
    assert "method: simulation" in message
    assert problem.describe({}).forecasts["m"].reason == message
    assert problem_of(SHARED, {"m": ANY_DOWN}).describe({}).forecasts["m"].method == "truncation"
    with pytest.raises(InputError, match="at least 33,554,432 states"):
        problem.process({})
    assert problem._spaces.explorations == 0


def test_it_is_solved_where_a_rate_of_zero_makes_it_small():
    found = swept(SHARED, {**ANY_DOWN, "method": "linear"}, r=[0.001, 0.0])
    assert found.failure.tolist() == [0, -1]
    assert found.values[1] == 0


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_hold(seed, monkeypatch):
    monkeypatch.setattr(size, "_SOON_EXPLORED", 1)
    model, _ = system(np.random.default_rng(seed))
    problem = problem_of(model, {"m": {"of": "steady_reward", "reward": "a.down"}})
    states, instance = int((~problem.process({}).graph.vanishing).sum()), problem.at({}).instance
    assert states <= 2 ** size.most_bits(instance, {})[0] * (1 + 1e-9)
    assert not size.too_large(instance, {}, 1, states).messages
    assert size.too_large(instance, {}, 1, 4).messages


def test_many_clocks_end_the_search_before_they_fill_the_memory():
    disks = {
        "components": {
            "disk": {"count": 20, "life": "weibull(1.5, 4e5)", "repair": "uniform(1, 2)"}
        }
    }
    lost = {"of": "passage_time", "until": "disk.down > 3", "method": "regenerative"}
    problem = problem_of(disks, {"m": lost})
    (message,) = problem.solve({}, 1)["m"].messages
    assert "so many clocks that run together" in message
