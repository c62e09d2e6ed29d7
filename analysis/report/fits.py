"""Each fit of a store against its Kaplan-Meier curve, made again from the records that it holds."""

from dataclasses import dataclass

import numpy as np

from sojourn.analysis.fit_summary import CAVEAT, agreement, fit_heading, fitted_arguments
from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.fitting import Fit
from sojourn.engine.language.fits import fits_in
from sojourn.storage.store import Store

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 630, 10, 250
_MOST_STEPS = 1000


@dataclass(frozen=True)
class FitFigure:
    heading: str
    arguments: list[tuple[str, str]]
    agreement: str
    fitted_path: str
    observed_path: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    frame: tuple[int, int, int, int] = (_LEFT, _RIGHT, _TOP, _BOTTOM)
    caveat: str = CAVEAT


def fit_figures(store: Store) -> list[FitFigure]:
    provenance = store.layout.provenance
    return [_figure(*each) for each in fits_in(provenance.experiment, provenance.files)]


def _figure(file: str, fit: Fit) -> FitFigure:
    from matplotlib.ticker import MaxNLocator  # slow to load

    end, (times, survival) = fit.records.times[-1], fit.records.kaplan_meier()
    shown = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
    steps = np.repeat([0, *times[shown], end], 2)[1:-1], np.repeat([1, *survival[shown]], 2)
    grid = np.linspace(0, end, 200)
    fitted = fit.law.tail(grid)
    # In a large fleet few have failed, and the whole picture is near 1.
    lost = np.asarray(MaxNLocator(5).tick_values(0, 1 - min(fitted[-1], survival[-1])))
    lost = lost[(lost >= 0) & (lost <= 1 + 1e-9)]

    def x(time: Floats) -> Floats:
        return np.round(_LEFT + (_RIGHT - _LEFT) * time / end, 1)

    def y(share: Floats) -> Floats:
        return np.round(_TOP + (_BOTTOM - _TOP) * (1 - share) / lost[-1], 1)

    def path(times: Floats, shares: Floats) -> str:
        return "M" + "L".join(f"{a} {b}" for a, b in zip(x(times), y(shares), strict=True))

    ticks = np.asarray(MaxNLocator(7).tick_values(0, end))
    return FitFigure(
        fit_heading(file, fit),
        fitted_arguments(fit),
        agreement(fit),
        path(grid, fitted),
        path(*steps),
        [(float(x(tick)), f"{tick:g}") for tick in ticks[(ticks >= 0) & (ticks <= end)]],
        [(float(y(share)), f"{round(share, 12):.12g}") for share in 1 - lost],
    )
