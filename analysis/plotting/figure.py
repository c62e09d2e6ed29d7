"""Chooses the picture that suits a request, and puts it together."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from sojourn.analysis.plotting.scales import Scale
from sojourn.analysis.plotting.sheet import Sheet, read_sheet
from sojourn.analysis.plotting.view import choose_view
from sojourn.analysis.ranking import Ranking, rank
from sojourn.analysis.selection import axis_names, select
from sojourn.analysis.wording import counted, shortened, titled, with_error
from sojourn.engine.base.errors import InputError, suggest

FORMATS = (".png", ".svg", ".pdf")
_MOST_NUMBERS = 16

NewFigure = Callable[..., Figure]


@dataclass(frozen=True)
class Request:
    measure: str | Sequence[str] | None = None
    selections: Mapping[str, Any] = field(default_factory=dict)
    x: str | None = None
    y: str | None = None
    color: str | None = None
    scale: str | None = None
    rank: bool = False

    def __post_init__(self) -> None:
        if self.scale not in (None, *Scale):
            raise InputError("scale", f"unknown scale '{self.scale}'", suggest(self.scale, Scale))

    @property
    def lays_axes(self) -> bool:
        return any((self.x, self.y, self.color, self.scale))

    def without(self, axes: set[str]) -> "Request":
        x, y, color = (None if name in axes else name for name in (self.x, self.y, self.color))
        kept = {name: value for name, value in self.selections.items() if name not in axes}
        return replace(self, selections=kept, x=x, y=y, color=color)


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
    names = _measures(dataset, request)
    if len(names) > 1:
        return _draw_several(dataset, names, request, new_figure)
    (measure,) = names
    chosen = _selected(dataset, measure, request)
    heading = titled(measure, chosen[measure].attrs)
    what = describe(roles.definition(dataset, measure))
    with matplotlib.rc_context(style.SETTINGS):
        if ranking := _ranking(chosen, measure, request):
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
        markers = draw_grid(table, sheet, grid, heading, _scale(request))
        if keys := legend(sheet, markers):
            figure.set_figwidth(width + max(map(len, [*keys["labels"], "x" * 16])) / 14 - 0.4)
            figure.legend(**keys, loc="outside right center")
        subtitle = "; ".join(filter(None, [what, sheet.settings]))
        add_margins(figure, heading, subtitle, footnote(chosen, measure, sheet))
    return Picture(figure, names, sheet.omissions)


def draw_into(axes: Sequence[Axes], dataset: xr.Dataset, request: Request) -> None:
    """One panel for each measure, in the caller's own axes."""
    names = _measures(
        dataset,
        request
        if request.measure
        else replace(request, measure=_measures(dataset, request)[: len(axes)]),
    )
    if len(axes) != len(names):
        problem = f"{counted(len(names), 'measure')} cannot be drawn in {len(axes)} axes"
        raise InputError("ax", problem, "Give one Matplotlib axes for each measure.")
    for each, name in zip(axes, names, strict=True):
        # These were made under the caller's settings, which may read `$` as mathematics.
        for text in (each.title, each.xaxis.label, each.yaxis.label):
            text.set_parse_math(False)
        with matplotlib.rc_context(style.SETTINGS):
            _draw_panel(each, _selected(dataset, name, request), name, request, beside=False)
        for text in (*each.get_xticklabels(), *each.get_yticklabels()):
            text.set_parse_math(False)


def _measures(dataset: xr.Dataset, request: Request) -> list[str]:
    """By default the first that varies; of an optimum, what was searched and what was gained."""
    known = roles.measure_names(dataset)
    if not known:
        raise InputError("", "the dataset holds no measure", "Keep each NAME with its NAME_error.")
    if request.measure:
        names = [request.measure] if isinstance(request.measure, str) else request.measure
        for name in names:
            roles.require_measure(dataset, name)
        return list(dict.fromkeys(names))
    varying = [name for name in known if dataset[name].size > 1]
    optimum = [name for name in roles.optimum_names(dataset) if name in varying]
    return optimum or (varying or known)[:1]


def _selected(dataset: xr.Dataset, measure: str, request: Request) -> xr.Dataset:
    chosen = select(dataset, measure, request.selections)
    if chosen[measure].size == 0:
        raise InputError(measure, "the selection is empty", "Select at least one point.")
    return chosen


def _scale(request: Request) -> Scale | None:
    return Scale(request.scale) if request.scale else None


def _ranking(chosen: xr.Dataset, measure: str, request: Request) -> Ranking | None:
    """Importances, elasticities and cases on their own are ranked, unless axes are asked for."""
    free = [dim for dim, size in chosen[measure].sizes.items() if size > 1]
    suits = roles.ranked_dim(chosen, measure) in free or free == [roles.CASE]
    if request.rank and request.lays_axes:
        raise InputError(
            "rank", "ranked bars have no axes to choose", "Leave out x, y, color and scale."
        )
    if not request.rank and (request.lays_axes or not suits):
        return None
    found = rank(chosen, measure)
    if found is None and request.rank:
        remedy = "Sweep two numbers on a grid, draw a sample, use `vary`, or ask for `elasticity`."
        raise InputError(measure, "there are no solved points to rank parameters by", remedy)
    return found


def _draw_several(
    dataset: xr.Dataset, names: list[str], request: Request, new_figure: NewFigure
) -> Picture:
    """An axis that is selected or laid out need only belong to some of the measures."""
    axes = {name: axis_names(dataset, name) for name in names}
    foreign = {name: set().union(*axes.values()) - axes[name] for name in names}
    omissions = []
    with matplotlib.rc_context(style.SETTINGS):
        figure = new_figure(figsize=(8.6, 0.7 + 3.1 * len(names)))
        for panel, name in zip(figure.subplots(len(names)), names, strict=True):
            own = request.without(foreign[name])
            omissions += _draw_panel(panel, _selected(dataset, name, own), name, own, beside=True)
        add_margins(figure, dataset.attrs.get("name", "results"), "", "")
    return Picture(figure, names, list(dict.fromkeys(omissions)))


def _draw_panel(
    axes: Axes, chosen: xr.Dataset, measure: str, request: Request, beside: bool
) -> list[str]:
    """All of a measure that one panel can hold; returns what it leaves out."""
    heading = titled(measure, chosen[measure].attrs)
    if ranking := _ranking(chosen, measure, request):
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
            markers = draw_grid(np.array([[axes]]), sheet, grid, heading, _scale(request))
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
