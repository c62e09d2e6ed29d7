"""What a store's points cost: in all, and for each model family, method and accuracy."""

from dataclasses import dataclass, field

import numpy as np

from sojourn.analysis.wording import point_label
from sojourn.engine.base.arrays import Floats, Ints
from sojourn.storage.block import Block
from sojourn.storage.schema import SECONDS, STATES


@dataclass
class Cost:
    points: int = 0
    seconds: float = 0.0
    most_seconds: float = 0.0
    """Of one point."""
    most_states: int = 0

    def add(self, seconds: Floats, states: Ints) -> None:
        self.points += len(seconds)
        self.seconds += float(seconds.sum(dtype=np.float64))
        self.most_seconds = max(self.most_seconds, float(seconds.max(initial=0)))
        self.most_states = max(self.most_states, int(states.max(initial=0)))


@dataclass
class Costs:
    """Of the points that were timed."""

    total: Cost = field(default_factory=Cost)
    by_setting: dict[str, Cost] = field(default_factory=dict)
    """By a label such as solver=laplace."""

    def add(self, block: Block) -> None:
        timed, layout = block.note(SECONDS) > 0, block.store.layout
        seconds, states = block.note(SECONDS)[timed], block.note(STATES)[timed]
        self.total.add(seconds, states)
        for axis, dimension in enumerate(layout.sweep):
            if dimension.setting not in ("", "seed"):
                flat = block.store.grid.flat_indices(block.number)[timed]
                rows = np.unravel_index(flat, layout.shape)[axis]
                for row, value in enumerate(dimension.columns[dimension.name].tolist()):
                    cost = self.by_setting.setdefault(point_label({dimension.name: value}), Cost())
                    cost.add(seconds[rows == row], states[rows == row])
