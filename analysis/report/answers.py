"""The optimum and the rankings, as the head of the page shows them."""

import itertools
import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.plotting import ranked
from sojourn.analysis.plotting.cells import Mark, cells_of, excerpt
from sojourn.analysis.plotting.dimension import dimensions_of
from sojourn.analysis.ranking import Ranking
from sojourn.analysis.wording import briefly, label, shortened, titled

_MOST_OPTIMA = 12
_WIDTH, _LINE, _BAR, _CHARACTERS = 360, 16, 12, 50  # pixels, but for the last


def optimum_table(dataset: xr.Dataset) -> dict[str, Any] | None:
    """A row for each point of the sweep, or for a few spread over it."""
    names = [name for name in roles.optimum_names(dataset) if not roles.own_dims(dataset, name)]
    if not names:
        return None
    dimensions = [each for each in dimensions_of(dataset, names[0]) if each.size > 1]
    sizes = [each.size for each in dimensions]
    total = math.prod(sizes)
    while math.prod(sizes) > _MOST_OPTIMA:
        sizes[int(np.argmax(sizes))] -= 1
    positions = {d.name: d.spread(size) for d, size in zip(dimensions, sizes, strict=True)}
    labels = ([d.label(at) for at in positions[d.name]] for d in dimensions)
    rows = [list(row) for row in itertools.product(*labels)]
    for name in names:
        cells = cells_of(excerpt(dataset, name, positions), name, list(positions))
        columns = (each.ravel().tolist() for each in (cells.values, cells.errors, cells.marks))
        for row, value, error, mark in zip(rows, *columns, strict=True):
            row.append(_optimal(value, error, Mark(mark), roles.definition(dataset, name)))
    goal = roles.experiment(dataset)["optimize"]
    sense, limits = "minimize" if "minimize" in goal else "maximize", goal.get("subject_to") or []
    limits = limits if isinstance(limits, str) else " and ".join(limits)
    return {
        "goal": f"To {sense} {goal[sense]}" + (f", subject to {limits}" if limits else ""),
        "headings": [
            *(each.axis_title for each in dimensions),
            *(titled(name, dataset[name].attrs) for name in names),
        ],
        "rows": rows,
        "omission": f"{len(rows)} of {total:,} points; the charts have more." * (len(rows) < total),
    }


def _optimal(value: float, error: float, mark: Mark, definition: Any) -> str:
    if math.isnan(value):
        return mark.name.lower()
    text = briefly(value, error)
    if definition.get("by_position") and isinstance(definition["over"], list):
        text = label(definition["over"][int(value)])
    notes = ["at an end of its range"] * (value in definition.get("ends", ()))
    notes += ["inexact"] * (mark is Mark.INEXACT)
    return f"{text} ({', '.join(notes)})" if notes else text


def ranking_picture(ranking: Ranking, title: str) -> dict[str, Any]:
    """Texts and bars in pixels, narrow enough for a phone, and the numbers behind them."""
    low, high = ranked.limits_of(ranking)
    texts, bars, top = [], [], 0

    def write(text: str, kind: str) -> None:
        nonlocal top
        for line in textwrap.wrap(text, _CHARACTERS):
            top += _LINE
            texts.append({"y": top, "text": line, "kind": kind})

    def across(value: float) -> float:
        return round(2 + (_WIDTH - 4) * (value - low) / (high - low), 1)

    write(title, "strong")
    write(ranking.quantity + (f"; at {ranking.where}" if ranking.where else ""), "note")
    for entry in ranking.entries[: ranked.MOST_BARS]:
        top += 5
        write(f"{entry.rank}. {shortened(entry.name, 40)}: {entry.text}", "")
        for bar in ranked.bars_of(ranking, entry):
            width = round(max(across(bar.high) - across(bar.low), 1), 1)
            bars.append({"x": across(bar.low), "y": top + 4, "width": width, "color": bar.color})
        bars.append({"x": across(ranking.origin), "y": top + 4, "width": 1, "color": "#22272e"})
        top += _BAR + 4
    for omitted in ranked.omission(ranking):
        write(f"Shown: {omitted}.", "note")
    rows = [[each.rank, each.name, each.value, each.error] for each in ranking.entries]
    return {
        "name": ranking.measure,
        "title": title,
        "verdict": ranking.verdict,
        "size": [_WIDTH, top + 8],
        "texts": texts,
        "bars": bars,
        "headings": ["rank", "name", ranking.quantity, "error"],
        "rows": [[str(cell) for cell in row] for row in rows],
    }
