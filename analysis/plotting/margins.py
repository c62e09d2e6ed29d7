"""What stands around the panels: heading, legend and footnote."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from sojourn.analysis import roles
from sojourn.analysis.plotting import style
from sojourn.analysis.plotting.cells import Mark
from sojourn.analysis.plotting.sheet import Sheet
from sojourn.analysis.wording import rounded_up, shortened
from sojourn.engine.base.arrays import Floats
from sojourn.escaping import printable

LINE, MARGIN = 0.19, 0.14  # inches
_CHARACTERS_PER_INCH = 13
_ERROR_WORDS = {
    "bound": "proven bounds",
    "estimate": "estimates",
    "confidence": "99% confidence intervals",
}


def legend(sheet: Sheet, markers: set[str]) -> dict[str, Any]:
    """The arguments of Matplotlib's `legend`; empty if there is nothing to explain."""
    color, handles = sheet.view.color, []
    if color:
        handles = [
            Line2D([], [], color=shade, linewidth=2.5, label=shortened(color.key(index), 44))
            for index, shade in enumerate(style.colors_for(color))
        ]
    handles += [
        Line2D([], [], linestyle="none", label=name, **marker)
        for name, marker in style.MARKERS.items()
        if name in markers
    ]
    if not handles:
        return {}
    named = color.attributes.get(color.name, {}).get("long_name", "") if color else ""
    return {
        "handles": handles,
        "labels": [str(handle.get_label()) for handle in handles],
        "title": style.axis_label(printable(str(named)), 20) or None,
        "handlelength": 1.4,
    }


def footnote(dataset: xr.Dataset, measure: str, sheet: Sheet) -> str:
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
    view = sheet.view
    notes += [each.baseline for each in (view.x, view.y, view.color) if each and each.usual]
    if sheet.omissions:
        notes.append(f"Shown: {'; '.join(sheet.omissions)}.")
    return " ".join(notes)


def _worst_error(values: Floats, errors: Floats) -> str:
    """Relative, unless some value is too near 0 for that to say much."""
    if errors.any() and (errors <= 1e-3 * np.abs(values)).all():
        shares = errors[errors > 0] / np.abs(values[errors > 0])
        return f"Relative errors up to {rounded_up(shares.max())}"
    return f"Errors up to {rounded_up(errors.max())}"


def add_margins(figure: Figure, title: str, subtitle: str, footnote: str) -> None:
    width, height = figure.get_size_inches()
    columns = int(width * _CHARACTERS_PER_INCH)
    above, below = (
        textwrap.wrap(text, columns, max_lines=3, placeholder=" …") for text in (subtitle, footnote)
    )
    write(figure, MARGIN, height - 0.3, shortened(title, int(9.5 * width)), size=13, weight="bold")
    for index, line in enumerate(above):
        write(figure, MARGIN, height - 0.52 - LINE * index, line, color=style.FAINT)
    for index, line in enumerate(reversed(below)):
        write(figure, MARGIN, 0.1 + LINE * index, line, size=8, color=style.FAINT)
    if figure.axes:
        top, bottom = (0.45 + LINE * len(above)) / height, (0.06 + LINE * len(below)) / height
        box = (0, bottom, 1, 1 - top - bottom)
        figure.set_layout_engine(ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06, rect=box))


def write(figure: Figure, right: float, up: float, text: str, **appearance: Any) -> None:
    width, height = figure.get_size_inches()
    figure.text(right / width, up / height, text, **appearance)
