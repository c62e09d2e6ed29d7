"""The values of a state variable, as the dimension of its distribution."""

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
class StateAxis:
    """Either `labels`, or the whole numbers in `counts`."""

    name: str
    labels: tuple[Label, ...] = ()
    counts: range = range(0)

    def __len__(self) -> int:
        return len(self.labels) or len(self.counts)

    def widened(self, variable: Variable, numbers: Numbers, key: str) -> "StateAxis":
        """With every value that the variable may take at these points."""
        if variable.boolean:
            return StateAxis(self.name, (False, True))
        if variable.values is not None:
            return StateAxis(self.name, tuple(dict.fromkeys(self.labels + variable.values.labels)))
        bounds = evaluate([variable.low, variable.high], numbers)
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
        return StateAxis(self.name, counts=range(low, high + 1))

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
