"""The panels on which a function of the old clocks' age is a polynomial.

Such a function is rough at the breakpoints of the old laws, and at every age from which a
breakpoint of another law leads to a rough point. Passing through an atom keeps a jump a jump, and
passing through the edge of a density smooths it by one derivative: that count is a point's *order*.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.clocks.regenerative.lifetime import Lifetime, snapped
from sojourn.engine.clocks.regenerative.stages import Group, Staging
from sojourn.engine.clocks.regenerative.unfolding import Kept
from sojourn.engine.numerics.legendre import Rule

_HIGHEST_ORDER = 5
_MOST_TRACED = 20_000
# For each order up to the second, how many rough points a first mesh may have.
_FIRST_CUTS = (120, 40, 16)
_LAYER = np.append(2.0 ** np.arange(-4, 2), 4.0 ** np.arange(1, 20))
_GRAIN = 1e-14
_NUDGE = 1e-9
_GROWTH = 4.0


@dataclass(frozen=True, eq=False)
class Mesh:
    """Lobatto nodes, the outer ones moved just inside so that they see a function's limits."""

    edges: Floats
    rule: Rule
    grain: float
    """The rounding of an age that is a difference of fixed delays."""
    shortest: float
    """The scale of the shortest delay, which must be able to carry a last node out of its panel."""

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * len(self.rule.points)

    def spans(self) -> tuple[Floats, Floats]:
        """[panel] the first node, and the distance to the last."""
        widths = np.diff(self.edges)
        nudge = _NUDGE * np.minimum(widths, self.shortest) + _GRAIN * self.edges[1:] + self.grain
        nudge = np.minimum(nudge, widths / 8)
        return self.edges[:-1] + nudge, widths - 2 * nudge

    def nodes(self) -> Floats:
        first, length = self.spans()
        return (first[:, None] + length[:, None] * self.rule.points).ravel()

    def locate(self, ages: Floats) -> tuple[Ints, Floats]:
        """For rows of ages, each within a panel: the panel, and their places on [-1, 1]."""
        panel = np.searchsorted(self.edges[1:-1], ages.mean(axis=1), side="right")
        first, length = (table[panel, None] for table in self.spans())
        inside = np.clip(ages, self.edges[panel, None], self.edges[panel + 1, None])
        return panel, 2 * (inside - first) / length - 1


class AgeMeshes:
    """One mesh for each group of old clocks, refined where the error is."""

    def __init__(self, staging: Staging, lifetimes: Sequence[Lifetime], spread: set[int]) -> None:
        self.grain = _GRAIN * max((life.atoms.max(initial=0.0) for life in lifetimes), default=0.0)
        self.shortest = min((life.typical for life in lifetimes if life.typical), default=0.0)
        self.rough = _rough_points(staging, lifetimes, spread)
        self.steps = _shortest_steps(staging, lifetimes, spread)
        self.cuts: dict[Group, Floats] = {}
        for group, (points, orders) in self.rough.items():
            place = np.arange(len(points))
            chosen = place < np.append(_FIRST_CUTS, 0)[np.minimum(orders, len(_FIRST_CUTS))]
            self.cuts[group] = points[chosen]
        for number in spread:
            stage = staging.stages[number]
            scales = [lifetimes[clock.law].typical for clock in stage.clocks if not clock.old]
            last = min(lifetimes[clock.law].law.support()[1] for clock in stage.old)
            if any(scales) and last < np.inf:
                # Just before the old clocks must end, values vary as fast as the young laws do.
                layer = last - min(filter(None, scales)) * _LAYER
                self.cuts[stage.old] = np.union1d(self.cuts[stage.old], layer[layer > last / 8])

    def cut_all(self, points: Floats) -> None:
        self.cuts = {group: np.union1d(cuts, points) for group, cuts in self.cuts.items()}

    def at(self, lifetimes: Sequence[Lifetime], rule: Rule) -> dict[Group, Mesh]:
        meshes = {}
        for group, cuts in self.cuts.items():
            own = [lifetimes[clock.law] for clock in group]
            end = min(life.end for life in own)
            edges = self._merged(np.array([0.0, end]), np.concatenate([x.breakpoints for x in own]))
            edges = self._merged(edges, cuts)
            edges = self._merged(edges, np.concatenate([x.landmarks for x in own]))
            edges = self._merged(edges, self._grading(group, edges))
            meshes[group] = Mesh(edges, rule, self.grain, self.shortest)
        return meshes

    def _grading(self, group: Group, edges: Floats) -> Floats:
        """Cuts that let panels widen only gradually below a rough point or a narrow panel.

        If a step from the second-last node stays in the panel, only the last node sees what lies
        beyond. A layer or a ripple that comes in from there then looks like a mere constant.
        """
        points, orders = self.rough[group]
        corners = points[orders < len(_FIRST_CUTS)]
        on_corner = np.isin(edges, snapped(corners, edges, self._room(corners)))
        cuts, least, width = [], 2 * self.steps[group], math.inf
        for low, high, rough in zip(edges[-2::-1], edges[:0:-1], on_corner[:0:-1], strict=True):
            top, width = high, least if rough else max(least, width)
            while top - low > 2 * width:
                top, width = top - width, _GROWTH * width
                cuts.append(top)
            width = _GROWTH * (top - low)
        return np.array(cuts)

    def _room(self, points: Floats) -> Floats:
        return 32 * (self.grain + _GRAIN * points)

    def _merged(self, edges: Floats, more: Floats) -> Floats:
        """Add the points that leave no panel too narrow to hold its nodes."""
        more = np.unique(more[(more > 0) & (more < edges[-1])])
        room, after = self._room(more), np.searchsorted(edges, more)
        apart = (edges[after] - more > room) & (more - edges[after - 1] > room)
        return np.union1d(edges, more[apart & (np.diff(more, prepend=0.0) > room)])

    def refine(self, group: Group, mesh: Mesh, panels: Ints, graded: bool) -> bool:
        """Cut some panels, at rough points if they hold any; False if they are too narrow."""
        points, orders = self.rough[group]
        corners, cuts = np.append(points[orders <= 1], 0.0), []
        for low, high in zip(mesh.edges[panels], mesh.edges[panels + 1], strict=True):
            width = high - low
            inside = np.flatnonzero((points > low + 1e-6 * width) & (points < high - 1e-6 * width))
            found = points[inside[orders[inside] == orders[inside[:1]].sum()][:4]]
            cuts += found.tolist()
            if not (np.abs(found - low - width / 2) < width / 4).any():
                cuts.append(low + width / 2)
            if graded and not len(found):
                for end, inward in ((low, width), (high, -width)):
                    if np.abs(corners - end).min() <= 1e-6 * width:
                        cuts += [end + inward / 8, end + inward / 32]
        edges = self._merged(mesh.edges, np.array(cuts))
        self.cuts[group] = np.union1d(self.cuts[group], edges[1:-1])
        return len(edges) > len(mesh.edges)


def _shortest_steps(
    staging: Staging, lifetimes: Sequence[Lifetime], spread: set[int]
) -> dict[Group, float]:
    """For each group, the scale of the shortest stay of a young clock; infinite if none runs."""
    steps: dict[Group, float] = defaultdict(lambda: math.inf)
    for stage in (staging.stages[number] for number in spread):
        scales = [lifetimes[clock.law].typical for clock in stage.clocks if not clock.old]
        if any(scales):
            fastest_rate = max(float(stage.outflow.max()), 1 / min(filter(None, scales)))
            steps[stage.old] = min(steps[stage.old], 1 / fastest_rate)
    return steps


def _rough_points(
    staging: Staging, lifetimes: Sequence[Lifetime], spread: set[int]
) -> dict[Group, tuple[Floats, Ints]]:
    """For each group: the points and their orders, the roughest and the nearest in steps first."""
    features = [life.features for life in lifetimes]
    # For each stage: (an earlier stage, offset, sign, order) with age before = offset + sign age.
    earlier: dict[int, list[tuple[int, float, int, int]]] = defaultdict(list)
    queue = []
    for number in sorted(spread):
        clocks = staging.stages[number].clocks
        young = [(0.0, 0)] + [item for c in clocks if not c.old for item in features[c.law]]
        old = [item for clock in clocks if clock.old for item in features[clock.law]]
        queue += [(a + b, int(y > 0), number, x - y) for x, a in old for y, b in young[:100]]
        for way in staging.epochs_after(number):
            sign = 1 if way.kept is Kept.OLD else -1
            earlier[way.stage] += [(number, 0.0, 1, 1)] * (sign > 0) + [
                (number, -sign * value, sign, order + (clock.event != way.event))
                for clock in clocks
                if clock.old == (sign < 0)
                for value, order in features[clock.law][:100]
            ]
    heapq.heapify(queue)
    seen: set[tuple[int, str]] = set()
    found: dict[Group, dict[str, tuple[float, int]]] = {staging.stages[n].old: {} for n in spread}
    ends = {group: min(lifetimes[clock.law].end for clock in group) for group in found}
    while queue and len(seen) < _MOST_TRACED:
        order, steps, number, age = heapq.heappop(queue)
        group, name = staging.stages[number].old, f"{age:.12e}"
        if not 0 < age <= ends[group] or (number, name) in seen:
            continue
        seen.add((number, name))
        found[group].setdefault(name, (age, order))
        for source, offset, sign, more in earlier[number]:
            if order + more <= _HIGHEST_ORDER:
                heapq.heappush(queue, (order + more, steps + 1, source, offset + sign * age))
    tables = {group: np.array(list(p.values())).reshape(-1, 2) for group, p in found.items()}
    return {group: (table[:, 0], table[:, 1].astype(np.int64)) for group, table in tables.items()}
