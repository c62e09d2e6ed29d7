import re

import pytest

from sojourn.cli.main import main
from sojourn.conf import built_in
from sojourn.sweeps.experiment import load_experiment


def with_table_read(experiment):
    model = experiment.resolved["model"]
    if isinstance(model.get("components"), str):
        model = model | {"components": experiment.files.read(model["components"], "")}
    profile, events = r'(?:(?<=steps\(")|(?<=fit\("))[^"]+', str(model.get("events"))
    model = model | {"events": re.sub(profile, lambda n: experiment.files.read(n[0], ""), events)}
    return experiment.resolved | {"model": model}


def test_the_template_is_a_sound_experiment(tmp_path):
    target = str(tmp_path / "studies" / "first.yaml")
    assert main(["new", target]) == 0
    assert main(["check", target]) == 0


@pytest.mark.parametrize("name", built_in("experiment"))
def test_a_copy_of_a_built_in_stands_alone_and_means_the_same(tmp_path, name):
    target = tmp_path / "mine.yaml"
    assert main(["new", str(target), "--from", name]) == 0
    assert "defaults" not in target.read_text(encoding="utf-8")
    copy, original = (with_table_read(load_experiment(each)) for each in (target, name))
    assert copy == original


@pytest.mark.parametrize("family", built_in("model"))
def test_every_family_is_a_starting_point(tmp_path, family):
    target = tmp_path / "mine.yaml"
    assert main(["new", str(target), "--from", family]) == 0
    first_line = built_in("model")[family].read_text(encoding="utf-8").splitlines()[0]
    assert first_line in target.read_text(encoding="utf-8")


def test_a_prism_model_in_another_folder(tmp_path):
    model = tmp_path / "unit.prism"
    model.write_text("ctmc const double r = 2; module m x: [0..1]; [] x=0 -> r: (x'=1); endmodule")
    target = str(tmp_path / "studies" / "unit.yaml")
    assert main(["new", target, "--from", str(model)]) == 0
    assert main(["check", target, "r=1,2"]) == 0


def test_nothing_is_overwritten_or_left_half_made(tmp_path, capsys):
    target = tmp_path / "mine.yaml"
    assert main(["new", str(target), "--from", "riad"]) == 2
    assert "Did you mean 'raid'" in capsys.readouterr().err
    assert not target.exists()
    target.write_text("precious")
    assert main(["new", str(target)]) == 2
    assert target.read_text() == "precious"
