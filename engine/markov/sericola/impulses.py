"""Sericola's recursion with impulses, by conditioning on their sum I(t).

P[Y(t) <= x] is the sum over c of P[I(t) = c, the rates earn at most x - c]. The forward recursion
on the chain that counts its impulses gives all the terms from one table, atoms and kinks included.
"""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.counting import Counted, counted_answer, counter_for
from sojourn.engine.markov.sericola.levels import RewardGrid, place
from sojourn.engine.markov.sericola.method import (
    LONGEST_SECONDS,
    distribution_objections,
    flat_cells,
)
from sojourn.engine.markov.sericola.steps import Steps
from sojourn.engine.markov.sericola.table import Cells, refined, tabulate
from sojourn.engine.markov.timed import fastest_exit
from sojourn.engine.numerics.poisson import poisson_reach
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, answered_by
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.transforms.immediate import tangible


class SericolaWithImpulses(OneAtATime):
    name = "sericola"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return distribution_objections(question, impulses=True)

    def cost(self, process: Process, question: Question) -> Floats:
        graph = process.graph
        layers = np.array([counter_for(process, question, p).layers for p in range(process.points)])
        # A self-loop that earns an impulse becomes a move, so the weights bound the exit rate.
        rate = fastest_exit(process, loops=True)
        steps = poisson_reach(rate * question.times.max(axis=0), 1e-14)
        intervals = RewardGrid.of(question.reward[~graph.vanishing], process.points).count - 1
        cells = question.shape[0] * question.shape[1]
        size = len(graph.target) + 4 * graph.states
        entries = intervals * steps**2 / 2
        seconds = 2e-3 + 1e-9 * layers * (
            entries * (0.4 * size + cells) + 5 * steps * (size + cells)
        )
        fits = (seconds <= LONGEST_SECONDS) & (layers * graph.states * intervals * steps < 7e7)
        return np.where(fits, seconds, np.inf)

    def solve_one(self, process: Process, question: Question) -> Answer:
        return counted_answer(process, question, self._one_point)

    def _one_point(self, counted: Counted, question: Question) -> tuple[Answer, Floats]:
        timed = tangible(counted.process, counted.asking(question))
        steps, reward = Steps.of(timed.process), timed.question.reward
        times, levels = flat_cells(question)
        tail = question.statistic is Statistic.TAIL
        present, group = np.unique(counted.layer[timed.states], return_inverse=True)
        ended = present >= counted.beyond
        # An infinite level puts a whole layer on the wanted side, or none of it.
        everything = -np.inf if tail else np.inf
        on_beyond = everything if counted.gains == tail else -everything
        shifted = np.where(ended, np.where(present == counted.lost, everything, on_beyond), levels)
        offsets = np.append(counted.sums, [0.0, 0.0])[present]
        grid, layers = RewardGrid.of(reward, 1), len(present)
        all_times = np.repeat(times, layers, axis=0)
        placement = place(
            grid,
            all_times,
            shifted.reshape(-1, 1),
            np.tile(offsets, len(times))[:, None],
            counted.sum_error,
        )
        groups = np.tile(np.arange(layers), len(times))[:, None]
        cells = Cells(grid, placement, all_times, np.full(groups.shape, tail), groups)
        lost = np.zeros(times.shape)

        def attempt(neglect: Floats) -> tuple[Floats, Floats]:
            each = np.repeat(neglect, layers, axis=0) / layers
            values, errors = (
                part.reshape(-1, layers) for part in tabulate(steps, reward, group, cells, each)
            )
            total = values[:, present != counted.lost].sum(axis=1, keepdims=True)
            unknown = values[:, present == counted.lost].sum(axis=1, keepdims=True)
            lost[neglect > 0] = unknown[neglect > 0]
            # The total takes one addition for each layer.
            return total, errors.sum(axis=1, keepdims=True) + gamma(layers) * total + unknown

        accuracy = question.accuracy
        values, errors = refined(
            attempt, np.array(accuracy.atol), np.array(accuracy.rtol), np.isfinite(levels)
        )
        values[levels == everything] = 1.0
        answer = answered_by(self.name, values, errors).reshaped(question.shape)
        return answer, lost.reshape(question.shape)
