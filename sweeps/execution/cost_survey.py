"""A look at a few points before any is solved, and the cost of all the others guessed from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.process.outcome import Description, Forecast, Points
from sojourn.sweeps.execution.hints import give_hints
from sojourn.sweeps.execution.pool import Pool
from sojourn.sweeps.execution.probing import descriptions, forecast_seconds, probe
from sojourn.sweeps.planning.plan import Plan

_TEXT_VALUES_PROBED = 6
_SECONDS_RANGE = (1e-7, 1e6)
_UNKNOWN_SECONDS = 1e-3


@dataclass(frozen=True, eq=False)
class _Effect:
    """What one parameter adds to the logarithm of the cost, between the values that were probed."""

    probed: NDArray[Any]
    weights: Floats

    def __call__(self, column: NDArray[Any]) -> Floats:
        return _features(column, self.probed) @ self.weights


@dataclass(frozen=True, eq=False)
class CostModel:
    """log(seconds) = level + the sum of the parameters' effects, fitted by least squares.

    It only orders the points and sizes the first batches; the clock corrects it from then on.
    """

    level: float
    effects: Mapping[str, _Effect]

    @classmethod
    def fit(cls, points: Points, seconds: Floats) -> "CostModel":
        if not len(seconds):
            return cls(float(np.log(_UNKNOWN_SECONDS)), {})
        logs = np.log(np.clip(seconds, *_SECONDS_RANGE))
        parts = [_features(column, column) for column in points.values()]
        design = np.hstack([np.empty((len(logs), 0)), *parts])
        middle = design.mean(axis=0)
        weights = np.linalg.lstsq(design - middle, logs - logs.mean(), rcond=1e-2)[0]
        pieces = np.split(weights, np.cumsum([part.shape[1] for part in parts], dtype=int))
        effects = {name: _Effect(points[name], w) for name, w in zip(points, pieces, strict=False)}
        return cls(float(logs.mean() - middle @ weights), effects)

    def log_factors(self, columns: Points) -> Floats:
        """Along one dimension of the sweep."""
        total = np.zeros(len(next(iter(columns.values()))))
        for name, column in columns.items():
            if name in self.effects:
                total += self.effects[name](column)
        return total


@dataclass(frozen=True, eq=False)
class CostSurvey:
    descriptions: list[Description]
    costs: CostModel

    @property
    def dearest(self) -> float:
        """Seconds for the costliest point seen."""
        return max(map(_seconds, self.descriptions), default=0.0)

    @property
    def largest_bytes(self) -> int:
        """Roughly, to solve the largest state space seen."""
        sizes = (200 * (d.states or 0) + 40 * (d.transitions or 0) for d in self.descriptions)
        return max(sizes, default=0)

    @property
    def simulated(self) -> dict[str, Forecast]:
        """The measures that some point simulates."""
        forecasts = (item for each in self.descriptions for item in each.forecasts.items())
        return {name: f for name, f in forecasts if f.method == "simulation"}


def take_survey(plan: Plan, candidates: Ints, pool: Pool) -> CostSurvey:
    """Describe those of the candidates at which a parameter is extreme, and the last."""
    chosen = {len(candidates) - 1, *_extremes(plan.points(candidates))}
    positions = candidates[sorted(chosen)].tolist()
    probes = probe(plan, positions, pool, plan.problem.limits.seconds)
    give_hints(plan, probes)
    found = descriptions(probes)
    seconds = np.array([_seconds(description) for description in found.values()])
    solvable = np.array(list(found), np.int64)[seconds > 0]
    return CostSurvey(
        list(found.values()), CostModel.fit(plan.points(solvable), seconds[seconds > 0])
    )


def _seconds(description: Description) -> float:
    return forecast_seconds(description, *_SECONDS_RANGE)


def _extremes(points: Points) -> Iterator[int]:
    for column in points.values():
        if column.dtype == object:
            yield from np.unique(column, return_index=True)[1][:_TEXT_VALUES_PROBED].tolist()
        else:
            yield from (int(column.argmin()), int(column.argmax()))


def _features(column: NDArray[Any], probed: NDArray[Any]) -> Floats:
    """[value, feature]: which text it is, or where a number lies from least (0) to greatest (1)."""
    if column.dtype == object:
        return (column[:, None] == np.unique(probed)).astype(float)
    low, high = np.clip([probed.min(), probed.max()], -1e300, 1e300)
    if low == high:
        return np.zeros((len(column), 1))
    values = np.clip(column.astype(float), low, high)
    if low > 0:
        values, low, high = np.log(values), np.log(low), np.log(high)
    return ((values - low) / ((high - low) or 1.0))[:, None]
