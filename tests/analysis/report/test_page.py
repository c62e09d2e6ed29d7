"""The report as a file: its data, its size, its diagram and its treatment of users' text."""

import base64
import json
import re

import numpy as np
import pytest

import sojourn
from sojourn.analysis.report import page as page_module
from sojourn.analysis.report.diagram import state_diagram
from sojourn.analysis.report.failing import failure_groups
from sojourn.analysis.report.page import render
from sojourn.cli.main import main
from sojourn.storage.store import Store
from tests.analysis.building import Given, make_store

POOL = {
    "parameters": {"n": 2},
    "state": {"up": {"max": "n", "initial": "n"}},
    "events": {
        "fail": {"when": "up > 0", "rate": "up", "then": {"up": "up - 1"}},
        "repair": {"when": "0 < up < n", "rate": 5, "then": {"up": "up + 1"}},
    },
}


def diagram(tmp_path, model, sweep, **conditions):
    make_store(tmp_path / "s", sweep, {"m": Given(1)}, model=model, **conditions)
    return state_diagram(Store.open(tmp_path / "s"))


def test_a_million_points_make_a_small_page_of_true_values(tmp_path):
    sweep = {"a": range(1000), "b": range(1000)}
    make_store(tmp_path / "s.zarr", sweep, {"m": Given(lambda p: 1000 * p["a"] + p["b"])})
    assert main(["report", str(tmp_path / "s.zarr")]) == 0
    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert len(page) < 1_000_000 and "of 1,000 values of a" in page and "0 to 999999" in page
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    a, b = (np.array(each["axes"][0]["numbers"]) for each in data["dimensions"])
    assert (a[0], a[-1]) == (0, 999)
    values = np.frombuffer(base64.b64decode(data["values"]), "<f8")
    assert np.array_equal(values, np.add.outer(1000 * a, b).ravel())


def test_markup_in_names_stays_text(tmp_path):
    markup = "</script><img src=x>{{ 7 * 7 }}"
    sweep = {"kind": [markup, "b"]}
    make_store(tmp_path / "s", sweep, {"<i>": Given(1)}, description=markup, model={markup: markup})
    page = render(tmp_path / "s")
    assert "<img src=x" not in page and "<i>" not in page and page.count("</script>") == 2
    assert "&lt;img src=x&gt;{{ 7 * 7 }}" in page


def test_the_diagram_is_of_the_first_solved_point(tmp_path):
    drawn = diagram(tmp_path, POOL, {"n": [1, 2, 3]}, skipped=lambda p: p["n"] == 1)
    assert drawn.caption.startswith("3 states at n=2")
    assert [(box.name, box.kinds) for box in drawn.boxes] == [
        ("up=2", "initial"),
        ("up=1", ""),
        ("up=0", "absorbing"),
    ]
    assert sorted(arrow.detail for arrow in drawn.arrows) == [
        "fail: up=1 → up=0",
        "fail: up=2 → up=1",
        "repair: up=1 → up=2",
    ]


def test_a_large_model_has_no_diagram(tmp_path):
    drawn = diagram(tmp_path, POOL, {"n": [10**9]})
    assert not drawn.boxes and "too many to draw" in drawn.caption


def test_a_store_neither_runs_code_nor_reads_files(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("open('ran', 'w').close()")
    (tmp_path / "rows.csv").write_text("from,to,rate\nprivate,b,1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert "never runs" in diagram(tmp_path / "a", {"python": "planted:build"}, {}).caption
    assert not (tmp_path / "ran").exists()
    assert "does not hold" in diagram(tmp_path / "b", {"transitions": "rows.csv"}, {}).caption


def test_a_swept_bound_gets_a_whole_page(tmp_path):
    measures = {"dist": {"of": "state_distribution", "variable": "up", "time": 1}}
    experiment = {"model": POOL, "sweep": {"grid": {"n": [2, 3]}}, "measures": measures}
    sojourn.run(experiment, [f"output={tmp_path / 's'}", "cluster=in_process"])
    page = render(tmp_path / "s")
    assert "could not be made" not in page and "3 states at n=2" in page


@pytest.mark.parametrize("part", ["state_diagram", "chart_data", "draw", "rank", "extremes"])
def test_a_part_that_fails_costs_nothing_else(tmp_path, monkeypatch, part):
    make_store(tmp_path / "s", {"a": [1, 2], "b": [1, 2]}, {"m": Given(lambda p: p["a"])})
    monkeypatch.setattr(page_module, part, lambda *_: {}["<b>"])
    with pytest.warns(UserWarning, match="could not be made"):
        page = render(tmp_path / "s")
    signs = ["2 states", 'class="chart"', 'class="still"', "a matters most", ">greatest<"]
    assert sum(sign in page for sign in signs) == 4 and "<b>" not in page


def test_the_extremes_are_found_across_blocks(tmp_path):
    measure = Given(lambda p: (p["a"] - 7) ** 2 + p["time"] * p["b"], axes={"time": [0, 2]})
    make_store(tmp_path / "s", {"a": range(10), "b": [1, 5, 3]}, {"m": measure}, sides=(3, 2))
    text = " ".join(re.sub("<[^>]*>", "", render(tmp_path / "s")).split())
    assert "least 0 ± 1e-09 at a=7, b=1, time=0; 2 other values cannot be told from it" in text
    assert "greatest 59 at a=0, b=5, time=2 " in text


@pytest.mark.parametrize(
    ("failed", "words"),
    [
        (lambda p: p["b"] == -1, "all have b = -1, and every such point failed."),
        (
            lambda p: (p["a"] > 3) & (p["b"] == 2),
            "all have a ≥ 4 and b = 2, and every such point failed.",
        ),
        (lambda p: (p["b"] == 1) & (p["a"] % 3 == 0), "all have b = 1."),
        (lambda p: (p["a"] + p["b"]) % 2 == 0, "with no value in common."),
    ],
)
def test_failures_are_summed_up_by_what_they_share(tmp_path, failed, words):
    sweep = {"a": range(10), "b": [-1, 1, 2]}
    make_store(tmp_path / "s", sweep, {"m": Given(1)}, failed=failed, sides=(4, 2))
    (group,) = failure_groups(Store.open(tmp_path / "s"))
    assert group.heading.endswith(words)
