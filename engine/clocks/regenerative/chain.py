"""Long-run rates and totals of the chain of epochs, and each panel's share of their error.

The error of an answer is the sum, over the visits to each node, of what the polynomials miss of
the value function there. A panel's last two Legendre coefficients stand for what it misses.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.elimination import Factors
from sojourn.engine.clocks.regenerative.embedding import Epochs
from sojourn.engine.numerics.legendre import lobatto
from sojourn.engine.process.structure import components, digraph, flags, reachable, reaching

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TIME = 0
"""The column of `Epochs.earned` that holds the time."""

# Values are measured from a node that is visited at most this much less often than any other.
_RARE = 1e4
_NOISE = 1e-14
_SLIP = 4e-15
_MOST_DEFECT = 1e-4
BEYOND_DOUBLES = "some transitions are too rare for doubles"


@dataclass(frozen=True, eq=False)
class Reading:
    values: Floats
    """[start, column]"""
    visits: Floats
    """[node, start] in all, or per unit time in a closed class."""
    traffic: Floats
    """[panel, start] visits, for the units of the meshes."""
    roughness: Floats
    """[panel, column]"""
    noise: Floats
    """[start, column] the effect of rounding in the interpolation, which no mesh cures."""

    @property
    def interpolation_error(self) -> Floats:
        return self.traffic.T @ self.roughness


class Chain:
    """The part of an embedded chain that can be reached from [node, start] probabilities."""

    def __init__(self, embedded: Epochs, starts: Floats, opening: Floats) -> None:
        """`opening` is [column], earned before time starts."""
        self.embedded, self.starts, self.opening = embedded, starts, opening
        self.layout, self.matrix = layout, matrix = embedded.layout, embedded.matrix
        unit, units = layout.unit, int(layout.unit[-1]) + 1
        graph = digraph(units, np.repeat(unit, np.diff(matrix.indptr)), unit[matrix.indices])
        self.live: Bools = reachable(graph, flags(units, unit[starts.any(axis=1)]))[unit]
        if not np.diff(matrix.indptr)[self.live].all():
            raise UnsolvedError(BEYOND_DOUBLES)
        self._graph, parts = graph, components(graph)
        self.label: Ints = parts.label[unit]
        self.closed: Bools = parts.closed[self.label] & self.live
        # Hubs go last, since eliminating one joins all its neighbours.
        order = np.lexsort((layout.configuration, unit < layout.exact_size, self.label))
        self.transient = order[(self.live & ~self.closed)[order]]
        recurrent = order[self.closed[order]]
        self.classes = np.split(recurrent, np.flatnonzero(np.diff(self.label[recurrent])) + 1)
        if (self.closed & ~self.earns(TIME)).any():
            raise UnsolvedError("delays of length 0 can follow each other for ever")

    def earns(self, column: int) -> Bools:
        """[node] it is in a closed class that earns in this column."""
        earning = self.label[self.closed & (self.embedded.earned[:, column] != 0)]
        return np.isin(self.label, earning)

    def reaching(self, goals: Bools) -> Bools:
        """[node] it is live, and can lead to one of the goals."""
        unit = self.layout.unit
        return reaching(self._graph, flags(self._graph.states, unit[goals]))[unit] & self.live

    def long_run(self, columns: Ints) -> Reading:
        """What is earned per unit time."""
        earned = self.embedded.earned
        rates, visits = np.zeros((self.layout.size, len(columns))), np.zeros(self.layout.size)
        values = np.zeros_like(rates)
        for nodes in self.classes:
            gained, times = earned[nodes][:, columns], earned[nodes, TIME]
            if len(nodes) == 1:
                rates[nodes] = gained / times[0]
                continue
            factors, cycle = self._cycle(nodes)
            visits[nodes] = cycle / (cycle @ times)
            rates[nodes] = rate = visits[nodes] @ gained
            if nodes.max() >= self.layout.exact_size:
                values[nodes] = factors.values_of(gained - times[:, None] * rate)
        if len(self.classes) == 1:
            every = np.ones(self.starts.shape[1])
            rate = rates[self.classes[0][0]]
            return self._reading(np.outer(every, rate), np.outer(visits, every), values)
        found, passing, ahead = self._until_closed(rates)
        arriving = (self.starts + self.matrix.T @ passing) * self.closed[:, None]
        shares = np.zeros_like(arriving)
        np.add.at(shares, self.label, arriving)
        return self._reading(found, passing + visits[:, None] * shares[self.label], ahead + values)

    def total(self, columns: Ints) -> Reading:
        """What is earned before a closed class is entered."""
        earned = self.embedded.earned[:, columns] * ~self.closed[:, None]
        found, visits, values = self._until_closed(earned)
        return self._reading(found + self.opening[columns], visits, values)

    def ending(self, prizes: Floats) -> Reading:
        """The mean of the [node, column] prize for the closed class that is entered."""
        return self._reading(*self._until_closed(prizes * self.closed[:, None]))

    def _part(self, nodes: Ints) -> tuple["csr_array", Ints]:
        first = np.flatnonzero(np.diff(self.layout.unit[nodes], prepend=-1, append=-1))
        return self.matrix[nodes][:, nodes], first

    def _cycle(self, nodes: Ints) -> tuple[Factors, Floats]:
        """Cut a closed class at a busy node: the factors, and the visits between two to it."""
        exact = np.flatnonzero(nodes < self.layout.exact_size)
        if not len(exact) and not self.embedded.forgets[nodes].any():
            raise UnsolvedError("fixed delays keep a random offset between two clocks for ever")
        (matrix, first), reference = self._part(nodes), exact[0] if len(exact) else 1
        for _ in range(6):
            factors = _stopped_at(matrix, np.zeros(len(nodes)), first, reference)
            visits = factors.visits(np.eye(len(nodes), 1, -reference))[:, 0]
            if np.abs(visits).max() <= _RARE:
                return factors, visits
            busiest = np.nan_to_num(np.abs(visits)).argmax()
            reference = factors.trapped if factors.trapped >= 0 else busiest
        raise UnsolvedError(BEYOND_DOUBLES)

    def _until_closed(self, earned: Floats) -> tuple[Floats, Floats, Floats]:
        """Totals, visits and values, when a closed node earns once and then the process stops."""
        nodes, prizes = self.transient, earned * self.closed[:, None]
        visits, values = np.zeros_like(self.starts), np.zeros_like(earned)
        if not len(nodes):
            return self.starts.T @ prizes, visits, values
        matrix, first = self._part(nodes)
        leaving = (self.matrix @ self.closed.astype(float))[nodes]
        gained = (earned + self.matrix @ prizes)[nodes]
        factors = Factors(matrix, leaving, first)
        values[nodes], visits[nodes] = factors.values_of(gained), factors.visits(self.starts[nodes])
        if not (np.abs(visits) < 1e250).all():
            raise UnsolvedError(BEYOND_DOUBLES)
        found = self.starts.T @ (values + prizes)
        busiest = np.abs(visits[nodes]).max(axis=1).argmax()
        if visits[nodes[busiest]].max() > _RARE and nodes.max() >= self.layout.exact_size:
            # The values agree in their leading digits, so their differences are solved for.
            differences = gained - leaving[:, None] * values[nodes[busiest]]
            values[nodes] = _stopped_at(matrix, leaving, first, busiest).values_of(differences)
        return found, visits, values

    def _reading(self, found: Floats, visits: Floats, values: Floats) -> Reading:
        sizes = np.abs(visits)
        if (self.embedded.defect @ sizes > _MOST_DEFECT * sizes.sum(axis=0)).any():
            raise UnsolvedError("the quadrature misses a part of a delay's law")
        first, order = self.layout.exact_size, self.layout.order
        if first == self.layout.size:
            return Reading(found, visits, visits[:0], values[:0], np.zeros_like(found))
        # A short step within a panel maps polynomials to polynomials, and adds little error.
        panel, matrix = self.layout.panel, self.matrix
        rows = np.repeat(np.arange(len(panel)), np.diff(matrix.indptr))
        crossing = panel[rows] != panel[matrix.indices]
        leaving = np.bincount(rows, np.abs(matrix.data) * crossing, len(panel))
        stride = 2 * order * self.embedded.earned[:, TIME] / np.diff(self.layout.edges)[panel]
        moving = np.minimum(leaving + np.abs(stride), 1.0)[:, None]
        panels = values[first:].reshape(-1, order, values.shape[1])
        missed = np.abs(lobatto(order).to_series[-2:] @ panels).sum(axis=1)
        missed = np.maximum(missed - _NOISE * np.abs(panels).max(axis=1), 0.0)
        # Each step is rounded, and one that is lost in the rounding of the age is wholly wrong.
        traffic, slips = (
            (sizes * share)[first:].reshape(len(panels), order, -1).sum(axis=1)
            for share in (moving, np.minimum(moving, _SLIP))
        )
        return Reading(found, visits, traffic, missed, slips.T @ np.ptp(panels, axis=1))


def _stopped_at(matrix: "csr_array", leaving: Floats, first: Ints, node: int) -> Factors:
    arriving = matrix @ np.eye(1, len(leaving), node)[0]
    stopped = matrix.copy()
    stopped.data[stopped.indices == node] = 0.0
    return Factors(stopped, leaving + arriving, first)
