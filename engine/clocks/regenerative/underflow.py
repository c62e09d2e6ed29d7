"""Telling a transition that the timing forbids from one that is too rare for doubles.

Both are missing from the chain of epochs. That matters only where it changes which classes are
closed or can be reached, and there the graph is asked instead.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.chain import BEYOND_DOUBLES, Chain
from sojourn.engine.clocks.regenerative.moves import BY_RATE
from sojourn.engine.clocks.regenerative.stages import Staging
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.process.structure import components, digraph, flags, reachable


class Possibilities:
    """The moves that have a positive probability whatever the ages of the clocks."""

    def __init__(self, staging: Staging, laws: Sequence[Distribution]) -> None:
        moves = staging.moves.take(np.flatnonzero(staging.moves.source >= 0))
        sure, stage_of = moves.event == BY_RATE, staging.stage_of[moves.source]
        events = int(moves.event.max(initial=0)) + 1
        bounded = [law.support()[1] < np.inf for law in laws]
        winners = [
            number * events + clock.event
            for number, stage in enumerate(staging.stages)
            for clock in stage.clocks
            if not any(bounded[rival.law] for rival in stage.clocks if rival != clock)
            or not (bounded[clock.law] or laws[clock.law].breakpoints())
        ]
        sure |= np.isin(stage_of * events + moves.event, winners)
        count = len(staging.clockless)
        self.parts = components(digraph(count, moves.source, moves.target))
        self.graph = digraph(count, moves.source[sure], moves.target[sure])
        leaves = sure & (self.parts.label[moves.source] != self.parts.label[moves.target])
        self.leaky = flags(count, moves.source[leaves])

    def check_closed(self, chain: Chain) -> None:
        """Raise unless the chain's closed classes are truly closed, and truly apart."""
        configuration = chain.layout.configuration
        inside = reachable(self.graph, flags(self.graph.states, configuration[chain.closed]))
        least = np.unique([configuration[nodes].min() for nodes in chain.classes])
        joined = len(least) > 1 and len(np.unique(components(self.graph).label[least])) < len(least)
        if joined or (inside & self.leaky).any():
            raise UnsolvedError(BEYOND_DOUBLES)

    def check_reached(self, chain: Chain) -> None:
        """Raise if the chain misses a closed class that can be reached."""
        visited = flags(self.graph.states, chain.layout.configuration[chain.live])
        label = self.parts.label
        missed = np.setdiff1d(label[reachable(self.graph, visited)], label[visited])
        if self.parts.closed[missed].any():
            raise UnsolvedError(BEYOND_DOUBLES)
