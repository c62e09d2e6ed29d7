"""Colours, markers and the dress of the axes."""

import textwrap
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex

from sojourn.analysis.plotting.dimension import Dimension, Kind
from sojourn.analysis.plotting.scales import Scale, scale_for_axis
from sojourn.analysis.wording import label, shortened
from sojourn.engine.base.arrays import Floats

INK, FAINT, ALARM = "#22272e", "#6b7480", "#d1242f"

# Users' names may hold `$`, so no text is read as mathematics, and ticks are plain text too.
SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.edgecolor": "#b4bac2",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "grid.color": "#e8eaed",
    "xtick.color": "#b4bac2",
    "ytick.color": "#b4bac2",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}

MARKERS: dict[str, dict[str, Any]] = {
    "inexact": {"marker": "o", "markersize": 8, "markerfacecolor": "none", "color": "#e08a00"},
    "failed": {"marker": "x", "markersize": 6, "markeredgewidth": 1.6, "color": ALARM},
    "pending": {"marker": "|", "markersize": 7, "color": FAINT},
    "no value": {"marker": "+", "markersize": 6, "color": FAINT},
    "infinite": {"marker": "^", "markersize": 6, "color": INK},
    "minus infinity": {"marker": "<", "markersize": 6, "color": INK},
    "off the scale": {"marker": "d", "markersize": 5, "markerfacecolor": "white", "color": INK},
}

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
_MOST_TICK_LABELS = 40
DISTINCT = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31"]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def colors_for(dimension: Dimension | None) -> list[str]:
    """Distinct colours for a few values; a ramp where there are many, in order."""
    count = dimension.size if dimension else 1
    if dimension is None or count <= (4 if dimension.kind is Kind.NUMBER else len(DISTINCT)):
        return DISTINCT[:count]
    return [to_hex(color) for color in colormaps["viridis"](np.linspace(0, 0.88, count))]


def axis_label(title: str, width: int) -> str:
    """Wrapped, since cutting it short would lose the unit."""
    return textwrap.fill(title, width, max_lines=4, placeholder=" …")


def lay_dimension(axes: Axes, side: Literal["x", "y"], dimension: Dimension) -> None:
    """Scale and tick one side of a panel for a dimension."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    if dimension.kind is Kind.NUMBER:
        lay_numbers(axes, side, dimension.positions)
        return
    shown = range(0, dimension.size, -(-dimension.size // _MOST_TICK_LABELS))
    labels = [shortened(dimension.label(index), 36) for index in shown]
    slanted = side == "x" and len(labels) * max(map(len, labels)) > _characters_across(axes)
    axis.set_ticks(list(shown), labels)
    if crowded := len(labels) > _MOST_TICK_LABELS / 2:
        axis.set_tick_params(labelsize=6)
    for text in axis.get_ticklabels() if slanted else ():
        text.set(
            rotation=60 if crowded else 30, horizontalalignment="right", rotation_mode="anchor"
        )
    axes.set(**{f"{side}lim": (-0.5, dimension.size - 0.5)})


def _characters_across(axes: Axes) -> float:
    return 11 * axes.bbox.width / axes.figure.dpi


def lay_numbers(axes: Axes, side: Literal["x", "y"], numbers: Floats) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    set_scale = axes.set_xscale if side == "x" else axes.set_yscale
    scale = scale_for_axis(numbers)
    if scale is Scale.LOG and numbers.min() == 0:
        first_decade = 10 ** np.floor(np.log10(numbers[numbers > 0].min()))
        set_scale("symlog", linthresh=first_decade, linscale=0.5)
    else:
        set_scale(scale_name(scale))
    tick_plainly(axis, scale, numbers.min(), numbers.max())
    room = max(3, int(_characters_across(axes) / 9))
    if scale is Scale.LINEAR:
        whole = bool((numbers % 1 == 0).all())
        bins = 2 * room if whole and numbers.max() < 100 else room + 2
        axis.set_major_locator(
            ticker.MaxNLocator(min(bins, 10), steps=[1, 2, 5, 10], integer=whole)
        )
    elif len(numbers) <= room + 3 and _are_round_and_apart(numbers, scale):
        axis.set_major_locator(ticker.FixedLocator(numbers.tolist()))
        axis.set_minor_locator(ticker.NullLocator())


def _are_round_and_apart(numbers: Floats, scale: Scale) -> bool:
    steps = np.abs(np.diff(scale.forward(numbers[scale.holds(numbers)])))
    return steps.min() > 0.08 * steps.sum() and all(len(label(each)) <= 6 for each in numbers)


def scale_name(scale: Scale) -> str:
    return "logit" if scale is Scale.NINES else scale.value


def tick_plainly(axis: Axis, scale: Scale, least: float, greatest: float) -> None:
    """Label a logarithmic or nines axis without mathtext, more finely if its range is short."""
    if scale is Scale.LINEAR:
        return
    if scale is Scale.LOG and least > 0 and greatest < 150 * least:
        fine = ticker.LogLocator(subs=(1, 2, 5)) if greatest > 5 * least else ticker.AutoLocator()
        axis.set_major_locator(fine)
    if scale is Scale.NINES:
        axis.set_major_locator(ticker.LogitLocator(nbins=8))
    # Plain numbers and powers do not mix well on one axis.
    powers = 0 < least < 5e-5 or greatest > 2e5 or (scale is Scale.NINES and greatest > 1 - 2e-7)
    axis.set_major_formatter(lambda number, _: _tick_label(number, powers, scale is Scale.NINES))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick_label(number: float, powers: bool, nines: bool = False) -> str:
    if not np.isfinite(number):
        return ""
    if powers and nines and 0 < 1 - number < 0.11:
        return f"1 − {_tick_label(float(f'{1 - number:.0e}'), powers)}"
    if not powers or number == 0 or (nines and 0.1 < number < 0.9):
        return label(float(number))
    digits, _, exponent = f"{number:.3e}".partition("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(digits) == 1 else f"{float(digits):g}×{power}"
