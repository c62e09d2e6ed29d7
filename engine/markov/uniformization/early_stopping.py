"""A short try at uniformization, ahead of the methods that long horizons are left to.

Whether a chain settles early cannot be foreseen, so uniformization's cost is that of every step.
Yet it often settles within a few thousand, with a proof, in far less time than its rivals take.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.auto import least_cost, rank
from sojourn.engine.protocol.method import MARKOV_ONLY, Method, OneAtATime
from sojourn.engine.protocol.question import Answer, Question

_FULL = Uniformization()
_FEW_STATES = 64
_LEAST_RIVAL_SECONDS = 0.02
_SHARE_OF_RIVAL = 0.25


@dataclass(frozen=True)
class EarlyStoppingTrial(OneAtATime):
    """Ranks just ahead of the best of `rivals`, and gives up after a share of that one's time."""

    rivals: tuple[Method, ...]
    name = "uniformization"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return _FULL.objections(process, question)

    def cost(self, process: Process, question: Question) -> Floats:
        if process.graph.states <= _FEW_STATES or question.highest_order > 1:
            return np.full(process.points, np.inf)
        rival = rank(self.rivals, process, question).scores.min(axis=0, initial=np.inf)
        worthwhile = (rival > _LEAST_RIVAL_SECONDS) & (rival < _FULL.cost(process, question))
        return np.where(worthwhile, 0.99 * rival, np.inf)

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer = Answer.empty(question.shape)
        for point, seconds in enumerate(least_cost(self.rivals, process, question)):
            alone = np.array([point])
            chain, asked = process.select(alone), question.select(alone)
            answer.place(alone, *_FULL.solve(chain, [asked], _SHARE_OF_RIVAL * seconds))
        return answer
