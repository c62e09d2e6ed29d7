"""The method `linear`: long-run rewards and moments of total rewards, by linear equations."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.linalg.elimination import Elimination, EliminationPlan
from sojourn.engine.linalg.occupancy import Occupancy, block_width, cheap_plan, try_solvers
from sojourn.engine.markov.plain_mean import plain_mean
from sojourn.engine.markov.steady import steady_answer
from sojourn.engine.markov.total import total_answer
from sojourn.engine.process.process import Graph, Process, weight_of
from sojourn.engine.protocol.method import MARKOV_ONLY, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.transforms.absorption import absorption
from sojourn.engine.transforms.immediate import refuse_timeless_traps
from sojourn.engine.transforms.long_run import start_of, stationary_measure

_LEVELS = (Statistic.CDF, Statistic.TAIL)
_SECONDS_PER_OPERATION = 3e-9
_SECONDS_PER_TRANSITION_ITERATED = 1e-6

# [argument, point] values and errors, and why any of them is NaN.
_Found = tuple[Floats, Floats, str]


class Linear:
    name = "linear"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = []
        if question.quantity not in (Quantity.STEADY, Quantity.TOTAL):
            reasons.append(f"it gives long-run and total rewards, not {question.quantity.value}")
        elif question.quantity == Quantity.STEADY and question.statistic != Statistic.MEAN:
            reasons.append("a long-run reward has only a mean")
        elif question.statistic == Statistic.QUANTILE or (
            question.statistic in _LEVELS and np.isfinite(question.arguments).any()
        ):
            reasons.append("it gives moments and the chance of a finite total, not a distribution")
        if question.after is not None:
            reasons.append("it cannot wait before it looks for `until`")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        graph = _graph_to_solve(process, question)
        seconds = _SECONDS_PER_TRANSITION_ITERATED * len(graph.target)
        if plan := cheap_plan(graph):
            operations = plan.pattern.operations + 5 * len(plan.pattern.column)
            seconds = _SECONDS_PER_OPERATION * operations
        return np.full(process.points, seconds)

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        refuse_timeless_traps(process.graph)
        everything = [_Cells(question) for question in questions]
        together: dict[Graph, list[_Cells]] = {}
        for cells in everything:
            together.setdefault(_graph_to_solve(process, cells.question), []).append(cells)
        with np.errstate(over="ignore", invalid="ignore"):
            for graph, asked in together.items():
                if plan := cheap_plan(graph):
                    _eliminate(plan, process, asked)
                else:
                    _iterate(graph, process, asked)
        return [cells.answer() for cells in everything]


def infinite_levels(process: Process, question: Question) -> Answer:
    """The cdf or tail of a total at its infinite levels; other cells hold NaN."""
    infinite = np.isinf(question.arguments)
    if not infinite.any():
        return Answer.empty(question.shape)
    limits = replace(question, arguments=np.where(question.arguments < 0, -np.inf, np.inf))
    (answer,) = Linear().solve(process, [limits])
    return answer.where(infinite, Answer.empty(question.shape))


class _Cells:
    """The best answer so far to one question, and the points where it falls short."""

    def __init__(self, question: Question) -> None:
        self.question, self.failure = question, ""
        self._values, self._errors = np.full((2, *question.shape[1:]), np.nan)
        self.open = np.ones(question.shape[2], np.bool_)

    def begin(self, values: Floats, errors: Floats) -> None:
        self._values, self._errors = values, np.where(np.isnan(values), np.nan, errors)
        self.open[:] = ~self.question.accuracy.met(values, self._errors).all(axis=0)

    def improve(self, points: Ints, found: _Found) -> None:
        values, errors, failure = found
        better = self.open[points] & ~np.isnan(values) & ~(errors >= self._errors[:, points])
        self._values[:, points] = np.where(better, values, self._values[:, points])
        self._errors[:, points] = np.where(better, errors, self._errors[:, points])
        met = self.question.accuracy.met(values, errors) | np.isnan(values)
        self.open[points] &= ~met.all(axis=0)
        self.failure = failure or self.failure

    def answer(self) -> Answer:
        answer = answered_by("linear", self._values[None], self._errors[None])
        return replace(answer, failure=self.failure if np.isnan(self._values).any() else "")


def _graph_to_solve(process: Process, question: Question) -> Graph:
    steady = question.quantity == Quantity.STEADY
    return process.graph if steady else absorption(process, question).graph


def _eliminate(plan: EliminationPlan, process: Process, asked: list[_Cells]) -> None:
    """In plain doubles, and then in wide numbers at the points that need them."""
    for cells in asked:
        if found := plain_mean(plan, process, cells.question):
            cells.begin(*found)
    asked = [cells for cells in asked if cells.open.any()]
    waiting = np.flatnonzero(np.any([cells.open for cells in asked], axis=0))
    width = block_width(plan, process)
    for first in range(0, len(waiting), width):
        points = waiting[first : first + width]
        chain = process.select(points)
        _answer(chain, points, asked, functools.partial(Elimination, plan, weight_of(chain)))


def _iterate(graph: Graph, process: Process, asked: list[_Cells]) -> None:
    """At each point, try solvers until every question has its accuracy."""
    by_accuracy: dict[Accuracy, list[_Cells]] = {}
    for cells in asked:
        by_accuracy.setdefault(cells.question.accuracy, []).append(cells)
    for points in np.arange(process.points)[:, None]:
        chain = process.select(points)
        for accuracy, alike in by_accuracy.items():
            attempt = functools.partial(_answer, chain, points, alike)
            fault = try_solvers(graph, weight_of(chain), accuracy, attempt)
            for cells in alike:
                cells.failure = cells.failure or fault


def _answer(
    chain: Process, points: Ints, asked: list[_Cells], make_solver: Callable[[], Occupancy]
) -> bool:
    """Improve what is open at these points of the batch; tells whether nothing is left."""
    solver = functools.cache(make_solver)
    measure = functools.cache(lambda: stationary_measure(chain.graph, solver(), start_of(chain)))
    for cells in asked:
        if not cells.open[points].any():
            continue
        question = cells.question.select(points)
        if question.quantity == Quantity.STEADY:
            values, errors, failure = *steady_answer(chain, question, measure()), ""
        else:
            values, errors, failure = total_answer(chain, question, solver)
        overflowed = np.isinf(values) & (errors != 0)
        if overflowed.any():
            values[overflowed] = errors[overflowed] = np.nan
            failure = "the value is finite, but too large for a double; scale the reward down"
        cells.improve(points, (values, errors, failure))
    return not any(cells.open[points].any() for cells in asked)
