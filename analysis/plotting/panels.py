"""What is drawn inside one panel. Each function returns the special markers that it used."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.transforms import Transform

from sojourn.analysis.plotting.cells import Cells, Mark
from sojourn.analysis.plotting.scales import Scale
from sojourn.analysis.plotting.style import INK, MARKERS
from sojourn.engine.base.arrays import Bools, Floats

_MOST_DOTS_ON_A_CURVE = 25
_MOST_ERROR_BARS = 200


def draw_curve(axes: Axes, x: Floats, cells: Cells, scale: Scale, color: str, covers: int) -> None:
    """It is wider for each later curve that `covers` it, so that it still shows."""
    values, low, high = _placed(cells, scale)
    axes.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0)
    present = np.pad(np.isfinite(values), 1)
    dotted = ~(present[:-2] | present[2:]) | (len(x) <= _MOST_DOTS_ON_A_CURVE)
    width = 1.7 + 2.4 * min(covers, 2)
    axes.plot(x, values, "o-", color=color, linewidth=width, markersize=width + 2, markevery=dotted)


def draw_dots(axes: Axes, x: Floats, cells: Cells, scale: Scale, color: str) -> None:
    values, low, high = _placed(cells, scale)
    few = len(x) <= _MOST_ERROR_BARS
    axes.vlines(x, low, high, color=color, linewidth=1.2, alpha=0.8 if few else 0.15)
    size = 7 if len(x) <= 30 else 4 if few else 2.5
    axes.plot(
        x, values, "o", color=color, markersize=size, markeredgewidth=0, alpha=0.6 + few * 0.4
    )


def draw_bars(axes: Axes, x: Floats, cells: Cells, scale: Scale, color: str, width: float) -> None:
    values, low, high = _placed(cells, scale)
    axes.bar(x, values, width, color=color)
    axes.vlines(x, low, high, color=INK, linewidth=1)


def mark_series(axes: Axes, x: Floats, cells: Cells, scale: Scale, color: str) -> set[str]:
    """Ring inexact values, and put what has no height on the panel's top or bottom edge."""
    used = set()
    edge = axes.get_xaxis_transform()
    for name, mask in _special(cells, scale).items():
        if name == "inexact":
            axes.plot(x[mask], cells.values[mask], linestyle="none", **MARKERS[name])
        else:
            style: dict[str, Any] = MARKERS[name] | (
                {} if name in ("failed", "pending", "no value") else {"color": color}
            )
            height = (cells.values[mask] >= 1).astype(float)
            axes.plot(x[mask], height, linestyle="none", transform=edge, clip_on=False, **style)
        used.add(name)
    return used


def draw_map(
    axes: Axes, x: Floats, y: Floats, cells: Cells, scale: Scale, norm: Normalize, contours: bool
) -> tuple[QuadMesh, set[str]]:
    """`cells` is [y, x]. The panel's scales must be set already."""
    values = np.ma.masked_where(~scale.holds(cells.values), cells.values)
    x_edges = _edges(x, axes.xaxis.get_transform())
    y_edges = _edges(y, axes.yaxis.get_transform())
    axes.set_facecolor("#f0f1f3")
    mesh = axes.pcolormesh(x_edges, y_edges, values, norm=norm, cmap="viridis", rasterized=True)
    varies = values.count() > 8 and values.min() < values.max()
    if contours and min(values.shape) > 8 and varies:
        shades = norm(values)
        levels = np.linspace(0, 1, 11)[1:-1]
        axes.contour(x, y, shades, levels, colors="white", linewidths=0.5, alpha=0.45)
    special = _special(cells, scale)
    shrink = min(1.0, 25 / max(values.shape))
    for name, mask in special.items():
        rows, columns = np.nonzero(mask)
        style: dict[str, Any] = MARKERS[name] | {
            "markersize": max(MARKERS[name]["markersize"] * shrink, 1.2),
            "markeredgewidth": max(1.4 * shrink, 0.4),
        }
        axes.plot(x[columns], y[rows], linestyle="none", rasterized=shrink < 0.5, **style)
    axes.set(xlim=sorted(x_edges[[0, -1]]), ylim=sorted(y_edges[[0, -1]]))
    return mesh, set(special)


def _placed(cells: Cells, scale: Scale) -> tuple[Floats, Floats, Floats]:
    """Values and the ends of their errors; an end with no place goes far outside the panel."""
    values = np.where(scale.holds(cells.values), cells.values, np.nan)
    floor, ceiling = {Scale.LOG: (1e-300, 1e300), Scale.NINES: (1e-300, 1 - 2.0**-53)}.get(
        scale, (-1e300, 1e300)
    )
    low, high = (np.clip(values + sign * cells.errors, floor, ceiling) for sign in (-1, 1))
    return values, low, high


def _special(cells: Cells, scale: Scale) -> dict[str, Bools]:
    placed = scale.holds(cells.values)
    masks = {
        "inexact": (cells.marks == Mark.INEXACT) & placed,
        "failed": cells.marks == Mark.FAILED,
        "pending": cells.marks == Mark.PENDING,
        "no value": cells.marks == Mark.UNDEFINED,
        "infinite": cells.values == np.inf,
        "minus infinity": cells.values == -np.inf,
        "off the scale": np.isfinite(cells.values) & ~placed,
    }
    return {name: mask for name, mask in masks.items() if mask.any()}


def _edges(centres: Floats, transform: Transform) -> Floats:
    """Cell borders halfway between the centres, as the axis measures distance."""
    at = transform.transform(centres)
    padded = np.concatenate([[2 * at[0] - at[1]], at, [2 * at[-1] - at[-2]]])
    return transform.inverted().transform((padded[1:] + padded[:-1]) / 2)
