"""N = (I - P)^-1 for a sparse chain, by eliminating one unit of nodes at a time.

As in the algorithm of Grassmann, Taksar and Heyman, a pivot is the sum of what leaves, never 1
minus what stays, so a tiny chance of leaving keeps its digits. Within a unit, whose entries may be
negative, rows are pivoted, and that sum takes the place of the first column.
"""

from typing import TYPE_CHECKING

import numpy as np

from sojourn.engine.base.arrays import Floats, Int, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_STORED = 80_000_000
_OPERATIONS_IN_A_SLICE = 500_000_000


class Factors:
    """The rows of a unit share their columns: earlier nodes, the inverse pivot, later nodes."""

    def __init__(self, matrix: "csr_array", leaving: Floats, first: Ints) -> None:
        """Unit u has the nodes first[u]:first[u + 1]; with `leaving`, each row sums to 1."""
        units, nodes, self.widest = len(first) - 1, len(leaving), int(np.diff(first).max())
        # For each unit: its first node, its first column, its first value, and its pivot's place.
        self.index = np.zeros((units + 1, 4), np.int64)
        self.index[:, 0] = first
        self.columns, self.values = np.empty(0, np.int32), np.empty(0)
        rows = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)
        unit_of = np.repeat(np.arange(units), np.diff(first))
        leaving, work, done = leaving.copy(), np.zeros((self.widest, nodes)), 0
        while done < units:
            checkpoint()
            _, columns, values, _ = self.index[done]
            if values > _MOST_STORED:
                raise UnsolvedError(f"eliminating the chain takes over {_MOST_STORED:,} numbers")
            self.columns = _grown(self.columns, columns + nodes, nodes)
            self.values = _grown(self.values, values + work.size, matrix.nnz)
            done = _eliminate(*rows, unit_of, leaving, work, done, *self._tables())
        lost = np.flatnonzero(~np.isfinite(leaving))
        self.trapped = int(lost[0]) if len(lost) else -1
        """A node that, in doubles, is never left for good; -1 if there is none."""

    def _tables(self) -> tuple[Ints, Ints, Floats]:
        return self.index, self.columns, self.values

    def values_of(self, earned: Floats) -> Floats:
        """N earned, for [node, column]."""
        return self._solved(earned, False)

    def visits(self, starts: Floats) -> Floats:
        """[node, start]: starts N."""
        return self._solved(starts, True)

    def _solved(self, known: Floats, transposed: bool) -> Floats:
        found, scratch = np.array(known, order="C"), np.empty((self.widest, known.shape[1]))
        _substitute(found, scratch, transposed, *self._tables())
        return found


def _grown(pool: np.ndarray, needed: int, spare: int) -> np.ndarray:
    if len(pool) >= needed:
        return pool
    larger = np.empty(needed + needed // 2 + spare, pool.dtype)
    larger[: len(pool)] = pool
    return larger


@kernel
def _invert(system: Floats, size: int) -> None:
    """Gauss-Jordan with row pivoting on [A | I], which becomes [I | inverse]."""
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        pivot = system[best, column]
        for j in range(2 * size):
            value = system[best, j]
            system[best, j] = system[column, j]
            system[column, j] = value / pivot
        for row in range(size):
            factor = system[row, column]
            if row != column and factor != 0:
                for j in range(2 * size):
                    system[row, j] -= factor * system[column, j]


@kernel
def _pivot(work: Floats, low: int, size: int, out: Floats, system: Floats) -> None:
    """Put the inverse of I - work[:, unit], whose rows sum to `out`, in system[:, size:]."""
    for i in range(size):
        diagonal = out[i]
        for j in range(size):
            system[i, j] = -work[i, low + j]
            system[i, size + j] = i == j
            if j != i:
                diagonal += work[i, low + j]
        system[i, i] = diagonal
        system[i, 0] = out[i]
    _invert(system, size)
    for i in range(1, size):
        for j in range(size):
            system[i, size + j] += system[0, size + j]


@kernel
def _combine(into: Floats, factors: Floats, values: Floats, stride: Int) -> None:
    """into = factors @ values, where the rows of `values` begin `stride` apart."""
    for j in range(len(into)):
        into[j] = 0.0
    for k in range(len(factors)):
        factor, row = factors[k], values[k * stride :]
        if factor != 0:
            for j in range(len(into)):
                into[j] += factor * row[j]


@kernel
def _eliminate(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    unit_of: Ints,
    leaving: Floats,
    work: Floats,
    unit: int,
    index: Ints,
    columns: Ints,
    values: Floats,
) -> int:
    """Eliminate from `unit` on while time and room last; return the next unit."""
    units, (widest, nodes), operations = len(index) - 1, work.shape, 0
    touched, update, flat = np.zeros(units, np.bool_), np.zeros(nodes), np.zeros(work.size)
    system, out, ends = np.zeros((widest, 2 * widest)), np.zeros(widest), np.zeros(widest)
    while unit < units and operations < _OPERATIONS_IN_A_SLICE:
        low, listed, used = index[unit, 0], index[unit, 1], index[unit, 2]
        if used + work.size > len(values) or listed + nodes > len(columns):
            break
        size, least, most = index[unit + 1, 0] - low, unit, unit
        touched[unit] = True
        for i in range(size):
            ends[i] = leaving[low + i]
            for entry in range(indptr[low + i], indptr[low + i + 1]):
                work[i, indices[entry]] += data[entry]
                other = unit_of[indices[entry]]
                touched[other], least, most = True, min(least, other), max(most, other)
        count = 0
        for other in range(least, units):
            if other > most:
                break
            if not touched[other]:
                continue
            touched[other], begin, end = False, index[other, 0], index[other + 1, 0]
            if other == unit:
                index[unit, 3] = count
            for node in range(begin, end):
                columns[listed + count] = node
                count += 1
            if other >= unit:
                continue
            skipped, stride = index[other, 3] + end - begin, index[other + 1, 1] - index[other, 1]
            later = columns[index[other, 1] + skipped : index[other + 1, 1]]
            for node in later:
                touched[unit_of[node]] = True
            most = max(most, unit_of[later[-1]]) if len(later) else most
            for i in range(size):
                factors = work[i, begin:end]
                _combine(update[: len(later)], factors, values[index[other, 2] + skipped :], stride)
                for j in range(len(later)):
                    work[i, later[j]] += update[j]
                for k in range(end - begin):
                    ends[i] += factors[k] * leaving[begin + k]
            operations += size * (end - begin + 2) * len(later)
        pivot = index[unit, 3]
        for i in range(size):
            out[i] = ends[i]
            for j in range(count):
                flat[i * count + j] = values[used + i * count + j] = work[i, columns[listed + j]]
                if j >= pivot + size:
                    out[i] += flat[i * count + j]
        _pivot(work, low, size, out, system)
        for i in range(size):
            inverse, row = system[i, size : 2 * size], values[used + i * count :]
            _combine(row[pivot + size : count], inverse, flat[pivot + size :], count)
            _combine(leaving[low + i : low + i + 1], inverse, ends, np.int64(1))
            for j in range(size):
                row[pivot + j] = inverse[j]
            for j in range(count):
                work[i, columns[listed + j]] = 0.0
        operations += size * size * count + most - least
        unit += 1
        index[unit, 1], index[unit, 2] = listed + count, used + size * count
    return unit


@kernel
def _substitute(
    x: Floats, given: Floats, transposed: bool, index: Ints, columns: Ints, values: Floats
) -> None:
    """Down through the earlier columns and the pivots, then up through the later columns.

    The transpose takes the same steps in the opposite order.
    """
    units = len(index) - 1
    for count in range(3 * units):
        step = 3 * units - 1 - count if transposed else count
        unit, part = (step // 2, step % 2) if step < 2 * units else (3 * units - 1 - step, 2)
        low, listed, used, pivot = index[unit, 0], index[unit, 1], index[unit, 2], index[unit, 3]
        size, stride = index[unit + 1, 0] - low, index[unit + 1, 1] - listed
        bounds = (0, pivot, pivot + size, stride)
        source, offset = (given, low) if part == 1 else (x, 0)
        for i in range(size if part == 1 else 0):
            for c in range(x.shape[1]):
                given[i, c], x[low + i, c] = x[low + i, c], 0.0
        for i in range(size):
            for j in range(bounds[part], bounds[part + 1]):
                value, node = values[used + i * stride + j], np.int64(columns[listed + j])
                to, of = (node, low + i) if transposed else (low + i, node)
                for c in range(x.shape[1]):
                    x[to, c] += value * source[of - offset, c]
