"""Units and labels of parameters and measures."""

import sojourn
from sojourn.analysis.plotting.figure import Request, draw
from tests.sweeps.running import assert_right, plain, repairable


def test_units_and_labels_become_cf_attributes_and_outlive_an_override(tmp_path):
    experiment = repairable(tmp_path / "out.zarr")
    experiment["model"]["parameters"] |= {
        "mu": {"value": 1, "unit": "1/h", "label": "repair rate"},
        "lam": {"value": 9, "unit": "1/h"},
    }
    experiment["measures"]["avail"] |= {"unit": 1, "label": "availability"}
    for dataset in (sojourn.run(experiment, ["lam=0.25"]), plain(tmp_path / "out.zarr")):
        assert_right(dataset)
        assert dataset.mu.attrs == {"units": "1/h", "long_name": "repair rate"}
        assert (dataset.avail.long_name, dataset.avail_error.units) == ("availability", "1")
        assert '"lam": {"value": 0.25, "unit": "1/h"}' in dataset.experiment
    assert dataset.sojourn.best(minimize="mu / lam").value == 4


def test_a_time_unit_names_the_unit_of_times(tmp_path):
    lost = {"of": "passage_time", "until": "pump.down"}
    measures = {"life": lost, "risk": {**lost, "stat": "cdf", "level": ["1 week", "1 year"]}}
    model = {"time_unit": "day", "components": {"pump": {"mttf": "2 years"}}}
    ds = sojourn.run({"model": model, "measures": measures}, [f"output={tmp_path}/a.zarr"])
    assert ds.life.attrs["units"] == ds.level.attrs["units"] == "day"
    assert "units" not in ds.risk.attrs
    assert draw(ds, Request("risk")).figure.axes[0].get_xlabel().endswith("(level) [day]")
