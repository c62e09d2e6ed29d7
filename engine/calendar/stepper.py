"""Carrying vectors through stages: uniformization while time passes, and a product at each event.

Nothing is subtracted but on the diagonal, so every entry keeps a small relative error. What the
Poisson series leave out is bounded apart: see `Allowance`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.calendar.chain import Reading
from sojourn.engine.calendar.refusal import RefusedError
from sojourn.engine.calendar.series import (
    FLUSHED,
    Pattern,
    mix_powers,
    one_power,
    poisson_mixture,
)
from sojourn.engine.calendar.system import System
from sojourn.engine.calendar.timetable import MAGNUS_SHIFT, NONE, Stages
from sojourn.engine.numerics.rounding import compounded, gamma

MOST_DENSE = 1500
"""The size of the largest system whose whole matrix is formed."""

_TABLE_NUMBERS = 400_000
_LEAST_MEAN = 1 / 16
_SQUARED_MEAN = 16.0  # a stiff stage is halved down to this, and squared back
_OPERATIONS_PER_CALL = 1e9
_HOLDER = 16


@dataclass(frozen=True)
class Allowance:
    """The error of a product of stages. Arrays are [lane].

    Each entry is within a factor 1 + `relative` of that of the truncated series. These leave out
    paths of probability at most `lost`. On every path the reward is at most a compound Poisson
    sum Z of mean `earned` and jumps up to `jump`, whose norm of order p is at most earned +
    p jump / 2 (Ahle, 2022). Hölder's inequality then bounds E[Z^k; left out].
    """

    relative: Floats
    lost: Floats
    earned: Floats
    jump: Floats

    @staticmethod
    def none(lanes: int) -> "Allowance":
        return Allowance(*np.zeros((4, lanes)))

    def __add__(self, other: "Allowance") -> "Allowance":
        sums = (self.relative + other.relative, self.lost + other.lost, self.earned + other.earned)
        return Allowance(*sums, np.maximum(self.jump, other.jump))

    def __getitem__(self, lanes: Ints | Bools) -> "Allowance":
        return Allowance(*(column[lanes] for column in self.columns))

    def __setitem__(self, lanes: Ints | Bools, other: "Allowance") -> None:
        for column, given in zip(self.columns, other.columns, strict=True):
            column[lanes] = given

    @property
    def columns(self) -> tuple[Floats, ...]:
        return self.relative, self.lost, self.earned, self.jump

    def times(self, count: Floats | float) -> "Allowance":
        return Allowance(self.relative * count, self.lost * count, self.earned * count, self.jump)

    def rounded(self, operations: int) -> "Allowance":
        """After a dense product, in which something may also underflow."""
        lost = self.lost + np.where(self.lost > 0, operations * FLUSHED, 0.0)
        return Allowance(self.relative + gamma(operations), lost, self.earned, self.jump)

    def factor(self) -> Floats:
        """The relative error of an entry."""
        return compounded(self.relative)

    def missing(self, order: int) -> Floats:
        """What is left out of a row of the system of this order, at most."""
        if not order:
            return 2 * self.lost
        norm = self.earned + _HOLDER * order * self.jump / 2
        terms = sum(norm**power / float(math.factorial(power)) for power in range(order + 1))
        return np.where(
            self.lost > 0, 2 * np.maximum(self.lost, self.lost ** (1 - 1 / _HOLDER)) * terms, 0.0
        )


@dataclass(frozen=True)
class Effort:
    """How finely to compute, and how long to go on."""

    neglect: float
    """The Poisson mass left out at each end of each series."""
    steps: int
    """Magnus steps in each stage, if the rates are smooth."""
    patience: float
    """Operations for one point."""
    spent: Floats = field(repr=False)
    """[point]"""

    def spend(self, points: Ints, operations: Floats) -> None:
        np.add.at(self.spent, points, operations)
        if (late := ~(self.spent[points] <= self.patience)).any():
            raise RefusedError(points[late], "the calendar needs too many steps", final=False)


@dataclass(frozen=True)
class _Chunk:
    """Some stages with their numbers. Tables are [term, stage * lane]."""

    rows: slice
    flows: Floats
    impulse: Floats
    rate: Floats
    jumps: Floats
    jump_impulse: Floats
    jumping: Ints
    """The stages of `jumps`."""


def chunks(system: System, stages: Stages, backward: bool = False) -> Iterator[_Chunk]:
    count, lanes = stages.length.shape
    step = max(1, _TABLE_NUMBERS // (lanes * (system.terms + system.size)))
    for first in range(0, count, step)[:: -1 if backward else 1]:
        rows = slice(first, first + step)
        used = stages.length[rows].ravel() > 0
        points = np.tile(stages.points, len(used) // lanes)
        flows, impulse, rate = system.table(Reading(points, stages.near[rows].ravel(), used))
        if stages.far is not None:
            far = system.table(Reading(points, stages.far[rows].ravel(), used))[0]
            flows = np.maximum(flows + MAGNUS_SHIFT * (flows - far), 0.0)
            last = np.nextafter(stages.end[rows].ravel(), 0)
            system.chain.moves(Reading(points, last, used), 0)  # a rate may turn negative late
        jumping = first + np.flatnonzero((stages.event[rows] != NONE).any(axis=1))
        jumps, jump_impulse = flows[:, :0], impulse[:0]
        if len(jumping):
            event = stages.event[jumping].ravel()
            when = Reading(points[: len(event)], stages.end[jumping].ravel(), event != NONE, event)
            jumps, jump_impulse, _ = system.table(when)
        yield _Chunk(rows, flows, impulse, rate, jumps, jump_impulse, jumping)


Reader = Callable[[Ints, Ints, Floats, Allowance], None]
"""Given marks, their lanes, the vectors of those lanes, and the allowance so far."""


def follow(
    system: System,
    stages: Stages,
    effort: Effort,
    vectors: Floats,
    backward: bool = False,
    read: Reader | None = None,
) -> Allowance:
    """Multiply vectors[lane, row, entry] by the stages, in place: as columns if `backward`."""
    lanes = len(stages.points)
    allowance = Allowance.none(lanes)
    for chunk in chunks(system, stages, backward):
        flow = _Flow(system, stages, chunk, effort, vectors.shape[1], backward)
        rows = range(*chunk.rows.indices(len(stages.length)))
        jumping = {int(row): at for at, row in enumerate(chunk.jumping)}
        for row in reversed(rows) if backward else rows:
            if not backward:
                allowance += flow.apply(row - rows.start, vectors)
            if row in jumping:
                own = slice(jumping[row] * lanes, (jumping[row] + 1) * lanes)
                table, impulse = chunk.jumps[:, own], chunk.jump_impulse[own]
                allowance += _jump(system, stages.event[row], table, impulse, vectors, backward)
            if backward:
                allowance += flow.apply(row - rows.start, vectors)
            elif read is not None and (marked := np.flatnonzero(stages.mark[row] != NONE)).size:
                read(stages.mark[row, marked], marked, vectors[marked, 0], allowance[marked])
    return allowance


def _degrees(system: System, pattern: Pattern) -> tuple[int, int]:
    """The most terms in a sum, and the same for a counter.

    A counter adds its own past last, so what it holds is rounded once a step.
    """
    terms, blocks = pattern.terms, system.size - system.counters
    return int(terms[:blocks].max()), int(terms[blocks:].max(initial=0))


def _jump(
    system: System, event: Ints, table: Floats, impulse: Floats, vectors: Floats, backward: bool
) -> Allowance:
    """Where an event is not enabled, its weights are 0 and the state stays."""
    relative = np.zeros(len(event))
    for slot in np.unique(event[event != NONE]):
        entries = system.entries(int(slot))
        total = entries.outflow @ table[: entries.outflow.shape[1]]
        values = np.concatenate([table, system.losses(total) == 0])
        pattern = entries.backward if backward else entries.forward
        mix_powers(pattern, values, one_power((event == slot).astype(np.int64)), vectors)
        # Probabilities that sum to 1 only nearly are meant as shares of their sum.
        uneven = np.where(total > 0, np.abs(total - 1), 0.0).max(axis=0)
        rounding = system.term_error + gamma(sum(_degrees(system, pattern)) + 2)
        relative = np.where(event == slot, rounding + 2 * uneven, relative)
    fires = event != NONE
    return Allowance(relative, fires * system.size * FLUSHED, fires * impulse, np.zeros(len(event)))


class _Flow:
    """The passing of time in the stages of a chunk."""

    def __init__(
        self,
        system: System,
        stages: Stages,
        chunk: _Chunk,
        effort: Effort,
        rows: int,
        backward: bool,
    ) -> None:
        entries, shape = system.entries(), stages.length[chunk.rows].shape
        self._pattern = entries.backward if backward else entries.forward
        length, points = stages.length[chunk.rows].ravel(), np.tile(stages.points, shape[0])
        outflow = entries.outflow @ chunk.flows[: entries.outflow.shape[1]]
        losses = system.losses(outflow, points)
        mean = np.where(length > 0, np.maximum(losses.max(axis=0) * length, _LEAST_MEAN), 0.0)

        size, terms = system.size, len(entries.value)
        halvings = np.ceil(np.log2(np.maximum(mean / _SQUARED_MEAN, 1.0)))
        sparse = rows * terms * (mean + 10 * np.sqrt(mean) + 10) * (mean > 0)
        dense = 80.0 * size * terms + (halvings + 1) * (size**3 / 4 + 500)
        squared = (dense < sparse) & (size <= MOST_DENSE)
        effort.spend(points, np.where(squared, dense, sparse))
        calls = np.ceil(np.maximum(mean * terms / _OPERATIONS_PER_CALL, 1.0))
        pieces = np.where(squared, 2.0**halvings, calls)
        # Few distinct means share their Poisson weights. The margin keeps the diagonal positive.
        fraction, exponent = np.frexp(mean / pieces * (1 + 2.0**-20))
        mean = np.ldexp(np.ceil(fraction * 64) / 64, exponent)
        step = length / pieces / np.where(mean > 0, mean, 1.0)
        self._values = np.empty((system.terms + size, len(step)))
        np.multiply(chunk.flows, step, out=self._values[: system.terms])
        np.subtract(1, losses * step, out=self._values[system.terms :])
        self._weights, error = poisson_mixture(mean.reshape(shape), effort.neglect)

        # A change d of the diagonal changes the exponential by a factor exp(mean d) at most.
        degree, once = _degrees(system, self._pattern)
        leaving = int(np.diff(entries.outflow.indptr).max(initial=0))
        steps = self._weights.last.ravel()
        relative = steps * (system.term_error + gamma(degree + 1)) + error.ravel()
        relative += mean * (system.term_error + gamma(leaving + 2)) + ROUNDOFF * once * (mean > 0)
        relative += np.where(squared, gamma(size), 0.0)
        lost = np.where(mean > 0, 2 * effort.neglect + (steps + size) * size * FLUSHED, 0.0)
        jump = np.where(mean > 0, chunk.impulse + chunk.rate * step, 0.0) * 1.2
        whole = Allowance(relative, lost, mean * jump, jump).times(pieces)
        self._allowance = np.array(whole.columns).reshape(4, *shape)
        self._squarings = np.where(squared, halvings, -1).astype(np.int64).reshape(shape)
        self._calls = np.where(squared, 0, calls).astype(np.int64).reshape(shape)
        self._plain = (self._calls == 1).all(axis=1)

    def apply(self, row: int, vectors: Floats) -> Allowance:
        lanes, weights = len(vectors), self._weights.at(row)
        values = np.ascontiguousarray(self._values[:, row * lanes : (row + 1) * lanes])
        if self._plain[row]:
            mix_powers(self._pattern, values, weights, vectors)
            return Allowance(*self._allowance[:, row])
        for call in range(self._calls[row].max()):
            going = weights._replace(last=np.where(self._calls[row] > call, weights.last, 0))
            mix_powers(self._pattern, values, going, vectors)
        stiff, size = np.flatnonzero(self._squarings[row] >= 0), vectors.shape[2]
        for own in np.array_split(stiff, len(stiff) * size**2 // 2_000_000 + 1):
            matrix, left = identities(len(own), size), self._squarings[row, own]
            taken = weights._replace(
                first=weights.first[own], last=weights.last[own], offset=weights.offset[own]
            )
            mix_powers(self._pattern, np.ascontiguousarray(values[:, own]), taken, matrix)
            for done in range(left.max(initial=0)):
                matrix[left > done] = product(matrix[left > done], matrix[left > done])
            vectors[own] = product(vectors[own], matrix)
        return Allowance(*self._allowance[:, row])


def identities(lanes: int, size: int) -> Floats:
    return np.tile(np.eye(size), (lanes, 1, 1))


def product(left: Floats, right: Floats) -> Floats:
    checkpoint()
    found = left @ right
    found[found < FLUSHED] = 0.0
    return found
