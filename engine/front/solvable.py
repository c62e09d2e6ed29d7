"""What formulas and derivatives need of the problem that they belong to."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.batch import Batch
from sojourn.engine.language.derivative_form import Derivative
from sojourn.engine.language.derived_form import FormulaMeasure
from sojourn.engine.language.measure import Measure
from sojourn.engine.process.outcome import Axis, Outcome, Points


class Solvable(Protocol):
    measures: Mapping[str, Measure | FormulaMeasure]
    formulas: Mapping[str, FormulaMeasure]
    derivatives: Mapping[str, Derivative]

    def axes(self, name: str) -> tuple[Axis, ...]: ...

    def batches(self, points: Points, count: int) -> Iterator[tuple[Ints, Batch | InputError]]: ...

    def tightened(self, name: str, level: int, opened: tuple[str, ...] = ()) -> "Solvable": ...

    def solve(
        self,
        points: Points,
        count: int,
        measures: Collection[str] | None = None,
        executor: Executor | None = None,
    ) -> dict[str, Outcome]: ...


def points_at(points: Points, chosen: Ints) -> Points:
    return {name: np.asarray(column)[chosen] for name, column in points.items()}


def in_any_cell(mask: Bools) -> Bools:
    """From [point, ...] to [point]."""
    return np.asarray(mask.any(axis=tuple(range(1, mask.ndim))))


def pass_on_failures(outcome: Outcome, faults: Faults) -> None:
    for number, message in enumerate(outcome.messages):
        faults.add(outcome.failure == number, message)
