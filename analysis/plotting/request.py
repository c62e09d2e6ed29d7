"""What was asked of a picture, and what that comes to for a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.plotting.scales import Scale
from sojourn.analysis.ranking import Ranking, rank
from sojourn.analysis.selection import axis_names, select
from sojourn.engine.base.errors import InputError, suggest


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

    def for_one(self, dataset: xr.Dataset, measure: str, among: list[str]) -> "Request":
        """An axis that is selected or laid out need only belong to some of the measures."""
        axes = set().union(*(axis_names(dataset, name) for name in among))
        axes -= axis_names(dataset, measure)
        x, y, color = (None if name in axes else name for name in (self.x, self.y, self.color))
        kept = {name: value for name, value in self.selections.items() if name not in axes}
        return replace(self, selections=kept, x=x, y=y, color=color)


def measures_for(dataset: xr.Dataset, request: Request) -> list[str]:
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


def selected_for(dataset: xr.Dataset, measure: str, request: Request) -> xr.Dataset:
    chosen = select(dataset, measure, request.selections)
    if chosen[measure].size == 0:
        raise InputError(measure, "the selection is empty", "Select at least one point.")
    return chosen


def scale_for(request: Request) -> Scale | None:
    return Scale(request.scale) if request.scale else None


def ranking_for(chosen: xr.Dataset, measure: str, request: Request) -> Ranking | None:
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
