import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.experiment.overrides import parse_override
from tests.sweeps.pump import PUMP, write


@pytest.mark.parametrize(
    "value",
    [
        *["1", "-1.5e-3", "1_000", "true", "null", "", "a b", "'a,b'", '"1"', r"a\,b", r"'it\'s'"],
        *[
            "[]",
            "[1, [2, a], '3']",
            "{a: 1, b: {c: [x, y]}}",
            "tcp://host:8786",
            "[a:b]",
            "int(2.5)",
        ],
    ],
)
def test_what_hydra_accepts_means_the_same(value):
    expected = OverridesParser.create().parse_overrides([f"k={value}"])[0].value()
    assert parse_override(f"k={value}").value == (None if value == "" else expected)


@pytest.mark.parametrize(
    ("value", "meaning"),
    [
        ("0.1,0.2", [0.1, 0.2]),
        ("'a b',c", ["a b", "c"]),
        ("choice(1,2)", [1, 2]),
        ("range(start=1,stop=3)", [1, 2]),
        ("range(start=0.1,stop=0.4,step=0.1)", [0.1, 0.2, 0.3]),
        ("sort(range(1,10,4),reverse=true)", [9, 5, 1]),
        ("sort(range(10,1,-4))", [2, 6, 10]),
        ("float(sort(sweep=range(0.1,0.4,0.1),reverse=true))", [0.3, 0.2, 0.1]),
        ("sort(3,1,2)", [1, 2, 3]),
        ("010", 10),
        ("range(1,9)", "range(1,9)"),
        ("weibull(2,10),exponential(1)", ["weibull(2,10)", "exponential(1)"]),
        ("[arrêté, .inf]", ["arrêté", float("inf")]),
        ("{λ: geomspace(1, 2, 3), 'b c': 2}", {"λ": "geomspace(1, 2, 3)", "b c": 2}),
        ('mode in (a, "b,c") and n <= 2', 'mode in (a, "b,c") and n <= 2'),
        ('R{"up"}=? [ F[1,2] x=1 ]', 'R{"up"}=? [ F[1,2] x=1 ]'),
    ],
)
def test_what_a_file_accepts_needs_no_quotes(value, meaning):
    assert parse_override(f"k={value}").value == meaning


@pytest.fixture
def load(tmp_path):
    sweep = "sweep:\n  grid: {mend: [1, 2], n: [1, 2]}\n  zip: {pair: {fail: [1, 2], λ: [3, 4]}}\n"
    path = write(tmp_path, "pump.yaml", PUMP + sweep)
    return lambda *overrides: load_experiment(path, overrides)


@pytest.mark.parametrize("name", ["mend", "model.parameters.mend"])
def test_one_value_fixes_a_parameter_and_drops_its_axis(load, name):
    resolved = load(f"{name}=0.5").resolved
    assert resolved["model"]["parameters"]["mend"] == 0.5
    assert resolved["sweep"]["grid"] == {"n": [1, 2]}


def test_an_axis_keeps_its_place_and_a_zipped_parameter_moves_to_the_grid(load):
    sweep = load("λ=5,6", "mend=linspace(1,2,5)").resolved["sweep"]
    assert list(sweep["grid"].items()) == [
        ("mend", "linspace(1,2,5)"),
        ("n", [1, 2]),
        ("λ", [5, 6]),
    ]
    assert sweep["zip"] == {"pair": {"fail": [1, 2]}}
    assert "zip" not in load("λ=5", "~fail").resolved["sweep"]


def test_a_parameter_swept_anew_leaves_its_old_place(load):
    sweep = load("sweep.sample={size: 4, over: {mend: exponential(1), λ: [1, 2]}}").resolved[
        "sweep"
    ]
    assert (list(sweep["grid"]), list(sweep["zip"]["pair"])) == (["n"], ["fail"])
    assert load("model.parameters={n: 5, mend: 1}").resolved["sweep"].keys() == {"zip"}


def test_a_parameter_named_like_a_setting_is_not_guessed_at(tmp_path):
    path = write(tmp_path, "a.yaml", PUMP.replace("mend", "seed"))
    with pytest.raises(InputError, match="both a parameter and a setting"):
        load_experiment(path, ["seed=5"])
    experiment = load_experiment(path, ["++seed=5", "model.parameters.seed=6"])
    assert (experiment.seed, experiment.resolved["model"]["parameters"]["seed"]) == (5, 6)


def test_keys_are_set_added_merged_and_deleted(load):
    experiment = load(
        "output=résultats, 2.zarr",
        "accuracy.rtol=1e-3",
        "measures.work={time: [1, 2]}",
        "measures.work.time[1]=5",
        "+measures.idle={of: steady_reward, reward: up == 0}",
        "~sweep",
        "cluster.workers=3",
    )
    assert experiment.output == "résultats, 2.zarr"
    assert experiment.resolved["accuracy"] == {"rtol": 1e-3}
    assert experiment.resolved["measures"] == {
        "work": {"of": "instant_reward", "reward": "up", "time": [1, 5]},
        "idle": {"of": "steady_reward", "reward": "up == 0"},
    }
    assert experiment.sweep.parts == ()
    assert experiment.cluster == {"kind": "auto", "workers": 3}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("mendd=1", "command line: mendd=1: .*Did you mean 'mend'"),
        ("model.parameters.mendd=1", "Did you mean 'mend'"),
        ("++mendd=1", "Did you mean 'mend'"),
        ("outptu=a.zarr", "Did you mean 'output'"),
        ("accuracy.rtoll=1", "command line.*accuracy.rtoll: unknown key. Did you mean 'rtol'"),
        ("measures.wrok.time=1", "Did you mean 'work'"),
        ("+measures.work.time=1", "already set"),
        ("~seed", "has no 'seed'"),
        ("measures.work.time.x=1", "not a mapping"),
        ("cluster=slrum", "Did you mean 'slurm'"),
        ("mend", "KEY=VALUE"),
        ("mend=", "no value"),
        ("mend=[1,2", "Hydra's grammar"),
        ("mend=1,,2", "Hydra's grammar"),
        ("mend=range(1,", "brackets"),
        ("output=${oc.env:HOME}", "resolver"),
        ("seed=-1", "whole number"),
    ],
)
def test_mistakes_are_refused(load, override, message):
    with pytest.raises(InputError, match=message):
        load(override)
