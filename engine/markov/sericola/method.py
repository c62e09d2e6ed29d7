"""The cdf and tail of the reward earned by a time, with a proven bound."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.sericola.levels import RewardGrid, place
from sojourn.engine.markov.sericola.steps import Steps
from sojourn.engine.markov.sericola.table import Cells, PassPlan, first_neglect, refined, tabulate
from sojourn.engine.markov.timed import fastest_exit
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.transforms.immediate import tangible

LONGEST_SECONDS = 6 * 3600.0


def distribution_objections(question: Question, *, impulses: bool) -> list[str]:
    """For a method that gives the distribution of Y(t), only with or only without impulses."""
    reasons = []
    if question.quantity is not Quantity.ACCUMULATED:
        reasons.append(f"its form for a fixed time does not give {question.quantity.value}")
    if question.statistic not in (Statistic.CDF, Statistic.TAIL):
        reasons.append(f"it gives a cdf, tail or quantile, not a {question.statistic}")
    if not reasons and impulses != (question.impulse is not None):
        reasons.append(
            "it counts impulses, and there are none" if impulses else "there are impulses"
        )
    return reasons


def flat_cells(question: Question) -> tuple[Floats, Floats]:
    """Times and levels as [cell, point]."""
    times = np.broadcast_to(question.times[:, None], question.shape)
    return times.reshape(-1, times.shape[-1]), question.arguments.reshape(-1, times.shape[-1])


class Sericola:
    name = "sericola"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return distribution_objections(question, impulses=False)

    def cost(self, process: Process, question: Question) -> Floats:
        graph = process.graph
        cells = _cells(question.reward[~graph.vanishing], [question])
        neglect = first_neglect(*_tolerances([question])) + np.zeros(cells.times.shape)
        plan = PassPlan(cells, fastest_exit(process), neglect)
        seconds = plan.seconds(graph.states, len(graph.target))
        return np.where(seconds <= LONGEST_SECONDS, seconds, np.inf)

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        answers: dict[int, Answer] = {}
        for first, question in enumerate(questions):
            if first not in answers:
                alike = [
                    index
                    for index, other in enumerate(questions)
                    if np.array_equiv(other.reward, question.reward)
                ]
                found = self._share_table(process, [questions[index] for index in alike])
                answers.update(zip(alike, found, strict=True))
        return [answers[index] for index in range(len(questions))]

    def _share_table(self, process: Process, questions: list[Question]) -> list[Answer]:
        timed = tangible(process, questions[0])
        steps, reward = Steps.of(timed.process), timed.question.reward
        cells = _cells(reward, questions)
        placed = cells.placement
        # Only a path that starts with the least reward can earn no more than that.
        starts_above = reward[timed.process.graph.initial_states].min(axis=0) > reward.min(axis=0)
        surely_above = starts_above & (placed.rank == 1) & (placed.error == 0) & placed.inside
        unknown = placed.inside & ~surely_above
        group = np.zeros(len(reward), np.int64)
        values, errors = refined(
            lambda neglect: tabulate(steps, reward, group, cells, neglect),
            *_tolerances(questions),
            unknown,
        )
        values[cells.whole | (surely_above & cells.above)] = 1.0
        cuts = np.cumsum([q.shape[0] * q.shape[1] for q in questions])[:-1]
        parts = zip(questions, np.split(values, cuts), np.split(errors, cuts), strict=True)
        return [answered_by(self.name, value, error).reshaped(q.shape) for q, value, error in parts]


def _per_cell(questions: list[Question], numbers: list[float]) -> Floats:
    return np.repeat(numbers, [q.shape[0] * q.shape[1] for q in questions])[:, None]


def _tolerances(questions: list[Question]) -> tuple[Floats, Floats]:
    return (
        _per_cell(questions, [q.accuracy.atol for q in questions]),
        _per_cell(questions, [q.accuracy.rtol for q in questions]),
    )


def _cells(reward: Floats, questions: list[Question]) -> Cells:
    times, levels = (np.vstack(parts) for parts in zip(*map(flat_cells, questions), strict=True))
    grid = RewardGrid.of(reward, times.shape[1])
    above = _per_cell(questions, [q.statistic is Statistic.TAIL for q in questions]) > 0
    placement = place(grid, times, levels, np.zeros((1, 1)))
    return Cells(grid, placement, times, above, np.zeros(above.shape, np.int64))
