"""Places a small graph in layers, and bends each arrow around the boxes in its way."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats

_PAGE_WIDTH = 900
_DENSE = 3.5  # arrows for each box
_BENDS = (16, 36, -36, 60, -60, 90, -90, 130, -130, 180, -180)
_LABEL_SHARES = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8])[:, np.newaxis]
_ALONG = np.linspace(0, 1, 161)[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class Route:
    """A quadratic curve."""

    start: Floats
    control: Floats
    end: Floats

    @property
    def path(self) -> str:
        """In SVG's notation."""
        return "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(
            *self.start, *self.control, *self.end
        )

    def at(self, share: Floats | float) -> Floats:
        return (
            (1 - share) ** 2 * self.start
            + 2 * share * (1 - share) * self.control
            + share**2 * self.end
        )


def place(
    count: int, edges: list[tuple[int, int]], roots: list[int], size: Floats, gap: float
) -> Floats:
    """[node, 2] centres. Layers count steps from the roots, and run across if they fit the page.

    A dense graph has no layers to show, and goes on a ring.
    """
    if count > 4 and len(set(edges)) > _DENSE * count:
        return _ring(count, size)
    layers, seen = [roots], set(roots)
    while fresh := list(dict.fromkeys(b for a, b in edges if a in layers[-1] and b not in seen)):
        layers.append(fresh)
        seen.update(fresh)
    if rest := [node for node in range(count) if node not in seen]:
        layers.append(rest)
    spots = np.zeros((count, 2))
    for depth, layer in enumerate(layers):
        above = layers[depth - 1] if depth else []
        # Each node goes beside the mean of its parents, which undoes most crossings.
        parents = {
            n: [spots[a, 1] for a, b in edges if b == n and a in above] or [0] for n in layer
        }
        for rank, node in enumerate(sorted(layer, key=lambda n: float(np.mean(parents[n])))):
            spots[node] = depth, rank - (len(layer) - 1) / 2
    if len(layers) * (size[0] + gap) - gap <= _PAGE_WIDTH:
        return spots * (size + [gap, 120])
    return spots[:, ::-1] * (size + [1.5 * max(gap, 70), 56])


def _ring(count: int, size: Floats) -> Floats:
    angles = np.pi + 2 * np.pi * np.arange(count) / count
    radii = np.maximum(count * (size + 36) / 4.5, 150).clip(max=_PAGE_WIDTH)
    return radii * np.column_stack([np.cos(angles), np.sin(angles)])


def label_spots(routes: list[Route], halves: Floats, centres: Floats, size: Floats) -> Floats:
    """[route, 2] the spot on each route where its label covers least of boxes and other labels."""
    spots, reaches = list(centres), [size / 2] * len(centres)
    for each, half in zip(routes, halves, strict=True):
        options = each.at(_LABEL_SHARES)
        overlaps = (half + reaches - np.abs(options[:, np.newaxis] - spots)).clip(min=0)
        spots.append(options[overlaps.prod(axis=2).sum(axis=1).argmin()])
        reaches.append(half)
    return np.reshape(spots[len(centres) :], (-1, 2))


def route(edges: list[tuple[int, int]], centres: Floats, size: Floats) -> list[Route]:
    routes, parallel = [], Counter[tuple[int, int]]()
    for a, b in edges:
        routes.append(_route(a, b, parallel[a, b], centres, size / 2))
        parallel[a, b] += 1
    return routes


def _route(a: int, b: int, earlier: int, centres: Floats, half: Floats) -> Route:
    if a == b:
        top = centres[a] - [0, half[1]]
        return Route(top - [12, 0], top - [0, 48 + 30 * earlier], top + [12, 0])
    chord = centres[b] - centres[a]
    left = np.array([chord[1], -chord[0]]) / np.hypot(*chord)
    options = []
    for bend in _BENDS:
        control = centres[a] + chord / 2 + 2 * left * (bend + np.sign(bend) * 20 * earlier)
        curve = Route(centres[a], control, centres[b])
        offsets = np.abs(curve.at(_ALONG)[:, np.newaxis] - centres)
        clearance = (offsets - half).max(axis=2)
        crossed = np.delete(clearance < 8, [a, b], axis=1).sum()
        outside = _ALONG[clearance[:, [a, b]].min(axis=1) >= 1, 0]
        options.append((crossed, _trimmed(curve, outside[0], outside[-1])))
    return min(options, key=lambda option: option[0])[1]


def _trimmed(curve: Route, first: float, last: float) -> Route:
    """The part between two shares, by the blossom of the curve."""
    weights = ((1 - first) * (1 - last), first + last - 2 * first * last, first * last)
    control = np.dot(weights, [curve.start, curve.control, curve.end])
    return Route(curve.at(first), control, curve.at(last))
