"""Brackets around quantiles: what is known so far, and which levels to try next."""

from dataclasses import dataclass, fields

import numpy as np

from sojourn.engine.base.arrays import TIE, Bools, Floats, Ints
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.protocol.landmarks import Landmarks

LEVELS = 7
"""Tried for each cell in one round."""
_NARROWEST = 16 * TIE
_LEAST, _GREATEST = 1e-290, 1e290


def just_below(levels: Floats) -> Floats:
    """Near enough to stand for the left limit, and too far to be tied."""
    return levels - np.clip(4 * TIE * np.abs(levels), _LEAST, _GREATEST)


@dataclass
class Brackets:
    """Arrays are [time, probability, point]. Each quantile lies in (low, high].

    A gap is log(cdf / probability) or, for the upper half, log((1 - probability) / tail): it rises
    through 0 at the quantile. From `first_open` to `last_open` (NaN if there is none) lie the
    undecided levels: those whose error hid the sign of the gap.
    """

    low: Floats
    high: Floats
    low_gap: Floats
    high_gap: Floats
    first_open: Floats
    last_open: Floats
    shrinkage: Floats
    """The width now over the width a round ago."""

    @staticmethod
    def around(marks: Landmarks, shape: tuple[int, ...]) -> "Brackets":
        lowest, highest = marks.lowest[..., None, :], marks.highest[..., None, :]
        low = np.maximum(just_below(lowest), marks.within[0]) + np.zeros(shape)
        high = np.minimum(highest, marks.within[1]) + np.zeros(shape)
        low_gap, high_gap, first_open, last_open = np.full((4, *shape), np.nan)
        return Brackets(low, high, low_gap, high_gap, first_open, last_open, np.ones(shape))

    def select(self, points: Ints) -> "Brackets":
        return Brackets(*(getattr(self, field.name)[..., points] for field in fields(self)))

    def place(self, points: Ints, part: "Brackets") -> None:
        for field in fields(self):
            getattr(self, field.name)[..., points] = getattr(part, field.name)

    def settled(self, accuracy: Accuracy) -> Bools:
        """Narrow enough, or shut on an infinite value."""
        size = np.minimum(np.abs(self.low), np.abs(self.high))
        enough = np.maximum(0.5 * accuracy.allowed(size), _NARROWEST * size + 2 * _LEAST)
        width = self.high - self.low
        return (self.low >= self.high) | (np.isfinite(width) & (width <= enough))

    def stalled(self) -> Bools:
        """Nearly all of the bracket is undecided; only a more accurate cdf can narrow it."""
        return self.last_open - self.first_open >= 0.75 * (self.high - self.low)

    def adrift(self) -> Bools:
        """The undecided levels run on toward an infinite end."""
        far = np.maximum(np.abs(self.first_open), np.abs(self.last_open))
        near = np.minimum(np.abs(self.first_open), np.abs(self.last_open))
        return np.isinf(self.high - self.low) & (far >= 1e3 * near) & (near > 0)

    def guess(self) -> Floats:
        """Where the secant crosses, or else the middle."""
        share = self.low_gap / (self.low_gap - self.high_gap)
        share = np.where((share > 0) & (share <= 1), share, 0.5)
        return np.minimum(self.low + share * (self.high - self.low), self.high)

    def nearest_atom(self, atoms: Floats, spacing: Floats) -> Floats:
        """Of `atoms` [time, atom, point] and their repeats, the one inside nearest the guess."""
        guess = np.where(np.isnan(self.first_open), self.guess(), self.first_open)
        guess = np.where(np.isfinite(guess), guess, 0.0)
        repeating = self.high - self.low < 8 * spacing
        nearest = np.full(self.low.shape, np.nan)
        for atom in atoms.transpose(1, 0, 2)[:, :, None]:
            if repeating.any():
                first, last = (np.floor((end - atom) / spacing) for end in (self.low, self.high))
                count = np.clip(np.ceil((guess - atom) / spacing), first + 1, last)
                atom = np.where(repeating, atom + count * spacing, atom)
            inside = (self.low < atom) & (atom <= self.high) & np.isfinite(atom)
            nearer = ~(np.abs(nearest - guess) <= np.abs(atom - guess))
            nearest = np.where(inside & nearer, atom, nearest)
        return nearest

    def propose(self, atom: Floats, scale: Floats, stride: float, accuracy: Accuracy) -> Floats:
        """[LEVELS, time, probability, point]; `stride` is the factor between steps in the dark."""
        least = 0.2 * accuracy.allowed(np.minimum(np.abs(self.low), np.abs(self.high)))
        least = np.maximum(least, 0.25 * _NARROWEST * np.abs(self.guess()))
        levels = np.where(
            np.isfinite(self.first_open) & np.isfinite(self.high - self.low),
            self._around_open(least),
            self._around_guess(least),
        )
        flipped = np.abs(self.low) > np.abs(self.high)
        near = np.where(flipped, -self.high, self.low)
        far = np.where(flipped, -self.low, self.high)
        ladder = np.where(flipped, -1.0, 1.0) * _ladder(near, far, scale, stride)
        wide = np.isinf(far) | ((far > 8 * near) & (near >= -_LEAST) & np.isnan(self.first_open))
        levels = np.where(wide, ladder, levels)
        straddles = (self.low < -_LEAST) & (self.high > 0) & (wide | np.isnan(atom))
        atom = np.where(straddles, 0.0, atom)
        levels[-2:] = np.where(np.isnan(atom), levels[-2:], [just_below(atom), atom])
        return np.clip(levels, self.low, self.high)

    def _around_guess(self, least: Floats) -> Floats:
        # A secant's error goes as the square of the width, so the last round foretells it.
        width, guess = self.high - self.low, self.guess()
        share = np.minimum(self.shrinkage, 0.125)
        near, far, nearest = (
            np.maximum(width * part, least) for part in (share**2, share, share**3 / 4)
        )
        middle = self.low + width / 2
        pairs = [guess + sign * step for step in (near, far, nearest) for sign in (-1, 1)]
        return np.array([middle, *pairs])

    def _around_open(self, least: Floats) -> Floats:
        first, last = self.first_open, self.last_open
        below, above = first - self.low, self.high - last
        step = np.maximum(least, (last - first) / 8)
        return np.array(
            [
                first - step,
                last + step,
                first - np.sqrt(step * below),
                last + np.sqrt(step * above),
                np.where(below > above, first - below / 2, last + above / 2),
                first - below / 8,
                last + above / 8,
            ]
        )

    def learn(self, levels: Floats, gaps: Floats, short: Bools, enough: Bools) -> Bools:
        """Take in levels [level, ...] that are surely `short` of the quantile, surely `enough`, or
        undecided (neither, with a gap). Returns the cells of which anything new is known."""
        before = np.array([self.low, self.high, self.first_open, self.last_open])
        for level, gap, is_short, is_enough in zip(levels, gaps, short, enough, strict=True):
            raised, lowered = is_short & (level >= self.low), is_enough & (level <= self.high)
            self.low = np.where(raised, level, self.low)
            self.low_gap = np.where(raised, gap, self.low_gap)
            self.high = np.where(lowered, level, self.high)
            self.high_gap = np.where(lowered, gap, self.high_gap)
        undecided = np.where(short | enough | np.isnan(gaps), np.nan, levels)
        undecided = np.concatenate([undecided, before[2:]])
        undecided[(undecided <= self.low) | (undecided >= self.high)] = np.nan
        self.first_open, self.last_open = np.fmin.reduce(undecided), np.fmax.reduce(undecided)
        self.shrinkage = np.fmin((self.high - self.low) / (before[1] - before[0]), 1.0)
        self.shrinkage[np.isinf(before[1] - before[0])] = 1.0
        after = np.array([self.low, self.high, self.first_open, self.last_open])
        return ((before != after) & ~np.isnan(after)).any(axis=0)


def _ladder(near: Floats, far: Floats, scale: Floats, stride: float) -> Floats:
    """Levels in geometric steps, for a positive bracket whose ends differ in magnitude."""
    rung = np.array([3, 1, 5, 7, 2, 4, 6]).reshape(-1, 1, 1, 1)
    from_zero = near <= 0
    outward = np.where(from_zero, scale * stride ** (rung - 4.0), near * stride**rung)
    inward = np.where(rung == 1, 0.75, stride ** (1.0 - rung)) * far
    between = np.exp(np.log(near) + (np.log(far) - np.log(near)) * rung / (LEVELS + 1))
    levels = np.where(np.isinf(far), outward, np.where(from_zero, inward, between))
    return np.clip(levels, _LEAST, _GREATEST)
