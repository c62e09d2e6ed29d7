"""Exploring single points of a sweep and forecasting their cost, without solving them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.process.outcome import Description
from sojourn.sweeps.execution.pool import Pool
from sojourn.sweeps.execution.tasks import Describe
from sojourn.sweeps.planning.plan import Plan


@dataclass(frozen=True)
class Probe:
    position: int
    point: Mapping[str, Any]
    found: Description | InputError


def probe(plan: Plan, positions: Iterable[int], pool: Pool, limit: float | None) -> list[Probe]:
    """Last first, each within `limit` seconds. A probe whose worker is lost is left out."""
    waiting, probes = list(positions), []
    while waiting or pool.running:
        while waiting and pool.has_room():
            points = plan.points(np.array([position := waiting.pop()]))
            point = {name: column.item() for name, column in points.items()}
            pool.start(Describe(points, limit), (position, point))
        for ended in pool.collect():
            if ended.loss is None:
                position, point = ended.ticket
                probes.append(Probe(position, point, ended.result))
    return probes


def descriptions(probes: Iterable[Probe]) -> dict[int, Description]:
    """By position, of the probes that met no fault."""
    return {each.position: each.found for each in probes if isinstance(each.found, Description)}


def forecast_seconds(description: Description, least: float = 0.0, most: float = np.inf) -> float:
    """For all the measures that have a method, each taken to lie between `least` and `most`."""
    forecasts = description.forecasts.values()
    return sum(min(max(each.seconds, least), most) for each in forecasts if each.method)


def objection(found: Sequence[Description], measure: str) -> InputError | None:
    """Why no method applies to the measure, if that is so wherever it was probed."""
    forecasts = [description.forecasts[measure] for description in found]
    if not forecasts or any(forecast.method for forecast in forecasts):
        return None
    return InputError("", forecasts[0].reason)
