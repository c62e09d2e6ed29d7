"""A sample path: each state variable against time."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from sojourn.analysis.plotting import style
from sojourn.analysis.plotting.figure import NewFigure, Picture
from sojourn.analysis.plotting.margins import add_margins
from sojourn.analysis.wording import counted, label, shortened, titled

_MOST_VARIABLES = 8


def draw_path(
    path: pd.DataFrame, until: float, where: str, unit: str = "", new_figure: NewFigure = Figure
) -> Picture:
    """`path` has `time`, `event` and the state after each step. What changes most is drawn."""
    states = path.drop(columns=["time", "event"])
    changes = (states != states.shift()).sum()
    busiest = changes.sort_values(ascending=False, kind="stable").index[:_MOST_VARIABLES]
    names = [name for name in states if name in busiest]
    omissions = [f"the {len(names)} of {len(changes):,} variables that change most"]
    omissions *= len(names) < len(changes)
    times = np.append(path["time"], until)
    with matplotlib.rc_context(style.SETTINGS):
        figure = new_figure(figsize=(5.6, 1.8 + 1.05 * len(names)))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            column = states[name]
            if column.dtype.kind in "iuf":
                axes.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True, min_n_ticks=1))
                heights = column.to_numpy(float)
            else:
                heights, values = pd.factorize(column, sort=True)
                axes.set_yticks(range(len(values)), [shortened(label(v), 16) for v in values])
            axes.step(times, np.append(heights, heights[-1]), where="post", color=style.DISTINCT[0])
            axes.set_title(shortened(label(name), 60), loc="left")
            axes.margins(x=0, y=0.15)
        panels[-1].set_xlabel(titled("time", {"units": unit}))
        notes = [f"{counted(len(path) - 1, 'event')}.", *(f"Shown: {each}." for each in omissions)]
        add_margins(figure, "A sample path", where, " ".join(notes))
    return Picture(figure, [], omissions)
