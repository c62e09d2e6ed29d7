"""The panels of a picture, on shared scales."""

import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes

from sojourn.analysis.plotting import panels, style
from sojourn.analysis.plotting.cells import Cells
from sojourn.analysis.plotting.dimension import Dimension, Kind, is_numeric
from sojourn.analysis.plotting.scales import Scale, scale_for_values, value_limits
from sojourn.analysis.plotting.sheet import Sheet
from sojourn.engine.base.arrays import Floats

_MOST_BARS = 60
_MOST_PARAMETERS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x: Dimension
    cells: Cells
    """[curve or y, x]"""
    peers: Cells
    """All the cells that share its scale of values."""


def panels_of(sheet: Sheet, x: Dimension) -> list[list[Panel]]:
    view, cells = sheet.view, sheet.cells
    if x.kind is Kind.CLOUD:
        names = [name for name, column in x.columns.items() if is_numeric(column)]
        clouds = [replace(x.led_by(name), kind=Kind.NUMBER) for name in names[:_MOST_PARAMETERS]]
        clouds = clouds or [replace(x, kind=Kind.CATEGORY)]
        return _wrapped([Panel("", each, cells[0, 0], cells) for each in clouds])

    def panel(row: int, column: int) -> Panel:
        places = [(d, at) for d, at in ((view.column, column), (view.row, row)) if d]
        own_units = view.column is not None and view.column.role == "order"
        title = ", ".join(dimension.setting(at) for dimension, at in places)
        return Panel(title, x, cells[row, column], cells[:, column] if own_units else cells)

    rows, columns = cells.values.shape[:2]
    grid = [[panel(row, column) for column in range(columns)] for row in range(rows)]
    return grid if view.row else _wrapped(grid[0])


def draw_grid(
    table: np.ndarray, sheet: Sheet, grid: list[list[Panel]], name: str, scale: Scale | None
) -> set[str]:
    """Fills a table of axes, and returns the special markers that were used."""
    shared = all(panel.peers is sheet.cells for row in grid for panel in row)
    used, view = set(), sheet.view
    for axes in table[-1, len(grid[-1]) :]:
        axes.remove()
    for row, column, panel in ((r, c, p) for r, ps in enumerate(grid) for c, p in enumerate(ps)):
        axes = table[row, column]
        chosen = scale or scale_for_values(
            panel.peers.values, panel.peers.errors, view.scale_across
        )
        style.lay_dimension(axes, "x", panel.x)
        if view.y:
            last = row == len(grid) - 1 and column == len(grid[row]) - 1
            beside = (
                list(table.flat)[: sum(map(len, grid))]
                if shared and last
                else []
                if shared
                else [axes]
            )
            used |= _draw_map(axes, panel, view.y, chosen, name, beside)
        else:
            used |= _draw_series(axes, panel, view.color, chosen, view.x)
        axes.set_title(style.axis_label(panel.title, 40))
        lowest = row == len(grid) - 1 or column >= len(grid[row + 1])
        if lowest or panel.x is not view.x:
            axes.set_xlabel(style.axis_label(panel.x.axis_title, 70 if len(grid[0]) == 1 else 38))
        if column == 0:
            axes.set_ylabel(style.axis_label(view.y.axis_title if view.y else name, 36))
        elif shared or view.y:
            axes.tick_params(labelleft=False)
    return used


def _wrapped(flat: list[Panel]) -> list[list[Panel]]:
    width = 2 if len(flat) == 4 else min(len(flat), 3 if len(flat) <= 9 else 4)
    return [flat[start : start + width] for start in range(0, len(flat), width)]


def _draw_series(
    axes: Axes, panel: Panel, color: Dimension | None, scale: Scale, whole: Dimension | None
) -> set[str]:
    x, shades = panel.x, style.colors_for(color)
    bars = x.role == "state" and x.size * len(shades) <= _MOST_BARS and scale is Scale.LINEAR
    low, high = value_limits(panel.peers.values, panel.peers.errors, scale)
    axes.set_yscale(style.scale_name(scale))
    axes.set_ylim(0 if bars else low, high)
    style.tick_plainly(axes.yaxis, scale, low, high)
    axes.grid(axis="both" if x.kind is Kind.NUMBER and not bars else "y")
    used = set()
    heights = scale.forward(panel.cells.values) / np.ptp(scale.forward(np.array([low, high])))
    for index, shade in enumerate(shades):
        cells, at = panel.cells[index], x.positions
        if bars or x.kind is Kind.CATEGORY:
            width = (0.8 if bars else 0.5) / len(shades)
            at = at + width * (index - (len(shades) - 1) / 2)
        if bars:
            panels.draw_bars(axes, at, cells, scale, shade, width)
        elif x.kind is Kind.NUMBER and whole is not None and whole.kind is not Kind.CLOUD:
            panels.draw_curve(axes, at, cells, scale, shade, _covering(heights, index))
        else:
            panels.draw_dots(axes, at, cells, scale, shade)
        used |= panels.mark_series(axes, at, cells, scale, shade)
    if x.kind is Kind.NUMBER:
        # The axis must span the sweep even where nothing has been solved.
        axes.update_datalim([(x.positions.min(), high), (x.positions.max(), high)], updatey=False)
        axes.autoscale_view(scaley=False)
    if not scale.holds(panel.peers.values).any():
        axes.set_yticks([])
    return used


def _covering(heights: Floats, index: int) -> int:
    """How many later curves lie all along this one; `heights` are in panel heights."""
    with np.errstate(all="ignore"):
        return int((np.abs(heights[index + 1 :] - heights[index]) < 0.02).all(axis=1).sum())


def _draw_map(
    axes: Axes, panel: Panel, y: Dimension, scale: Scale, name: str, beside: list[Axes]
) -> set[str]:
    """A colour bar goes beside the given panels, if there are any."""
    style.lay_dimension(axes, "y", y)
    low, high = value_limits(panel.peers.values, panel.peers.errors, scale, margin=0)
    norm = _norm(scale, low, high)
    contours = panel.x.kind is Kind.NUMBER and y.kind is Kind.NUMBER
    mesh, used = panels.draw_map(
        axes, panel.x.positions, y.positions, panel.cells, scale, norm, contours
    )
    if beside:
        aspect = 22 * math.sqrt(len(beside))
        bar = axes.figure.colorbar(
            mesh, ax=beside, label=style.axis_label(name, 36), aspect=aspect, pad=0.02
        )
        bar.outline.set_visible(False)
        style.tick_plainly(bar.ax.yaxis, scale, low, high)
    return used


def _norm(scale: Scale, low: float, high: float) -> colors.Normalize:
    if scale is Scale.NINES:
        return colors.FuncNorm((scale.forward, scale.backward), low, high)
    return colors.LogNorm(low, high) if scale is Scale.LOG else colors.Normalize(low, high)
