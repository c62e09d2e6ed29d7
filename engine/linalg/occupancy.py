"""The choice between elimination and iteration, for the time that a chain spends in each state."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.linalg.elimination import Elimination, EliminationPlan, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.linalg.iteration.solver import Iteration
from sojourn.engine.linalg.iteration.stationary import NotConvergedError
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.process import Graph, Process

LAST_RESORT = Budget(operations=2e10, entries=4e7)
"""A minute or two, and 1.2 GB."""

_BLOCK_ENTRIES = 60_000


class Occupancy(Protocol):
    def occupation(self, inflow: Wide) -> Wide:
        """The time that the mass `inflow` spends in each transient state, and the mass that
        arrives in each absorbing state. Other closed classes hold nothing to rely on."""

    def settle(self, inflow: Wide) -> tuple[Wide, Wide]:
        """By state, a positive multiple of the stationary distribution of each closed class that
        the mass can reach; and the mass that arrives in each closed class."""


def cheap_plan(graph: Graph) -> EliminationPlan | None:
    """An elimination that takes no longer than an iteration is likely to, if there is one."""
    size = len(graph.target) + graph.states
    return plan_elimination(graph, Budget(operations=3e7 + 200.0 * size, entries=2e6 + 4.0 * size))


def occupancy(graph: Graph, weight: Wide, accuracy: Accuracy) -> Occupancy:
    """`weight` is by kind. An iteration aims at `accuracy` in each state's share of the whole."""
    plan = cheap_plan(graph)
    return Elimination(plan, weight) if plan else Iteration(graph, weight, accuracy)


def try_solvers(
    graph: Graph,
    weight: Wide,
    accuracy: Accuracy,
    satisfied: Callable[[Callable[[], Occupancy]], bool],
) -> str:
    """Offer ever costlier solvers for a chain with no `cheap_plan`; returns the last fault.

    An iteration's accuracy is in shares of the whole, so an answer that cancels, or that rests on
    rare states, needs it to go further.
    """
    aims, fault = [accuracy], ""
    for factor, floor in ((1e-4, 1e-60), (1e-7, 1e-240)):
        rtol = max(accuracy.rtol * factor, 1e-15)
        aims.append(Accuracy(rtol, rtol * floor))
    for aim in aims:
        try:
            if satisfied(partial(Iteration, graph, weight, aim)):
                return ""
        except UnsolvedError as error:
            fault = str(error)
            if isinstance(error, NotConvergedError):
                break
    if plan := plan_elimination(graph, LAST_RESORT):
        satisfied(partial(Elimination, plan, weight))
        return ""
    return fault and f"{fault}, and the chain is too large to eliminate"


def block_width(plan: EliminationPlan | None, process: Process) -> int:
    """How many points to solve together: enough to fill the lanes, few enough for the cache."""
    if plan is None:
        return 1
    size = len(plan.pattern.column) + len(process.weight)
    return max(_BLOCK_ENTRIES // size, min(16, 50 * _BLOCK_ENTRIES // size), 1)
