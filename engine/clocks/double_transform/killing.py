"""The process as a race between two amounts, U and D, that never fall.

Each state adds to them at its own two rates, and impulses add to D. Kill the process at the rate
a dU + b dD. Then P[U reaches u before D passes d] has the double transform P[killed by a] / (a b).
Periods are eliminated with pivots that are sums of what leaves them, so stiffness costs no digits.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Complexes
from sojourn.engine.clocks.double_transform.occupancy import Transforms, crowded, occupancy
from sojourn.engine.clocks.double_transform.periods import Period, Periods
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.linalg.removal import Row, add_to, exits

BY_A, BY_B, _START = "a", "b", -1


def plain_transforms(law: Distribution | None, s: Complexes) -> tuple[Complexes, Complexes]:
    if law is None:
        return 0 * s, 1 / s
    transform, complement = law.transforms(s)
    return transform, complement / s


@dataclass(frozen=True)
class Killing:
    chain: Periods
    rates: tuple[tuple[float, float], ...]
    """Of U and of D, for each member's number."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.chain, self.rates))

    @cached_property
    def work(self) -> float:
        """Rough seconds for each pair of a and b."""
        seconds = 2e-8 * len(self.chain.periods) ** 2
        for period in self.chain.periods:
            size, rates = len(period.members), [self.rates[m] for m in period.members]
            mixed = sum(all(pair) for pair in rates)
            each = 4e-8 * size * (size + len(period.inner))
            if period.cyclic:
                each, mixed = 2e-6 * size**2, size
            if period.law is not None:
                closed = period.law.continuous_mass() == 0 or period.law.phase_type() is not None
                each += mixed * (2e-7 * (1 + len(period.law.atoms())) if closed else 5e-6)
            seconds += each * (12 if crowded(period, rates).any() else 1)
        return seconds

    def chance(
        self,
        by: str,
        a: Complexes,
        b: Complexes,
        transforms: Transforms = plain_transforms,
        factor: Any = None,
    ) -> Any:
        """Of `BY_A` or `BY_B`, for a and b that broadcast.

        `factor` stands for a as a multiplier, where `transforms` gives series in it.
        """
        rows = self.rows(a, b, transforms, factor)
        rows[_START] = {}
        for start, probability in self.chain.opening:
            add_to(rows[_START], start, probability)
        nothing = np.zeros(np.broadcast_shapes(a.shape, b.shape), complex)
        return exits(rows, [_START], _repeats)[_START].get(by, 0.0) + nothing

    def rows(
        self,
        a: Complexes,
        b: Complexes,
        transforms: Transforms = plain_transforms,
        factor: Any = None,
    ) -> dict[int, Row]:
        """Where each period leads."""
        rows: dict[int, Row] = {}
        for period in self.chain.periods:
            row, rates = rows.setdefault(period.start, {}), [self.rates[m] for m in period.members]
            ended, spent = occupancy(period, rates, a, b, transforms)
            for time, (up, down) in zip(spent, rates, strict=True):
                if up:
                    add_to(row, BY_A, time * ((a if factor is None else factor) * up))
                if down:
                    add_to(row, BY_B, time * (b * down))
            ways = ((spent, period.inner), (spent, period.leaving), (ended, period.firing))
            for way, (table, steps) in enumerate(ways):
                for member, target, weight, impulse in steps:
                    flow = table[member] * weight
                    if impulse:
                        add_to(row, BY_B, flow * -np.expm1(-b * impulse))
                        flow = flow * np.exp(-b * impulse)
                    if way:
                        add_to(row, target, flow)
        return rows

    def swapped(self) -> "Killing":
        """With U for D and D for U, if there are no impulses."""
        return replace(self, rates=tuple((down, up) for up, down in self.rates))

    def stopped_by_d(self) -> "Killing":
        """For an infinite b: a rate event kills at once if D grows before or after it."""

        def cut(period: Period) -> Period:
            grows = [self.rates[member][1] > 0 for member in period.members]
            inner = tuple(s for s in period.inner if not (grows[s[0]] or grows[s[1]] or s[3]))
            fatal = ((s[0], period.start, s[2], 1.0) for s in period.inner if s not in inner)
            return replace(period, inner=inner, leaving=(*period.leaving, *fatal))

        return replace(self, chain=replace(self.chain, periods=tuple(map(cut, self.chain.periods))))


def _repeats(loop: Any, others: Iterable[Any]) -> Any:
    if loop is None:
        return 1.0
    first, *rest = others
    return 1 / sum(rest, first)
