"""What is built once for a measure and a structure, and then serves every point."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from sojourn.engine.base.arrays import Floats
from sojourn.engine.language.measure import Subject
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.modules.solver import Asks, Solver


class Effects(NamedTuple):
    """How a plan's result moves with the answers that it asks of the modules."""

    asks: Asks
    subject: Subject
    horizons: Floats
    of_rows: Enclosure
    """[row, horizon, point or 1] valid for changes that keep each module's total probability."""


class Plan(ABC):
    """Building one raises `UnsolvedError`, with the reason, if the measure does not factor."""

    asks: list[tuple[Asks, Subject]]
    """What it asks of the modules, for a forecast."""
    integrates: bool
    """It takes an integral over time, which makes its error an estimate."""
    edges: int
    rows: int
    """About how many numbers it holds for one time and point."""

    @abstractmethod
    def solve(self, solver: Solver) -> Enclosure:
        """Broadcasts to the [time, argument, point] of the solver's request; NaN where it fails."""

    def effects(self, solver: Solver) -> list[Effects]:
        """For exact derivatives; none if it cannot give them."""
        return []
