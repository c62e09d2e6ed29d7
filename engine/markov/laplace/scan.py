"""Proving a whole band of frequencies free of ripples, from the transform at its centre."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Complexes, Floats
from sojourn.engine.markov.laplace.chain import RewardChain
from sojourn.engine.markov.laplace.damping import FADED
from sojourn.engine.markov.laplace.exponential import exponential, timed_generator
from sojourn.engine.process.structure import digraph, flags, reaching

Quiet = Callable[[Floats, float], Bools]

_MOST_STATES = 300
_ENTRIES_AT_ONCE = 1 << 17
_SLACK = 0.3
_SHORTEST = 40


def total_scan(chain: RewardChain, live: Bools, level: float) -> Quiet:
    """For the reward earned in the `live` states, whose ripples are the poles of its transform.

    A(s) has no zero eigenvalue in a disc over which |inverse of A| |change in A| stays below 1.
    The line of integration can then be moved across the disc, where the ripple has faded.
    """
    states, own = np.flatnonzero(live), np.arange(chain.states)
    leaving = np.bincount(chain.source, chain.rate, chain.states)

    def quiet(frequencies: Floats, reach: float) -> Bools:
        if len(states) > _MOST_STATES or not level:
            return np.zeros(len(frequencies), np.bool_)
        radius = math.hypot(reach, FADED / level)
        jumps = chain.rate * np.expm1(radius * np.abs(chain.impulse))
        change = radius * np.abs(chain.reward) + np.bincount(chain.source, jumps, chain.states)

        def test(s: Complexes) -> Bools:
            matrices = chain.tilted_matrices(s)
            matrices[:, own, own] -= leaving + s[:, None] * chain.reward
            try:
                inverses = np.linalg.inv(matrices[:, states][:, :, states])
            except np.linalg.LinAlgError:
                return np.zeros(len(s), np.bool_)
            return (np.abs(inverses) @ (change + 16 * ROUNDOFF * leaving)[states] < 0.9).all(axis=1)

        return _in_blocks(test, frequencies, chain.states)

    return quiet


class AccumulatedScan:
    """For the reward earned by a time, whose transform is a power of M, that of a short period.

    An entry of |M| changes with the frequency no faster than the deviation of the reward in that
    period allows. That bounds |M| over a band which is far wider than the transform's own peaks.
    """

    def __init__(self, chain: RewardChain, time: float) -> None:
        self.chain, self.time = chain, time
        self._periods: dict[tuple[int, float], tuple[int, Floats, Floats]] = {}
        self._known: dict[tuple[int, float, bytes], Bools] = {}

    def at(self, level: float) -> Quiet:
        def quiet(frequencies: Floats, reach: float) -> Bools:
            halvings = self._halvings(level)
            if halvings is None:
                return np.zeros(len(frequencies), np.bool_)
            key = halvings, reach, frequencies.tobytes()
            if key not in self._known:
                self._known[key] = _in_blocks(
                    lambda s: self._test(s, reach, halvings), frequencies, self.chain.states
                )
            return self._known[key]

        return quiet

    @cached_property
    def _busy(self) -> Bools:
        """[timed state] an impulse can still be earned."""
        chain = self.chain
        paying = flags(chain.states, chain.source[chain.impulse != 0])
        busy = reaching(digraph(chain.states, chain.source, chain.target), paying)
        return (busy & chain.reached)[chain.timed]

    def _halvings(self, level: float) -> int | None:
        """The paths that end near the level are busy for time / 2^halvings at least."""
        chain = self.chain
        if not self._busy.any() or chain.states > _MOST_STATES:
            return None
        idle = chain.reward[chain.timed][~self._busy & chain.reached[chain.timed]]
        if not len(idle):
            return 0
        distance = max(level - idle.max() * self.time, idle.min() * self.time - level)
        speed = np.ptp(chain.reward[chain.timed]) + self._fastest_pay
        if not distance > 2.0**-_SHORTEST * speed * self.time:
            return None
        return max(0, math.ceil(math.log2(4 * speed * self.time / distance)))

    @cached_property
    def _fastest_pay(self) -> float:
        chain = self.chain
        tilt = 1e-6 / np.abs(chain.impulse).max()
        sizes = replace(chain, impulse=np.abs(chain.impulse), reward=0 * chain.reward)
        return float(timed_generator(sizes, np.array([tilt + 0j]), 0.0)[1].real.max() / tilt)

    def _test(self, s: Complexes, reach: float, halvings: int) -> Bools:
        squarings, chances, slack = self._period(reach, halvings)
        period = self.time / 2.0 ** (halvings + squarings)
        bound = np.fmin(chances, np.abs(self._exponential(s, period)) + slack)
        for _ in range(squarings):
            bound = bound @ bound
        return (bound.sum(axis=2) < math.exp(-FADED)).all(axis=1)

    def _period(self, reach: float, halvings: int) -> tuple[int, Floats, Floats]:
        """The longest period over which the band is narrow: the squarings that lead from it to the
        whole, M at the frequency 0, and the most that M can change within the band."""
        if (halvings, reach) not in self._periods:
            visits = None
            for squarings in range(_SHORTEST):
                period = self.time / 2.0 ** (halvings + squarings)
                tilt = reach / 256
                chances, up, down = self._exponential(np.array([0j, tilt, -tilt]), period).real
                # For the best c, this is E[cosh(tilt (Y - c))] - 1 >= tilt^2 E[(Y - c)^2] / 2.
                excess = np.abs(np.sqrt(np.abs(up * down)) - chances) + 1e-12 * chances
                slack = np.fmin(chances, 256 * np.sqrt(2 * excess * chances))
                if visits is None:
                    visits = chances.sum(axis=0) + 1e-200
                if visits @ slack.sum(axis=1) <= _SLACK * visits @ chances.sum(axis=1):
                    break
            self._periods[halvings, reach] = squarings, chances, slack
        return self._periods[halvings, reach]

    def _exponential(self, s: Complexes, period: float) -> Complexes:
        """[node, busy state, busy state]"""
        generator, loss, _ = timed_generator(self.chain, s, 0.0)
        return exponential(generator, loss, period)[:, self._busy][:, :, self._busy]


def _in_blocks(test: Callable[[Complexes], Bools], frequencies: Floats, states: int) -> Bools:
    size, s = max(1, _ENTRIES_AT_ONCE // states**2), np.asarray(1j * frequencies, np.complex128)
    return np.concatenate([test(s[first : first + size]) for first in range(0, len(s), size)])
