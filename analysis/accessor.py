"""`ds.sojourn`. Importing this module registers it; each method imports what it needs."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.engine.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sojourn.analysis.best import Choice


@xr.register_dataset_accessor("sojourn")
class SojournAccessor:
    """Pictures, decisions and derived quantities. Select first with `ds.sel` to narrow any."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def plot(
        self,
        measure: str | Sequence[str] | None = None,
        *more: str,
        x: str | None = None,
        y: str | None = None,
        color: str | None = None,
        scale: Literal["linear", "log", "nines"] | None = None,
        at: Mapping[str, Any] | None = None,
        rank: Any = None,
        ax: Any = None,
        **selections: Any,
    ) -> "Figure":
        """The picture that suits a measure; by default, the first that varies.

        `x` runs across, `y` up a heat map, and `color` gets a curve for each value. A selection is
        one value or a list, as in `mu=0.2`; `at` takes those whose names are keywords here.
        Several measures get a panel each. `rank=True` shows what matters most. `ax` is a Matplotlib
        axes to draw in, or one for each measure.
        """
        import numpy as np
        from matplotlib.axes import Axes

        from sojourn.analysis.plotting.figure import Request, draw, draw_into
        from sojourn.analysis.plotting.shown_once import new_figure

        # A swept parameter may be called `rank` or `ax`, and is then selected by that keyword.
        if rank is not None and (not isinstance(rank, bool) or "rank" in self._dataset.coords):
            selections["rank"], rank = rank, False
        axes = [] if ax is None else list(np.ravel(ax))
        if not all(isinstance(each, Axes) for each in axes):
            selections["ax"], axes = ax, []
        names = [*([measure] if isinstance(measure, str) else measure or ()), *more]
        request = Request(names, {**(at or {}), **selections}, x, y, color, scale, bool(rank))
        if axes:
            draw_into(axes, self._dataset, request)
            return axes[0].figure.figure
        return draw(self._dataset, request, new_figure).figure

    def best(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        subject_to: str | Sequence[str] = (),
    ) -> "Choice":
        """The best point that surely meets the constraints, and any that may be as good.

        Each argument is an expression of parameters and measures, in the language of the models.
        """
        from sojourn.analysis.best import best
        from sojourn.analysis.designs import Decision

        return best(Decision(self._dataset, minimize or (), maximize or (), subject_to))

    def pareto(
        self,
        *,
        minimize: str | Sequence[str] = (),
        maximize: str | Sequence[str] = (),
        subject_to: str | Sequence[str] = (),
    ) -> pd.DataFrame:
        """The points that no other surely beats on every objective, best first on the first.

        `certain` is false where the errors leave open whether a row belongs.
        """
        from sojourn.analysis.designs import Decision
        from sojourn.analysis.pareto import pareto

        return pareto(Decision(self._dataset, minimize, maximize, subject_to))

    def sensitivity(
        self, measure: str, kind: Literal["elasticity", "variance"] | None = None
    ) -> xr.Dataset:
        """`elasticity` along each grid axis or, given a sample, `first_order` Sobol indices.

        A `saltelli` sample gives `total` indices too. Each comes with its error, over the new
        dimension `parameter`.
        """
        from sojourn.analysis import roles, sensitivity

        roles.require_measure(self._dataset, measure)
        if kind not in (None, "elasticity", "variance"):
            raise InputError("kind", f"unknown kind '{kind}'", "Use elasticity or variance.")
        if kind == "variance" or (kind is None and roles.SAMPLE in self._dataset.dims):
            return sensitivity.variance_indices(self._dataset, measure)
        return sensitivity.elasticities(self._dataset, measure)

    def central_moments(self, measure: str) -> xr.Dataset:
        """`central_moment` and its error at each order, from a measure with `stat: moment`."""
        from sojourn.analysis.moments import central_moments

        return central_moments(self._dataset, measure)

    def shape(self, measure: str) -> xr.Dataset:
        """`mean`, `variance`, `std`, `skewness` and `kurtosis` (3 if normal), with errors."""
        from sojourn.analysis.moments import shape

        return shape(self._dataset, measure)

    def distribution_bounds(
        self, measure: str, levels: ArrayLike, support: tuple[float, float] | None = None
    ) -> xr.Dataset:
        """`cdf_lower`, `cdf_upper`, `tail_lower` and `tail_upper` at each level, from moments.

        They hold for every law on `support` whose moments lie within the errors of the measure's.
        The support defaults to all numbers, or to those from 0 for a passage or completion time.
        """
        from sojourn.analysis.moments import distribution_bounds

        return distribution_bounds(self._dataset, measure, levels, support)

    def cost(self) -> xr.Dataset:
        """`seconds` and `states` of each point, from the store; NaN where there are none.

        A point's seconds are its share of its batch's time, summed over the runs that worked on it.
        """
        from sojourn.storage.ledger import cost_of

        return cost_of(self._dataset)

    def failures(self) -> pd.DataFrame:
        """One row for each point and measure that failed: its coordinates, `measure`, `message`."""
        from sojourn.storage.ledger import failures_of

        return failures_of(self._dataset)

    def to_dataframe(self, *measures: str) -> pd.DataFrame:
        """A tidy table of the named measures, or of all: one row a value."""
        return pd.concat(list(self.dataframes(*measures)) or [pd.DataFrame()], ignore_index=True)

    def dataframes(self, *measures: str) -> Iterator[pd.DataFrame]:
        """`to_dataframe` in pieces, for a store larger than memory."""
        from sojourn.analysis import roles
        from sojourn.analysis.tables import tidy_tables

        for measure in measures:
            roles.require_measure(self._dataset, measure)
        chosen = list(dict.fromkeys(measures)) or roles.measure_names(self._dataset)
        return tidy_tables(self._dataset, chosen)

    def export(self, file: str | PathLike[str], *, tidy: bool = False) -> None:
        """Write .csv or .parquet, with one row a point (a value, if `tidy`), or .nc."""
        from sojourn.analysis.export import export

        export(self._dataset, Path(file), tidy)
