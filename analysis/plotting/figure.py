"""A whole picture: heading, panels, legend and footnote."""

import textwrap
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from sojourn.analysis import roles
from sojourn.analysis.captions import describe
from sojourn.analysis.output import format_of, replacing
from sojourn.analysis.plotting import style
from sojourn.analysis.plotting.cells import Mark, cells_of, excerpt
from sojourn.analysis.plotting.dimension import dimensions_of
from sojourn.analysis.plotting.grid import draw_grid, panels_of
from sojourn.analysis.plotting.scales import Scale
from sojourn.analysis.plotting.sheet import Sheet, read_sheet
from sojourn.analysis.plotting.view import choose_view
from sojourn.analysis.selection import select
from sojourn.analysis.wording import rounded_up, shortened, with_error
from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, suggest

FORMATS = (".png", ".svg", ".pdf")
_LINE, _MARGIN = 0.19, 0.14  # inches
_CHARACTERS_PER_INCH = 13
_MOST_NUMBERS = 16
_ERROR_WORDS = {
    "bound": "proven bounds",
    "estimate": "estimates",
    "confidence": "99% confidence intervals",
}

NewFigure = Callable[..., Figure]


@dataclass(frozen=True)
class Request:
    measure: str | None = None
    selections: Mapping[str, Any] = field(default_factory=dict)
    x: str | None = None
    y: str | None = None
    color: str | None = None
    scale: str | None = None


@dataclass(frozen=True)
class Picture:
    figure: Figure
    measures: list[str]
    omissions: list[str]

    def save(self, path: Path, dots_per_inch: int = 150) -> None:
        format_of(path, FORMATS)
        with replacing(path) as scratch, warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes, which says as much.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            with matplotlib.rc_context(style.SETTINGS), np.errstate(over="ignore"):
                self.figure.savefig(scratch, dpi=dots_per_inch)


def draw(dataset: xr.Dataset, request: Request, new_figure: NewFigure = Figure) -> Picture:
    if request.scale not in (None, *Scale):
        raise InputError("scale", f"unknown scale '{request.scale}'", suggest(request.scale, Scale))
    measure = request.measure or _default_measure(dataset)
    roles.require_measure(dataset, measure)
    chosen = select(dataset, measure, request.selections)
    if chosen[measure].size == 0:
        raise InputError(measure, "the selection is empty", "Select at least one point.")
    view = choose_view(dimensions_of(chosen, measure), request.x, request.y, request.color)
    sheet = read_sheet(chosen, measure, view)
    with matplotlib.rc_context(style.SETTINGS):
        if sheet.view.x is None:
            alone = request.measure or request.selections
            names = [measure] if alone else roles.measure_names(dataset)[:_MOST_NUMBERS]
            figure = _draw_numbers(chosen if alone else dataset, names, sheet, new_figure)
            return Picture(figure, names, [])
        grid = panels_of(sheet, sheet.view.x)
        rows, columns = len(grid), len(grid[0])
        width = 7.4 if columns == 1 else 1.8 + 3.1 * columns + (0.8 if view.y else 0)
        figure = new_figure(figsize=(width, (1.1 if columns == 1 else 0.5) + 2.6 * rows + 1.2))
        units = {str(name): each.attrs.get("units", "") for name, each in dataset.variables.items()}
        markers = draw_grid(
            figure, sheet, grid, measure, Scale(request.scale) if request.scale else None, units
        )
        _add_legend(figure, sheet, markers)
        subtitle = "; ".join(
            filter(None, [describe(roles.definition(dataset, measure)), sheet.settings])
        )
        _add_margins(figure, measure, subtitle, _footnote(chosen, measure, sheet))
    return Picture(figure, [measure], sheet.omissions)


def _default_measure(dataset: xr.Dataset) -> str:
    names = roles.measure_names(dataset)
    if not names:
        raise InputError("", "the dataset holds no measure", "Keep each NAME with its NAME_error.")
    return next((name for name in names if dataset[name].size > 1), names[0])


def _draw_numbers(
    dataset: xr.Dataset, names: list[str], sheet: Sheet, new_figure: NewFigure
) -> Figure:
    """With nothing to draw along, the picture is a list of the values."""
    height = 0.75 + 0.56 * len(names)
    figure = new_figure(figsize=(7.4, height))
    _add_margins(figure, dataset.attrs.get("name", "results"), sheet.settings, "")
    for index, name in enumerate(names):
        cell = cells_of(excerpt(dataset, name, {}), name, [])
        mark, top = Mark(cell.marks.item()), height - 0.92 - 0.56 * index
        text = with_error(cell.values.item(), cell.errors.item())
        text += "" if mark is Mark.SOLVED else f" ({mark.name.lower()})"
        _write(figure, _MARGIN, top, shortened(name, 30), size=11, weight="bold")
        _write(figure, 7.4 - _MARGIN, top, text, size=12, ha="right")
        words = shortened(describe(roles.definition(dataset, name)), 110)
        _write(figure, _MARGIN, top - _LINE, words, size=8.5, color=style.FAINT)
    return figure


def _add_legend(figure: Figure, sheet: Sheet, markers: set[str]) -> None:
    color, handles = sheet.view.color, []
    if color:
        handles = [
            Line2D([], [], color=shade, linewidth=2.5, label=shortened(color.setting(index), 44))
            for index, shade in enumerate(style.colors_for(color))
        ]
    handles += [
        Line2D([], [], linestyle="none", label=name, **marker)
        for name, marker in style.MARKERS.items()
        if name in markers
    ]
    if handles:
        labels = [str(handle.get_label()) for handle in handles]
        figure.set_figwidth(figure.get_figwidth() + max(map(len, labels)) / 14 - 0.4)
        figure.legend(handles, labels, loc="outside right center", handlelength=1.4)


def _footnote(dataset: xr.Dataset, measure: str, sheet: Sheet) -> str:
    cells, notes = sheet.cells, []
    if (finite := np.isfinite(cells.values)).any():
        note = _worst_error(cells.values[finite], cells.errors[finite])
        if f"{measure}_method" in dataset:
            kinds = list(roles.method_kinds(dataset[f"{measure}_method"]).values())
            used = {kind for code, kind in enumerate(kinds) if (cells.methods == code).any()}
            note += f" ({', '.join(words for kind, words in _ERROR_WORDS.items() if kind in used)})"
        notes.append(note.removesuffix(" ()") + ".")
    if (cells.marks == Mark.SKIPPED).any():
        notes.append("Skipped points are left blank.")
    if sheet.omissions:
        notes.append(f"Shown: {'; '.join(sheet.omissions)}.")
    return " ".join(notes)


def _worst_error(values: Floats, errors: Floats) -> str:
    """Relative, unless some value is too near 0 for that to say much."""
    if errors.any() and (errors <= 1e-3 * np.abs(values)).all():
        shares = errors[errors > 0] / np.abs(values[errors > 0])
        return f"Relative errors up to {rounded_up(shares.max())}"
    return f"Errors up to {rounded_up(errors.max())}"


def _add_margins(figure: Figure, title: str, subtitle: str, footnote: str) -> None:
    width, height = figure.get_size_inches()
    columns = int(width * _CHARACTERS_PER_INCH)
    above, below = (
        textwrap.wrap(text, columns, max_lines=3, placeholder=" …") for text in (subtitle, footnote)
    )
    _write(figure, _MARGIN, height - 0.3, shortened(title, 60), size=13, weight="bold")
    for index, line in enumerate(above):
        _write(figure, _MARGIN, height - 0.52 - _LINE * index, line, color=style.FAINT)
    for index, line in enumerate(reversed(below)):
        _write(figure, _MARGIN, 0.1 + _LINE * index, line, size=8, color=style.FAINT)
    if figure.axes:
        top, bottom = (0.45 + _LINE * len(above)) / height, (0.06 + _LINE * len(below)) / height
        box = (0, bottom, 1, 1 - top - bottom)
        figure.set_layout_engine(ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06, rect=box))


def _write(figure: Figure, right: float, up: float, text: str, **appearance: Any) -> None:
    width, height = figure.get_size_inches()
    figure.text(right / width, up / height, text, **appearance)
