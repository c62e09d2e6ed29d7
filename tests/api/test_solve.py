"""The order of what `solve` returns."""

import numpy as np
import pytest

import sojourn

UNIT = {
    "state": {"up": {"initial": True}},
    "events": {"fail": {"when": "up", "rate": 0.002, "then": {"up": False}}},
}


def test_unsorted_times_warn_and_can_be_had_in_their_order():
    times = np.array([500, 10, 10.5, 10])
    with pytest.warns(sojourn.InputWarning, match="measure.time.*as_asked"):
        found = sojourn.solve(UNIT, {"of": "instant_reward", "reward": "up", "time": times})
    assert found.coordinates["time"].tolist() == [10, 10.5, 500]
    assert found.value == pytest.approx(np.exp(-0.002 * found.coordinates["time"]))
    assert found.as_asked().value == pytest.approx(np.exp(-0.002 * times))
    assert found.as_asked().coordinates["time"].tolist() == times.tolist()


def test_each_list_is_put_in_its_own_order():
    measure = {"of": "accumulated_reward", "reward": "up", "stat": "tail"}
    with pytest.warns(sojourn.InputWarning) as heard:
        found = sojourn.solve(UNIT, measure | {"time": "range(90, 0, -40)", "level": ["2 * 30", 5]})
    truth = [[np.exp(-0.12), np.exp(-0.01)], [0, np.exp(-0.01)], [0, np.exp(-0.01)]]
    assert len(heard) == 2 and found.as_asked().value == pytest.approx(np.array(truth))


@pytest.mark.filterwarnings("error")
def test_ascending_lists_and_states_have_coordinates_and_no_warning():
    found = sojourn.solve(UNIT, {"of": "state_distribution", "variable": "up", "time": [1, 2]})
    assert {k: v.tolist() for k, v in found.coordinates.items()} == {"time": [1, 2], "up": [0, 1]}
