"""The values that `run` prints."""

import yaml

from sojourn.cli.main import main
from tests.sweeps.running import repairable


def test_nine_values_are_all_printed_under_their_unit(tmp_path, capsys):
    experiment = repairable(tmp_path / "out.zarr")
    experiment["sweep"] = {"grid": {"mu": list(range(1, 10))}}
    experiment["model"]["parameters"]["mu"] = {"value": 1, "unit": "1/h"}
    experiment["measures"] = {"avail": experiment["measures"]["avail"]}
    (tmp_path / "e.yaml").write_text(yaml.safe_dump(experiment))
    assert main(["run", str(tmp_path / "e.yaml")]) == 0
    lines = capsys.readouterr().out.splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith("mu [1/h]"))
    assert [line.split()[0] for line in lines[start + 1 : start + 10]] == list("123456789")
