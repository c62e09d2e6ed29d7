"""One point of a chain, and its generator tilted by the reward.

A(s) has q(i, j) exp(-s c(i, j)) off the diagonal and -q(i) - s r(i) on it. A vanishing state is a
row like any other, with its weights for rates and no reward.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Complexes, Floats, Ints
from sojourn.engine.markov.counting import lattice
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import reached

_MOST_FOR_EIGENVALUES = 1000
_MOST_PERIODS = 8


@dataclass(frozen=True, eq=False)
class RewardChain:
    """Arrays run over the transitions, or over the states."""

    source: Ints
    target: Ints
    rate: Floats
    impulse: Floats
    reward: Floats
    initial: Floats
    timed: Bools

    @staticmethod
    def of(process: Process, reward: Floats, impulse: Floats | None) -> "RewardChain":
        """From tables [state, 1] and [kind, 1], for a process of one point."""
        graph = process.graph
        # What cannot be reached must not overflow, so it earns what some reached state does.
        visited, earned = reached(graph), reward[:, 0]
        earned = np.where(visited, earned, earned[np.argmax(visited & ~graph.vanishing)])
        paid = np.zeros(len(graph.kind)) if impulse is None else impulse[graph.kind, 0]
        return RewardChain(
            graph.sources(),
            graph.target,
            process.weight[graph.kind, 0],
            paid * visited[graph.sources()],
            earned * ~graph.vanishing,
            np.bincount(graph.initial_states, process.initial[:, 0], graph.states).astype(float),
            ~graph.vanishing,
        )

    @property
    def states(self) -> int:
        return len(self.reward)

    def by_source(self, terms: Complexes) -> Complexes:
        """[node, transition] summed into [node, state]; transitions are sorted by source."""
        totals = np.zeros((len(terms), self.states), terms.dtype)
        states, starts = np.unique(self.source, return_index=True)
        if len(states):
            totals[:, states] = np.add.reduceat(terms, starts, axis=1)
        return totals

    def tilted_rates(self, s: Complexes) -> Complexes:
        return self.rate * np.exp(-np.outer(s, self.impulse))

    def loss(self, s: Complexes, drift: float = 0.0) -> Complexes:
        """[node, state] -A(s) 1, with no cancellation, for the rewards less `drift`."""
        jumping = self.by_source(-self.rate * np.expm1(-np.outer(s, self.impulse)))
        return s[:, None] * (self.reward - drift * self.timed) + jumping

    @cached_property
    def unit(self) -> float:
        """All impulses are multiples of this; 0 where there are none, or too many to tell."""
        values = np.unique(self.impulse[self.impulse != 0])
        if not 0 < len(values) <= 1000:
            return 0.0
        unit, multiples = lattice(values)
        return float(unit) if max(map(abs, multiples)) < 10**6 else 0.0

    def periods(self) -> Floats:
        """Those with which the impulses may make the distribution ripple."""
        sizes, which = np.unique(np.abs(self.impulse), return_inverse=True)
        commonest = sizes[np.argsort(-np.bincount(which, self.rate, len(sizes)))]
        found = np.append(commonest[commonest > 0][:_MOST_PERIODS], self.unit)
        return np.unique(found[found > 0])

    @cached_property
    def cycle_length(self) -> float:
        """The length of the most clock-like cycle, read from the spectrum of the jump chain.

        A cycle of k phases repeats with a coefficient of variation of k^-1/2, so the ripples that
        it leaves in a distribution outlast about k periods.
        """
        if self.states > _MOST_FOR_EIGENVALUES:
            return float(self.states)
        jumps = np.zeros((self.states, self.states))
        np.add.at(jumps, (self.source, self.target), self.rate)
        np.fill_diagonal(jumps, 0.0)
        leaving = jumps.sum(axis=1, keepdims=True)
        roots = np.linalg.eigvals(jumps / np.where(leaving > 0, leaving, 1.0))
        sharpness = np.abs(roots.imag) / np.maximum(1 - roots.real, 1e-6)
        return min(math.pi * float(sharpness.max()), float(self.states))
