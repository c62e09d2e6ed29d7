import itertools
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn.cli.main import main

MEASURE = "measures: {q: {of: instant_reward, reward: top, time: 1}}\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment(tree, more=""):
    Path("tree.dft").write_text(tree)
    Path("e.yaml").write_text(f"model: {{fault_tree: tree.dft}}\n{MEASURE}{more}")
    return "e.yaml"


def cuts(capsys, *words):
    assert main(["cuts", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("seed", range(12))
def test_cut_sets_agree_with_enumeration(capsys, seed):
    generator = random.Random(seed)
    chances = {f"e{at}": round(generator.uniform(0.01, 0.5), 4) for at in range(9)}
    gates, names = {}, list(chances)
    for at in range(8):
        gates[f"g{at}"] = generator.randint(1, 3), generator.sample(names, 4)
        names.append(f"g{at}")
    lines = [f"{name} vot{k} {' '.join(own)};" for name, (k, own) in gates.items()]
    lines += [f"{name} prob={p};" for name, p in chances.items()]
    condition, truth = "top or g6 and not g5" if seed % 2 else "top", []
    for down in (set(c) for size in range(10) for c in itertools.combinations(chances, size)):
        holds = {name: name in down for name in chances}
        for name, (k, own) in gates.items():
            holds[name] = sum(holds[child] for child in own) >= k
        if eval(condition, holds | {"top": holds["g7"]}) and not any(c < down for c in truth):
            truth.append(down)
    truth.sort(key=lambda cut: -math.prod(map(chances.get, cut)))
    found = cuts(capsys, experiment("\n".join(["toplevel g7;", *lines])), condition, "--limit=9")
    assert found["count"] == len(truth)
    assert [set(each["events"]) for each in found["cuts"]] == truth[:9]
    expected = [math.prod(map(chances.get, cut)) for cut in truth[:9]]
    assert [each["probability"] for each in found["cuts"]] == pytest.approx(expected, rel=1e-12)


def test_cut_sets_are_counted_without_being_listed(capsys):
    groups = [
        f"g{g} or a{g} b{g} c{g}; a{g} prob=0.1; b{g} prob=0.1; c{g} prob=0.1;" for g in range(45)
    ]
    tree = f"toplevel G; G and {' '.join(f'g{g}' for g in range(45))}; {' '.join(groups)}"
    found = cuts(capsys, experiment(tree), "top")
    assert (found["count"], len(found["cuts"])) == (3**45, 100)


def test_a_trigger_is_a_cut_set_and_an_order_has_none(capsys):
    events = "A lambda=1; B lambda=2 dorm=0; T lambda=0.1;"
    found = cuts(
        capsys, experiment(f"toplevel G; G and A B; D fdep T A B; {events}"), "top", "--time=1"
    )
    assert [each["events"] for each in found["cuts"]] == [["A", "B"], ["T"]]
    for gates in ("G pand A B;", "G csp A B; D fdep T A B;"):
        assert main(["cuts", experiment(f"toplevel G; {gates} {events}"), "top"]) == 2
        assert "Cut sets need static gates" in capsys.readouterr().err


def test_copies_that_share_a_crew_have_their_joint_probability(capsys):
    Path("e.yaml").write_text(
        "model: {crews: {one: 1}, components: {pump: {count: 3, rate: 1, mttr: 0.1, crew: one}}}\n"
        "measures: {q: {of: steady_reward, reward: pump.up}}"
    )
    found = cuts(capsys, "e.yaml", "pump.up < 2")
    assert found["count"] == 3
    assert found["cuts"][0]["probability"] == pytest.approx((0.06 / 3 + 0.006) / 1.366, rel=1e-9)


def test_a_new_experiment_sweeps_its_tree_on_workers_and_notices_an_edit(capsys):
    Path("data").mkdir()
    tree = Path("data/my tree.dft")
    tree.write_text('param x; toplevel G; G and "A 1" B; "A 1" lambda=x; B prob=0.5;')
    assert main(["new", "work/e.yaml", "--from", str(tree)]) == 0
    run = ["run", "work/e.yaml", "x=0.1,0.2", "B.probability=0.25,0.5", "output=out.zarr"]
    assert main([*run, "cluster=local", "cluster.workers=1"]) == 0
    found = sojourn.open("out.zarr")["top_event"].sel({"time": 10, "B.probability": 0.25})
    np.testing.assert_allclose(found, -0.25 * np.expm1([-1, -2]), rtol=1e-6)
    tree.write_text(tree.read_text().replace("and", "or"))
    capsys.readouterr()
    assert main([*run, "cluster=in_process"]) == 2
    assert "my tree.dft" in capsys.readouterr().err
