"""The Galerkin equations of a renewal system on one new panel, given the panels before it."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats
from sojourn.engine.distributions.panels import TERMS, Panels
from sojourn.engine.linalg.sparse_lu import SparseLU
from sojourn.engine.semimarkov.law_moments import Law
from sojourn.engine.semimarkov.overlaps import ORDER, TESTS, carry, project
from sojourn.engine.semimarkov.renewal import Renewal, Weighted, entry_table

COARSE_ORDER = 9
"""Terms of a second solution, which is carried along with a history of its own."""

_DENSE_SIZE = 300
_NO_ATOMS = np.zeros((2, 0))
_AT_ENDS = np.array([(-1.0) ** np.arange(ORDER), np.ones(ORDER)])


@dataclass(frozen=True, eq=False)
class Trial:
    """The last column counts the steps taken, and is what rounding errors grow with."""

    series: Floats
    """[unknown, term, column]"""
    residual: Floats
    """[unknown, column] of the equations at the two ends, where a thin layer would hide."""
    weights: Floats
    known: Floats


class PanelEquations:
    def __init__(self, system: Renewal, horizon: float) -> None:
        from scipy.sparse import csr_array

        self.size, self.columns, self.pairs = system.size, system.columns + 1, 0
        self._counting = system.blocks == system.blocks.max()
        self._sources = [
            (_tail_of(term, horizon), *entry_table(entries))
            for term, entries in system.source.items()
        ]
        self._laws = [_law_of(term) for term in system.kernel]
        tables = [entry_table(entries) for entries in system.kernel.values()] or [entry_table({})]
        self._rows, self._targets, self._coefficients = map(
            np.concatenate, zip(*tables, strict=True)
        )
        self._law = np.repeat(np.arange(len(tables)), [len(rows) for rows, _, _ in tables])
        pairs, pair = np.unique(self._law * self.size + self._targets, return_inverse=True)
        self._bounds = np.searchsorted(pairs, np.arange(len(self._laws) + 1) * self.size).tolist()
        self._pair_targets = pairs % self.size
        self._gather = csr_array((self._coefficients, (self._rows, pair)), (self.size, len(pairs)))

    def attempt(self, mesh: Floats, history: Floats) -> Trial:
        """On the last panel of `mesh`. `history` holds the fine columns, then the coarse."""
        start, end = mesh[-2:]
        nudge = min(4 * TIE * end, (end - start) / 4)
        probes = np.array([start + nudge, end - nudge])
        past = np.zeros((len(self._pair_targets), TESTS, 2 * self.columns))
        weights = np.empty((len(self._laws), TESTS, ORDER))
        for index, law in enumerate(self._laws):
            own = slice(self._bounds[index], self._bounds[index + 1])
            self.pairs += carry(
                law, mesh, probes, history, self._pair_targets[own], past[own], weights[index]
            )
        known = self._gather @ past.reshape(len(past), TESTS * 2 * self.columns)
        known = known.reshape(self.size, TESTS, 2, self.columns)
        known += self._forcing(start, end, probes)[:, :, None]
        series = self._solve(weights, known[:, :ORDER, 0])
        inside = weights[self._law, ORDER:] @ series[self._targets]
        at_ends = known[:, ORDER:, 0] - _AT_ENDS @ series
        np.add.at(at_ends, self._rows, self._coefficients[:, None, None] * inside)
        return Trial(series, np.abs(at_ends).max(axis=1), weights, known[:, :COARSE_ORDER, 1])

    def coarse_series(self, trial: Trial) -> Floats:
        return self._solve(trial.weights, trial.known)

    def _forcing(self, start: float, end: float, probes: Floats) -> Floats:
        forcing, tests = np.zeros((self.size, self.columns, TESTS)), np.empty(TESTS)
        for function, rows, columns, coefficients in self._sources:
            project(function, start, end, probes, tests)
            forcing[rows, columns] += coefficients[:, None] * tests
        forcing[self._counting, -1, 0] = forcing[self._counting, -1, ORDER:] = 1.0
        return forcing.transpose(0, 2, 1)

    def _solve(self, weights: Floats, known: Floats) -> Floats:
        from scipy.linalg.lapack import dgetrf, dgetrs
        from scipy.sparse import bsr_array, eye_array

        order = known.shape[1]
        size, right = self.size * order, known.reshape(-1, self.columns)
        blocks = -self._coefficients[:, None, None] * weights[self._law, :order, :order]
        if size <= _DENSE_SIZE:
            table = np.zeros((self.size, self.size, order, order))
            np.add.at(table, (self._rows, self._targets), blocks)
            matrix = table.transpose(0, 2, 1, 3).reshape(size, size) + np.eye(size)
            factors, pivots, _ = dgetrf(matrix)

            def divide(vector: Floats) -> Floats:
                return dgetrs(factors, pivots, vector)[0]
        else:
            by_row = np.argsort(self._rows, kind="stable")
            starts = np.searchsorted(self._rows[by_row], np.arange(self.size + 1))
            matrix = bsr_array((blocks[by_row], self._targets[by_row], starts), (size, size))
            matrix = matrix.tocsc() + eye_array(size, format="csc")
            divide = SparseLU(matrix, "the steps are too many for doubles to tell apart").solve
        # One refinement gives each unknown its own relative accuracy (Skeel).
        solution = divide(right)
        solution += divide(right - matrix @ solution)
        return solution.reshape(known.shape)


def _law_of(term: Weighted) -> Law:
    assert term.delay is not None
    density = term.delay.density
    return density.edges, density.coefficients, term.delay.atoms, term.delay.shift, term.power


def _tail_of(term: Weighted, horizon: float) -> Law:
    if term.delay is None:
        tail, shift = Panels(np.array([0.0, 2 * horizon]), np.eye(1, TERMS)), 0.0
    else:
        tail, shift = term.delay.survival, term.delay.shift
    return tail.edges, tail.coefficients, _NO_ATOMS, shift, term.power
