"""The values of state variables, as the dimensions of their distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.enumeration import Label
from sojourn.engine.language.model import Variable
from sojourn.engine.process.outcome import Axis

_MOST_VALUES = 20_000_000


@dataclass(frozen=True)
class VariableAxis:
    """Either `labels`, or the whole numbers in `counts`."""

    name: str
    labels: tuple[Label, ...] = ()
    counts: range = range(0)

    def __len__(self) -> int:
        return len(self.labels) or len(self.counts)

    def widened(self, variable: Variable, numbers: Numbers, key: str) -> "VariableAxis":
        """With every value that the variable may take at these points."""
        if variable.boolean:
            return VariableAxis(self.name, (False, True))
        if variable.values is not None:
            return VariableAxis(
                self.name, tuple(dict.fromkeys(self.labels + variable.values.labels))
            )
        bounds = evaluate([variable.low, variable.high], numbers)
        if (bounds[1] == np.inf).any():
            raise InputError(
                f"{key}.variable",
                f"'{self.name}' has no greatest value",
                f"Give it a finite `max`, or ask for the probability of {self.name} <= LEVEL.",
            )
        bounds = bounds[:, np.isfinite(bounds).all(axis=0) & (bounds[0] <= bounds[1])]
        if not bounds.size:
            return self
        low, high = int(bounds[0].min()), int(bounds[1].max())
        if self.counts:
            low, high = min(low, self.counts[0]), max(high, self.counts[-1])
        if high - low >= _MOST_VALUES:
            raise InputError(
                f"{key}.variable",
                f"'{self.name}' has more than {_MOST_VALUES:,} values",
                "Lower its `max`, or ask for the probability of a condition.",
            )
        return VariableAxis(self.name, counts=range(low, high + 1))

    def axis(self) -> Axis:
        labels = self.labels
        if any(isinstance(label, str) for label in labels):
            labels = tuple(map(str, labels))
        return Axis(self.name, labels or tuple(self.counts), of_states=True)

    def columns(self, variable: Variable, stored: Ints) -> Ints:
        """Where the variable's stored values stand on this axis."""
        if variable.values is None:
            return (stored - self.counts.start).astype(np.int32)
        places = {label: at for at, label in enumerate(self.labels)}
        return np.array([places[label] for label in variable.values.labels], np.int32)[stored]


@dataclass(frozen=True)
class StateAxis:
    """Every combination of the values of some variables, the last changing fastest."""

    parts: tuple[VariableAxis, ...] = ()

    def __len__(self) -> int:
        return math.prod(map(len, self.parts))

    def widened(self, variables: Sequence[Variable], numbers: Numbers, key: str) -> "StateAxis":
        parts = self.parts or tuple(VariableAxis(variable.name) for variable in variables)
        pairs = zip(parts, variables, strict=True)
        parts = tuple(part.widened(variable, numbers, key) for part, variable in pairs)
        if math.prod(map(len, parts)) > _MOST_VALUES:
            raise InputError(
                f"{key}.variable",
                f"together they have more than {_MOST_VALUES:,} combinations of values",
                "List fewer variables, or ask for the probability of a condition.",
            )
        return StateAxis(parts)

    def columns(self, variables: Sequence[Variable], stored: Sequence[Ints]) -> Ints:
        """Where the stored values [variable][state] stand on this axis."""
        columns = np.zeros(len(stored[0]), np.int32)
        for part, variable, values in zip(self.parts, variables, stored, strict=True):
            columns = columns * len(part) + part.columns(variable, values)
        return columns
