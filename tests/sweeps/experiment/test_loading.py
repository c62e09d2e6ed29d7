import json
import subprocess
import sys

import hydra
import numpy as np
import pytest
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment import experiment_from_resolved, load_experiment
from sojourn.sweeps.experiment.yaml_text import parse_yaml
from sojourn.sweeps.planning.plan import make_plan
from tests.sweeps.pump import MEASURES, MODEL, PUMP, write


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_family_beside_the_file_comes_before_the_built_in_one(tmp_path):
    text = "defaults: [{model: raid}, _self_]\nmodel: {parameters: {n: 5}}\n" + MEASURES
    path = write(tmp_path, "study/raid.yml", text)
    assert "disks" in load_experiment(path).resolved["model"]["parameters"]
    write(tmp_path, "study/model/raid.yml", MODEL)
    experiment = load_experiment(path)
    assert experiment.resolved["model"] == parse_yaml(MODEL.replace("n: 2", "n: 5"))
    assert (experiment.name, experiment.output) == ("raid", "results/raid.zarr")


def test_the_order_of_defaults_decides_who_wins(tmp_path):
    write(tmp_path, "model/pump.yaml", MODEL)
    text = "defaults: [_self_, {model: pump}]\nmodel: {parameters: {n: 5}}\n" + MEASURES
    assert (
        load_experiment(write(tmp_path, "a.yaml", text)).resolved["model"]["parameters"]["n"] == 2
    )


def test_groups_are_chosen_on_the_command_line(tmp_path):
    write(tmp_path, "model/pump.yaml", MODEL)
    chooses = write(tmp_path, "a.yaml", "defaults: [{model: raid}]\n" + MEASURES)
    for path in (chooses, write(tmp_path, "b.yaml", MEASURES)):
        assert load_experiment(path, ["model=pump"]).resolved["model"] == parse_yaml(MODEL)


def test_an_experiment_builds_on_another(tmp_path):
    text = """
    defaults: [{experiment: multiprocessor}, _self_]
    sweep: {grid: {mu: [1, 2], cluster_life: null}}
    measures: {throughput_above: null, work: {time: 10}}
    """
    resolved = load_experiment(write(tmp_path, "multiprocessor.yaml", text)).resolved
    assert resolved["sweep"] == {"grid": {"mu": [1, 2]}}
    assert list(resolved["measures"]) == ["work", "uptime_above"]
    assert resolved["measures"]["work"]["time"] == 10
    assert resolved["model"]["parameters"]["memory_life"]["value"] == 240


def test_file_names_are_relative_to_the_file_that_holds_them(tmp_path):
    write(tmp_path, "study/model/pump.yaml", "parameters: {a: 1}\ntransitions: rates.csv")
    write(tmp_path, "study/model/rates.csv", "from,to,rate\nx,y,a\n")
    write(tmp_path, "points.csv", "a\n1\n2\n")
    text = "defaults: [{model: pump}]\noutput: out.zarr\n" + MEASURES.replace("up,", "state == x,")
    write(tmp_path, "study/a.yaml", text)
    experiment = load_experiment("study/a.yaml", ["sweep.table=points.csv"])
    assert make_plan(experiment).shape == (2,)
    assert set(experiment.files.texts) == {"model/rates.csv", "../points.csv"}
    assert experiment.output == "study/out.zarr"
    assert load_experiment("study/a.yaml", ["output=out.zarr"]).output == "out.zarr"


def test_the_resolved_experiment_runs_without_its_files(tmp_path):
    table = write(tmp_path, "points.csv", "fail\n1\n2\n")
    first = load_experiment(write(tmp_path, "a.yaml", PUMP + "sweep: {table: points.csv}"))
    make_plan(first)
    table.unlink()
    stored = json.loads(json.dumps(first.resolved))
    assert experiment_from_resolved(stored, first.files.texts, "a").resolved == first.resolved
    again = experiment_from_resolved(stored, first.files.texts, "a", ["mend=1,2,3"])
    assert make_plan(again).shape == (2, 3)


@pytest.mark.parametrize(
    ("written", "overrides", "expected"),
    [
        ("", [], {"kind": "auto"}),
        ("cluster: in_process", [], {"kind": "in_process"}),
        (
            "defaults: [{cluster: slurm}]\ncluster: {workers: 3}",
            [],
            {"kind": "slurm", "workers": 3},
        ),
        ("cluster: {workers: 3}", ["cluster=slurm"], {"kind": "slurm", "workers": 3}),
        ("cluster: {kind: pbs, workers: 3}", ["cluster=local"], {"kind": "local", "workers": None}),
        ("", ["cluster.workers=2", "cluster=ours"], {"kind": "slurm", "workers": 2, "timeout": 5}),
    ],
)
def test_cluster(tmp_path, written, overrides, expected):
    write(tmp_path, "cluster/ours.yaml", "defaults: [slurm, _self_]\ntimeout: 5")
    cluster = load_experiment(write(tmp_path, "a.yaml", PUMP + written), overrides).cluster
    assert {key: cluster[key] for key in expected} == expected


def test_references_follow_overrides(tmp_path):
    text = PUMP.replace("time: 2", "time: '${model.parameters.n}'") + (
        "output: n${model.parameters.n}.zarr\ndescription: costs ${5}"
    )
    experiment = load_experiment(write(tmp_path, "a.yaml", text).name, ["n=7"])
    assert experiment.resolved["measures"]["work"]["time"] == 7
    assert (experiment.output, experiment.description) == ("n7.zarr", "costs ${5}")


def test_a_reference_may_choose_its_key_by_another(tmp_path):
    chosen = "${model.parameters.${description}}"
    text = PUMP.replace("time: 2", f"time: '{chosen}'") + f"output: a{chosen}\ndescription: n"
    experiment = load_experiment(write(tmp_path, "a.yaml", text).name, ["n=7"])
    assert (experiment.resolved["measures"]["work"]["time"], experiment.output) == (7, "a7")


DOUBLING = "".join(f", '${{description.{i}}}${{description.{i}}}'" for i in range(45))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("sweeep: {}", "a.yaml: sweeep: unknown key. Did you mean 'sweep'"),
        ("sweep: {sample: {size: 4, over: {}, metod: a}}", "sweep.sample.metod.*'method'"),
        ("description: ${oc.env:HOME}", "description: the resolver"),
        ("defaults: [{model: '${oc.env:HOME}'}]", "defaults: cannot use"),
        ("cluster: {job: {_target_: builtins.print}}", "_target_ is not allowed"),
        ("defaults: [{model: raidd}]", "defaults: .*Did you mean 'raid'"),
        ("defaults: [a]", "include each other"),
        ("defaults: raid", "defaults: found raid"),
        ("defaults: [{model: [1]}]", "defaults"),
        ("defaults: []\nhydra: {run: {dir: x}}", "hydra: unknown key"),
        ("defaults: [{model: typo}]", r"a.yaml \(from .*typo.yaml\): model.events.stop.rat"),
        ("output: ${output}", "leads back"),
        ("output: ${a.${seed}}\nseed: 1", "a.1} refers to nothing"),
        ("output: " + "${a." * 9 + "}" * 9, "nested more than 8"),
        ("output: ${nowhere}", "refers to nothing"),
        ("output: ???", "has no value yet"),
        pytest.param(f"description: [xx{DOUBLING}]", "references expanded", id="doubling"),
        pytest.param("#" * 10_000_000, "limit of 10 MB", id="large"),
    ],
)
def test_refusals(tmp_path, extra, message):
    write(tmp_path, "model/typo.yaml", "events: {stop: {rat: 1}}")
    with pytest.raises(InputError, match=message):
        load_experiment(write(tmp_path, "a.yaml", PUMP + extra))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("multiprocesor", "Did you mean 'multiprocessor'"),
        ("leaping_walk", "model family"),
        ("absent.yaml", "no file 'absent.yaml'"),
        ("model.prism", "sojourn new"),
    ],
)
def test_unknown_sources(source, message):
    with pytest.raises(InputError, match=message):
        load_experiment(source)


def test_a_mapping_may_hold_numpy_values_and_is_left_alone():
    source = parse_yaml(PUMP) | {
        "sweep": {"grid": {"fail": np.array([1.0, 2.0]), "n": range(1, 3)}}
    }
    resolved = load_experiment(source, ["mend=3"]).resolved
    assert json.dumps(resolved["sweep"]) == '{"grid": {"fail": [1.0, 2.0], "n": [1, 2]}}'
    assert source["model"]["parameters"]["mend"] == 1.5


def test_inside_a_hydra_application(tmp_path):
    write(tmp_path, "app/config.yaml", "rate: 7")
    with hydra.initialize_config_dir(str(tmp_path / "app"), version_base="1.2"):
        running = GlobalHydra.instance().hydra
        study = parse_yaml(PUMP.replace("mend: 1.5", "mend: '${rate}'")) | {"defaults": []}
        config = OmegaConf.merge(OmegaConf.create({"study": study}), hydra.compose("config"))
        assert load_experiment(config.study).resolved["model"]["parameters"]["mend"] == 7
        assert GlobalHydra.instance().hydra is running
        assert str(hydra.version.getbase()) == "1.2"
        assert hydra.compose("config").rate == 7
    assert not GlobalHydra.instance().is_initialized()


def test_a_plain_file_spares_the_import_of_hydra(tmp_path):
    script = (
        "import sys; from sojourn.sweeps.experiment import load_experiment;"
        "load_experiment('a.yaml', ['output=a.zarr', 'cluster=local', 'mend=2']);"
        "sys.exit('hydra' in sys.modules)"
    )
    write(tmp_path, "a.yaml", PUMP)
    subprocess.run([sys.executable, "-c", script], check=True)
