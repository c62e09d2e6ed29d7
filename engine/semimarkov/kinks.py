"""Where a solution may fail to be smooth: at sums of the breakpoints of the delays."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats

_MOST_WAITING = 100_000


class Edge(NamedTuple):
    position: float
    remainder: float = 0.0
    """What rounding took from the position, so that long sums stay on their lattice."""
    generation: float = -1.0
    """How many breakpoints add up to it; negative for an edge that is no kink."""


class Kinks:
    """A kink has successors only once the mesh uses it, so those too faint to matter die out."""

    def __init__(self, breakpoints: Floats, horizon: float) -> None:
        self._steps, self._horizon = np.unique(breakpoints), horizon
        self._waiting = np.zeros((0, 3))
        self.reach(Edge(0.0, 0.0, 0.0))

    def reach(self, edge: Edge) -> None:
        if not len(self._steps):
            return
        waiting = self._waiting[self._waiting[:, 0] > edge.position * (1 + 4 * TIE)]
        if edge.generation >= 0 and len(waiting) < _MOST_WAITING:
            rough = edge.position + self._steps
            taken = rough - edge.position
            lost = (edge.position - (rough - taken)) + (self._steps - taken) + edge.remainder
            sums = rough + lost
            born = np.column_stack(
                [sums, lost - (sums - rough), np.full(len(sums), edge.generation + 1)]
            )
            ahead = (sums > edge.position * (1 + 4 * TIE)) & (sums <= self._horizon)
            waiting = np.vstack([waiting, born[ahead]])
        self._waiting = waiting

    def strongest(self, low: float, high: float, aim: float) -> Edge | None:
        """Of the earliest generation between low and high, the kink nearest to `aim`."""
        within = self._waiting[(self._waiting[:, 0] > low) & (self._waiting[:, 0] < high)]
        if not len(within):
            return None
        within = within[within[:, 2] == within[:, 2].min()]
        return Edge(*within[np.abs(within[:, 0] - aim).argmin()].tolist())
