"""Moments of a completion time in a large chain with idle states (Telek and Racz, theorem 4).

The chain is uniformized in units of work and run backward. After n steps, V(k) holds the
coefficient of z^k in E[exp(z C)] from each working state. The idle states follow by solving
-Q4 X(k) = Q3 V(k) + X(k - 1), with Q4 factorized once.

A vector of error bounds follows each vector through the same non-negative operators. A solve is
checked by its residual: -Q4 is an M-matrix, so y bounds the error wherever -Q4 y >= |residual|.
"""

import math
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.linalg.sparse_lu import SparseLU
from sojourn.engine.markov.completion.dense import uniformization_rate
from sojourn.engine.markov.completion.work import (
    Roles,
    completion_objections,
    surely_infinite,
    trivial_moments,
    with_trivial_moments,
)
from sojourn.engine.markov.squaring.moments import MOST_ORDER
from sojourn.engine.markov.timed import exit_rates
from sojourn.engine.numerics.moments import quotient, variance_of
from sojourn.engine.numerics.poisson import poisson_reach, poisson_weights
from sojourn.engine.numerics.rounding import compounded, gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, finite_answer, in_blocks
from sojourn.engine.protocol.question import Answer, Question

_NEGLECTS = (1e-30, 1e-90, 1e-250)
_MOST_STEPS = 1e8


class CompletionWithIdleStates(OneAtATime):
    name = "uniformization"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return completion_objections(process, question, levels=False, impulses=False)

    def cost(self, process: Process, question: Question) -> Floats:
        if surely_infinite(process, question):
            return np.full(process.points, 1e-9)
        roles, order = Roles.of(process, question), question.highest_order
        jumps = uniformization_rate(process, question, roles) * question.times.max(axis=0)
        steps, idle = poisson_reach(jumps, _NEGLECTS[0]), roles.idle.sum()
        per_step = 1e-4 + 1e-8 * (len(process.graph.target) + 3 * idle**1.4)
        seconds = 0.3 + steps * (order + 1) * per_step
        return np.where((steps < _MOST_STEPS) & (order <= MOST_ORDER), seconds, np.inf)

    def solve_one(self, process: Process, question: Question) -> Answer:
        roles = Roles.of(process, question)
        if not roles.working.any() or surely_infinite(process, question):
            return trivial_moments(self.name, process, question)
        found = in_blocks(partial(_moments, roles=roles), process, question)
        answer = finite_answer(self.name, *found, "a moment is too large for a double")
        return with_trivial_moments(process, question, answer)


def _moments(process: Process, question: Question, roles: Roles) -> tuple[Floats, Floats]:
    """[work, order, 1] for a process at one point."""
    walk, orders = _Walk(process, question.reward[:, 0], roles), question.orders
    factorials = np.array([math.factorial(k) for k in range(orders.max() + 1)], float)
    for neglect in _NEGLECTS:
        series, rounding, cut = walk.mix(question.times[:, 0], len(factorials), neglect)
        raw = series * factorials
        raw_error = (rounding + cut) * factorials + gamma(2) * raw  # a factorial and a product
        if roles.may_die:
            raw, raw_error = quotient(raw, raw_error, raw[:, :1], raw_error[:, :1])
        values, errors = raw[:, orders], raw_error[:, orders]
        if question.statistic is Statistic.VARIANCE:
            values, errors = variance_of(raw[:, 1:2], raw_error[:, 1:2], values, errors)
        if (cut <= rounding).all() or question.accuracy.met(values, errors).all():
            break
    return values[..., None], errors[..., None]


class _Walk:
    """Vectors are [state, (value, error)]."""

    def __init__(self, process: Process, reward: Floats, roles: Roles) -> None:
        from scipy.sparse import csr_array, diags_array

        graph, working, idle = process.graph, roles.working, roles.idle
        sources, shape = graph.sources(), (graph.states, graph.states)
        weights = process.weight[graph.kind, 0] * (sources != graph.target)
        rates = csr_array((weights, (sources, graph.target)), shape=shape)
        leaving = np.bincount(sources, weights, graph.states).astype(np.float64)
        degree = np.diff(graph.row_start).max(initial=0)
        # A step or a residual sums over a row and rounds at most 8 times more. A residual also
        # answers for the like sum in its right-hand side.
        self.rounding = 2 * (gamma(degree + 8) + process.weight_error)
        # The sum of products over the initial states, in two parts.
        self.start_error = process.initial_error + gamma(len(graph.initial_states) + 2)

        per_work = exit_rates(process)[working, 0] / reward[working]
        self.uniformization_rate = per_work.max() or 1 / reward.max()
        self.duration = (1 / (reward[working] * self.uniformization_rate))[:, None]
        self.stay = (1 - per_work / self.uniformization_rate)[:, None]
        self.to_working, self.to_idle = rates[working][:, working], rates[working][:, idle]
        self.resuming, self.idling = rates[idle][:, working], rates[idle][:, idle]
        self.leaving, self.timed = leaving[idle], ~graph.vanishing[idle, None]
        initial = np.bincount(graph.initial_states, process.initial[:, 0], graph.states)
        self.start_working, self.start_idle = initial[working], initial[idle]
        if idle.any():
            matrix = (diags_array(self.leaving) - self.idling).tocsc()
            self.factors = SparseLU(matrix, "the idle states are too stiff to factorize")
            visits = np.maximum(self.factors.solve(self.leaving), 0.0)
            if not (self._residual(self.leaving, visits) < self.leaving / 2).all():
                raise UnsolvedError("the idle states are too stiff to solve in doubles")
            self.visits = 2 * visits

    def mix(self, work: Floats, orders: int, neglect: float) -> tuple[Floats, Floats, Floats]:
        """[work, order] the coefficients, their rounding errors and their truncation errors."""
        last = int(poisson_reach(self.uniformization_rate * work.max(), neglect)) + 1
        vectors = np.zeros((orders, len(self.stay), 2))
        vectors[0, :, 0] = 1.0
        seen = np.empty((last + 1, orders, 2))
        for step in range(last + 1):
            checkpoint()
            vectors, seen[step] = self._step(vectors)
            if step == 0:
                norms = np.maximum(last * vectors.sum(axis=2).max(axis=1), seen[0].sum(axis=1))
        # In this unit of z the coefficients after n steps are below 2 exp(n / last), and Chernoff's
        # bound on the steps left out absorbs that growth.
        unit = 2 * (norms[1:] ** (1 / np.arange(1, orders))).max(initial=0.0)
        series, errors = np.zeros((2, len(work), orders))
        for row, amount in enumerate(work):
            first, weights, error = poisson_weights(self.uniformization_rate * amount, neglect)
            weights = weights[: last + 1 - first]
            series[row], errors[row] = np.tensordot(
                weights, seen[first : first + len(weights)], 1
            ).T
            mixing = error + gamma(len(weights)) + self.start_error  # one rounding for each term
            # The bounds are rounded too. A path through their recursion meets last + 1 steps, a
            # solve with each, and a further solve for each order; then the five operations here.
            growth = compounded((2 * (last + 1) + orders) * self.rounding + mixing + gamma(5))
            errors[row] = (errors[row] + series[row] * mixing) * (1 + growth)
        cut = np.broadcast_to(20 * neglect * unit ** np.arange(orders), series.shape)
        return series, errors, cut

    def _step(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The next vectors, and the coefficients [order, 2] that these give from the start."""
        following, seen = np.empty_like(vectors), np.empty((len(vectors), 2))
        idle, lower = np.zeros((len(self.leaving), 2)), 0.0
        for order, vector in enumerate(vectors):
            if len(idle):
                idle = self._solve(self.resuming @ vector + self.timed * idle)
            seen[order] = self.start_working @ vector + self.start_idle @ idle
            flows = self.to_working @ vector + self.to_idle @ idle + lower
            following[order] = new = self.stay * vector + self.duration * flows
            following[order, :, 1] += self.rounding * (new[:, 0] + vector.sum(axis=1))
            lower = vector
        return following, seen

    def _solve(self, right: Floats) -> Floats:
        x = np.maximum(self.factors.solve(right[:, 0]), 0.0)
        slack = right[:, 1] + self._residual(right[:, 0], x)
        y = np.maximum(self.factors.solve(slack), 0.0)
        return np.column_stack(
            [x, y + self.visits * (self._residual(slack, y) / self.leaving).max()]
        )

    def _residual(self, right: Floats, x: Floats) -> Floats:
        """A bound on |right + Q4 x|, for x >= 0."""
        coming, going = right + self.idling @ x, self.leaving * x
        return np.abs(coming - going) + self.rounding * (coming + going)
