"""What a periodic chain comes to in the end: limits over many periods, and totals.

With M the map of a period, every later M^k g lies, within a closed class, between the least and
the greatest entry of the present one. That brackets the limit, or its average if the periods
themselves alternate.
"""

import itertools
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.calendar.course import Course, Position
from sojourn.engine.calendar.phases import phase_graphs
from sojourn.engine.calendar.refusal import RefusedError
from sojourn.engine.calendar.stepper import MOST_DENSE, Allowance, identities
from sojourn.engine.calendar.system import System
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.structure import components, reachable, reaching

_IDLE = 1 / 8
_MARGIN = 1e-3
_TRUSTED = 1e-8


class Regime:
    """The chain at the start of its first period, and the closed classes of the period's map."""

    def __init__(self, course: Course, points: Ints, system: System, aligned: bool = False) -> None:
        """`system` only sets the span that serves as a period where nothing changes."""
        chain = course.chain
        self.cycle = cycle = course.cycle(replace(system, order=0, groups=None), points, aligned)
        start = course.start(cycle.system, points)
        self.entered = cycle.enter(start, start.time)
        self.label = np.empty((len(points), chain.size), np.int64)
        """[lane, state] its closed class, or -1."""
        self.reached = np.empty(self.label.shape, np.bool_)
        """[lane, state] it surely has some probability at the start of some period."""
        for lanes, graph in phase_graphs(cycle):
            parts, held = components(graph), self.entered.vectors[lanes] > 0
            self.label[lanes] = np.where(parts.recurrent, parts.label, -1)[: chain.size]
            for group in equal_columns(held.T, len(lanes)):
                seeds = np.pad(held[group[0]], (0, graph.states - chain.size))
                self.reached[lanes[group]] = reachable(graph, seeds)[: chain.size]
        chain.refuse_overflow(points, self.reached)
        self.possible = self.reached | (cycle.anchor > 0)[:, None]
        """After some time has passed, a probability may be too small for a double."""
        self.possible[:, len(chain.states) :] = False

    def limit(
        self, columns: Floats, allowance: Allowance, order: int, goal: Accuracy, averaged: bool
    ) -> tuple[Floats, Floats]:
        """[lane, column] bounds on the long-run mean of columns[lane, column, state].

        They came from a system of this `order`, with this allowance.
        """
        idle = _IDLE if averaged else 0.0
        closed = (self.label >= 0) & self.possible
        low, high = self._by_class(columns, allowance, order, goal, idle, closed)
        least = np.where(closed[:, None], low, np.inf).min(axis=2)
        most = np.where(closed[:, None], high, 0.0).max(axis=2)
        first = self.label[np.arange(len(closed)), closed.argmax(axis=1)]
        going = (closed & (self.label != first[:, None])).any(axis=1)
        if not going.any():
            return least, most
        # With several classes, each counts with the mass that has arrived in it.
        ends = [np.where(closed[:, None], end, 0.0) for end in (low, high)]
        table = np.concatenate([*ends, (self.possible & ~closed)[:, None]], axis=1)
        found = [least.copy(), most.copy()]
        for moved, its in self.cycle.powers(table):
            below, above = self._weighted(self.entered, moved, its, table.max(axis=2), 0)
            count, waiting = least.shape[1], above[:, -1:]
            below, above = below[:, :count], above[:, count:-1] + waiting * most
            found[0][going] = np.maximum(found[0], below)[going]
            found[1][going] = np.minimum(found[1], above)[going]
            left = (self.entered.vectors * moved[:, -1]).sum(axis=1)[:, None] * most
            going &= (left > _MARGIN * goal.allowed(below)).any(axis=1) & (its.relative < 0.1)
            if not going.any():
                break
        return found[0], found[1]

    def _by_class(
        self,
        columns: Floats,
        allowance: Allowance,
        order: int,
        goal: Accuracy,
        idle: float,
        closed: Bools,
    ) -> tuple[Floats, Floats]:
        """[lane, column, state] bounds on the limit in the state's class."""
        lanes, states = np.nonzero(closed)
        by_class = np.lexsort((self.label[lanes, states], lanes))
        lanes, states = lanes[by_class], states[by_class]
        fresh = (np.diff(lanes, prepend=-1) != 0) | (
            np.diff(self.label[lanes, states], prepend=-1) != 0
        )
        starts, member = np.flatnonzero(fresh), np.cumsum(fresh) - 1
        owner, size = lanes[starts], columns.max(axis=2)
        low, high = (np.full((len(starts), columns.shape[1]), end) for end in (0.0, np.inf))
        going = np.ones(len(closed), np.bool_)
        missing = allowance.missing(order)
        unmoved = [(columns, Allowance.none(len(closed)))]
        for moved, its in itertools.chain(unmoved, self.cycle.powers(columns, idle)):
            held = moved[lanes, :, states]
            least, most = np.minimum.reduceat(held, starts), np.maximum.reduceat(held, starts)
            relative = (allowance + its).rounded(4).factor()[owner, None]
            absolute = (missing[:, None] + its.missing(0)[:, None] * size)[owner]
            now = going[owner]
            low[now] = np.fmax(low, least * (1 - relative) - absolute)[now]
            high[now] = np.fmin(high, most * (1 + relative) + absolute)[now]
            enough = np.maximum(_MARGIN * goal.allowed(least), relative * most + absolute)
            going &= np.bincount(owner, (most - least > enough).any(axis=1), len(going)) > 0
            if not going.any():
                break
        bounds = np.zeros((2, *columns.shape))
        bounds[0, lanes, :, states], bounds[1, lanes, :, states] = low[member], high[member]
        return bounds[0], bounds[1]

    @staticmethod
    def _weighted(
        at: Position, columns: Floats, allowance: Allowance, size: Floats, order: int
    ) -> tuple[Floats, Floats]:
        """[lane, column] bounds on the position times columns that began at most `size`."""
        value = (at.vectors[:, None] * columns).sum(axis=2)
        whole = (at.allowance + allowance).rounded(columns.shape[2] + 4)
        error = whole.factor()[:, None] * value + whole.missing(order)[:, None] * size
        return np.maximum(value - error, 0.0), value + error

    def mean_rates(self, system: System, goal: Accuracy) -> tuple[Floats, Floats]:
        """[lane, counter] bounds on what each counter of the system gains per unit of time."""
        cycle, states = self.cycle, self.label.shape[1]
        counters = np.zeros((len(cycle.points), system.counters, system.size))
        counters[:, :, states:] = np.eye(system.counters)
        gains, allowance = cycle.of(system).backward(counters)
        rates = gains[:, :, :states] / cycle.period[:, None, None]
        # The ends of the period are rounded; and what is missing is divided too.
        allowance.relative[:] += gamma(4) * cycle.scale / cycle.period
        allowance.lost[:] *= np.maximum(1 / cycle.period, 1.0) ** 2
        return self.limit(rates, allowance, 1, goal, averaged=True)

    def steady_start(self) -> Position:
        """The distribution that the start of each period comes to have."""
        points, states = self.cycle.points, self.label.shape[1]
        if states > MOST_DENSE:
            reason = f"a steady start on a calendar needs at most {MOST_DENSE:,} states"
            raise RefusedError(points, reason, final=False)
        nothing, exact = Allowance.none(len(points)), Accuracy(0.0, 0.0)
        low, high = self.limit(identities(len(points), states), nothing, 0, exact, averaged=False)
        middle, error = (low + high) / 2, (high - low) / 2 + gamma(2) * high
        near = error < _TRUSTED * middle
        relative = np.where(near, error / middle, 0.0).max(axis=1)
        lost = np.where(near, 0.0, error).sum(axis=1)
        middle[:, len(self.cycle.system.chain.states) :] = 0.0
        return Position(
            points, middle, replace(nothing, relative=relative, lost=lost), self.cycle.anchor
        )

    def totals(self, system: System, at: Position, goal: Accuracy) -> tuple[Floats, Floats]:
        """[lane, counter] bounds on what the counters ever hold, going on from the anchor.

        An entry is *live* if it can still feed a counter. If k periods leave at most s < 1 of any
        live entry live, and earn at most u from it, then all later ones earn at most u / (1 - s).
        """
        cycle, blocks = self.cycle.of(system), system.size - system.counters
        live = np.zeros((len(cycle.points), system.size), np.bool_)
        for lanes, graph in phase_graphs(cycle):
            counter = np.arange(graph.states) % system.size >= blocks
            live[lanes, :blocks] = reaching(graph, counter)[:blocks]
        live[:, :blocks] &= np.tile(self.possible, len(system.levels))
        endless = np.zeros(len(live), np.bool_)
        if system.discount is None:
            earning = live[:, : self.label.shape[1]] & (self.label >= 0)
            endless |= (earning & self.reached).any(axis=1)
            if (unsure := earning.any(axis=1) & (system.signed | ~endless)).any():
                raise RefusedError(cycle.points[unsure], "the total may be infinite", final=False)
        columns = np.zeros((len(live), system.counters + 1, system.size))
        columns[:, :-1, blocks:], columns[:, -1] = np.eye(system.counters), live
        shape, one = (len(live), system.counters), np.ones((len(live), 1))
        low, high, going = np.zeros(shape), np.full(shape, np.inf), ~endless
        for moved, its in cycle.powers(columns) if going.any() else ():
            below, above = self._weighted(at, moved, its, one, system.order)
            most = np.where(live[:, None], moved, 0.0).max(axis=2)
            most = (
                most * (1 + its.rounded(4).factor()[:, None]) + its.missing(system.order)[:, None]
            )
            later = np.where(
                most[:, -1:] < 1, above[:, -1:] * most[:, :-1] / (1 - most[:, -1:]), np.inf
            )
            low[going] = np.fmax(low, below[:, :-1])[going]
            high[going] = np.fmin(high, above[:, :-1] + later)[going]
            enough = np.maximum(_MARGIN**2 * goal.allowed(below), above - below)[:, :-1]
            going &= (later > enough).any(axis=1) & (its.relative < 0.1)
            if not going.any():
                break
        low[endless] = np.inf
        return low, high
