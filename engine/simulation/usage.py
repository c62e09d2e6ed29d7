"""What the paths of a sample have used of the model, and so what they have not."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.simulation.state_cache import CLOCKS, MOVES, NODES, StateCache


class Usage(NamedTuple):
    """By node, move and clock of a complete cache; else for one node, and by event."""

    complete: bool
    time: Floats
    """[node]"""
    taken: Floats
    """[move]"""
    drawn: Floats
    """[clock]"""
    longest: Floats
    """[clock] the greatest age at which it fired."""
    drift: Floats
    """[sum or sum of squares, value or distance from the start, variable] of the changes over the
    late window of a long run."""


def no_usage(cache: StateCache, complete: bool, events: int, variables: int) -> Usage:
    nodes, moves, clocks = cache.used[[NODES, MOVES, CLOCKS]] if complete else (1, events, events)
    arrays = (np.zeros(size) for size in (nodes, moves, clocks, clocks, (2, 2, variables)))
    return Usage(complete, *arrays)


def joined(first: Usage | None, second: Usage | None) -> Usage | None:
    if first is None or second is None:
        return second
    return Usage(
        second.complete,
        first.time + second.time,
        first.taken + second.taken,
        first.drawn + second.drawn,
        np.maximum(first.longest, second.longest),
        first.drift + second.drift,
    )


def drift_sums(fields: Ints, start: Ints, before: Ints, after: Ints) -> Floats:
    """From packed states. The distance shows a variable that spreads both ways."""
    word, shift, mask = fields[:, :3].T
    origin, early, late = ((each[..., word] >> shift) & mask for each in (start, before, after))
    changes = np.array([late - early, abs(late - origin) - abs(early - origin)], np.float64)
    return np.array([changes.sum(axis=1), (changes**2).sum(axis=1)])
