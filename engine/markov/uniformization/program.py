"""The step of a small chain, moments and outputs included, as one sparse product."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.markov.uniformization.series import Series

LANES = 16


class Program(NamedTuple):
    """Row i of the next step is the sum of slot * source over the entries from start[i].

    The slots are each kind's weight / q, each state's diagonal, 1 / q, 1, and then the derived
    ones: an earlier slot `base`, times the next row of the factors, times `scale`. `source` and
    `slot` are multiplied by the number of lanes.
    """

    start: Ints
    source: Ints
    slot: Ints
    base: Ints
    scale: Floats


def program_of(series: Series) -> tuple[Program, Floats]:
    """The step with every probe's outputs as its last rows, and the [factor, point or 1] table."""
    return _Builder(series).finish()


class _Builder:
    def __init__(self, series: Series) -> None:
        graph = series.process.graph
        self.states, self.kinds = graph.states, len(series.process.weight)
        self.inverse_rate = self.kinds + self.states
        self.one = self.inverse_rate + 1
        self.rows = series.columns * self.states
        self.entries: list[Ints] = []
        self.derived = [np.empty((2, 0))]
        self.factors = [np.empty((0, 1))]
        self._add_step(series)
        for probe in series.probes:
            if probe.groups is not None:
                self._add(self.rows + probe.groups, np.arange(self.states), self.one)
                self.rows += probe.group_count
            for column, table in probe.products:
                where = np.flatnonzero(probe.tables[table].any(axis=1))
                slots = self._derive(self.one, probe.tables[table][where], 1.0)
                self._add(self.rows, column * self.states + where, slots)
                self.rows += 1

    def _add_step(self, series: Series) -> None:
        graph, earning, binomials = series.process.graph, series.earning, series.binomials()
        sources, states = graph.sources(), np.arange(self.states)
        moves = sources != graph.target
        for column in range(series.columns):
            here = column * self.states
            self._add(here + states, here + states, self.kinds + states)
            self._add(here + graph.target[moves], here + sources[moves], graph.kind[moves])
            if earning is None or column == 0:
                continue
            paid = np.flatnonzero(earning.reward.any(axis=1))
            slots = self._derive(self.inverse_rate, earning.reward[paid], column)
            self._add(here + paid, here - self.states + paid, slots)
            for power, impulse in enumerate(earning.impulse[:column], 1):
                slots = self._derive(np.arange(self.kinds), impulse, binomials[column, power])
                paid = np.flatnonzero(impulse.any(axis=1)[graph.kind])
                lower = here - power * self.states
                self._add(here + graph.target[paid], lower + sources[paid], slots[graph.kind[paid]])

    def _add(self, rows: Ints | int, sources: Ints, slots: Ints | int) -> None:
        entries = np.empty((3, len(sources)), np.int64)
        entries[0], entries[1], entries[2] = rows, sources, slots
        self.entries.append(entries)

    def _derive(self, base: Ints | int, factors: Floats, scale: float) -> Ints:
        numbers = sum(map(len, self.factors)) + np.arange(len(factors))
        derived = np.empty((2, len(factors)))
        derived[0], derived[1] = base, scale
        self.derived.append(derived)
        self.factors.append(factors)
        return self.one + 1 + numbers

    def finish(self) -> tuple[Program, Floats]:
        rows, sources, slots = np.hstack(self.entries)
        order = np.argsort(rows, kind="stable")
        start = np.searchsorted(rows[order], np.arange(self.rows + 1))
        base, scale = np.hstack(self.derived)
        indices = (start, sources[order] * LANES, slots[order] * LANES, base)
        width = max(table.shape[1] for table in self.factors)
        factors = np.vstack([np.broadcast_to(table, (len(table), width)) for table in self.factors])
        begin, source, slot, earlier = (array.astype(np.uint32) for array in indices)
        return Program(begin, source, slot, earlier, scale), np.ascontiguousarray(factors)
