"""Moments that delays with heavy tails make infinite."""

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.chain import Chain
from sojourn.engine.clocks.regenerative.equation import HEAVY_TAIL, Equation, Estimate
from sojourn.engine.clocks.regenerative.unfolding import Kept
from sojourn.engine.process.structure import components, digraph, flags, reachable


def _has_heavy_tail(equation: Equation) -> bool:
    return any(law.tail_index() <= equation.order for law in equation.laws)


def settled(equation: Equation, estimate: Estimate) -> Estimate:
    """The estimate, unless the moment that it converges slowly to may be infinite."""
    if _has_heavy_tail(equation) and not estimate.converged:
        raise UnsolvedError(HEAVY_TAIL)
    return estimate


def slowness(equation: Equation) -> float:
    """How many times more a moment has beyond a point than near it, at worst."""
    gaps = [law.tail_index() - equation.order for law in equation.laws]
    return 1 + max((1 / gap if gap > 0 else 100.0 for gap in gaps), default=0.0)


def earns_without_end(equation: Equation, chain: Chain, nodes: Bools, column: int) -> bool:
    """Whether clocks can run on and earn, with no rival, for a time whose moment is infinite.

    That takes a closed class of the moves other than their own endings, all of which carry them.
    The tail indices of clocks that race add up. Only epochs at the given nodes count.
    """
    if not _has_heavy_tail(equation):
        return False
    staging, count = equation.staging, len(equation.staging.clockless)
    moves = staging.moves.take(np.flatnonzero(staging.moves.source >= 0))
    visited = flags(count, chain.layout.configuration[nodes])
    inner = moves.kept == Kept.ALL
    visited = reachable(digraph(count, moves.source[inner], moves.target[inner]), visited)
    ages = [{(c.event, c.law): c.old for c in own} for own in staging.unfolding.clocks]
    for heavy in _heavy_sets(equation, equation.order):
        runs: Bools = np.array([heavy <= own.keys() for own in ages])
        old: Bools = np.array([all(own.get(clock) for clock in heavy) for own in ages])
        ending = np.isin(moves.event, [event for event, _ in heavy])
        others = moves.take(np.flatnonzero(runs[moves.source] & ~ending))
        source, target = others.source, others.target
        carried = runs[target] & (old[target] | (others.kept >= Kept.SOME_OF_BOTH))
        parts = components(digraph(count + 1, source, np.where(carried, target, count)))
        label = parts.label[:count]
        earning = staging.earning[:, column] > 0
        earning[source[others.paid[:, column] > 0]] = True
        if np.isin(label[runs & visited & parts.closed[label]], label[earning]).any():
            return True
    return False


def _heavy_sets(equation: Equation, order: int) -> set[frozenset[tuple[int, int]]]:
    """The (event, law) of each heavy clock alone, and of those in a stage together."""
    indices, found = [law.tail_index() for law in equation.laws], set()
    for stage in equation.staging.stages:
        heavy = [(c.event, c.law) for c in stage.clocks if indices[c.law] <= order]
        found |= {frozenset([clock]) for clock in heavy}
        if 0 < sum(indices[law] for _, law in heavy) <= order:
            found.add(frozenset(heavy))
    return found
