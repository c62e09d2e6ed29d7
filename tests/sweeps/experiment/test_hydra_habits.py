import jsonschema
import pytest
from omegaconf import OmegaConf

import sojourn
from sojourn.cli.main import main
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.experiment.shapes import json_schema
from sojourn.sweeps.experiment.yaml_text import parse_yaml

UNIT = """
parameters: {lam: 1, mu: 3}
state: {up: {initial: true}}
events:
  fail: {when: up, rate: lam, then: {up: false}}
  fix: {when: not up, rate: mu, then: {up: true}}
"""
TIMED = "defaults: [unit]\nevents: {fix: {rate: null, delay: deterministic(1 / mu)}}"
PROJECT = {
    "conf/main.yaml": """
defaults: [{model: unit}, {site: north}, _self_]
measures: {up: {of: steady_reward, reward: up}}
accuracy: {rtol: 1e-3}
""",
    "conf/model/unit.yaml": UNIT,
    "conf/model/timed.yaml": TIMED,
    "conf/site/north.yaml": "# @package model.parameters\nlam: 2",
    "conf/site/south.yaml": "# @package model.parameters\nlam: 5",
    "conf/site/2024.yaml": "# @package model.parameters\nlam: 7",
    "conf/accuracy/fine.yaml": "rtol: 1e-9",
    "conf/mu/3.yaml": "nonsense: 1",
    "conf/experiment/harsh.yaml": """# @package _global_
defaults: [{override /model: timed}, {override /site: south}]
accuracy: {rtol: 1e-4}
""",
    "shared/site/moon.yaml": "# @package model.parameters\nlam: 11",
    "conf/hydra/launcher/basic.yaml": "_target_: their.Launcher",
    "conf/hydra/job_logging/default.yaml": "[not, ours",
    "conf/hydra/config.yaml": "run: {dir: elsewhere}",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in PROJECT.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)


def composed(*overrides):
    return load_experiment("conf/main.yaml", overrides).resolved


@pytest.mark.parametrize(
    ("override", "lam"), [("seed=1", 2), ("site=south", 5), ("site=2024", 7), ("~site", 1)]
)
def test_a_group_of_ones_own_is_switched(override, lam):
    assert composed(override)["model"]["parameters"]["lam"] == lam


def test_a_group_may_be_added_but_a_parameter_comes_before_a_folder():
    found = composed("+accuracy=fine", "mu=4")
    assert (found["accuracy"]["rtol"], found["model"]["parameters"]["mu"]) == (1e-9, 4)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("site=suoth", "Did you mean 'south'"),
        ("site=north,south", "only `model`"),
        ("hydra.run.dir=x", "no part"),
    ],
)
def test_a_bad_choice_is_refused(override, message):
    with pytest.raises(sojourn.InputError, match=message):
        composed(override)


def test_an_added_experiment_comes_last_and_overrides_groups():
    found = composed("+experiment=harsh")
    assert (found["accuracy"]["rtol"], found["model"]["parameters"]["lam"]) == (1e-4, 5)
    assert list(found["model"]["events"]["fix"]) == ["when", "then", "delay"]
    assert composed("+experiment=harsh", "site=north")["model"]["parameters"]["lam"] == 2


def test_the_schema_lets_null_remove_a_timing():
    change = {"defaults": ["base"], "model": {"events": {"fix": {"rate": None}}}}
    jsonschema.validate(change, json_schema())


def test_the_flags_of_a_hydra_application(capsys, tmp_path):
    words = ["-m", "conf/main", "--config-dir", "shared", "site=moon", "description=1e3"]
    assert main(["run", *words, "--cfg", "job"]) == 0
    printed = parse_yaml(capsys.readouterr().out)
    assert (printed["model"]["parameters"]["lam"], printed["description"]) == (11, "1e3")
    assert not (tmp_path / "results").exists()
    assert main(["run", "main", "-cd", "conf", "--multirun", "mu=2,6"]) == 0
    assert sojourn.open("results/main.zarr").up.values == pytest.approx([0.5, 0.75])


def test_each_family_is_printed_as_an_experiment_of_its_own(capsys):
    assert main(["run", "conf/main", "model=unit,timed", "--cfg", "job"]) == 0
    unit, timed = map(parse_yaml, capsys.readouterr().out.split("--- ")[1:])
    assert "models" not in unit and unit["measures"] == timed["measures"]
    assert "rate" in unit["model"]["events"]["fix"] and "delay" in timed["model"]["events"]["fix"]


def test_solve_takes_a_family_a_model_file_or_an_experiment(monkeypatch):
    up = {"of": "steady_reward", "reward": "up"}
    assert sojourn.solve("conf/main.yaml", "up", mu=6).value == pytest.approx(0.75)
    assert sojourn.solve("conf/model/unit.yaml", up).value == pytest.approx(0.75)
    assert sojourn.explore("conf/model/timed.yaml").process_class == "semi-Markov"
    monkeypatch.chdir("conf")
    assert sojourn.solve("timed", up, mu=1).value == pytest.approx(0.5)


def application(**more):
    study = {
        "model": parse_yaml(UNIT),
        "measures": {"up": {"of": "steady_reward", "reward": "up"}},
        "output": "${oc.env:PLACE}/out.zarr",
        "cluster": {"kind": "${oc.env:KIND}"},
    }
    config = OmegaConf.create({"study": study | more})
    OmegaConf.set_struct(config, True)
    return config


def test_an_applications_resolvers_place_a_run_and_are_not_recorded(monkeypatch, tmp_path):
    monkeypatch.setenv("PLACE", "hush-hush")
    monkeypatch.setenv("KIND", "in_process")
    assert sojourn.run(application().study).up == pytest.approx(0.75)
    stored = [path.read_bytes() for path in (tmp_path / "hush-hush").rglob("*") if path.is_file()]
    assert stored and not any(b"hush-hush" in data or b"in_process" in data for data in stored)
    for leak in ("${oc.env:PLACE}", "${study.output}", "${.cluster.kind}"):
        with pytest.raises(sojourn.InputError, match="description.*resolver"):
            sojourn.run(application(description=leak).study)
