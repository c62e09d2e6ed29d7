"""Planning the passes of Sericola's recursion for a batch, and bounding their errors.

Of the Poisson(q t) jumps, those above and below a level are independent Poisson counts, so a cell
is a double Poisson mixture of the coefficients. Every term is non-negative, and rounding is bounded
by the operations on the longest path through the table. The level itself is uncertain: the cell is
read on both sides of it, and the truth lies between because a distribution is monotone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.markov.sericola import recursion
from sojourn.engine.markov.sericola.levels import Placement, RewardGrid
from sojourn.engine.markov.sericola.steps import Steps
from sojourn.engine.numerics.poisson import poisson_reach
from sojourn.engine.numerics.rounding import gamma

LEAST_NEGLECT = 1e-180
TRUNCATION = 4.0
"""What is cut off, in units of `neglect`: one each for the steps and the band, the rest for the
Poisson weights, the floor and the drift of the neglected paths."""

_MOST_ENTRIES = 150_000_000
_MOST_WEIGHTS = 20_000_000
_MOST_STEPS = 1e11
_SLICE = 5e8


@dataclass(frozen=True, eq=False)
class Cells:
    """The probabilities that are wanted: of ending in `group`, above or else at most a level."""

    grid: RewardGrid
    placement: Placement
    times: Floats
    """[cell, point]"""
    above: Bools
    group: Ints
    """[cell, 1]"""

    @property
    def whole(self) -> Bools:
        """[cell, point] every path lies on the wanted side of the level."""
        return ~self.placement.inside & (self.above == (self.placement.rank == 0))


class PassPlan:
    """One pass serves all cells of a point that want the same side and lie toward the same end."""

    def __init__(self, cells: Cells, rate: Floats, neglect: Floats) -> None:
        """`neglect` [cell, point] is 0 for the cells to leave out."""
        placed, intervals = cells.placement, cells.grid.count - 1
        self.wanted = (neglect > 0) & (placed.inside | cells.whole)
        self.neglect = np.where(self.wanted, neglect, 0.5)
        self.jumps = rate * cells.times
        self.steps = poisson_reach(self.jumps, self.neglect)
        inside = self.wanted & placed.inside
        with np.errstate(invalid="ignore"):
            from_top, from_bottom = (
                np.minimum(
                    self.steps, poisson_reach(self.jumps * (share + placed.error), self.neglect)
                )
                for share in (placed.from_above, placed.from_below)
            )
        at_top = placed.rank == intervals
        at_bottom = inside & (placed.rank == 1) & (~at_top | (from_bottom < from_top))
        band = np.where(inside, np.where(at_top, from_top, self.steps), 0.0)
        # A pass that is nearly full anyway takes the cells near the bottom along.
        widest = np.where(at_bottom, 0.0, band).max(axis=0)
        self.flipped = at_bottom & (band > 1.3 * widest)
        self.band = np.where(self.flipped, from_bottom, band)
        self.cells, self.intervals = cells, intervals

    def kinds(self) -> list[Bools]:
        above = self.cells.above
        masks = (
            self.wanted & (above == side) & (self.flipped == flipped)
            for side in (False, True)
            for flipped in (False, True)
        )
        return [mask for mask in masks if mask.any()]

    def seconds(self, states: float, transitions: float) -> Floats:
        """[point]; infinite where the table would not fit in memory."""
        total = np.full(self.jumps.shape[1], 2e-6)
        with np.errstate(over="ignore", invalid="ignore"):
            for mask in self.kinds():
                band, steps = (np.where(mask, x, 0.0).max(axis=0) for x in (self.band, self.steps))
                entries = self.intervals * band**2 / 2 + (steps - band) * band
                per_entry = 0.25 * transitions + np.where(self.intervals > 1, 1.5, 0.5) * states
                reading = np.where(mask, (self.band + 1) * np.sqrt(self.steps), 0.0).sum(axis=0)
                rows = steps * (transitions + 3 * states) + band * self.intervals * states
                total += 1e-9 * (entries * per_entry + 5 * rows + 30 * reading)
                fits = 2 * states * self.intervals * (band + 1) <= _MOST_ENTRIES
                total[~fits | (steps > _MOST_STEPS)] = np.inf
        return total


def tabulate(
    steps: Steps, reward: Floats, group: Ints, cells: Cells, neglect: Floats
) -> tuple[Floats, Floats]:
    """[cell, point] probabilities and their errors, short of `TRUNCATION * neglect`.

    Cells whose `neglect` is 0 are given 0, and points whose table is out of reach NaN.
    """
    plan = PassPlan(cells, steps.rate, neglect)
    values, errors = np.zeros(neglect.shape), np.zeros(neglect.shape)
    feasible = np.isfinite(plan.seconds(len(group), len(steps.source)))
    for mask in plan.kinds():
        point, cell = np.nonzero((mask & feasible).T)
        if len(cell):
            values[cell, point], errors[cell, point] = _run(steps, reward, group, plan, cell, point)
    values[plan.wanted & ~feasible] = np.nan
    return values, errors


def first_neglect(atol: Floats, rtol: Floats) -> Floats:
    """Enough for all but very small values."""
    return np.clip(np.maximum(atol, 1e-9 * rtol) / (2 * TRUNCATION), LEAST_NEGLECT, 1e-10)


def refined(
    attempt: Callable[[Floats], tuple[Floats, Floats]],
    atol: Floats,
    rtol: Floats,
    open_cells: Bools,
) -> tuple[Floats, Floats]:
    """Call `attempt(neglect)` for the open cells, and again where a value is too small for it."""
    neglect = np.where(open_cells, first_neglect(atol, rtol), 0.0)
    values, errors = np.zeros(neglect.shape), np.zeros(neglect.shape)
    while neglect.any():
        found, rounding = attempt(neglect)
        cut, again = TRUNCATION * neglect, neglect > 0
        values[again], errors[again] = found[again], (rounding + cut)[again]
        allowed = atol + rtol * values
        again &= (errors > allowed) & (cut > rounding) & (neglect > LEAST_NEGLECT)
        finer = np.maximum(allowed, 4 * rounding) / (8 * TRUNCATION)
        finer = np.where(values > 0, np.minimum(finer, neglect / 16), neglect**2)
        neglect = np.where(again, np.maximum(finer, LEAST_NEGLECT), 0.0)
    values = np.minimum(values, 1.0)
    return values, np.minimum(errors, np.maximum(values, 1 - values))


def _run(
    steps: Steps, reward: Floats, group: Ints, plan: PassPlan, cell: Ints, point: Ints
) -> tuple[Floats, Floats]:
    """Cells of one kind, sorted by point."""
    cells, process = plan.cells, steps.process
    flipped = bool(plan.flipped[cell[0], point[0]])
    passes = _passes(plan, cell, point, flipped)
    rank, intervals = cells.placement.rank[cell, point], plan.intervals[point]
    interval = np.where(flipped, rank - 1, intervals - rank)
    interval[~cells.placement.inside[cell, point]] = recursion.WHOLE_GROUP

    def dense(table: Floats) -> Floats:
        return np.array(np.broadcast_to(table, (len(table), process.points)), order="C")

    sums, position = np.zeros((len(cell), 3)), np.zeros(2, np.int64)
    widest = (passes[:, recursion.INTERVALS] * (passes[:, recursion.BAND] + 1)).max()
    arguments = (
        *(steps.start, steps.source, steps.kind, dense(process.weight), steps.leaving, steps.rate),
        *(process.graph.initial_states, dense(process.initial), dense(reward)),
        *(dense(cells.grid.values), group.astype(np.int64), int(group.max()) + 1, passes),
        np.column_stack([interval, cells.group[cell, 0]]).astype(np.int64),
        *(_means(plan, cell, point, flipped), plan.neglect[cell, point] / 8, sums),
        *(np.empty(2 * len(group) * widest), np.empty(2 * len(group)), position, _SLICE),
    )
    while position[0] < len(passes):
        checkpoint()
        recursion.advance(*arguments)

    own = np.repeat(passes, passes[:, recursion.END_CELL] - passes[:, recursion.FIRST_CELL], axis=0)
    band, count = own[:, recursion.BAND].astype(float), own[:, recursion.STEPS] + 1.0
    greater = sums[:, :2].max(axis=1)
    # A coefficient rounds five times: three in its weight, a product and a sum. A step adds one
    # for its term of the mixture, and one as a mean may carry three roundings where the Poisson
    # weights allow for two. Then come the sums over states and over the band, and at most 8 more.
    relative = count * (steps.drift + gamma(7)) + gamma(len(group) + 8) + band * gamma(1)
    relative += 3 * sums[:, 2] + process.initial_error
    # Along a row, a path may in principle cross every interval in every step; on average it
    # leaves the row within (range / least gap) coefficients. The first bounds a relative error,
    # the second an absolute one.
    longest = gamma(5) * (intervals > 1) * intervals * band * (band + 3) / 2
    average = gamma(5) * count * cells.grid.range_over_least_gap()[point]
    rounding = greater * np.expm1(2 * relative) + 2 * np.minimum(
        greater * np.expm1(longest), average
    )
    errors = np.abs(sums[:, 0] - sums[:, 1]) / 2 + rounding
    values = sums[:, :2].mean(axis=1)
    values[values < LEAST_NEGLECT / 16] = 0.0
    return values, np.where(relative + np.minimum(longest, average) < 0.01, errors, np.inf)


def _passes(plan: PassPlan, cell: Ints, point: Ints, flipped: bool) -> Ints:
    starts = np.flatnonzero(np.diff(point, prepend=-1))
    lengths = np.diff(starts, append=len(point))
    # A point with very many cells takes several passes, which bounds the memory of their weights.
    longest = np.maximum.reduceat(plan.steps[cell, point], starts)
    most = np.maximum(1, _MOST_WEIGHTS // (200 * np.sqrt(longest) + 200)).astype(np.int64)
    number = np.arange(len(point)) - np.repeat(starts, lengths)
    starts = np.flatnonzero(number % np.repeat(most, lengths) == 0)
    passes = np.empty((len(starts), 8), np.int64)
    passes[:, recursion.POINT] = point[starts]
    passes[:, recursion.FLIPPED] = flipped
    passes[:, recursion.ABOVE] = plan.cells.above[cell[0], 0] != flipped
    passes[:, recursion.INTERVALS] = plan.intervals[point[starts]]
    passes[:, recursion.BAND] = np.maximum.reduceat(plan.band[cell, point], starts)
    passes[:, recursion.STEPS] = np.maximum.reduceat(plan.steps[cell, point], starts)
    passes[:, recursion.FIRST_CELL] = starts
    passes[:, recursion.END_CELL] = np.append(starts[1:], len(point))
    return passes


def _means(plan: PassPlan, cell: Ints, point: Ints, flipped: bool) -> Floats:
    """[cell, either side of the level, above or below it] mean numbers of jumps."""
    placed = plan.cells.placement
    inside = placed.inside[cell, point]
    above, below = placed.from_above[cell, point], placed.from_below[cell, point]
    if flipped:
        above, below = below, above
    smaller = (
        np.minimum(above, below)[:, None] + np.array([-1, 1]) * placed.error[cell, point, None]
    )
    smaller = np.where(inside[:, None], np.clip(smaller, 0.0, 1.0), 0.0)
    shares = np.stack([smaller, 1 - smaller], axis=2)
    shares = np.where((inside & (above > below))[:, None, None], shares[..., ::-1], shares)
    return shares * plan.jumps[cell, point, None, None]
