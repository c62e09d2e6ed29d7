"""Puts a whole picture together, or draws panels into the caller's axes."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.analysis import roles
from sojourn.analysis.captions import describe
from sojourn.analysis.output import format_of, replacing
from sojourn.analysis.plotting import ranked, style
from sojourn.analysis.plotting.cells import Mark, cells_of, excerpt
from sojourn.analysis.plotting.dimension import dimensions_of
from sojourn.analysis.plotting.grid import draw_grid, panels_of
from sojourn.analysis.plotting.margins import LINE, MARGIN, add_margins, footnote, legend, write
from sojourn.analysis.plotting.request import (
    Request,
    measures_for,
    ranking_for,
    scale_for,
    selected_for,
)
from sojourn.analysis.plotting.sheet import Sheet, read_sheet
from sojourn.analysis.plotting.view import choose_view
from sojourn.analysis.wording import counted, shortened, titled, with_error
from sojourn.engine.base.errors import InputError

FORMATS = (".png", ".svg", ".pdf")
_MOST_NUMBERS = 16

NewFigure = Callable[..., Figure]


@dataclass(frozen=True)
class Picture:
    figure: Figure
    measures: list[str]
    omissions: list[str]

    def save(self, path: Path, dots_per_inch: int = 150) -> None:
        format_of(path, FORMATS)
        with replacing(path) as scratch:
            self._write(scratch, dots_per_inch)

    def as_png(self, dots_per_inch: int) -> bytes:
        self._write(buffer := io.BytesIO(), dots_per_inch, format="png")
        return buffer.getvalue()

    def _write(self, target: Path | io.BytesIO, dots_per_inch: int, **options: Any) -> None:
        with warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes, which says as much.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            with matplotlib.rc_context(style.SETTINGS), np.errstate(over="ignore"):
                self.figure.savefig(target, dpi=dots_per_inch, **options)


def draw(dataset: xr.Dataset, request: Request, new_figure: NewFigure = Figure) -> Picture:
    names = measures_for(dataset, request)
    if len(names) > 1:
        return _draw_several(dataset, names, request, new_figure)
    (measure,) = names
    chosen = selected_for(dataset, measure, request)
    heading = titled(measure, chosen[measure].attrs)
    what = describe(roles.definition(dataset, measure))
    with matplotlib.rc_context(style.SETTINGS):
        if ranking := ranking_for(chosen, measure, request):
            rows = min(len(ranking.entries), ranked.MOST_BARS)
            figure = new_figure(figsize=(7.4, 2.1 + 0.36 * rows))
            ranked.draw_ranking(figure.subplots(), ranking)
            omissions = ranked.omission(ranking)
            note = " ".join([ranking.verdict, *(f"Shown: {each}." for each in omissions)])
            add_margins(figure, heading, "; ".join(filter(None, [what, ranking.where])), note)
            return Picture(figure, names, omissions)
        view = choose_view(dimensions_of(chosen, measure), request.x, request.y, request.color)
        sheet = read_sheet(chosen, measure, view)
        if sheet.view.x is None:
            alone = request.measure or request.selections
            names = [measure] if alone else roles.measure_names(dataset)[:_MOST_NUMBERS]
            figure = _draw_numbers(chosen if alone else dataset, names, sheet, new_figure)
            return Picture(figure, names, [])
        grid = panels_of(sheet, sheet.view.x)
        rows, columns = len(grid), len(grid[0])
        width = 7.4 if columns == 1 else 1.8 + 3.1 * columns + (0.8 if view.y else 0)
        figure = new_figure(figsize=(width, (1.1 if columns == 1 else 0.5) + 2.6 * rows + 1.2))
        table = figure.subplots(rows, columns, squeeze=False)
        markers = draw_grid(table, sheet, grid, heading, scale_for(request))
        if keys := legend(sheet, markers):
            figure.set_figwidth(width + max(map(len, [*keys["labels"], "x" * 16])) / 14 - 0.4)
            figure.legend(**keys, loc="outside right center")
        subtitle = "; ".join(filter(None, [what, sheet.settings]))
        add_margins(figure, heading, subtitle, footnote(chosen, measure, sheet))
    return Picture(figure, names, sheet.omissions)


def draw_into(axes: Sequence[Axes], dataset: xr.Dataset, request: Request) -> None:
    """One panel for each measure, in the caller's own axes."""
    names = measures_for(dataset, request)[: None if request.measure else len(axes)]
    if len(axes) != len(names):
        problem = f"{counted(len(names), 'measure')} cannot be drawn in {len(axes)} axes"
        raise InputError("ax", problem, "Give one Matplotlib axes for each measure.")
    for each, name in zip(axes, names, strict=True):
        # These were made under the caller's settings, which may read `$` as mathematics.
        for text in (each.title, each.xaxis.label, each.yaxis.label):
            text.set_parse_math(False)
        with matplotlib.rc_context(style.SETTINGS):
            own = request.for_one(dataset, name, names)
            _draw_panel(each, selected_for(dataset, name, own), name, own, beside=False)
        for text in (*each.get_xticklabels(), *each.get_yticklabels()):
            text.set_parse_math(False)


def _draw_several(
    dataset: xr.Dataset, names: list[str], request: Request, new_figure: NewFigure
) -> Picture:
    omissions = []
    with matplotlib.rc_context(style.SETTINGS):
        figure = new_figure(figsize=(8.6, 0.7 + 3.1 * len(names)))
        for panel, name in zip(figure.subplots(len(names)), names, strict=True):
            own = request.for_one(dataset, name, names)
            omissions += _draw_panel(
                panel, selected_for(dataset, name, own), name, own, beside=True
            )
        add_margins(figure, dataset.attrs.get("name", "results"), "", "")
    return Picture(figure, names, list(dict.fromkeys(omissions)))


def _draw_panel(
    axes: Axes, chosen: xr.Dataset, measure: str, request: Request, beside: bool
) -> list[str]:
    """All of a measure that one panel can hold; returns what it leaves out."""
    heading = titled(measure, chosen[measure].attrs)
    if ranking := ranking_for(chosen, measure, request):
        ranked.draw_ranking(axes, ranking)
        omissions = ranked.omission(ranking)
        notes = [f"{heading}:", ranking.verdict, ranking.where and f"At {ranking.where}."]
        notes += [f"Shown: {each}." for each in omissions]
    else:
        dimensions = dimensions_of(chosen, measure)
        view = choose_view(dimensions, request.x, request.y, request.color, panels=False)
        sheet = read_sheet(chosen, measure, view)
        omissions, notes = sheet.omissions, [sheet.settings and f"At {sheet.settings}."]
        if sheet.view.x is None:
            axes.set_axis_off()
            text = f"{heading}\n{_number(chosen, measure)}"
            axes.text(0.5, 0.5, text, size=12, ha="center", transform=axes.transAxes)
        else:
            grid = [panels_of(sheet, sheet.view.x)[0][:1]]
            markers = draw_grid(np.array([[axes]]), sheet, grid, heading, scale_for(request))
            if keys := legend(sheet, markers):
                outside = {"loc": "center left", "bbox_to_anchor": (1.25 if view.y else 1, 0.5)}
                axes.legend(**(keys | outside if beside else keys), fontsize=8.5)
            notes.append(footnote(chosen, measure, sheet))
    words = style.axis_label(" ".join(filter(None, notes)), 80 if beside else 60)
    axes.set_title(words, size=8.5, color=style.FAINT)
    return omissions


def _number(dataset: xr.Dataset, name: str) -> str:
    cell = cells_of(excerpt(dataset, name, {}), name, [])
    mark = Mark(cell.marks.item())
    text = with_error(cell.values.item(), cell.errors.item())
    return text + ("" if mark is Mark.SOLVED else f" ({mark.name.lower()})")


def _draw_numbers(
    dataset: xr.Dataset, names: list[str], sheet: Sheet, new_figure: NewFigure
) -> Figure:
    """With nothing to draw along, the picture is a list of the values."""
    height = 0.75 + 0.56 * len(names)
    figure = new_figure(figsize=(7.4, height))
    add_margins(figure, dataset.attrs.get("name", "results"), sheet.settings, "")
    for index, name in enumerate(names):
        top, text = height - 0.92 - 0.56 * index, _number(dataset, name)
        write(
            figure,
            MARGIN,
            top,
            shortened(titled(name, dataset[name].attrs), 48),
            size=10,
            weight="bold",
        )
        write(figure, 7.4 - MARGIN, top, text, size=12, ha="right")
        words = shortened(describe(roles.definition(dataset, name)), 110)
        write(figure, MARGIN, top - LINE, words, size=8.5, color=style.FAINT)
    return figure
