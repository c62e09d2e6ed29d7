"""A Markov chain without its vanishing states, for methods that need time to pass in each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Timing
from sojourn.engine.numerics.moments import moments_of_sum
from sojourn.engine.numerics.wide import SMALLEST_PAIR, Difference
from sojourn.engine.process.process import Graph, Process, initial_of, weight_of
from sojourn.engine.process.structure import components, reached, spans
from sojourn.engine.protocol.question import Question
from sojourn.engine.transforms.bypass import Bypass, bypass
from sojourn.engine.transforms.route_impulses import Unfolding, unfold

_Moments = Callable[[int, bool], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Tangible:
    """A transition here is a timed one and the immediate ones that follow it."""

    process: Process
    question: Question
    """Its impulses are the means of what each kind of transition earns."""
    states: Ints
    """[state] its number in the original process."""
    initial_impulse: Floats | None = None
    """[initial state, point] the mean of what is earned before time starts."""
    impulse_error: float = 0.0
    """Bounds the error of a mean or moment of an impulse, relative to the absolute one."""
    _moments: _Moments | None = None

    def impulse_moments(self, order: int, absolute: bool = False) -> tuple[Floats, Floats]:
        """E[C^k] for k = 0..order: [k, kind, point], and [k, initial state, point] before time 0.

        With `absolute`, C adds up the magnitudes of the impulses.
        """
        if self._moments:
            return self._moments(order, absolute)
        impulse = 0.0 if self.question.impulse is None else self.question.impulse
        values = np.broadcast_to(impulse, self.process.weight.shape)
        orders = np.arange(order + 1)[:, None, None]
        nothing = np.zeros_like(self.process.initial)
        return (np.abs(values) if absolute else values) ** orders, nothing**orders


def refuse_timeless_traps(graph: Graph) -> None:
    """Refuse a cycle of immediate events that can be entered and never left."""
    if graph.vanishing.any():
        graph.remember("no timeless traps", lambda: _refuse_timeless_traps(graph))


def _refuse_timeless_traps(graph: Graph) -> None:
    parts = components(graph)
    timeless = parts.closed.copy()
    timeless[parts.label[~graph.vanishing]] = False
    trapped = np.flatnonzero(timeless[parts.label] & reached(graph))
    if len(trapped):
        cycle = np.flatnonzero(parts.label == parts.label[trapped[0]])
        events = np.unique(graph.kind_event[graph.kind[spans(graph.row_start, cycle)[1]]])
        names = ", ".join(f"'{graph.events[event].name}'" for event in events)
        raise InputError(
            "model.events",
            f"a cycle of immediate events ({names}) has no exit, so time stops"
            f" in state {graph.state_name(int(cycle[0]))}",
            "Give one of these events a rate or a delay, or add an immediate event that leaves.",
        )


def tangible(process: Process, question: Question) -> Tangible:
    """The same chain and question on the states where time passes."""
    graph = process.graph
    if not graph.vanishing.any():
        return Tangible(process, question, graph.remember("all", lambda: np.arange(graph.states)))
    refuse_timeless_traps(graph)
    for stops in (question.until, question.avoid):
        if stops is not None and (stops & graph.vanishing).any():
            raise UnsolvedError("`until` or `avoid` holds in a state that is left at once")
    way = bypass(graph, graph.vanishing, share_kinds=True)
    chain = _chain(process, way)
    impulse = question.impulse
    reduced = question.on_states(way.states, None if impulse is None else impulse[way.first_kind])
    if impulse is None or not impulse[graph.kind_timing == Timing.IMMEDIATE].any():
        return Tangible(chain, reduced, way.states)

    copies = graph.remember("unfolding", lambda: unfold(graph, graph.vanishing, way.routes))

    def moments(order: int, absolute: bool) -> tuple[Floats, Floats]:
        earned = np.abs(impulse) if absolute else impulse
        return _impulse_moments(process, earned, way, copies, order)

    on_kinds, at_start = moments(1, False)
    return Tangible(
        chain,
        replace(reduced, impulse=on_kinds[1]),
        way.states,
        at_start[1] if graph.vanishing[graph.initial_states].any() else None,
        _impulse_error(process),
        moments,
    )


def _chain(process: Process, way: Bypass) -> Process:
    chain = way.chain(process)
    starts_at_once = process.graph.vanishing[process.graph.initial_states].any()
    for table in (chain.weight, chain.initial) if starts_at_once else (chain.weight,):
        if not (np.isfinite(table) & (table >= SMALLEST_PAIR)).all():
            raise UnsolvedError("a path of immediate events is too unlikely for doubles to hold")
    return chain


def _impulse_error(process: Process) -> float:
    return (
        8 * ROUNDOFF + 4 * process.initial_error + 1e3 * process.graph.states * process.weight_error
    )


def _impulse_moments(
    process: Process, earned: Floats, way: Bypass, copies: Unfolding, order: int
) -> tuple[Floats, Floats]:
    points = process.points
    impulse = Difference.of(earned, points)
    joint = copies.moments(weight_of(process), impulse, order)
    chance = joint[0].plus
    assert chance is not None
    on_route = [(moment / chance).take(way.kind_route) for moment in joint]
    one = Difference.of(np.ones((len(way.first_kind), 1)), points)
    whole = moments_of_sum(impulse.take(way.first_kind).powers(one, order), on_route)
    initial = initial_of(process)
    starting = way.initial(initial, chance)

    on_kinds = np.ones((order + 1, len(way.first_kind), points))
    at_start = np.ones((order + 1, starting.rows, points))
    for k in range(1, order + 1):
        before = joint[k].each(lambda side: way.initial(initial, side)) / starting
        for table, exact in ((on_kinds, whole[k]), (at_start, before)):
            if not exact.error <= _impulse_error(process) - 2 * ROUNDOFF:
                raise UnsolvedError("the impulses of immediate events cannot be added accurately")
            table[k] = exact.floats(table[k].shape)[0]
    return on_kinds, at_start
