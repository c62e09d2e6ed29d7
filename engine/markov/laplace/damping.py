"""The frequency above which the distribution of a reward has no ripples.

Given the states that a path visits, each stay multiplies its transform at the frequency w by
q / (q + i w r). The sum over paths of the moduli of these products bounds the transform, whatever
the impulses, and falls with w. It is one linear solve, and Chernoff's bound applies to it.

It falls only as a power of w where the law has kinks. A kink shows in a series of any length; what
can hide is a comb, of many even teeth. So it is enough that the paths of many steps are damped.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.linalg.sparse_lu import SingularError, SparseLU
from sojourn.engine.markov.laplace.chain import RewardChain
from sojourn.engine.process.structure import components, digraph

FADED = 30.0
"""A ripple that has decayed by exp(-FADED) is gone."""
_FEW_STEPS = 12
# A chain of n states has no pole with |Im s| > |Re s| cot(pi / n) (Dmitriev and Dynkin). Up to this
# n its ripples die within the resolution that the kink from which they start demands.
_FEW_STATES, _RINGING = 5, 1.5
# Impulses on a lattice repeat their ripples; after this many periods, one has been compared.
_PERIODS = 3
# Chernoff's tilts, and weights for each step: a weight of 1 bounds all paths, not only long ones.
_TILTS = np.array([-60, -45, -32, -22, *[-15, -5, 0, 3] * 4], float)
_WEIGHTS = np.repeat([1.0, 3.0, 6.0, 12.0, 30.0], 4)
_MOST_DENSE = 150
_ENTRIES_AT_ONCE = 1 << 20


def total_ripples(chain: RewardChain, live: Bools, level: float) -> Callable[[float], float]:
    """For the reward earned in the `live` states, near this level."""
    paths = _Paths(chain, live)
    earning = live & (chain.reward != 0)
    stays = earning[paths.source] & (earning.sum() > _FEW_STATES)
    faded = math.inf
    if not paths.paid.any() and level and len(np.unique(np.sign(chain.reward[earning]))) == 1:
        # The poles of a phase-type law lie in a disc (Gershgorin), and in the sector above.
        fastest = (paths.leaving[earning] / np.abs(chain.reward[earning])).max()
        in_disc = math.sqrt(2 * FADED * fastest / abs(level))
        faded = min(in_disc, FADED * earning.sum() / math.pi / abs(level))
    repeating = paths.repeating(chain.reward == 0)
    exponents = _TILTS * (level != 0)
    tilts = exponents[:, None] / (level or 1.0)

    def beyond(frequency: float) -> float:
        steps = stays | (frequency < repeating)
        if frequency >= faded or not steps.any():
            return 0.0
        real = paths.leaving + tilts * chain.reward
        rates = paths.rate * np.exp(-tilts * paths.impulse)
        sums = paths.sums(real, frequency * chain.reward, rates, steps, math.inf)
        whole, long = _least(sums * np.exp(exponents))
        return float(min(whole, long if frequency >= paths.among_impulses else 1.0, 1.0))

    return beyond


class AccumulatedRipples:
    """For the reward earned by a time.

    The stays then add up to that time, so they are damped relative to a rate that may be any
    between the least and the greatest. That range is cut into cells, which are bounded apart.
    """

    def __init__(self, chain: RewardChain, time: float) -> None:
        self.chain, self.time, self.paths = chain, time, _Paths(chain, chain.reached)
        self.timed = chain.timed & chain.reached
        rates = np.unique(chain.reward[self.timed])
        cuts = rates[:-1, None] + np.diff(rates)[:, None] * np.array([1 / 8, 1 / 2, 7 / 8])
        edges = np.concatenate([rates[:1], cuts.ravel(), rates[-1:]])[:, None]
        self.gaps = np.maximum(np.maximum(edges[:-1] - chain.reward, chain.reward - edges[1:]), 0)
        self.gaps *= self.timed
        self.nearest = rates[(np.arange(len(self.gaps)) + 1) // 3]
        source, target = self.paths.source, self.paths.target
        changes = ~chain.timed[target] | (chain.reward[source] != chain.reward[target])
        self.phased = len(rates) > 1 and self.timed.sum() > _FEW_STATES
        self.changes = changes & chain.timed[source] & self.phased
        self._known: dict[tuple[int, float, float], float] = {}

    def at(self, level: float) -> Callable[[float], float]:
        distances, faded = level - self.nearest * self.time, np.full(len(self.gaps), np.inf)
        if not self.paths.paid.any():
            # To get from r t to the level takes stays at other rates, none shorter than this.
            apart = np.abs(self.chain.reward - self.nearest[:, None]) * self.timed
            shortest = np.where(apart > 0, apart / self.paths.leaving, np.inf).min(axis=1)
            faded = np.sqrt(2 * FADED / (shortest * np.abs(distances)))
        # Distances and frequencies are rounded down to a ladder, so that levels share bounds.
        distances = np.sign(distances) * 2.0 ** np.floor(np.log2(np.abs(distances)))

        def beyond(frequency: float) -> float:
            if not self.phased and (frequency >= self.paths.lattice or not self.paths.paid.any()):
                return 0.0
            rung = 2.0 ** (math.floor(8 * math.log2(frequency)) / 8)
            total = 0.0
            for cell in np.flatnonzero(~(frequency >= faded)).tolist():
                bound = self._bound(cell, rung, 0.0)
                if bound > math.exp(-FADED):
                    bound = min(bound, self._bound(cell, rung, float(distances[cell])))
                total += bound
            return min(1.0, total)

        return beyond

    def _bound(self, cell: int, frequency: float, distance: float) -> float:
        """Chernoff's tilt is in the time, or in the reward for a level this far from the cell."""
        key = cell, frequency, distance
        if key not in self._known:
            paths, gaps = self.paths, self.gaps[cell]
            in_time, in_reward = _TILTS[:, None], np.zeros((len(_TILTS), 1))
            if distance:
                in_time, in_reward = in_reward + _TILTS.max(), np.minimum(in_time, 0.0)
            tilts, apart = in_reward / (distance or 1.0), self.chain.reward - self.nearest[cell]
            real = paths.leaving + (in_time / self.time + tilts * apart) * self.timed
            rates = paths.rate * np.exp(-tilts * paths.impulse)
            steps = self.changes | (frequency < paths.repeating(gaps == 0))
            sums = paths.sums(real, frequency * gaps, rates, steps, self.time)
            whole, long = _least(sums * np.exp(in_time + in_reward)[:, 0])
            ringing = (self._ringing > frequency * gaps)[gaps > 0].any()
            resolved = frequency >= paths.among_impulses and not ringing
            self._known[key] = min(whole, long if resolved else 1.0, 1.0)
        return self._known[key]

    @cached_property
    def _ringing(self) -> Floats:
        """[state] the highest frequency, in time, of the cycles of phases that keep to its rate."""
        paths, states = self.paths, self.chain.states
        ringing, generator = np.zeros(states), np.zeros((states, states))
        if not self.phased:
            return ringing
        inner = ~self.changes & self.timed[paths.source]
        np.add.at(generator, (paths.source[inner], paths.target[inner]), paths.rate[inner])
        label = paths.components(inner)
        generator -= np.diag(paths.leaving)
        for cycle in np.flatnonzero(np.bincount(label) > _FEW_STATES):
            poles = np.linalg.eigvals(generator[np.ix_(label == cycle, label == cycle)])
            slow = poles.imag > _RINGING * np.abs(poles.real)
            ringing[label == cycle] = poles.imag[slow].max(initial=0.0)
        return ringing


def _repeats_from(unit: float) -> float:
    return _PERIODS * 2 * math.pi / unit if unit else math.inf


def _least(sums: Floats) -> tuple[float, float]:
    """The best bounds on all paths, and on those of many steps."""
    return sums[_WEIGHTS == 1].min(), (sums * _WEIGHTS**-_FEW_STEPS).min()


class _Paths:
    """The transitions that leave the `live` states, without the loops that earn nothing."""

    def __init__(self, chain: RewardChain, live: Bools) -> None:
        self.chain, self.live = chain, live
        kept = live[chain.source] & ((chain.source != chain.target) | (chain.impulse != 0))
        self.source, self.target = chain.source[kept], chain.target[kept]
        self.rate, self.impulse = chain.rate[kept], chain.impulse[kept]
        self.leaving = np.bincount(self.source, self.rate, chain.states).astype(float)
        self.paid = self.impulse != 0
        self.lattice = _repeats_from(chain.unit)
        self._kept = kept
        self._repeating: dict[bytes, Floats] = {}
        sizes = np.unique(self.impulse)
        # Impulses of many sizes can make a comb in one step.
        closest = np.diff(sizes).min() if len(sizes) > _FEW_STEPS else math.inf
        self.among_impulses = _repeats_from(max(closest, chain.unit))

    def repeating(self, undamped: Bools) -> Floats:
        """[transition] the frequency above which its impulse only repeats the ripples below.

        The cycles that keep to `undamped` states may have a coarser lattice than all together.
        """
        key = undamped.tobytes()
        if key not in self._repeating:
            inner = self.paid & self.on_cycles(undamped[self.source] & undamped[self.target])
            impulse = np.zeros(len(self._kept))
            impulse[self._kept] = self.impulse * inner
            own = min(_repeats_from(replace(self.chain, impulse=impulse).unit), self.lattice)
            self._repeating[key] = np.where(inner, own, np.where(self.paid, self.lattice, 0.0))
        return self._repeating[key]

    def on_cycles(self, among: Bools) -> Bools:
        label = self.components(among)
        return among & (label[self.source] == label[self.target])

    def components(self, among: Bools) -> Ints:
        """[state] its strongly connected component, by these transitions."""
        return components(digraph(self.chain.states, self.source[among], self.target[among])).label

    def sums(
        self, real: Floats, imaginary: Floats, rates: Floats, steps: Bools, time: float
    ) -> Floats:
        """[case] the sum over paths of the product of rate / |real + i imaginary| along each, in
        which each of the `steps` counts with the case's weight. Infinite if it diverges."""
        # Rounding must not pass for damping.
        moduli = np.hypot(np.maximum(real, 0.0), imaginary) * (1 - 16 * ROUNDOFF)
        chances = rates * np.where(steps, _WEIGHTS[:, None], 1.0) / moduli[:, self.source]
        ending = np.full(moduli.shape, 1e-30)
        if math.isfinite(time):  # a path ends in the stay that outlasts the time
            staying = self.live & self.chain.timed
            ending[:, staying] += 1 / (time * moduli[:, staying])
        last = steps | self.paid | ~self.live[self.target]
        np.add.at(ending.T, self.source[last], chances[:, last].T)
        usable = np.isfinite(chances).all(axis=1) & np.isfinite(ending).all(axis=1)
        chances[~usable], ending[~usable] = 0.0, 0.0
        size = max(1, _ENTRIES_AT_ONCE // self.chain.states**2)
        found = np.vstack(
            [
                self._solve(chances[first : first + size], ending[first : first + size])
                for first in range(0, len(_WEIGHTS), size)
            ]
        )
        # Only a convergent series has a positive solution.
        usable &= (found > 0).all(axis=1) & np.isfinite(found).all(axis=1)
        return np.where(usable, 1 + found @ self.chain.initial, np.inf)

    def _solve(self, chances: Floats, ending: Floats) -> Floats:
        from scipy.sparse import csc_array, eye_array

        states = self.chain.states
        try:
            if states <= _MOST_DENSE:
                matrices = np.tile(np.eye(states), (len(chances), 1, 1))
                cases = np.arange(len(chances))[:, None]
                np.subtract.at(matrices, (cases, self.source, self.target), chances)
                return np.linalg.solve(matrices, ending[..., None])[..., 0].astype(float)
            found = []
            for entries, right in zip(chances, ending, strict=True):
                steps = csc_array((entries, (self.source, self.target)), shape=(states, states))
                found.append(SparseLU(csc_array(eye_array(states) - steps)).solve(right))
            return np.array(found)
        except (np.linalg.LinAlgError, SingularError):
            if len(chances) == 1:
                return np.full(ending.shape, np.inf)
            alone = zip(chances[:, None], ending[:, None], strict=True)
            return np.vstack([self._solve(*case) for case in alone])
