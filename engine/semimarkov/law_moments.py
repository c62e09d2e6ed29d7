"""Legendre moments of a delay's law on an interval, exact for its panels and atoms."""

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.compiled import kernel
from sojourn.engine.numerics.legendre import gauss
from sojourn.engine.numerics.legendre_series import evaluate_series

POINTS = 24
"""The most moments, and the width of the work array. Its row 6 must hold NODES; rows 0 to 5 are
overwritten."""
NODES, _WEIGHTS = gauss(POINTS).nodes, gauss(POINTS).weights
_FEW = 4
_FEW_NODES = gauss(_FEW).nodes
_FEW_TERMS = 2 * gauss(_FEW).to_values * gauss(_FEW).weights[:, None]
_UNFELT = 1e-22

Law = tuple[Floats, Floats, Floats, float, int]
"""Edges and series of the density, [2, atom] atoms, the shift, and the power of u."""


@kernel
def before(ascending: Floats, x: float) -> int:
    """The last position whose entry is below x, or 0."""
    low, high = 0, len(ascending)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ascending[middle] < x else (low, middle)
    return low


@kernel
def _add_moments(work: Floats, count: int, moments: Floats) -> None:
    """Adds the sums of work[0] P_d(work[2]) over `count` points; overwrites work[0] and work[1]."""
    for point in range(count):
        work[1, point] = 0.0
    for degree in range(len(moments)):
        rise, fall = (2 * degree + 1) / (degree + 1), degree / (degree + 1)
        total = 0.0
        for point in range(count):
            total += work[0, point]
        for point in range(count):
            value = rise * work[2, point] * work[0, point] - fall * work[1, point]
            work[1, point] = work[0, point]
            work[0, point] = value
        moments[degree] += total


@kernel
def piece_moments(law: Law, low: float, high: float, moments: Floats, work: Floats) -> bool:
    """The law's Legendre moments on [low, high); False if it has no mass there."""
    edges, series, atoms, shift, power = law
    low, high = low - shift, high - shift
    moments[:] = 0.0
    if high <= low:
        return False
    unit, found, waiting = 2 / (high - low), False, 0
    nodes, lumps = work[6], work[3:6]
    panels = range(before(edges, low), min(before(edges, high) + 1, len(edges) - 1))
    total = 0.0
    for panel in panels:
        first, last = max(edges[panel], low), min(edges[panel + 1], high)
        total += series[panel, 0] * max(last - first, 0.0) * (last + shift) ** power
    for panel in panels:
        start, end = edges[panel], edges[panel + 1]
        first, last, half = max(start, low), min(end, high), (end - start) / 2
        mass = series[panel, 0] * (last - first) * (last + shift) ** power
        if last <= first or mass <= _UNFELT * total:
            continue
        found = True
        variation = half * (200 * unit + 2 * power / end)
        if first == start and last == end and mass * variation**4 < 1e-16 * total:
            for node in range(_FEW):  # so narrow a panel needs only its first terms
                offset, density = half * (1 + _FEW_NODES[node]), 0.0
                for k in range(_FEW):
                    density += _FEW_TERMS[node, k] * series[panel, k]
                lumps[0, waiting] = half * density * (start + offset + shift) ** power
                lumps[2, waiting] = (start - low + offset) * unit - 1
                waiting += 1
            if waiting == POINTS:
                _add_moments(lumps, waiting, moments)
                waiting = 0
            continue
        left, right = (first - start) / half - 1, (last - start) / half - 1
        evaluate_series(series[panel], left, right, nodes, work)
        for node in range(POINTS):
            offset = (last - first) * (1 + nodes[node]) / 2
            work[0, node] *= _WEIGHTS[node] * (last - first)
            work[2, node] = (first - low + offset) * unit - 1
            for _ in range(power):
                work[0, node] *= first + offset + shift
        _add_moments(work, POINTS, moments)
    for atom in range(before(atoms[0], low), atoms.shape[1]):
        if atoms[0, atom] >= high:
            break
        if atoms[0, atom] >= low:
            found = True
            lumps[0, waiting] = atoms[1, atom] * (atoms[0, atom] + shift) ** power
            lumps[2, waiting] = (atoms[0, atom] - low) * unit - 1
            waiting += 1
        if waiting == POINTS:
            _add_moments(lumps, waiting, moments)
            waiting = 0
    if waiting:
        _add_moments(lumps, waiting, moments)
    return found
