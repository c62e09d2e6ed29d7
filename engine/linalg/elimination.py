"""Occupation times and stationary distributions of a chain, by elimination.

Each strong component is factored by itself, with all that leaves it as one exit, so nothing fills
in between components. The error is that of `factors`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.linalg.factors import Budget, Pattern, find_pattern
from sojourn.engine.linalg.ordering import fill_reducing_order
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.numerics.wide_kernels import (
    STEP_ERROR,
    add_product,
    divide_row,
    normalise,
    set_to,
)
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import components, group_by


class EliminationPlan(NamedTuple):
    """What the graph alone decides. Rows are the states in their order of elimination."""

    state: Ints
    """[row]"""
    row: Ints
    """[state]"""
    component_start: Ints
    closed: Bools
    pattern: Pattern
    crossing_start: Ints
    crossing_row: Ints
    crossing_kind: Ints
    """The transitions between components, in compressed rows."""


def plan_elimination(graph: Graph, budget: Budget) -> EliminationPlan | None:
    """None when the fill would pass the budget."""
    return graph.remember(("elimination", budget), lambda: _plan(graph, budget))


def component_order(graph: Graph, budget: Budget) -> Ints | None:
    """The states by strong component, and within each in an order that fills little."""
    parts = components(graph)
    sources = graph.sources()
    inside = parts.label[sources] == parts.label[graph.target]
    order = fill_reducing_order(
        graph.states, sources[inside], graph.target[inside], budget.operations
    )
    return None if order is None else order[group_by(parts.label[order], parts.count)[1]]


def _plan(graph: Graph, budget: Budget) -> EliminationPlan | None:
    state = component_order(graph, budget)
    if state is None:
        return None
    parts, states = components(graph), graph.states
    row = np.empty(states, np.int32)
    row[state] = np.arange(states)
    sources = graph.sources()
    crossing = parts.label[sources] != parts.label[graph.target]
    sources, targets = row[sources], row[graph.target]
    moves = sources != targets
    columns = np.where(crossing, np.int32(states), targets)
    pattern = find_pattern(
        states, states + 1, sources[moves], columns[moves], graph.kind[moves], budget
    )
    if pattern is None:
        return None
    start, order = group_by(sources[crossing], states)
    crossings = (start, targets[crossing][order], graph.kind[crossing][order])
    return EliminationPlan(state, row, parts.start, parts.closed, pattern, *crossings)


class Elimination:
    """A chain factored at a batch of points."""

    def __init__(self, plan: EliminationPlan, weight: Wide) -> None:
        self._plan = plan
        self._error = plan.pattern.error(weight.error) + len(plan.crossing_row) * STEP_ERROR
        self._weight, self._entries = weight.table, plan.pattern.factor(weight.table)

    def occupation(self, inflow: Wide) -> Wide:
        """The time that the mass `inflow` spends in each transient state.

        An absorbing state holds the mass that arrives in it. A larger closed class holds a
        multiple of its stationary distribution, with the arriving mass at its last row.
        """
        return self._solve(forward, inflow)

    def settle(self, inflow: Wide) -> tuple[Wide, Wide]:
        """The `occupation`, and the mass that arrives in each closed class."""
        plan, held = self._plan, self.occupation(inflow)
        return held, held.take(plan.state[plan.component_start[1:][plan.closed] - 1])

    def expectation(self, earning: Wide) -> Wide:
        """From each state, the integral of `earning` over transient states, plus its value in the
        absorbing state that ends the path. Every closed class must be a single state."""
        return self._solve(_backward, earning)

    def _solve(self, sweep: Callable[..., None], given: Wide) -> Wide:
        table = given.table.take(self._plan.state, axis=0)
        sweep(self._plan, self._entries, self._weight, table)
        slack = given.slack and self._solve(sweep, given.slack)
        return Wide(table.take(self._plan.row, axis=0), given.error + self._error, slack)


@kernel
def forward(plan: EliminationPlan, entries: Floats, weight: Floats, mass: Floats) -> None:
    """Turn the inflow by row into the occupation, in place. `entries` are the weights' factors."""
    _, _, component_start, closed, pattern, crossing_start, crossing_row, crossing_kind = plan
    start, pivot, column = pattern.start, pattern.pivot, pattern.column
    for component in range(len(closed)):
        first, end = component_start[component], component_start[component + 1]
        for row in range(first, end - 1):
            normalise(mass, row)
            for entry in range(pivot[row] + 1, start[row + 1]):
                if column[entry] < end:
                    add_product(mass, column[entry], mass, row, entries, entry)
            if closed[component]:
                set_to(mass, row, 0.0)
        for row in range(end - 1, first - 1, -1):
            divide_row(mass, row, entries, pivot[row])
            for entry in range(start[row], pivot[row]):
                add_product(mass, column[entry], mass, row, entries, entry)
            for edge in range(crossing_start[row], crossing_start[row + 1]):
                add_product(mass, crossing_row[edge], mass, row, weight, crossing_kind[edge])


@kernel
def _backward(plan: EliminationPlan, entries: Floats, weight: Floats, value: Floats) -> None:
    _, _, component_start, closed, pattern, crossing_start, crossing_row, crossing_kind = plan
    start, pivot, column = pattern.start, pattern.pivot, pattern.column
    for component in range(len(closed) - 1, -1, -1):
        first, end = component_start[component], component_start[component + 1]
        for row in range(first, end):
            for edge in range(crossing_start[row], crossing_start[row + 1]):
                add_product(value, row, value, crossing_row[edge], weight, crossing_kind[edge])
            for entry in range(start[row], pivot[row]):
                add_product(value, row, value, column[entry], entries, entry)
            divide_row(value, row, entries, pivot[row])
        for row in range(end - 2, first - 1, -1):
            for entry in range(pivot[row] + 1, start[row + 1]):
                if column[entry] < end:
                    add_product(value, row, value, column[entry], entries, entry)
            normalise(value, row)
