"""The method for what needs only the moments of the delays: totals' moments and the long run."""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.semimarkov.embedding import class_objections, solve_embedded
from sojourn.engine.semimarkov.steady import steady_means
from sojourn.engine.semimarkov.total_moments import total_moments

MOMENTS = (Statistic.MEAN, Statistic.VARIANCE, Statistic.MOMENT)


class EmbeddedLinear(OneAtATime):
    name = "linear"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = class_objections(process)
        if question.quantity not in (Quantity.STEADY, Quantity.TOTAL):
            reasons.append(f"it does not give {question.quantity.value}")
        elif question.statistic not in MOMENTS:
            reasons.append("it gives moments, not distributions")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        return np.full(process.points, 1e-4 + 5e-6 * len(process.graph.target))

    def solve_one(self, process: Process, question: Question) -> Answer:
        solver = steady_means if question.quantity is Quantity.STEADY else total_moments
        return solve_embedded(solver, process, question)
