"""Ranked bars; with bars to either side, a tornado."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from sojourn.analysis.plotting import style
from sojourn.analysis.ranking import Entry, Ranking
from sojourn.analysis.wording import shortened

MOST_BARS = 20
_RAISES, _LOWERS = style.DISTINCT[:2]


@dataclass(frozen=True)
class Bar:
    low: float
    high: float
    color: str


def limits_of(ranking: Ranking) -> tuple[float, float]:
    """An infinite bar runs to the edge."""
    ends = np.array([ranking.origin, *(end for each in ranking.entries for end in each.ends)])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    beyond = 0.25 * (high - low) or abs(high) or 1.0
    return low - beyond * (ends.min() < low), high + beyond * (ends.max() > high or low == high)


def bars_of(ranking: Ranking, entry: Entry) -> list[Bar]:
    least, greatest = np.clip([min(entry.ends), max(entry.ends)], *limits_of(ranking))
    bars = [Bar(least, ranking.origin, _LOWERS), Bar(ranking.origin, greatest, _RAISES)]
    return [bar for bar in bars if bar.low < bar.high]


def omission(ranking: Ranking) -> list[str]:
    count = len(ranking.entries)
    return [f"the first {MOST_BARS} of {count:,}"] if count > MOST_BARS else []


def draw_ranking(axes: Axes, ranking: Ranking) -> None:
    entries = ranking.entries[:MOST_BARS]
    low, high = limits_of(ranking)
    for row, entry in enumerate(entries):
        for bar in bars_of(ranking, entry):
            axes.barh(row, bar.high - bar.low, 0.62, left=bar.low, color=bar.color)
        if entry.ends == [entry.value] and np.isfinite(entry.value + entry.error):
            axes.hlines(row, entry.value - entry.error, entry.value + entry.error, color=style.INK)
        axes.annotate(
            textwrap.fill(entry.text, 28),
            (1.02, row),
            xycoords=axes.get_yaxis_transform(),
            va="center",
            size=8.5,
        )
    axes.axvline(ranking.origin, color=style.INK, linewidth=0.8)
    names = [f"{each.rank}. {shortened(each.name, 28)}" for each in entries]
    axes.set_yticks(range(len(entries)), names)
    margin = 0.04 * (high - low)
    axes.set(xlim=(low - margin, high + margin), ylim=(len(entries) - 0.4, -0.6))
    axes.set_xlabel(textwrap.fill(ranking.quantity, 56))
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="x")
