"""How the numbers of a process and a question move with one parameter."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.numerics.enclosure import Enclosure


class Tangent(NamedTuple):
    """Derivatives of the inputs by a parameter; or, as a gradient, of a mean by those inputs."""

    weight: Enclosure
    """[kind, point]"""
    reward: Enclosure
    """[state, point]"""
    impulse: Enclosure
    """[kind, point]"""

    def select(self, points: Ints) -> "Tangent":
        return Tangent(*(part[:, points] for part in self))

    def along(self, gradient: "Tangent") -> Enclosure:
        """[point] the chain rule. What does not move adds nothing, even if its effect is NaN."""
        total = Enclosure.exact(np.zeros(self.weight.shape[1]))
        for own, effect in zip(self, gradient, strict=True):
            moves = (own.values != 0) | (own.errors != 0)
            if len(rows := np.flatnonzero(moves.any(axis=1))):
                terms = (own[rows] * effect[rows]).where(moves[rows], own[rows])
                total = total + terms.total()
        return total
