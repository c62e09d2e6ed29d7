"""The warning on a reward that looks like a condition, but can exceed 1."""

import pytest

from sojourn.engine.base.input_warnings import hearing_warnings
from tests.engine.building import problem_of

MODEL = {
    "components": {
        "pump": {"count": 2, "mttf": 9, "mttr": 1},
        "drive": {"count": 3, "life": "weibull(2, 9)"},
        "valve": {"mttf": 9},
        "relay": {"mttf": 9},
    },
    "formulas": {"stopped": "valve.down or pump.down"},
}


@pytest.mark.parametrize(
    ("reward", "swept", "warned"),
    [
        ("stopped", (), True),
        ("500 * stopped", (), True),
        ("valve.up and drive.up", (), True),
        ("relay.up or valve.up", ("valve.count",), True),
        ("relay.up or valve.up", (), False),
        ("pump.down and valve.down", (), False),
        ("pump.down > 0 or valve.down", (), False),
        ("stopped > 0", (), False),
        ("entries(stopped)", (), False),
        ("pump.down + drive.down", (), False),
        ("valve.up and 2.5 * pump.up", (), False),
    ],
)
def test_only_a_count_that_logic_returns_is_warned_of(reward, swept, warned):
    heard = []
    with hearing_warnings(lambda _, warning: heard.append(warning.key)):
        problem_of(MODEL, {"m": {"of": "steady_reward", "reward": reward}}, swept)
    assert heard == ["measures.m.reward"] * warned
