"""From the measures of a batch to requests for the strategies, and from replies to results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.horizons import Horizons, bundles
from sojourn.engine.front.measure_result import MeasureResult
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.statespace.cache import numbers_at
from sojourn.engine.statespace.state_axis import StateAxis
from sojourn.engine.strategies.dispatch import describe_requests, solve_requests
from sojourn.engine.strategies.modules.summary import summary_of
from sojourn.engine.strategies.strategy import Instance, Request, SolveContext


@dataclass(frozen=True)
class Batch:
    """Points of one instance."""

    instance: Instance
    numbers: Numbers
    count: int
    state_axes: Mapping[str, StateAxis]
    context: SolveContext

    def select(self, points: Ints) -> "Batch":
        return replace(self, numbers=numbers_at(self.numbers, points), count=len(points))

    def solve(self, results: Mapping[str, MeasureResult]) -> None:
        varying = frozenset(
            name
            for name, column in self.numbers.items()
            if name not in self.instance.model.dynamic and (column != column[0]).any()
        )
        together: dict[frozenset[str], dict[str, Horizons]] = {}
        for name, result in results.items():
            folded = varying - self.instance.measures[name].question_parameters
            together.setdefault(folded, {})[name] = self.horizons(name, folded, result.faults)
        for folded, measures in together.items():
            for bundle in bundles(self.numbers, folded, self.count):
                requests = self.requests(measures, bundle)
                replies = solve_requests(requests, self.context)
                for name, request, reply in zip(measures, requests, replies, strict=True):
                    results[name].enter(bundle, measures[name], reply, request.measure.accuracy)

    def describe(self) -> Description:
        """For a batch of one point."""
        faults = {name: Faults(1) for name in self.instance.measures}
        horizons = {name: self.horizons(name, frozenset(), faults[name]) for name in faults}
        found = describe_requests(self.requests(horizons, np.zeros((1, 1), int)), self.context)
        forecasts = {
            name: Forecast("", faults[name].messages[0], 0.0)
            if faults[name].messages
            else found.forecasts[measure.key]
            for name, measure in self.instance.measures.items()
        }
        return replace(found, forecasts=forecasts, modules=summary_of(self.instance))

    def horizons(self, name: str, folded: frozenset[str], faults: Faults) -> Horizons:
        columns = len(self.state_axes[name]) if name in self.state_axes else 1
        columns = len(self.instance.measures[name].components) or columns
        return Horizons.of(self.instance.measures[name], columns, self.numbers, folded, faults)

    def requests(self, measures: Mapping[str, Horizons], bundle: Ints) -> list[Request]:
        numbers, requests = numbers_at(self.numbers, bundle[:, 0]), []
        for name, horizons in measures.items():
            measure, axis = self.instance.measures[name], self.state_axes.get(name)
            times, arguments = horizons.fold(bundle)
            members = tuple(horizons.members(arguments.shape))
            requests.append(
                Request(self.instance, measure, numbers, times, arguments, axis, members)
            )
        return requests
