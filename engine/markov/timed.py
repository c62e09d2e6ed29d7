"""What the methods for instant rewards and finite-time moments share.

Their chain has no vanishing states, so its impulses may be random.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.question import Quantity, Question, at_points
from sojourn.engine.transforms.immediate import tangible

_STATISTICS = {
    Quantity.INSTANT: (Statistic.MEAN,),
    Quantity.ACCUMULATED: (Statistic.MEAN, Statistic.VARIANCE, Statistic.MOMENT),
}
# Cached, because each method's cost asks for it, and then the solver does.
_fastest: WeakKeyDictionary[Process, dict[bool, Floats]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Powers:
    """Expected powers of impulses, from the first up. A table with no powers stands for zeros."""

    on_kinds: Floats
    """[power, kind, point or 1]"""
    at_start: Floats
    """[power, initial state, point or 1] of what is earned before time starts."""

    def first(self) -> "Powers":
        return Powers(self.on_kinds[:1], self.at_start[:1])

    def select(self, points: Ints) -> "Powers":
        return Powers(at_points(self.on_kinds, points), at_points(self.at_start, points))


@dataclass(frozen=True, eq=False)
class TimedQuestion:
    process: Process
    question: Question
    signed: Powers
    absolute: Powers
    """Of the sum of |impulses|."""
    error: float
    """Of both, relative to `absolute`."""
    impulse_signs: frozenset[float]

    def select(self, points: Ints) -> "TimedQuestion":
        if len(points) == self.process.points:
            return self
        return replace(
            self,
            process=self.process.select(points),
            question=self.question.select(points),
            signed=self.signed.select(points),
            absolute=self.absolute.select(points),
        )


def objections(process: Process, question: Question, highest_order: int) -> list[str]:
    """Why the question is not a mean at an instant, or a mean, variance or moment by a time."""
    reasons = []
    if question.statistic not in _STATISTICS.get(question.quantity, ()):
        reasons.append(f"it does not give the {question.statistic} of {question.quantity.value}")
    elif question.statistic == Statistic.MOMENT and not all(
        order in range(highest_order + 1) for order in question.arguments[0, :, 0].tolist()
    ):
        reasons.append(f"it gives moments of whole orders up to {highest_order} only")
    return reasons


def raw_orders(question: Question) -> list[int]:
    """The raw moments that a mean, variance or moment needs."""
    return [1, 2] if question.statistic is Statistic.VARIANCE else question.orders.tolist()


def timed(process: Process, question: Question) -> TimedQuestion:
    reduced = tangible(process, question)
    none = np.empty((0, 0, 1))
    if question.quantity != Quantity.ACCUMULATED or question.impulse is None:
        nothing = Powers(none, none)
        return TimedQuestion(reduced.process, reduced.question, nothing, nothing, 0.0, frozenset())
    highest = max(1, question.highest_order)

    def powers(absolute: bool) -> Powers:
        on_kinds, at_start = reduced.impulse_moments(highest, absolute)
        return Powers(on_kinds[1:], none if reduced.initial_impulse is None else at_start[1:])

    signs = frozenset(np.sign(question.impulse[:, 0]).tolist()) - {0.0}
    error = reduced.impulse_error + gamma(2 * highest)  # two for each factor of a power
    return TimedQuestion(
        reduced.process, reduced.question, powers(False), powers(True), error, signs
    )


def impulse_flow(process: Process, impulse: Floats) -> Floats:
    """[state, point] the sum of weight * impulse[kind] over each state's transitions."""
    graph, flow = process.graph, np.ascontiguousarray(process.weight * impulse)
    return _sum_rows(graph.row_start, graph.target, graph.kind, flow, loops=True)


def exit_rates(process: Process) -> Floats:
    """[state, point], without self-loops; 0 in vanishing states."""
    graph, weight = process.graph, np.ascontiguousarray(process.weight)
    leaving = _sum_rows(graph.row_start, graph.target, graph.kind, weight, loops=False)
    leaving[graph.vanishing] = 0.0
    return leaving


@kernel
def _sum_rows(row_start: Ints, target: Ints, kind: Ints, values: Floats, loops: bool) -> Floats:
    sums = np.zeros((len(row_start) - 1, values.shape[1]))
    for state in range(len(sums)):
        for edge in range(row_start[state], row_start[state + 1]):
            if loops or target[edge] != state:
                for point in range(values.shape[1]):
                    sums[state, point] += values[kind[edge], point]
    return sums


def fastest_exit(process: Process, loops: bool = False) -> Floats:
    """[point] the greatest total rate out of a state, with or without its self-loops."""
    graph, known = process.graph, _fastest.setdefault(process, {})
    if loops not in known:
        weight, takes_time = np.ascontiguousarray(process.weight), graph.kind_timing == Timing.RATE
        if not takes_time.all():
            weight = weight * takes_time[:, np.newaxis]
        known[loops] = _fastest_exit(graph.row_start, graph.target, graph.kind, weight, loops)
    return known[loops]


@kernel
def _fastest_exit(row_start: Ints, target: Ints, kind: Ints, weight: Floats, loops: bool) -> Floats:
    points = weight.shape[1]
    fastest, total = np.zeros(points), np.zeros(points)
    for state in range(len(row_start) - 1):
        for edge in range(row_start[state], row_start[state + 1]):
            if loops or target[edge] != state:
                rates = kind[edge]
                for point in range(points):
                    total[point] += weight[rates, point]
        for point in range(points):
            fastest[point] = max(fastest[point], total[point])
            total[point] = 0.0
    return fastest
