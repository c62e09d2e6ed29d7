"""Moments of a completion time by squaring, with idle states (Telek and Racz, theorem 4).

With the working states as block 1 and the idle ones as block 4,

    E[exp(z C(w))] = start(z) exp(w R^-1 (Q1 + z I + Q2 (-Q4 - z I)^-1 Q3)) 1.

The idle states are eliminated one by one from a matrix of power series in z. Each pivot is a sum
of rates, so nothing subtracts. All states that never work again become one absorbing state.
"""

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.markov.completion.work import (
    Roles,
    completion_objections,
    surely_infinite,
    trivial_moments,
    with_trivial_moments,
)
from sojourn.engine.markov.squaring.method import weights_of
from sojourn.engine.markov.squaring.moments import OVERFLOW, block_width, moments, seconds_to_square
from sojourn.engine.markov.timed import exit_rates
from sojourn.engine.numerics.balls import Balls, accumulate
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, finite_answer, in_blocks
from sojourn.engine.protocol.question import Answer, Question


class CompletionBySquaring(OneAtATime):
    name = "squaring"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return completion_objections(process, question, levels=False, impulses=False)

    def cost(self, process: Process, question: Question) -> Floats:
        if surely_infinite(process, question):
            return np.zeros(process.points)
        roles, order = Roles.of(process, question), question.highest_order
        jumps = uniformization_rate(process, question, roles) * question.times
        states = int((~roles.dead).sum()) + 1
        eliminating = roles.idle.sum() * (1e-5 + 2e-8 * states**2 * (order + 1))
        fits = np.isfinite(seconds_to_square(states, order, jumps))
        seconds = seconds_to_square(int(roles.working.sum()) + 1, order, jumps) + eliminating
        return np.where(fits, seconds, np.inf)

    def solve_one(self, process: Process, question: Question) -> Answer:
        if surely_infinite(process, question):
            return trivial_moments(self.name, process, question)
        roles, order = Roles.of(process, question), question.highest_order
        kept = np.append(np.ones(roles.working.sum()), 0.0) if roles.may_die else None

        def solve(chain: Process, asked: Question) -> tuple[Floats, Floats]:
            return moments(*_generator(chain, asked, roles, order), asked, kept)

        width = block_width(int((~roles.dead).sum()) + 1, order, len(question.times))
        answer = finite_answer(self.name, *in_blocks(solve, process, question, width), OVERFLOW)
        return with_trivial_moments(process, question, answer)


def uniformization_rate(process: Process, question: Question, roles: Roles) -> Floats:
    """[point] the most jumps that a working state makes for a unit of work."""
    per_work = exit_rates(process)[roles.working] / question.reward[roles.working]
    return per_work.max(axis=0, initial=0.0)


def _generator(
    process: Process, question: Question, roles: Roles, order: int
) -> tuple[Balls, Balls]:
    """On the working states and the dead one. The start rides along as the matrix's first row."""
    graph, points = process.graph, process.points
    working, idle = np.flatnonzero(roles.working), _pivot_order(process.graph, roles.idle)[::-1]
    left = len(working) + 1
    number = np.full(graph.states, len(working))
    number[working], number[idle] = np.arange(len(working)), left + np.arange(len(idle))
    matrix = Balls.zeros(points, 1 + left + len(idle), order + 1, left + len(idle))
    moves = ~roles.dead[graph.sources()]
    rows, columns = 1 + number[graph.sources()[moves]], number[graph.target[moves]]
    accumulate(matrix, weights_of(process)[..., None], rows, columns, graph.kind[moves])
    initial = Balls.of(process.initial.T[..., None], relative=process.initial_error)
    listed = np.arange(len(graph.initial_states))
    accumulate(matrix, initial, np.zeros_like(listed), number[graph.initial_states], listed)
    if order:
        timed = number[~graph.vanishing & ~roles.dead]
        matrix.parts[0][:, 1 + timed, 1, timed] = 1.0
    for _ in idle:
        matrix = _without_last(matrix)
    work_rate = np.vstack([question.reward[working], np.ones(question.reward.shape[1])])
    return matrix[:, 1:] / Balls.of(work_rate.T[:, :, None, None]), matrix[:, :1]


def _without_last(matrix: Balls) -> Balls:
    points, _, orders, states = matrix.shape
    onward, loop = matrix[:, -1:, :, :-1], matrix[:, -1:, :, -1:]
    leaving = onward[:, :, :1] @ Balls.of(np.ones((1, states - 1, 1, 1)))
    # 1 / (leaving - the loop's higher orders), as a geometric series.
    ratio = loop / leaving
    ratio.parts[:, :, :, 0] = 0.0
    one = Balls.zeros(points, 1, orders, 1)
    one.parts[0, :, :, 0] = 1.0
    stay = one
    for _ in range(orders - 1):
        stay = one + ratio @ stay
    return matrix[:, :-1, :, :-1] + matrix[:, :-1, :, -1:] @ (stay @ (onward / leaving))


def _pivot_order(graph: Graph, idle: Bools) -> Ints:
    """The state least touched by earlier pivots goes next, so that the radii do not compound."""
    states = np.flatnonzero(idle)
    number = np.cumsum(idle) - 1
    inner = idle[graph.sources()] & idle[graph.target]
    linked = np.zeros((len(states), len(states)), np.bool_)
    linked[number[graph.sources()[inner]], number[graph.target[inner]]] = True
    linked |= linked.T
    depth, order = np.zeros(len(states)), []
    for _ in states:
        pivot = int(depth.argmin())
        neighbours = linked[pivot] & np.isfinite(depth)
        linked[neighbours] |= neighbours
        depth[neighbours] = np.maximum(depth[neighbours], depth[pivot] + 1)
        depth[pivot] = np.inf
        order.append(pivot)
    return states[order]
