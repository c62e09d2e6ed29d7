"""Bounds on a distribution that hold for every law with the given moments.

These are the Chebyshev-Markov-Stieltjes inequalities, arranged so that neither rounding nor the
errors of the moments can break them. Take any distinct nodes: the level x, some inner nodes, and
either end of the support. Let p be the Hermite polynomial that is 1 at the nodes up to x, 0 at
those beyond, and flat at the inner nodes. Rolle's theorem accounts for every zero of p', so p
stays above the indicator of X <= x on the support, and P[X <= x] <= E[p(X)].

That holds for any nodes. So they are found in plain floating point, as those of the quadrature
through x, which make the bound sharp, and only E[p(X)] is evaluated in interval arithmetic.
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.numerics.interval import Interval

# The number of polynomials grows with the order, and beyond this doubles hold no more information.
MOST_MOMENTS = 16


def at_most(moments: Sequence[Interval], level: Floats, support: tuple[float, float]) -> Floats:
    """An upper bound on P[X <= level]. `moments[k]` is E[X^k] at each cell, from k = 0."""
    lowest, highest = support
    finite_ends = [end for end in support if np.isfinite(end)]
    bound = np.ones(level.shape)
    for size in range(len(finite_ends) + 1):
        for ends in combinations(finite_ends, size):
            simple = [level, *(np.full(level.shape, end) for end in ends)]
            for count in range((len(moments) - 1 - size) // 2 + 1):
                inner = _inner_nodes([moment.value for moment in moments], simple, count)
                usable = np.isfinite(level)
                if ends:
                    usable &= ((lowest < inner) & (inner < highest)).all(axis=0)
                    usable &= (lowest <= level) & (level <= highest)
                candidate = _majorant_mean(moments, simple, list(inner)).high
                bound = np.where(usable, np.minimum(bound, candidate), bound)
    return np.where(level < lowest, 0.0, np.maximum(bound, 0.0))


def at_least(moments: Sequence[Interval], level: Floats, support: tuple[float, float]) -> Floats:
    """An upper bound on P[X >= level]: the bound above, for -X."""
    mirrored = [-moment if order % 2 else moment for order, moment in enumerate(moments)]
    return at_most(mirrored, -level, (-support[1], -support[0]))


def _inner_nodes(raw: list[Floats], simple: list[Floats], count: int) -> Floats:
    """[node, cell] zeros of the polynomial orthogonal under prod(y - simple node) dP(y)."""
    if count == 0:
        return np.empty((0, *raw[0].shape))
    mean, spread = raw[1], np.sqrt(np.abs(raw[2] - raw[1] ** 2))
    weighted = np.array(
        [
            sum(comb(n, k) * raw[k] * (-mean) ** (n - k) for k in range(n + 1)) / spread**n
            for n in range(2 * count + len(simple))
        ]
    )
    for node in simple:
        weighted = weighted[1:] - (node - mean) / spread * weighted[:-1]
    weighted = np.nan_to_num(weighted.T, nan=0.0, posinf=0.0, neginf=0.0)
    hankel = weighted[:, np.add.outer(np.arange(count), np.arange(count))]
    companion = np.tile(np.eye(count, k=-1), (len(weighted), 1, 1))
    companion[:, :, -1:] = np.linalg.pinv(hankel) @ weighted[:, count:, np.newaxis]
    zeros = np.linalg.eigvals(np.nan_to_num(companion, posinf=0.0, neginf=0.0)).real
    return mean + spread * zeros.T


def _majorant_mean(
    moments: Sequence[Interval], simple: list[Floats], inner: list[Floats]
) -> Interval:
    """E[p(X)], by divided differences. Coinciding nodes divide by zero, which bounds nothing."""
    level = simple[0]
    nodes = [Interval.exact(node) for node in simple]
    for node in inner:
        nodes += [Interval.exact(node)] * 2
    zero = Interval.exact(0.0)
    column = [Interval.exact(node.value <= level) for node in nodes]
    newton = [column[0]]
    for gap in range(1, len(nodes)):
        column = [
            zero if left is right else (column[i + 1] - column[i]) / (right - left)
            for i, (left, right) in enumerate(zip(nodes, nodes[gap:], strict=False))
        ]
        newton.append(column[0])
    powers = [newton[-1]]
    for coefficient, centre in zip(newton[-2::-1], nodes[-2::-1], strict=True):
        powers = [
            lower - centre * same
            for lower, same in zip([coefficient, *powers], [*powers, zero], strict=True)
        ]
    return sum((c * moment for c, moment in zip(powers, moments, strict=False)), zero)
