"""The report in headless Chromium."""

import csv
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from sojourn.analysis.report.page import write_report
from tests.analysis.building import Given, make_store

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)>"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
EVERY_VIEW = """() => {
  const through = ([name, ...rest]) => {
    if (!name) return [!/NaN|Infinity/.test(document.querySelector(".chart > svg").innerHTML)];
    const menu = () => document.querySelector(`[name=${name}]`);
    return Array.from({ length: menu()?.length ?? 1 }).flatMap((_, selectedIndex) => {
      if (menu()) Object.assign(menu(), { selectedIndex }).dispatchEvent(new Event("change"));
      return through(rest);
    });
  };
  return through(["across", "compare", "scale", "as"]);
}"""
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium on PATH or in $CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report; afterward it must have raised nothing and asked for nothing."""
    pages, faults, requests = [], [], []
    path = tmp_path / "report.html"

    def open_report(sweep, measure, device=None, **conditions):
        measures = measure if isinstance(measure, dict) else {"m": measure}
        dataset = make_store(tmp_path / "s", sweep, measures, description=MARKUP, **conditions)
        dataset.sojourn.export(tmp_path / "export.csv")
        write_report(tmp_path / "s", path)
        pages.append(page := browser.new_page(**device or {}))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda fault: faults.append(str(fault)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    pages[0].close()
    assert faults == []
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {path.as_uri()}


def read_last_dot(page):
    page.locator(".series circle").last.hover(force=True)
    return page.inner_text(".readout")


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def saved(page, button, within=".chart"):
    with page.expect_download() as download:
        page.locator(f"{within} button", has_text=button).first.click()
    return download.value.path()


def test_the_controls_change_every_chart_and_the_address_keeps_them(visit):
    sweep = {"a": [1, 2, 3, 4, 5], "b": [10, 20, 30], "kind": ["plain", MARKUP]}
    measure = Given(lambda p: p["a"] * p["b"] + 1000 * (p["kind"] == MARKUP), 0)
    page = visit(sweep, {"other": Given(lambda p: p["a"] / 7), "m": measure})
    chart = page.locator(".chart").last
    assert page.inner_text(".lead") == MARKUP
    assert chart.locator(".line").count() == 3
    assert page.locator("[name=scale]").all_inner_texts() == ["linear\nlog\nnines", "linear\nlog"]
    page.locator("input[type=range]").fill("1")
    assert page.locator(".slice").all_text_contents() == [f"At kind={MARKUP}."] * 2
    page.select_option("[name=compare]", "by.kind")
    assert chart.locator(".legend text").all_text_contents() == ["kind=plain", f"kind={MARKUP}"]
    before = chart.locator(".line").first.get_attribute("points")
    chart.locator("[name=scale]").select_option(
        "linear" if "log" in chart.locator("select").input_value() else "log"
    )
    assert chart.locator(".line").first.get_attribute("points") != before
    chart.locator(".series circle").last.click(force=True)
    page.click("nav a >> nth=0")
    shown = page.locator(".chart > svg").last.inner_html()
    page.reload()
    assert chart.locator("svg").inner_html() == shown
    assert chart.locator(".readout").inner_text().startswith(f"a=5, b=20, kind={MARKUP}: 1100 ")
    page.select_option("[name=across]", "b")
    page.select_option("[name=as]", "map")
    assert page.locator(".tiles path").count() == 12


@pytest.mark.parametrize("device", [None, PHONE], ids=["desktop", "phone"])
def test_what_is_read_is_what_is_exported(visit, tmp_path, device):
    sweep = {"a": [1, 2, 3, 4], "b": [1, 3], "c": [5, 6]}
    page = visit(sweep, Given(lambda p: p["c"] * p["a"] ** 0.5 / p["b"], 3e-14), device)
    exported = {(r["a"], r["b"], r["c"]): float(r["m"]) for r in rows_of(tmp_path / "export.csv")}

    def reading():
        place, _, text = page.inner_text(".readout").partition(": ")
        value, _, error = text.split()[:3]
        at = tuple(each.partition("=")[2] for each in place.split(", "))
        assert abs(float(value) - exported[at]) + 3e-14 <= float(error) <= 3.3e-14
        return at

    dot = page.locator(".series circle").first
    (dot.tap if device else dot.click)(force=True)
    page.locator(".series circle").last.hover(force=True)
    assert reading() == ("1", "1", "5")
    for key in ("ArrowRight", "ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    assert reading() == ("3", "3", "5")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".tick-x").first.bounding_box()["height"] >= 12
    table = rows_of(saved(page, "CSV"))
    assert [float(r["m"]) for r in table] == [exported[r["a"], r["b"], r["c"]] for r in table]
    assert len(table) == 8
    page.emulate_media(media="print")
    assert page.is_visible(".slice") and page.is_visible(".readout") and page.is_hidden("#view")
    assert page.text_content(".slice") == "At c=5." and reading() == ("3", "3", "5")


def test_a_chart_is_taken_away_and_text_stays_text(visit, tmp_path):
    kinds = ["=1+1", MARKUP, 'a;=b,"c"']
    page = visit({"x": [-1, 1, 2], "kind": kinds, "z": [7]}, Given(lambda p: p["x"]))
    texts = set(ElementTree.parse(saved(page, "SVG")).getroot().itertext())
    assert {f"kind={MARKUP}", "At z=7."} <= texts
    assert len(Image.open(saved(page, "PNG")).getcolors(1 << 20)) > 20
    table, exported = rows_of(saved(page, "CSV")), rows_of(tmp_path / "export.csv")
    assert {(r["x"], r["kind"]) for r in table} == {(r["x"], r["kind"]) for r in exported}
    assert (table[0]["kind"], table[0]["m"]) == ("'=1+1", "-1")
    page.click("button:text('Table')")
    assert MARKUP in page.locator(".numbers td").all_inner_texts()
    page.click("button:text('Copy')")
    page.wait_for_selector("button:text-is('Copied')")
    page.evaluate("document.body.appendChild(document.createElement('textarea')).focus()")
    page.keyboard.press("Control+V")
    assert "\n-1\t'=1+1\t-1\t1e-9\t" in page.input_value("textarea")
    # The three curves lie on one another.
    assert read_last_dot(page).count("Also here") == 2


def test_it_opens_where_there_are_values_and_a_cross_gives_its_cause(visit):
    sweep = {"a": range(40), "b": range(1, 4), "lambda": [1, -1, 2]}
    page = visit(sweep, Given(lambda p: p["a"] + 50 * p["b"]), failed=lambda p: p["lambda"] < 0)
    assert page.text_content(".slice") == "At lambda=1."
    page.locator("input[type=range]").fill("1")
    page.locator(".chart .symbol").first.click(force=True)
    assert "failed: model.events.fail.rate: it is -0.5" in page.inner_text(".readout")
    page.select_option("[name=across]", "b")
    page.select_option("[name=compare]", "by.a")
    assert "24 of 40 curves" in page.text_content(".slice")


def test_without_scripts_the_answers_and_a_picture_show(visit):
    sweep = {"a": [1, 2, 4], "b": [1, 2, 4]}
    page = visit(sweep, Given(lambda p: p["a"] * p["b"] ** 2), {"java_script_enabled": False})
    assert "greatest 64\nat a=4, b=4" in page.inner_text("#answers")
    assert page.inner_text(".verdict") == "For m: b matters most."
    assert page.locator(".still").bounding_box()["height"] > 200 and page.is_hidden(".chart")


def test_every_view_of_awkward_data_draws(visit):
    x, y = np.random.default_rng(0).random((2, 40))
    page = visit(
        {"sample": {"x": x, "y": y}, "plan": {"n": [1, 2], "hot": [True, False]}},
        Given(
            lambda p: np.where(p["x"] > 0.9, np.inf, p["time"] * p["y"] * p["level"].clip(max=1)),
            lambda p: np.where(p["y"] > 0.9, np.inf, 1e-12),
            {"time": [0, 1, 10, 100], "level": [1, np.inf]},
        ),
        failed=lambda p: p["x"] < 0.1,
        pending=lambda p: p["y"] < 0.1,
    )
    legend = page.locator(".chart .legend text").all_text_contents()
    assert {"failed", "pending", "infinite", "inexact"} <= set(legend)
    assert "model.events.fail.rate" in page.inner_text("#failures")
    drawn = page.evaluate(EVERY_VIEW)
    assert len(drawn) > 60 and all(drawn)
