"""One point of a chain, and its generator tilted by the reward.

A(s) has q(i, j) exp(-s c(i, j)) off the diagonal and -q(i) - s r(i) on it. A vanishing state is a
row like any other, with its weights for rates and no reward.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Complexes, Floats, Ints
from sojourn.engine.markov.counting import lattice
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import digraph, reachable, reached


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

    def tilted_matrices(self, s: Complexes) -> Complexes:
        """[node, source, target]"""
        rates = np.zeros((len(s), self.states, self.states), np.complex128)
        nodes = np.arange(len(s))[:, None]
        np.add.at(rates, (nodes, self.source, self.target), self.tilted_rates(s))
        return rates

    def loss(self, s: Complexes, drift: float = 0.0) -> Complexes:
        """[node, state] -A(s) 1, with no cancellation, for the rewards less `drift`."""
        jumping = self.by_source(-self.rate * np.expm1(-np.outer(s, self.impulse)))
        return s[:, None] * (self.reward - drift * self.timed) + jumping

    @cached_property
    def unit(self) -> float:
        """The impulses of any path add up to a multiple of this, when it is in a state that takes
        time. It is 0 where there are none, or too many to tell."""
        paid = self.impulse != 0
        values, which = np.unique(self.impulse[paid], return_inverse=True)
        if not 0 < len(values) <= 1000:
            return 0.0
        unit, multiples = lattice(values)
        if max(map(abs, multiples)) >= 10**9:
            return 0.0
        steps = np.zeros(len(paid), np.int64)
        steps[paid] = np.array(multiples)[which]
        # What is paid on leaving a vanishing state might as well be paid on entering it.
        for state in np.intersect1d(self.source, np.flatnonzero(~self.timed & (self.initial == 0))):
            leaving = self.source == state
            steps += steps[leaving][0] * ((self.target == state).astype(np.int64) - leaving)
        return float(unit * max(int(np.gcd.reduce(steps)), 1))

    @cached_property
    def reached(self) -> Bools:
        moves = self.rate > 0
        graph = digraph(self.states, self.source[moves], self.target[moves])
        return reachable(graph, self.initial > 0)
