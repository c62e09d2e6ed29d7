"""Where levels lie among the values r t that the rewards of the states would give."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import TIE, Bools, Floats, Ints
from sojourn.engine.numerics.rounding import gamma


@dataclass(frozen=True, eq=False)
class RewardGrid:
    values: Floats
    """[rank, point] the distinct rewards, ascending; the greatest is repeated to fill a column."""
    count: Ints
    """[point]"""

    @staticmethod
    def of(reward: Floats, points: int) -> "RewardGrid":
        ordered = np.sort(reward, axis=0)
        repeated = np.zeros(ordered.shape, np.bool_)
        repeated[1:] = ordered[1:] == ordered[:-1]
        count = len(ordered) - repeated.sum(axis=0)
        values = np.sort(np.where(repeated, ordered[-1], ordered), axis=0)[: count.max()]
        return RewardGrid(
            np.broadcast_to(values, (len(values), points)), np.broadcast_to(count, (points,))
        )

    def at(self, ranks: Ints) -> Floats:
        return np.take_along_axis(self.values, np.clip(ranks, 0, self.count - 1), axis=0)

    def range_over_least_gap(self) -> Floats:
        gaps = np.diff(self.values, axis=0)
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        return (self.values[-1] - self.values[0]) / least


@dataclass(frozen=True, eq=False)
class Placement:
    """Arrays are [cell, point]. The last three mean something only where a level is `inside`."""

    rank: Ints
    """How many of the values r t are at most the level."""
    inside: Bools
    from_below: Floats
    from_above: Floats
    """The level's distances from its two neighbours, as shares of their gap."""
    error: Floats
    """Bounds the error of the smaller share. It is 0 for a level on an atom."""


def place(
    grid: RewardGrid, times: Floats, levels: Floats, offsets: Floats, offset_error: float = 0.0
) -> Placement:
    """Place levels among the values offset + r t. Offsets, like levels, are good to two ulps."""
    finite = np.where(np.isinf(levels), 0.0, levels)

    def excess(ranks: Ints) -> tuple[Floats, Floats]:
        earned = grid.at(ranks) * times
        size = np.maximum(np.maximum(np.abs(finite), np.abs(offsets)), np.abs(earned))
        return (finite - offsets) - earned, np.minimum(size, np.finfo(float).max)

    with np.errstate(all="ignore"):
        rank = np.zeros(levels.shape, np.int64)
        for bit in reversed(range(len(grid.values).bit_length())):
            further = rank + (1 << bit)
            over, size = excess(further - 1)
            rank = np.where((further <= grid.count) & (over >= -TIE * size), further, rank)
        rank = np.where(np.isinf(levels), np.where(levels > 0, grid.count, 0), rank)

        (over, size), (under, upper_size) = excess(rank - 1), excess(rank)
        gap = (grid.at(rank) - grid.at(rank - 1)) * times
        tied = over <= TIE * size
        from_below = np.where(tied, 0.0, over / gap)
        from_above = np.where(tied, 1.0, -under / gap)
        size = np.where(from_below < from_above, size, upper_size)
        # Four roundings each in the level and the offset, one in r t, and three in the differences.
        # Relative to the share, two in the gap, the quotient, and three in forming this bound.
        error = (gamma(12) * size + offset_error) / gap
        error = np.where(tied, 0.0, error + gamma(6) * np.minimum(from_below, from_above))
    return Placement(rank, (rank > 0) & (rank < grid.count), from_below, from_above, error)
