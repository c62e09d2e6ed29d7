"""Whether a module may keep to a timetable, in which case it is not independent enough.

Two modules with fixed cycles stay in step for ever, so the long run of the pair is not the
product of their long runs. Two that start with fixed delays may move at the same instant, so their
entries do not add up. The tests here are sufficient, not necessary.
"""

from enum import IntEnum

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.process import Graph, ProcessClass
from sojourn.engine.process.structure import components, flags, reachable


class LawKind(IntEnum):
    FREE = 0
    """It has a density on all positive times, so it can win or lose any race."""
    CONFINED = 1
    FIXED = 2
    """It has an atom."""
    INSTANT = 3
    """It has an atom at 0."""


def kind_of_law(law: Distribution) -> LawKind:
    if atoms := law.atoms():
        return LawKind.FIXED if atoms[0][0] > 0 else LawKind.INSTANT
    free = law.support() == (0, np.inf) and not law.breakpoints()
    return LawKind.FREE if free else LawKind.CONFINED


def _is_homogeneous(graph: Graph) -> bool:
    return graph.markov or graph.process_class is ProcessClass.GENERALIZED_SEMI_MARKOV


def may_be_periodic(graph: Graph, kinds: Ints) -> bool:
    """Not if in each closed class some event at a random time leaves no fixed clock running on.

    That event must be able to happen, which is sure where no two confined clocks run together.
    """
    if not _is_homogeneous(graph):
        return True
    if not (kinds >= LawKind.FIXED).any():
        return False
    clocks, carried, sources = clocks_of(graph), carrying(graph), graph.sources()
    kind = kinds[clocks.law]
    confined = np.bincount(carried.owner[kind > LawKind.FREE], minlength=graph.states)
    if confined.max() > 1 or (kind == LawKind.INSTANT).any():
        return True
    fixed = kind == LawKind.FIXED
    fixed_event = np.full(graph.states, -1)
    fixed_event[carried.owner[fixed]] = clocks.event[fixed]
    random = graph.kind_timing[graph.kind] != Timing.IMMEDIATE
    random &= graph.kind_event[graph.kind] != fixed_event[sources]
    random[carried.transition[fixed[carried.before]]] = False
    parts = components(graph)
    forgets = flags(parts.count, parts.label[sources[random]])
    return bool((parts.closed & ~forgets)[parts.label[sources]].any())


def may_move_at_fixed_times(graph: Graph, kinds: Ints) -> bool:
    """A fixed clock that starts later starts at a random time, and so ends at one."""
    if graph.markov or not _is_homogeneous(graph):
        return not graph.markov
    at_start: Bools = reachable(graph, flags(graph.states, graph.initial_states), graph.vanishing)
    running = clocks_of(graph).law[at_start[carrying(graph).owner]]
    return bool((kinds[running] >= LawKind.FIXED).any())
