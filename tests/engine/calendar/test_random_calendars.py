import numpy as np
import pytest

from tests.engine.building import swept
from tests.engine.calendar.checking import covers, simulated
from tests.engine.calendar.random_calendars import RandomCalendar, true_values


def _seeds(quick, slow):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, slow))]


@pytest.mark.parametrize("seed", _seeds(1, 6))
def test_a_random_calendar_agrees_with_a_product_of_exponentials(seed):
    rng = np.random.default_rng(seed)
    calendar = RandomCalendar(rng, stiff=seed % 2)
    for measure, truth in calendar.cases(rng):
        covers(calendar.model, measure, true_values(truth), settings={"accuracy": {"rtol": 1e-4}})


@pytest.mark.parametrize("seed", _seeds(0, 2))
def test_a_random_calendar_agrees_with_the_simulator(seed):
    calendar = RandomCalendar(np.random.default_rng(seed))
    earned = {"of": "accumulated_reward", "reward": "r", "time": [calendar.first, 80]}
    for measure in (
        {"of": "state_distribution", "variable": "s", "time": [calendar.at[0], 100]},
        earned,
        {**earned, "of": "average_reward", "time": 100, "since": calendar.first},
        {**earned, "time": 10, "discount": 0.03, "stat": "variance"},
        {"of": "total_reward", "reward": "r", "discount": 0.1},
        {"of": "total_reward", "reward": "r", "discount": 2, "stat": "moment", "order": 2},
        {"of": "passage_time", "until": "s == 1"},
        {"of": "passage_time", "until": "s == 1", "stat": "quantile", "probability": 0.4},
        {"of": "accumulated_reward", "reward": "entries(s == 1)", "time": 90, "since": 30},
        {"of": "steady_reward", "reward": "r"},
    ):
        simulated(calendar.model, measure, swept(calendar.model, measure).values, rtol=0.05)


def test_a_point_does_not_depend_on_its_batch():
    model = RandomCalendar(np.random.default_rng(3)).model | {"parameters": {"p": 1, "k": 1}}
    model["events"]["test"]["every"] = "p"
    model["events"]["e0"]["rate"] += " * k"
    points = {"p": [6, 7.5, 48, 1, 12], "k": [1, 1e5, 0.01, 3, 0]}
    for measure in (
        {"of": "accumulated_reward", "reward": "r", "time": [50, 5000]},
        {"of": "steady_reward", "reward": "r"},
    ):
        together = swept(model, measure, **points)
        for at in range(5):
            alone = swept(model, measure, **{name: [c[at]] for name, c in points.items()})
            np.testing.assert_array_equal(alone.values[0], together.values[at])
            np.testing.assert_array_equal(alone.errors[0], together.errors[at])
