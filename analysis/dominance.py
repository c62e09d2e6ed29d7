"""Which points are beaten on every objective at once. Arrays are [point, objective]; less wins."""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints

_COMPARISONS_AT_ONCE = 4_000_000


def dominators(points: Floats, rivals: Floats) -> Ints:
    """How many rivals are nowhere worse than each point and somewhere better, counting to 2."""
    if points.shape[1] == 2:
        return _dominators_in_the_plane(points, rivals)
    counts = np.zeros(len(points), np.int64)
    open_points = np.arange(len(points))
    while len(rivals) and len(open_points):
        step = max(1, _COMPARISONS_AT_ONCE // (len(open_points) * points.shape[1]))
        some, rivals, against = rivals[:step, np.newaxis], rivals[step:], points[open_points]
        counts[open_points] += ((some <= against).all(2) & (some < against).any(2)).sum(0)
        open_points = open_points[counts[open_points] < 2]
    return np.minimum(counts, 2)


def front(points: Floats) -> Floats:
    """The distinct points that no other dominates."""
    rest = np.unique(points, axis=0)
    if points.shape[1] == 2:
        return rest[dominators(rest, rest) == 0]
    # In lexicographic order the first point left is never dominated.
    kept = []
    while len(rest):
        kept.append(rest[0].copy())
        rest = rest[(rest < rest[0]).any(axis=1)]
    return np.reshape(kept, (-1, points.shape[1]))


def _dominators_in_the_plane(points: Floats, rivals: Floats) -> Ints:
    """A dominator comes earlier in lexicographic order, with a second objective no larger."""
    ordered = np.sort(_as_complex(rivals))
    earlier = np.searchsorted(ordered, _as_complex(points))
    least = np.minimum.accumulate(ordered.imag)
    runner_up = np.minimum.accumulate(np.maximum(ordered.imag[1:], least[:-1]))
    once = np.concatenate([[np.nan], least])[earlier] <= points[:, 1]
    twice = np.concatenate([[np.nan, np.nan], runner_up])[earlier] <= points[:, 1]
    return once.astype(np.int64) + twice


def _as_complex(pairs: Floats) -> np.ndarray:
    """NumPy sorts and searches complex numbers lexicographically."""
    return np.ascontiguousarray(pairs, np.float64).view(np.complex128)[:, 0]
