"""The linear system that carries one moment of the reward earned, with no negative entry.

For the moment of order K, block k < K holds E[Y^k; state] / k!, and a counter holds E[Y^K] / K!.
A reward rate feeds block k + 1, and an impulse c feeds block k + j with c^j / j!. Under a discount
rate d, block k decays at (K - k) d. Where rewards can be negative, each block and the counter come
in two, whose difference is meant. Order 0 is the chain itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.calendar.chain import Chain, Moves, Reading
from sojourn.engine.calendar.series import Pattern
from sojourn.engine.calendar.timetable import NONE
from sojourn.engine.language.expression import ZERO, Expr
from sojourn.engine.numerics.rounding import gamma


@dataclass(frozen=True)
class Entries:
    """A matrix on the system. Its values are a table of terms, followed by the diagonal."""

    size: int
    source: Ints
    target: Ints
    value: Ints
    outflow: Any
    """Sparse [state, kind]: sums the weights that leave each state."""

    @cached_property
    def forward(self) -> Pattern:
        return Pattern.of(self.size, self.source, self.target, self.value)

    @cached_property
    def backward(self) -> Pattern:
        return Pattern.of(self.size, self.target, self.source, self.value)


@dataclass(frozen=True, eq=False)
class System:
    chain: Chain
    order: int = 0
    rate: Expr = ZERO
    signed: bool = False
    centred: bool = False
    """The reward of the first state is taken off all, which keeps a variance from cancelling."""
    discount: Floats | None = None
    """[point]"""
    groups: Ints | None = None
    """[state] for order 1: the counter of the time in each state, in place of the reward."""

    @property
    def signs(self) -> int:
        return 1 + self.signed

    @cached_property
    def levels(self) -> list[tuple[int, int]]:
        """The order and the sign of each block."""
        return [(0, 0), *product(range(1, self.order), range(self.signs))]

    @cached_property
    def counters(self) -> int:
        if self.groups is not None:
            return int(self.groups.max()) + 1
        return self.signs if self.order else 0

    @property
    def size(self) -> int:
        return len(self.levels) * self.chain.size + self.counters

    @cached_property
    def _earning(self) -> Ints:
        return np.flatnonzero(self.chain.earns)

    def _place(self, order: int, sign: int, states: Ints) -> Ints:
        if (order, sign) in self.levels:
            return self.levels.index((order, sign)) * self.chain.size + states
        counter = np.full(len(states), sign) if self.groups is None else self.groups[states]
        return self.size - self.counters + counter

    @cached_property
    def _matrices(self) -> dict[int, Entries]:
        return {}

    def entries(self, slot: int = NONE) -> Entries:
        """Those of the rates, or of one scheduled event."""
        if slot not in self._matrices:
            self._matrices[slot] = self._entries(slot)
        return self._matrices[slot]

    def _entries(self, slot: int) -> Entries:
        from scipy.sparse import csr_array

        chain, states = self.chain, np.arange(self.chain.size)
        own = chain.slot[chain.kind] == slot
        source, target, kind = chain.source[own], chain.target[own], chain.kind[own]
        earns = chain.earns[kind]
        earner = np.searchsorted(self._earning, kind[earns])
        kinds, earners = len(chain.slot), len(self._earning)
        rates = kinds + self.order * self.signs * earners
        parts = []
        for order, sign in self.levels:
            parts.append((self._place(order, sign, source), self._place(order, sign, target), kind))
            for power, side in product(range(1, self.order - order + 1), range(self.signs)):
                value = kinds + ((power - 1) * self.signs + side) * earners + earner
                to = self._place(order + power, sign ^ side, target[earns])
                parts.append((self._place(order, sign, source[earns]), to, value))
                if power == 1 and slot == NONE and self._has_rates:
                    to = self._place(order + 1, sign ^ side, states)
                    value = rates + side * len(states) + states
                    parts.append((self._place(order, sign, states), to, value))
        everything = np.arange(self.size)
        parts.append((everything, everything, self.terms + everything))
        outflow = csr_array((np.ones(len(kind)), (source, kind)), shape=(chain.size, kinds))
        source, target, value = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Entries(self.size, source, target, value, outflow)

    @property
    def _has_rates(self) -> bool:
        return self.order > 0 and self.rate is not ZERO

    @property
    def terms(self) -> int:
        each = self.order * len(self._earning) + self._has_rates * self.chain.size
        return len(self.chain.slot) + self.signs * each

    @cached_property
    def term_error(self) -> float:
        """Relative. A term is a weight times a moment over a factorial, and then it is scaled."""
        return 2 * self.chain.error + gamma(6 + 4 * bool(self.order))

    def _sides(self, signed: Floats, absolute: Floats) -> list[Floats]:
        if not self.signed:
            return [np.maximum(signed, 0.0)]
        return [np.maximum(absolute / 2 + half, 0.0) for half in (signed / 2, -signed / 2)]

    def table(self, when: Reading) -> tuple[Floats, Floats, Floats]:
        """[term, lane]; and by lane, bounds on the size of an impulse and of a reward rate."""
        moves, lanes = self.chain.moves(when, self.order), len(when.points)
        table, row = np.empty((self.terms, lanes)), len(moves.weight)
        table[:row] = moves.weight
        weight, impulse, rate = moves.weight[self._earning], np.zeros(lanes), np.zeros(lanes)
        for power in range(1, self.order + 1) if len(weight) else ():
            signed, absolute = (m[power - 1, self._earning] for m in (moves.signed, moves.absolute))
            impulse = np.maximum(impulse, absolute.max(axis=0) ** (1 / power))
            for side in self._sides(signed, absolute):
                table[row : row + len(weight)] = weight * (side / float(math.factorial(power)))
                row += len(weight)
        if self._has_rates:
            flowing = Reading(when.points, when.times, when.used & (when.event == NONE))
            rewards = np.where(flowing.used, self.chain.rewards(self.rate, flowing), 0.0)
            if self.groups is not None:
                rewards = np.ones_like(rewards) * flowing.used
            elif self.centred:
                rewards = rewards - rewards[0]
            table[row:] = np.concatenate(self._sides(rewards, np.abs(rewards)))
            rate = np.abs(rewards).max(axis=0)
        return table, impulse, rate

    def losses(self, outflow: Floats, points: Ints | None = None) -> Floats:
        """[entry, lane] the outflow of each block's states; with `points`, their decay too."""
        found = np.zeros((self.size, outflow.shape[1]))
        for at, (order, _) in enumerate(self.levels):
            block = found[at * len(outflow) : (at + 1) * len(outflow)]
            block[:] = outflow
            if points is not None and self.discount is not None:
                block += (self.order - order) * self.discount[points]
        return found

    def started(self, start: Moves) -> Floats:
        """[lane, entry]"""
        vectors, states = np.zeros((self.size, start.weight.shape[1])), np.arange(self.chain.size)
        vectors[states] = start.weight
        for power in range(1, len(start.signed) + 1):
            for sign, side in enumerate(
                self._sides(start.signed[power - 1], start.absolute[power - 1])
            ):
                earned = start.weight * side / float(math.factorial(power))
                np.add.at(vectors, self._place(power, sign, states), earned)
        return np.ascontiguousarray(vectors.T)
