"""Running statistics of simulated outcomes, one sort for each statistic.

Blocks of paths are added in their order, so the sums do not depend on who walked them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.simulation import intervals


class Tally(Protocol):
    def add(self, outcomes: Floats) -> None:
        """The outcomes that count, of some paths at one time."""

    def estimate(self) -> tuple[Floats, Floats]:
        """[argument] values and half-widths."""


@dataclass(frozen=True)
class Span:
    """How far an unseen outcome may be from a sample in which nothing has varied."""

    width: float
    open_ended: bool = False
    """The model sets no bound, so the outcome itself gives the scale, and 0 gives none."""

    def around(self, outcome: Floats) -> Floats:
        if not self.open_ended:
            return np.full_like(outcome, self.width)
        return np.where(outcome == 0, np.inf, np.maximum(np.abs(outcome), self.width))


class Moments:
    """The mean of each column, or its variance. Powers are summed about the first block's mean."""

    def __init__(self, columns: int, span: Span, of_spread: bool = False) -> None:
        self._span, self._of_spread = span, of_spread
        self.count = 0
        self._centre, self._sums = np.zeros(columns), np.zeros((4, columns))
        self._least, self._greatest = np.full(columns, np.inf), np.full(columns, -np.inf)

    def add(self, outcomes: Floats) -> None:
        if not len(outcomes):
            return
        table = outcomes.reshape(len(outcomes), -1)
        if not self.count:
            self._centre = np.nan_to_num(table.mean(axis=0), posinf=0, neginf=0)
        self.count += len(table)
        self._least = np.minimum(self._least, table.min(axis=0))
        self._greatest = np.maximum(self._greatest, table.max(axis=0))
        power = shifted = table - self._centre
        for row in self._sums[: 4 if self._of_spread else 2]:
            row += power.sum(axis=0)
            power = power * shifted

    @property
    def mean(self) -> float:
        """Of the first column."""
        return float(self._centred()[0][0])

    @property
    def reach(self) -> Floats:
        """The greatest deviation from the mean."""
        return self._centred()[3]

    def _centred(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Mean, variance, fourth central moment, and the greatest deviation."""
        one, two, three, four = self._sums / self.count
        mean = self._centre + one
        fourth = four - 4 * one * three + 6 * one**2 * two - 3 * one**4
        return mean, two - one**2, fourth, np.maximum(self._greatest - mean, mean - self._least)

    def _unseen_reach(self, value: Floats) -> Floats:
        return self._span.around(value)

    def dominance(self) -> Floats:
        """The share of the largest term in the sum that sets the interval's width."""
        _, variance, fourth, reach = self._centred()
        return (reach**4 / fourth if self._of_spread else reach**2 / variance) / self.count

    def estimate(self, least_reach: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """An outcome is known to be possible as far as `least_reach` from the mean."""
        count = self.count
        if count < 2:
            return np.full_like(self._centre, np.nan), np.full_like(self._centre, np.inf)
        value, variance, fourth, reach = self._centred()
        rounding = 64 * ROUNDOFF * np.maximum(np.abs(self._least), np.abs(self._greatest))
        # Where nothing has varied, the sample says nothing of how far an unseen outcome may be.
        reach = np.where(reach > rounding, reach, self._unseen_reach(value))
        reach = np.maximum(reach, least_reach)
        if self._of_spread:
            value, variance = np.maximum(variance, 0) * count / (count - 1), fourth - variance**2
            reach, rounding = reach**2, rounding * (rounding + 2 * np.sqrt(value))
        error = intervals.mean_half_width(variance * count / (count - 1), reach, count) + rounding
        above, below = self._greatest == np.inf, self._least == -np.inf
        infinity = (
            np.inf if self._of_spread else np.where(above, np.inf, 0) - np.where(below, np.inf, 0)
        )
        return np.where(above | below, infinity, value), np.where(above | below, 0.0, error)


class Powers(Moments):
    def __init__(self, orders: Floats, span: Span) -> None:
        super().__init__(len(orders), span)
        self._orders = orders

    def _unseen_reach(self, value: Floats) -> Floats:
        size = np.abs(value) ** (1 / np.maximum(self._orders, 1))
        return (size + self._span.around(size)) ** self._orders - size**self._orders

    def add(self, outcomes: Floats) -> None:
        super().add(outcomes[:, None] ** self._orders)


class Shares:
    """How many outcomes are at most, or above, each level; at infinity, finite or not."""

    def __init__(self, levels: Floats, above: bool) -> None:
        self._at_infinity = levels == np.inf
        finite = np.isfinite(levels)
        self._levels = np.where(finite, levels + TIE * np.abs(levels), np.minimum(levels, 1.79e308))
        self._above, self._hits, self._count = above, np.zeros(len(levels)), 0

    def add(self, outcomes: Floats) -> None:
        self._hits += np.searchsorted(np.sort(outcomes), self._levels, "right")
        self._hits -= self._at_infinity * np.count_nonzero(outcomes == -np.inf)
        self._count += len(outcomes)

    def estimate(self) -> tuple[Floats, Floats]:
        hits = self._count - self._hits if self._above else self._hits
        return intervals.proportion(hits, np.full(len(hits), float(self._count)))


class Groups:
    def __init__(self, groups: int) -> None:
        self._hits = np.zeros(groups)

    def add(self, outcomes: Floats) -> None:
        self._hits += np.bincount(outcomes.astype(np.int64), minlength=len(self._hits))

    def estimate(self) -> tuple[Floats, Floats]:
        return intervals.proportion(self._hits, self._hits.sum())


class Quantiles:
    def __init__(self, probabilities: Floats) -> None:
        self._probabilities = probabilities
        self._kept: list[Floats] = []

    def add(self, outcomes: Floats) -> None:
        self._kept.append(outcomes.copy())

    def estimate(self) -> tuple[Floats, Floats]:
        self._kept = [ordered := np.sort(np.concatenate(self._kept))]
        if not len(ordered):
            return self._probabilities * np.nan, self._probabilities * np.nan
        values, errors = np.array([intervals.quantile(ordered, p) for p in self._probabilities]).T
        return values, errors
