"""The implicit step of the moment equations: solving y (I - gamma A) = b.

A is block triangular, with the generator Q in every diagonal block, so one sparse factorization
serves all orders. When gamma q is huge, rounding the diagonal of I - gamma Q swamps the slow rates.
Solutions are then refined with residuals summed flow by flow in double-double.
"""

from math import comb
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.sparse_lu import SparseLU
from sojourn.engine.markov.timed import TimedQuestion
from sojourn.engine.numerics.double_double import add, multiply, two_product

_UNDERFLOW = 1e-285
_TOO_STIFF = "the horizon is too long for a factorization in doubles; ask for the long run"


class MomentSystem:
    """At one point. A vector holds E[Y^m; X = i] for each m < `columns`, then E[Y^columns]."""

    def __init__(self, asked: TimedQuestion, columns: int, reward: Floats | None) -> None:
        from scipy import sparse

        process = asked.process
        self.graph = graph = process.graph
        self.columns, self.weight = columns, np.ascontiguousarray(process.weight[:, 0])
        sources, shape = graph.sources(), (graph.states, graph.states)

        def arriving(values: Floats) -> Any:
            return sparse.csc_array((values, (graph.target, sources)), shape)

        rates = self.weight[graph.kind] * (sources != graph.target)
        exits = np.bincount(sources, rates, graph.states).astype(float)
        self.fastest = float(exits.max())
        self.negated = sparse.diags_array(exits, format="csc") - arriving(rates)
        # What each power of the reward earns: none for a reward at an instant.
        self.earnings = [
            arriving((self.weight * c[:, 0])[graph.kind]) for c in asked.signed.on_kinds
        ]
        if reward is not None:
            steady = sparse.diags_array(reward, format="csc")
            self.earnings[:1] = [steady + self.earnings[0] if self.earnings else steady]

        start = np.zeros((columns + 1, graph.states))
        for column, power in enumerate([1.0, *asked.signed.at_start[:columns, :, 0]]):
            np.add.at(start[column], graph.initial_states, process.initial[:, 0] * power)
        self.start = np.append(start[:-1], start[-1].sum())

    def blocks(self, vector: Floats) -> Floats:
        """[column, state], a view."""
        return vector[:-1].reshape(self.columns, -1)


class Resolvent:
    def __init__(self, system: MomentSystem, gamma: float, tolerance: float) -> None:
        from scipy import sparse

        self.system, self.gamma = system, gamma
        # The steps magnify the error of a solution some hundredfold.
        self.precision = max(tolerance * 1e-4, 8 * ROUNDOFF)
        self.loss = 16 * ROUNDOFF * gamma * system.fastest
        if not self.loss < 2:
            raise UnsolvedError(_TOO_STIFF)
        matrix = sparse.eye_array(system.graph.states, format="csc") + gamma * system.negated
        self.factors = SparseLU(matrix, _TOO_STIFF, dominant=True)

    def __call__(self, vector: Floats) -> Floats:
        system, solution = self.system, vector.copy()
        blocks = system.blocks(solution)
        for m in range(system.columns + 1):
            inflow = np.zeros(system.graph.states)
            for j, earning in enumerate(system.earnings[:m], 1):
                inflow += self.gamma * comb(m, j) * (earning @ blocks[m - j])
            if m < system.columns:
                blocks[m] = self._solve(blocks[m] + inflow)
            else:
                solution[-1] += inflow.sum()
        return solution

    def _solve(self, right: Floats) -> Floats:
        checkpoint()
        graph, solution = self.system.graph, self.factors.solve(right)
        if self.loss <= self.precision:
            return solution
        chain = (graph.row_start, graph.target, graph.kind, self.system.weight, self.gamma)
        for correction in self.factors.refine(solution, lambda x: _residual(*chain, x, right)):
            left = np.abs(correction).sum() * min(self.loss, 1.0)
            if left <= self.precision * np.abs(solution).sum() + _UNDERFLOW:
                return solution
        raise UnsolvedError(_TOO_STIFF)


@kernel
def _residual(
    row_start: Ints, target: Ints, kind: Ints, weight: Floats, gamma: float, x: Floats, b: Floats
) -> Floats:
    """b - x (I - gamma Q)"""
    high, low = np.zeros(len(x)), np.zeros(len(x))
    for state in range(len(x)):
        for edge in range(row_start[state], row_start[state + 1]):
            other = target[edge]
            flow, rest = two_product(x[state], weight[kind[edge]])
            high[state], low[state] = add(high[state], low[state], -flow, -rest)
            high[other], low[other] = add(high[other], low[other], flow, rest)
    for state in range(len(x)):
        net, rest = multiply(high[state], low[state], gamma, 0.0)
        net, rest = add(net, rest, b[state], 0.0)
        high[state] = add(net, rest, -x[state], 0.0)[0]
    return high
