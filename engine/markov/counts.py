"""The distribution of a reward that is made of impulses, on top of a constant rate.

It is the law of the layer of the chain that counts them, so any method for state probabilities
gives it, stiff chains included.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.counting import Counted, counted_answer, counter_for
from sojourn.engine.markov.sericola.levels import RewardGrid, place
from sojourn.engine.markov.sericola.method import distribution_objections
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import Method, OneAtATime, Wrapper
from sojourn.engine.protocol.question import Answer, Quantity, Question


@dataclass(frozen=True)
class ImpulseCounts(Wrapper, OneAtATime):
    inner: Method
    """For state probabilities at a time."""

    def objections(self, process: Process, question: Question) -> list[str]:
        if distribution_objections(question, impulses=True) or _varies(process, question).all():
            return [
                "it gives the distribution of the reward earned by a time only for impulses on top "
                "of a constant rate; sericola and laplace give the others"
            ]
        return []

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.full(process.points, np.inf)
        for point in np.flatnonzero(~_varies(process, question)):
            counter = counter_for(process, question, int(point))
            if counter.layers < np.inf:
                counted = counter.build()
                layers = _layers(counted, question.select(np.array([point])))
                seconds[point] = 1e-3 + self.inner.cost(counted.process, layers)[0]
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        return counted_answer(process, question, self._one_point)

    def _one_point(self, counted: Counted, question: Question) -> tuple[Answer, Floats]:
        (found,) = self.inner.solve(counted.process, [_layers(counted, question)])
        timed = counted.origin[~counted.process.graph.vanishing]
        grid, tail = RewardGrid.of(question.reward[timed], 1), question.statistic is Statistic.TAIL
        offsets = counted.sums[:, None]
        values, errors, lost = np.zeros((3, *question.shape))
        for (row, column, _), level in np.ndenumerate(question.arguments):
            if np.isinf(level):
                values[row, column] = (level < 0) == tail
                continue
            below = (
                place(grid, question.times[row], np.full(offsets.shape, level), offsets).rank > 0
            )
            wanted = np.append(np.append(below, not counted.gains) != tail, False)
            lost[row, column] = found.values[row, counted.lost] + found.errors[row, counted.lost]
            values[row, column] = found.values[row, wanted].sum()
            errors[row, column] = found.errors[row, wanted].sum() + lost[row, column]
            errors[row, column] += gamma(len(wanted)) * values[row, column]  # their sum
        methods = np.broadcast_to(found.methods[:, :1], question.shape)
        return Answer(np.minimum(values, 1.0), errors, methods, found.failure), lost


def _varies(process: Process, question: Question) -> np.ndarray:
    """[point] the reward rate differs between states."""
    rates = question.reward[~process.graph.vanishing]
    return np.broadcast_to(rates.min(axis=0) < rates.max(axis=0), process.points)


def _layers(counted: Counted, question: Question) -> Question:
    count, accuracy = counted.lost + 1, question.accuracy
    return replace(
        counted.asking(question),
        quantity=Quantity.INSTANT,
        statistic=Statistic.MEAN,
        accuracy=Accuracy(accuracy.rtol / 2, accuracy.atol / (2 * count)),
        reward=np.ones((len(counted.layer), 1)),
        arguments=np.zeros((len(question.times), count, 1)),
        groups=counted.layer.astype(np.int32),
    )
