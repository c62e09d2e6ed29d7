"""Fills the page's template. The template escapes all text, and the page may load nothing."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

import jinja2
import xarray as xr
import yaml
from PIL import Image

from sojourn.analysis import summary_text
from sojourn.analysis.captions import describe
from sojourn.analysis.output import format_of, replacing
from sojourn.analysis.plotting.figure import Picture, Request, draw
from sojourn.analysis.ranking import rank
from sojourn.analysis.report.answers import optimum_table, ranking_picture
from sojourn.analysis.report.chart_data import chart_data
from sojourn.analysis.report.diagram import state_diagram
from sojourn.analysis.report.extremes import extremes
from sojourn.analysis.report.failing import failure_groups
from sojourn.analysis.report.fits import fit_figures
from sojourn.analysis.roles import measure_names
from sojourn.analysis.summary import summarize
from sojourn.analysis.wording import briefly, counted, titled, unit_of
from sojourn.storage.reading import open_store
from sojourn.storage.store import Location, Store

_CELLS_IN_ALL, _CELLS_IN_A_CHART, _LEAST_CELLS = 60_000, 20_000, 200
_CHARACTERS_OF_A_SOURCE = 50_000
_SCRIPTS = ("scales.js", "drawing.js", "saving.js", "chart.js", "controls.js")


class _Parts:
    """Makes the parts of the page one by one, so that none can cost the rest."""

    def __init__(self) -> None:
        self.missing: list[str] = []

    def make(self, what: str, maker: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return maker(*arguments)
        except Exception as fault:
            self.missing.append(f"{what} could not be made ({type(fault).__name__}: {fault}).")
            warnings.warn(self.missing[-1], stacklevel=2)
            return None


def write_report(location: Location, path: Path, sample_path: Picture | None = None) -> None:
    format_of(path, (".html", ".htm"))
    page = render(location, sample_path)
    with replacing(path) as scratch:
        scratch.write_bytes(page.encode("utf-8", "replace"))


def render(location: Location, sample_path: Picture | None = None) -> str:
    dataset, store, parts = open_store(location), Store.open(location), _Parts()
    names = measure_names(dataset)
    titles = {name: titled(name, dataset[name].attrs) for name in names}
    room = max(min(_CELLS_IN_ALL // len(names), _CELLS_IN_A_CHART), _LEAST_CELLS)
    charts = {
        n: parts.make(f"The chart of {n}", chart_data, store, dataset, n, room) for n in names
    }
    varying = [name for name in names if dataset[name].size > 1]
    stills = {
        n: parts.make(f"The picture of {n}", _still, dataset, n, len(varying)) for n in varying
    }
    rankings = [
        parts.make(f"The ranking for {n}", _ranking, dataset, n, titles[n]) for n in varying
    ]
    summary, provenance = summarize(store), store.layout.provenance
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    sources = {"The experiment, as it was resolved": _as_yaml(dict(provenance.experiment))}
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.from_string(_asset("page.html")).render(
        summary=summary,
        words=summary_text,
        counted=counted,
        charts=charts,
        stills=stills,
        titles=titles,
        units={name: unit_of(dataset[name].attrs) for name in names},
        axis_titles={name: titled(name, each) for name, each in store.layout.annotations.items()},
        briefly=briefly,
        describe=describe,
        extremes=parts.make("The least and greatest values", extremes, store, dataset),
        optimum=parts.make("The optimum", optimum_table, dataset),
        rankings=[each for each in rankings if each],
        failures=parts.make("The summary of failures", failure_groups, store) or [],
        diagram=parts.make("The state diagram", state_diagram, store),
        sample_path=parts.make("The sample path", _embedded, sample_path, 130)
        if sample_path
        else "",
        missing=parts.missing,
        fits=parts.make("The fits", fit_figures, store),
        model=_cut(_as_yaml(provenance.experiment.get("model", {}))),
        sources={name: _cut(text) for name, text in (sources | dict(provenance.files)).items()},
        store_name=PurePath(store.location).name,
        style=_asset("page.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _still(dataset: xr.Dataset, measure: str, count: int) -> str:
    """The chart for a reader without scripts: a PNG, whose size does not grow with the points."""
    return _embedded(draw(dataset, Request(measure)), 100 if count <= 12 else 70)


def _embedded(picture: Picture, dots_per_inch: int) -> str:
    whole = Image.open(io.BytesIO(picture.as_png(dots_per_inch)))
    # A palette makes it a third of the size.
    whole.convert("RGB").quantize(64).save(small := io.BytesIO(), "png")
    return base64.b64encode(small.getvalue()).decode()


def _ranking(dataset: xr.Dataset, measure: str, title: str) -> dict[str, Any] | None:
    found = rank(dataset, measure)
    return ranking_picture(found, title) if found else None


def _asset(name: str) -> str:
    return files("sojourn.analysis.report").joinpath(name).read_text(encoding="utf-8")


def _as_yaml(data: Any) -> str:
    return yaml.safe_dump(
        data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def _cut(text: str) -> str:
    rest = len(text) - _CHARACTERS_OF_A_SOURCE
    ending = f"\n... and {rest:,} more characters, which the store holds" if rest > 0 else ""
    return text[:_CHARACTERS_OF_A_SOURCE] + ending
