"""Bounds by merging rewards, when there are too many for the exact table.

Rounding every reward down, and then up, to a coarser grid brackets the reward of every path
(de Souza e Silva and Gail, section 4.4), and so brackets the distribution.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.markov.sericola.method import Sericola
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, answered_by, in_blocks
from sojourn.engine.protocol.question import Answer, Question

_EXACT = Sericola()
_SECONDS = 20.0
_FEWEST = 8


class MergedRewards(OneAtATime):
    name = "sericola"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return _EXACT.objections(process, question)

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.full(process.points, np.inf)
        if process.graph.states > _FEWEST:
            for point in np.flatnonzero(np.isinf(_EXACT.cost(process, question)))[:, None]:
                one = process.select(point)
                bounds = _bracketing(one, question.select(point))
                seconds[point] = sum(_EXACT.cost(one, bound) for bound in bounds)
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        return answered_by(self.name, *in_blocks(_between_bounds, process, question))


def _between_bounds(process: Process, question: Question) -> tuple[Floats, Floats]:
    down, up = _EXACT.solve(process, _bracketing(process, question))
    gap, middle = np.abs(down.values - up.values), (down.values + up.values) / 2
    rounding = np.where(gap > 0, gamma(4) * middle, 0.0)  # these two, and the two sums below
    return middle, gap / 2 + np.maximum(down.errors, up.errors) + rounding


def _bracketing(process: Process, question: Question) -> list[Question]:
    """The question with rewards rounded down and up, as finely as some seconds of work allow."""
    distinct = np.unique(question.reward[~process.graph.vanishing])
    count = len(distinct)
    while True:
        count = max(count // 2, min(_FEWEST, len(distinct)))
        marks = np.linspace(distinct[0], distinct[-1], count)[1:-1]
        grid = np.unique(distinct[np.concatenate([[0], np.searchsorted(distinct, marks), [-1]])])
        below = np.searchsorted(grid, question.reward, side="right") - 1
        above = np.searchsorted(grid, question.reward, side="left")
        bounds = [replace(question, reward=grid.take(at, mode="clip")) for at in (below, above)]
        if count <= _FEWEST or 2 * _EXACT.cost(process, bounds[0])[0] <= _SECONDS:
            return bounds
