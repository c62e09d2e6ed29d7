"""What the engine hands to the layers above it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Floats, Ints

Points = Mapping[str, NDArray[Any]]
"""Parameter name to its value at each point: numbers, booleans, or text (a distribution or an
enumerated value) in an object array."""


@dataclass(frozen=True)
class Axis:
    """A dimension that a measure adds to those of the sweep."""

    key: str
    """time, work, order, level, probability, or the name of a state variable."""
    values: tuple[Any, ...]
    """Numbers ascending; a state variable's values in their declared order."""
    of_states: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """One measure at a batch of points. Arrays are [point, *axes]; unsolved cells hold NaN."""

    values: Floats
    errors: Floats
    methods: Ints
    """int8 positions in `protocol.labels.LABELS`; 0 where nothing was solved."""
    inexact: Bools
    """[point] some cell missed its accuracy."""
    failure: Ints
    """[point] an index into `messages`, or -1."""
    messages: tuple[str, ...]
    """Each names the key and the remedy, but not the experiment's file."""
    states: Ints | None = None
    """[point] the largest state space that was explored for it, or 0."""

    @staticmethod
    def joined(parts: Sequence["Outcome"]) -> "Outcome":
        """The points of each part in turn."""
        if len(parts) == 1:
            return parts[0]
        shifts = np.cumsum([0, *(len(part.messages) for part in parts[:-1])])
        failures = [
            np.where(part.failure < 0, -1, part.failure + shift)
            for part, shift in zip(parts, shifts, strict=True)
        ]
        return Outcome(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.errors for part in parts]),
            np.concatenate([part.methods for part in parts]),
            np.concatenate([part.inexact for part in parts]),
            np.concatenate(failures),
            tuple(message for part in parts for message in part.messages),
            np.concatenate([0 * p.failure if p.states is None else p.states for p in parts]),
        )

    def take(self, points: Ints) -> "Outcome":
        arrays: dict[str, Any] = {
            k: v[points] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)


@dataclass(frozen=True)
class Forecast:
    """How one measure would be solved at one point."""

    method: str
    """Empty when the point would fail; `reason` is then the message."""
    reason: str
    seconds: float
    passed_on: bool = False
    """Among strategies: `reason` is why this one leaves the measure to the next."""
    remedy: str = ""
    """What would spare the user that; `reason` is then the one cause."""
    details: tuple[str, ...] = ()
    """Every objection, for those who ask."""


@dataclass(frozen=True)
class Description:
    """One point, explored but not solved."""

    states: int | None
    """None when every measure is simulated, so that nothing is explored."""
    transitions: int | None
    process_class: str
    class_reason: str
    """The cycle or the clocks that keep it out of the simpler class."""
    forecasts: Mapping[str, Forecast]
    idle_events: frozenset[str] = frozenset()
    """The keys of those that are never enabled."""
    dead_ends: Mapping[str, str] = field(default_factory=dict)
    """By the key of a long-run measure, an absorbing state and the way to it."""
    modules: str = ""
    """How the model falls into independent modules, and what couples the rest."""


@dataclass(frozen=True)
class Limits:
    states: int = 20_000_000
    seconds: float | None = None
    paths: int = 1_000_000
