"""One pass over a uniformized chain: what is asked of it, and what holds for any way to run it.

Column m of the pass holds E[Y(t)^m; X(t) = i]. These solve a linear system (Telek and Racz,
theorem 5, run forward) whose uniformized step, with P = I + Q/q and impulses c, is

    x_m <- x_m P + m x_(m-1) diag(r) / q + sum over j >= 1 of C(m, j) x_(m-j) (Q o c^j) / q,

and their value at time t is the Poisson(qt) mixture of the steps. The last axis of every table
runs over the points, or has length 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb, inf, log

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.markov.timed import fastest_exit
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.question import at_points

MOST_BITS = 950


@dataclass(frozen=True, eq=False)
class Earning:
    """How Y grows. The powers count from 1, and there are none where nothing is earned."""

    reward: Floats
    """[state, point]"""
    impulse: Floats
    """[power, kind, point] the expected powers of a transition's impulse."""
    start: Floats
    """[power, initial state, point] the expected powers of Y(0)."""
    jump: Floats
    """[point] a number whose powers bound those of every |impulse| and of |Y(0)|, in the mean."""

    def select(self, points: Ints) -> "Earning":
        tables = (self.reward, self.impulse, self.start, self.jump)
        return Earning(*(at_points(table, points) for table in tables))


@dataclass(frozen=True, eq=False)
class Probe:
    """What to read at some times: column-by-table products, or else the mass of each group."""

    times: Floats
    """[time, point]"""
    bits: Ints
    """[point] paths with a probability of 2^-bits may be neglected."""
    tables: tuple[Floats, ...] = ()
    """Each [state, point]."""
    products: tuple[tuple[int, int], ...] = ()
    """(column, table) for each output."""
    averaged: bool = False
    """Read the average over [0, time] rather than the value at its end."""
    groups: Ints | None = None
    group_count: int = 0
    drift: float = 0.0
    """The relative error that stopping early may add, where rounding allows no less."""

    @property
    def preferred_drift(self) -> float:
        """Far smaller: it is relative to the output for |f|, and signed outputs may cancel."""
        return self.drift / 256

    @property
    def outputs(self) -> int:
        return len(self.products) + self.group_count

    def select(self, points: Ints) -> "Probe":
        tables = tuple(at_points(table, points) for table in self.tables)
        times, bits = self.times.take(points, axis=1), at_points(self.bits, points)
        return replace(self, times=times, bits=bits, tables=tables)


@dataclass(frozen=True, eq=False)
class Reading:
    """A probe's outputs. For column m and table f, the error is at most

    rounding * (the output for |f| and |earning|) + neglected * max |f| * `Series.ceiling`^m.
    """

    values: Floats
    """[time, output, point]"""
    rounding: Floats
    """[time, point]"""
    neglected: Floats
    """[time, point]"""


@dataclass(frozen=True, eq=False)
class Series:
    process: Process
    probes: tuple[Probe, ...]
    columns: int = 1
    earning: Earning | None = None
    """Present when there are several columns."""
    patience: float = inf
    """Seconds, counted in products, after which a sparse pass gives up."""

    def select(self, points: Ints) -> "Series":
        if len(points) == self.process.points:
            return self
        earning = None if self.earning is None else self.earning.select(points)
        probes = tuple(probe.select(points) for probe in self.probes)
        return replace(self, process=self.process.select(points), probes=probes, earning=earning)

    @property
    def impulses(self) -> bool:
        return self.earning is not None and len(self.earning.impulse) > 0

    @cached_property
    def rate(self) -> Floats:
        """[point] q. A self-loop counts only where its impulses do."""
        rate = fastest_exit(self.process, self.impulses) * (1 + rate_margin(self.process))
        if self.earning is None:
            return np.maximum(rate, 1e-290)
        # Powers of r/q must not overflow in a chain that hardly moves.
        longest = np.max([probe.times.max(axis=0) for probe in self.probes], axis=0)
        return np.maximum(rate, 1 / np.where(longest > 0, np.maximum(longest, 1e-290), 1.0))

    @cached_property
    def steps(self) -> tuple[Floats, ...]:
        """For each probe, [time, point] the last step that counts; it covers `ceiling` too."""
        return tuple(
            last_step(probe.times * self.rate, probe.bits) + 2 * (self.columns - 1)
            for probe in self.probes
        )

    @cached_property
    def longest(self) -> Floats:
        """[point] the steps that the whole pass takes."""
        return np.max([steps.max(axis=0) for steps in self.steps], axis=0)

    def ceiling(self, times: Floats, steps: Floats) -> Floats:
        """[time, point] y = max |r| t + jump (K + 2), for K `steps`.

        Column m after k steps sums to at most the coefficient of s^m / m! in
        exp(jump s) (exp(jump s) + s max |r| / q)^k, so the Poisson terms past K add up to at most
        E[(max |r| t + jump (N + 1))^m; N > K - m]. As (1 + 1/k)^m <= (k + 1) / (k + 1 - m), that
        is at most y^m P[N > K - 2m]. (Theorems 6 and 8 of the paper fail for m > 1.)
        """
        assert self.earning is not None
        return np.abs(self.earning.reward).max(axis=0) * times + self.earning.jump * (steps + 2)

    def step_rounding(self, additions: int) -> float:
        """The relative error of a step whose longest sum has this many terms."""
        error = weight_error(self.process)
        # One rounding a term, and at most six in forming and applying its coefficient.
        return gamma(additions + 6) + error * (1 + 1 / rate_margin(self.process))

    def initial_columns(self) -> Floats:
        """[column, initial state, point], without the columns that start at 0."""
        initial = self.process.initial[np.newaxis]
        if self.earning is None or not len(self.earning.start):
            return initial
        return np.concatenate([initial, initial * self.earning.start[: self.columns - 1]])

    def binomials(self) -> Floats:
        columns = range(self.columns)
        return np.array([[float(comb(m, j)) for j in columns] for m in columns])


def weight_error(process: Process) -> float:
    """The relative error of `process.weight` alone, without its low part."""
    return 1.01 * process.weight_error + (0.0 if process.weight_low is None else 2 * ROUNDOFF)


def rate_margin(process: Process) -> float:
    """How far q exceeds the fastest exit: it keeps P's diagonal positive and well conditioned."""
    return 1 / 8 if weight_error(process) else 1 / 64


def last_step(mean: Floats, bits: Ints) -> Floats:
    """A K with P[Poisson(mean) > K] <= 2^-bits, by Bernstein's inequality; 0 for a mean of 0."""
    third = bits * (1.001 * log(2) / 3)
    return np.ceil(mean + third + np.sqrt(third * (third + 6 * mean))) * (mean > 0)
