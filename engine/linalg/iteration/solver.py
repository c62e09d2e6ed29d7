"""Occupation times of a large chain, from stationary distributions of irreducible ones.

A chain that starts again whenever it leaves the transient states is irreducible, and its
stationary distribution is a multiple of the occupation times. However long the time to absorption
is, this chain mixes no more slowly for it.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.linalg.iteration.balance import Balance
from sojourn.engine.linalg.iteration.stationary import certified_stationary
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.numerics.wide_kernels import LOW
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import components, digraph, reachable, spans

_LEAST_RATE = 1e-290
_SMALL_CLASS = 200
_ALL_SMALL_CLASSES = Budget(operations=1e12, entries=5e7)
# The share of the accuracy for one solve: its error enters a normalised answer several times.
_SHARE = 1 / 16


class Iteration:
    """An `Occupancy` at one point at a time."""

    def __init__(self, graph: Graph, weight: Wide, accuracy: Accuracy) -> None:
        self._graph, self._weight = graph, weight
        self._rates = weight.part()
        if not ((self._rates > 1e-200) & (self._rates < 1e200)).all():
            raise UnsolvedError("the rates of this large chain lie too far from 1 to iterate")
        # By the matrix-forest theorem, as in `factors`.
        rounded = weight.error + 2 * ROUNDOFF * bool(weight.part(LOW).any())
        self._error = 2 * graph.states * rounded
        rtol = min(max(accuracy.rtol, accuracy.atol, 1e-15), 1e-3)
        self._rtol = _SHARE * rtol
        self._floor = min(accuracy.atol / rtol, 1e-3) or 1e-30

    def occupation(self, inflow: Wide) -> Wide:
        graph, parts = self._graph, components(self._graph)
        recurrent = np.flatnonzero(parts.recurrent)
        arrived = inflow.total(recurrent, graph.states, recurrent)
        if len(recurrent) == graph.states:
            return arrived
        held = self._in_transient_states(inflow.centre)
        if inflow.slack:
            more = self._in_transient_states(inflow.slack)
            more = more.centre + more.slack if more.slack else more
            held = replace(held, slack=held.slack + more if held.slack else more)
        sources = graph.sources()
        edges = np.flatnonzero(parts.recurrent[graph.target] & ~parts.recurrent[sources])
        leaving = (sources[edges], self._weight, graph.kind[edges], graph.target[edges])
        return held + (arrived + held.dot(*leaving, graph.states))

    def settle(self, inflow: Wide) -> tuple[Wide, Wide]:
        graph, parts = self._graph, components(self._graph)
        closed = np.flatnonzero(parts.closed)
        if len(closed) == 1:
            arrived = inflow.total()
        else:
            recurrent = np.flatnonzero(parts.recurrent)
            member = np.searchsorted(closed, parts.label[recurrent])
            arrived = self.occupation(inflow).total(member, len(closed), recurrent)
        sizes = np.diff(parts.start)
        values, slack = np.zeros((2, graph.states, inflow.points))
        for component in closed[sizes[closed] > _SMALL_CLASS]:
            states = parts.members[parts.start[component] : parts.start[component + 1]]
            for point in range(inflow.points):
                balance = self._balance(states, point)
                found = certified_stationary(balance, self._rtol, self._floor)
                values[states, point], slack[states, point] = found
        held = replace(Wide.of(values), error=self._error, slack=Wide.of(slack))
        small = np.flatnonzero((parts.closed & (sizes <= _SMALL_CLASS))[parts.label])
        return held + self._in_small_classes(small) if len(small) else held, arrived

    def _in_transient_states(self, inflow: Wide) -> Wide:
        graph, parts = self._graph, components(self._graph)
        transient = np.flatnonzero(~parts.recurrent)
        mass = inflow.total(rows=transient)
        values, slack = np.zeros((2, graph.states, inflow.points))
        for point in np.flatnonzero(mass.positive()[0]).tolist():
            lane = slice(point, point + 1)
            shares = Wide(inflow.table[..., lane].copy()) / Wide(mass.table[..., lane]).take(
                np.zeros(graph.states, np.int32)
            )
            fed = shares.positive()[:, 0] & ~parts.recurrent
            states = parts.members[(reachable(graph, fed) & ~parts.recurrent)[parts.members]]
            feeding = np.where(fed, np.maximum(shares.part()[:, 0], _LEAST_RATE), 0.0)[states]
            del shares
            x, errors = certified_stationary(
                self._balance(states, point, feeding), self._rtol, self._floor, reference=0
            )
            if not x[0] > 2 * errors[0]:
                raise UnsolvedError("absorption is too rare for the iteration to measure")
            values[states, point] = x[1:] / x[0]
            numerator_error = errors[1:] + values[states, point] * errors[0]
            slack[states, point] = numerator_error / (x[0] - errors[0]) * (1 + 8 * ROUNDOFF)
        unit = replace(Wide.of(values), error=self._error + 4 * ROUNDOFF, slack=Wide.of(slack))
        states = np.arange(graph.states, dtype=np.int32)
        return unit.dot(states, mass, np.zeros_like(states), states, graph.states)

    def _balance(self, states: Ints, point: int, feeding: Floats | None = None) -> Balance:
        """The chain on `states`. With `feeding`, a first state takes all that leaves them, and
        feeds them at these rates."""
        graph, first = self._graph, int(feeding is not None)
        local = np.full(graph.states, -1, np.int32)
        local[states] = np.arange(first, len(states) + first)
        sources = np.repeat(local, np.diff(graph.row_start))
        targets = np.maximum(local, 0)[graph.target]
        moves = (sources >= 0) & (sources != targets)
        sources, targets = sources[moves], targets[moves]
        rates = self._rates[:, point].take(graph.kind[moves])
        if feeding is not None:
            fed = np.flatnonzero(feeding).astype(np.int32)
            sources = np.concatenate([np.zeros_like(fed), sources])
            targets = np.concatenate([fed + 1, targets])
            rates = np.concatenate([feeding[fed], rates])
        return Balance.of(len(states) + first, sources, targets, rates)

    def _in_small_classes(self, states: Ints) -> Wide:
        graph = self._graph

        def their_graph() -> Graph:
            sources, edges = spans(graph.row_start, states)
            targets = np.searchsorted(states, graph.target[edges])
            return digraph(len(states), sources, targets, graph.kind[edges])

        plan = plan_elimination(graph.remember("small classes", their_graph), _ALL_SMALL_CLASSES)
        if plan is None:
            raise UnsolvedError("the closed classes take too much memory to eliminate")
        ones = Wide.of(np.ones((len(states), self._weight.points)))
        return Elimination(plan, self._weight).occupation(ones).total(states, graph.states)
