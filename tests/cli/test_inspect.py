"""`sojourn inspect`, and what `check` and `run` point out."""

import json

import pytest
import yaml

from sojourn.cli.main import main
from sojourn.sweeps.experiment.library import Library

FAULTY = """
model:
  parameters: {lam: 0.01, mu: 0.5, n: 3, spare: 1}
  state: {k: {max: n, initial: n}, busy: {initial: false}}
  events:
    fail: {when: k > 0, rate: k*lam, then: {k: k - 1}}
    start: {when: 0 < k < n and not busy, rate: 10, then: {busy: true}}
    repair: {when: busy, rate: mu, then: {k: k + 1, busy: false}}
    never: {when: k > n, rate: 1, then: {k: 0}}
measures:
  avail: {of: steady_reward, reward: k > 0, label: with a spare}
"""
MENDED = ["model.events.start.when=k < n and not busy", "~model.events.never"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faulty.yaml").write_text(FAULTY)

    def run(*words):
        assert main(words) == 0
        printed = capsys.readouterr()
        return printed.out, printed.err

    return run


def test_inspect_shows_the_absorbing_state_and_the_way_there(command):
    text, _ = command("inspect", "faulty.yaml", "n=2,3")
    assert "At n=2" in text and "5 states" in text
    assert "absorbing state 2: it is reached from (k=2, busy=false) by fail x 2" in text
    found = json.loads(command("inspect", "faulty.yaml", "n=1", "--json")[0])
    assert found["states"] == [{"k": 1, "busy": False}, {"k": 0, "busy": False}]
    assert [(t["from"], t["to"], t["rate"]) for t in found["transitions"]] == [(0, 1, 0.01)]
    assert (found["initial"], found["closed_classes"]) == ([1, 0], [[1]])


def test_inspect_prints_a_path(command):
    lines = command("inspect", "faulty.yaml", "n=1", "--path", "1e9")[0].splitlines()
    assert [line.split()[1:] for line in lines] == [
        ["event", "k", "busy"],
        ["1", "false"],
        ["fail", "0", "false"],
    ]


@pytest.mark.parametrize("name", ["check", "run"])
def test_the_usual_mistakes_are_pointed_out_once(command, name):
    said = [
        line for line in command(name, "faulty.yaml", "mu=1,2")[1].splitlines() if "Warn" in line
    ]
    assert len(said) == 3
    assert "model.parameters.spare: nothing uses" in said[0]
    assert "model.events.never: this event is never enabled" in said[1]
    assert (
        "(k=0, busy=false) is absorbing; it is reached from (k=3, busy=false) by fail x 3"
        in said[2]
    )


@pytest.mark.parametrize(
    "changes",
    [
        ["+model.events.swap={when: spare > 1 and k == 0, rate: 1, then: {k: 1}}"],
        ["+model.events.swap={when: k == 0, rate: spare - 1, then: {k: 1}}"],
        ["+model.events.swap={when: k < spare, rate: 1, then: {k: 1}}", "spare=0,1"],
        ["+measures.late={of: instant_reward, reward: k, time: '${model.parameters.spare}'}"],
    ],
)
def test_what_is_done_on_purpose_is_let_be(command, changes):
    assert "Warning" not in command("check", "faulty.yaml", *MENDED, *changes)[1]


def test_asking_which_end_is_reached_is_no_mistake(command, tmp_path):
    rows = [{"from": "a", "to": end, "rate": 1} for end in "bc"]
    measures = {"b": {"of": "steady_reward", "reward": "state == b"}}
    (tmp_path / "ends.yaml").write_text(
        yaml.dump({"model": {"transitions": rows}, "measures": measures})
    )
    assert "Warning" not in command("check", "ends.yaml")[1]
    assert "like 1 more" in command("check", "ends.yaml", "measures.b.reward=state == a")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", Library().options("experiment"))
def test_copies_of_the_built_in_experiments_get_no_hint(command, name):
    command("new", "copy.yaml", "--from", name)
    assert "Warning" not in command("check", "copy.yaml")[1]


def test_one_cause_of_simulating_comes_first_and_the_rest_on_request(command):
    changes = [
        *MENDED,
        "model.events.repair={rate: null, delay: 'lognormal(mu, spare)'}",
        "+measures.bad={of: total_reward, reward: k, until: k == 0, stat: cdf, level: 2}",
    ]
    short = " ".join(command("check", "faulty.yaml", *changes)[0].split())
    assert "bad by simulation: the delay of 'repair' is not phase-type" in short
    assert "the mean needs no simulation" in short and "volterra" not in short
    assert "laplace, volterra: " in " ".join(
        command("check", "faulty.yaml", "--why", *changes)[0].split()
    )
