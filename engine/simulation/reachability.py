"""What the graph says about where paths end, for models small enough to explore whole.

It lets a path stop once its outcome is certain, and tells what a sample may have missed. The graph
has every transition that is enabled, including those that the delays never let happen.
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.process.structure import components, digraph, reaching
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.state_cache import StateCache


@dataclass(frozen=True)
class Reachability:
    rate_span: float = math.nan
    """The greatest difference of two reward rates; NaN if the model was not expanded."""
    largest_impulse: float = 0.0
    may_be_infinite: bool = False

    @property
    def complete(self) -> bool:
        return not math.isnan(self.rate_span)


def reachability(cache: StateCache, mode: int, stops: int) -> Reachability:
    """Flags the nodes of a complete cache."""
    nodes = cache.nodes[: cache.used[columns.NODES]]
    flags, first = nodes[:, columns.FLAGS], nodes[:, columns.FIRST_MOVE]
    degrees = nodes[:, columns.END_MOVE] - first
    sources = np.repeat(np.arange(len(nodes)), degrees)
    moves = np.arange(len(sources)) + np.repeat(first - (np.cumsum(degrees) - degrees), degrees)
    targets, impulses = cache.moves[moves, 0], cache.gains[moves, 1]
    graph = digraph(len(nodes), sources[targets >= 0], targets[targets >= 0])
    stopped = (flags & stops) != 0
    rewards = np.where(stopped, 0.0, cache.rates[: len(nodes), 0])
    # Paths must go on towards a fault, so that it is reported.
    faulty = ((flags & columns.FAULTY) != 0) & ~stopped
    faulty[sources[targets < 0]] = True

    def earning(sign: float) -> Bools:
        earns = sign * rewards > 0
        earns[sources[sign * impulses > 0]] = True
        return earns

    found = components(graph)
    closed = found.closed[found.label]
    infinite = np.zeros(len(nodes), np.bool_)
    if mode == walk.WINDOWS:
        flags[~closed] |= columns.TRANSIENT
    elif mode == walk.PASSAGE:
        infinite = ~reaching(graph, ((flags & columns.UNTIL) != 0) | faulty)
        flags[infinite] |= columns.FINISHED
    elif mode in (walk.TOTAL, walk.TIME_TO_EARN):
        gains, loses = reaching(graph, earning(1) | faulty), reaching(graph, earning(-1))
        flags[~gains & ~loses] |= columns.FINISHED
        if mode == walk.TIME_TO_EARN:
            infinite = ~gains
        elif (closed & gains & loses & ~reaching(graph, faulty)).any():
            raise UnsolvedError("the reward goes on for ever with both signs")
        else:
            infinite = closed & (gains | loses)
            flags[infinite] |= columns.ENDLESS

    timed = rewards[np.isfinite(rewards) & ((flags & columns.VANISHING) == 0)]
    return Reachability(
        float(np.ptp(timed)) if len(timed) else 0.0,
        float(np.abs(impulses[np.isfinite(impulses)]).max(initial=0)),
        bool(infinite.any()),
    )
