"""The semi-Markov process that stands for a model with carried clocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.api import ModelSource
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.clocks.semi_markov_form import transformation
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.front.problem import Problem
from sojourn.engine.statespace.stand_in import StandIn
from sojourn.single_point import Derived, problem_at


@dataclass(frozen=True)
class State:
    origin: str
    """The state of the model that this is a copy of."""
    initial: float
    delays: Mapping[str, Distribution]
    """By event. Each is drawn afresh on entry."""
    moves: tuple[tuple[str, int, float], ...]
    """(event, target, weight)"""


@dataclass(frozen=True)
class SemiMarkovProcess(Derived):
    """`solve` takes it, with measures in the names of the model that it came from."""

    states: tuple[State, ...]
    exact: bool
    reason: str
    long_run: Callable[[], dict[str, float]] = field(repr=False)


def to_semi_markov(
    model: ModelSource, observed: str | None = None, **parameters: object
) -> SemiMarkovProcess:
    """Unfold a model until each state has one history, and average the carried clocks.

    States between which `observed` does not change may be merged.
    """
    problem = problem_at(model, {"of": "steady_reward", "reward": 0}, parameters)
    original, classes = problem.process({}), None
    if observed is not None:
        classes = np.unique(problem.state_values(observed, "observed", {}), return_inverse=True)[1]
    try:
        form = transformation.to_semi_markov(original, classes)
    except UnsolvedError as fault:
        remedy = "Its measures can still be solved, or simulated."
        raise InputError("model", f"it has no semi-Markov form: {fault}", remedy) from None
    graph, weight = form.process.graph, form.process.weight[:, 0]
    initial = np.bincount(graph.initial_states, form.process.initial[:, 0], graph.states)

    def state(at: int) -> State:
        own = slice(graph.row_start[at], graph.row_start[at + 1])
        moves = tuple(
            (graph.events[graph.kind_event[kind]].name, int(target), float(weight[kind]))
            for kind, target in zip(graph.kind[own], graph.target[own], strict=True)
        )
        origin = original.graph.state_name(int(form.origin[at]))
        return State(origin, float(initial[at]), form.delays(at), moves)

    def asked(measure: str | Mapping[str, Any]) -> Problem:
        problem = problem_at(model, measure, parameters)
        problem.put_to(StandIn(original, form.process, form.origin))
        return problem

    states = tuple(map(state, range(graph.states)))
    return SemiMarkovProcess(states, form.exact, form.reason, form.long_run, _problem=asked)
