import pytest

import sojourn
from sojourn.engine.base import memory


@pytest.mark.parametrize(
    ("membership", "root", "name", "unlimited"),
    [
        ("0::/job/step/task", "", "memory.max", "max"),
        ("5:cpu:/\n4:memory:/job/step/task", "memory", "memory.limit_in_bytes", str(2**63)),
    ],
)
def test_a_cgroup_above_ours_limits_the_states(
    tmp_path, monkeypatch, membership, root, name, unlimited
):
    (task := tmp_path / root / "job/step/task").mkdir(parents=True)
    (task / name).write_text(unlimited)
    (tmp_path / root / "job" / name).write_text("60000000\n")
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_system_limit", memory._system_limit.__wrapped__)
    model = {
        "state": {"k": {"max": 10**7, "initial": 0}},
        "events": {"arrive": {"when": "k < 10000000", "rate": 1, "then": {"k": "k + 1"}}},
    }
    jobs = {"of": "instant_reward", "reward": "k", "time": 1, "method": "uniformization"}
    measures = {"jobs": jobs}
    with pytest.raises(sojourn.InputError, match=r"than memory holds \(0.06 GB"):
        sojourn.run({"model": model, "measures": measures, "output": str(tmp_path / "out.zarr")})
