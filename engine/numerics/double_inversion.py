"""The Fourier series of a function of two variables, from its double Laplace transform.

Each axis is treated as in `inversion.py`, with the same windows. The function is given by
chance(a, b) = a b times its transform. One series serves all points a little short of its anchors,
so it is kept in tiles, which the next level or the next round of a search for a quantile reuses.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Complexes, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.numerics.inversion import GROWTH, SAFETY, window

Chance = Callable[[Complexes, Complexes], Complexes]

# Wider than in one dimension, because the magnifications of the two axes multiply.
SPREAD = 4
TILE = 128
FIRST_TERMS = 2 * TILE
ALIASES = 2e-13
"""What the periodic repeats add to a function that is at most 1."""
_KEPT_TILES = 320
_tiles: OrderedDict[Hashable, Complexes] = OrderedDict()


def rounding_of(function: Callable[[float], Complexes], value: Complexes) -> Floats:
    """The noise in `value` = function(1), as a second difference too short to see any curvature."""
    return np.abs(function(1 + 2.0**-33) + function(1 - 2.0**-33) - 2 * value)


@dataclass(frozen=True)
class Axis:
    anchor: float
    damping: float
    spacing: float = 0.0
    """Unless 0, the function is constant between multiples of this, and is asked only there."""

    @staticmethod
    def reaching(place: float, damping: float, spacing: float = 0.0) -> "Axis":
        if spacing:
            steps = 2 ** math.ceil(math.log2(place / spacing + 1))
            return Axis(steps * spacing, damping, spacing)
        return Axis(2.0 ** (math.ceil(2 * math.log2(place)) / 2), damping)

    @property
    def step(self) -> float:
        return math.pi / (SPREAD * self.anchor)

    @property
    def real(self) -> float:
        return self.damping / (2 * SPREAD * self.anchor)

    @property
    def complete(self) -> int:
        """On a lattice the series ends with this many terms."""
        return SPREAD * round(self.anchor / self.spacing) + 1

    def resolution(self, count: int) -> float:
        """Farther than this from a kink, all the windows of a series of this length are past it."""
        return 80 * GROWTH / (count * self.step)

    def nodes(self, index: Ints) -> Complexes:
        return np.asarray(self.real + 1j * self.step * index, np.complex128)

    def factors(self, nodes: Complexes, places: Floats) -> Complexes:
        """[place, node]"""
        divisor = -np.expm1(-nodes * self.spacing) / self.spacing if self.spacing else nodes
        waves: Complexes = np.exp(places[:, None] * nodes)
        waves /= 2 * SPREAD * self.anchor * divisor
        return waves

    def weights(self, count: int, places: Floats) -> Complexes:
        """[window, place, term] for three windows, the longest first, and then for the slope."""
        index = np.arange(-(-count // TILE) * TILE)
        windows = np.zeros((4, len(index)), complex)
        if self.spacing:
            windows[:3, :count], windows[:3, count - 1] = 1.0, 0.5
        else:
            for row, length in enumerate(round(count / GROWTH**power) for power in (0, 0.5, 1)):
                windows[row, :length] = window(length)
            windows[3] = windows[0] * self.nodes(index)
        windows[:, 0] /= 2
        return windows[:, None] * self.factors(self.nodes(index), places)


@dataclass(frozen=True, eq=False)
class Sums:
    values: Floats
    """[place]"""
    changes: Floats
    slopes: Floats
    """[axis, place] the error by the change between windows, and the size of the derivative."""


@dataclass(frozen=True)
class DoubleSeries:
    chance: Chance
    """Hashable, and equal only to the same function."""
    axes: tuple[Axis, Axis]

    def sums(self, counts: list[int], places: Floats) -> Sums:
        """At [axis, place], with this many terms along each axis."""
        first, second = (axis.weights(counts[at], places[at]) for at, axis in enumerate(self.axes))
        rows = first.reshape(-1, first.shape[-1])
        inner = np.zeros((2, len(rows), second.shape[-1]), complex)
        for i in range(0, first.shape[-1], TILE):
            for j in range(0, second.shape[-1], TILE):
                inner[..., j : j + TILE] += rows[:, i : i + TILE] @ self._tile(i, j)
        quadrants = inner.reshape(2, *first.shape[:2], -1)
        plus = np.einsum("vpk,wpk->vwp", quadrants[0], second)
        minus = np.einsum("vpk,wpk->vwp", quadrants[1], second.conj())
        # Sums over one sign of an axis's frequencies, whose imaginary part keeps moving at a jump.
        along = 2 * np.array([(plus + minus)[:, 0], (plus + minus.conj())[0]])
        changes = SAFETY * np.abs(along[:, 1:3] - along[:, :1]).max(axis=1)
        return Sums(along[0, 0].real, changes, np.abs(along[:, 3].real))

    def noise(self, place: Floats) -> float:
        """The rounding of the lowest terms, which weigh most, added up with no cancelling."""
        index = np.arange(TILE // 4)
        a, b = self.axes[0].nodes(index), self.axes[1].nodes(np.append(index, -index))

        def rounding() -> Complexes:
            found = self.chance(a[:, None], b[None])
            moved = rounding_of(lambda by: self.chance(by * a[:, None], by * b[None]), found)
            return np.asarray(moved + 2.0**-52 * np.abs(found), np.complex128)

        first, second = (
            np.abs(axis.factors(nodes, place[at, None])[0])
            for at, (axis, nodes) in enumerate(zip(self.axes, (a, b), strict=True))
        )
        return float(2 * first @ _kept((self, "noise"), rounding).real @ second)

    def ripple(
        self, ray: tuple[float, float], seen: float, highest: float, places: Floats
    ) -> Floats:
        """[place] what the terms on one ray of frequencies add, from `seen` up to `highest`."""
        step = self.step_along(ray)
        short, long = max(int(seen / step), 16), TILE * math.ceil(highest / step / TILE)
        if long <= short:
            return np.zeros(places.shape[1])
        a, b = (
            axis.real + 1j * step * part * np.arange(long)
            for axis, part in zip(self.axes, ray, strict=True)
        )
        terms = _kept((self, ray, long), lambda: self.chance(a, b))
        terms = terms * (window(long) - np.pad(window(short), (0, long - short)))
        factors = self.axes[0].factors(a, places[0]) * self.axes[1].factors(b, places[1])
        return 2 * np.abs(factors @ terms)

    def step_along(self, ray: tuple[float, float]) -> float:
        return 1 / (abs(ray[0]) / self.axes[0].step + abs(ray[1]) / self.axes[1].step)

    def _tile(self, i: int, j: int) -> Complexes:
        """[sign of b's frequency, term of a, term of b]"""

        def compute() -> Complexes:
            a, b = self.axes[0].nodes(i + np.arange(TILE)), self.axes[1].nodes(j + np.arange(TILE))
            found = self.chance(a[None, :, None], np.array([b, b.conj()])[:, None])
            return np.ascontiguousarray(np.broadcast_to(found, (2, TILE, TILE)))

        return _kept((self, i, j), compute)


def _kept(key: Hashable, compute: Callable[[], Complexes]) -> Complexes:
    checkpoint()
    found = _tiles.pop(key, None)
    _tiles[key] = found = compute() if found is None else found
    while len(_tiles) > _KEPT_TILES:
        _tiles.popitem(last=False)
    return found
