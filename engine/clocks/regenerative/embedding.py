"""The chain of epochs at one resolution: the backward integral equation, by collocation.

The value of an epoch, V(c, x) = earned(c, x) + integral of V over the next epoch's law, is taken to
be a polynomial in the age x on each panel. At the nodes that is a finite chain whose rows sum to 1,
though interpolation makes some of its entries negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.course import course_of
from sojourn.engine.clocks.regenerative.lifetime import Lifetime
from sojourn.engine.clocks.regenerative.moves import BY_RATE
from sojourn.engine.clocks.regenerative.node_numbering import NodeNumbering
from sojourn.engine.clocks.regenerative.occupancy import Occupancy, occupancies
from sojourn.engine.clocks.regenerative.race import Race, Rows
from sojourn.engine.clocks.regenerative.resolution import Resolution
from sojourn.engine.clocks.regenerative.stages import Exit, Stage
from sojourn.engine.clocks.regenerative.subordinated import mixtures
from sojourn.engine.clocks.regenerative.unfolding import Kept

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_ENTRIES = 30_000_000
_MOST_CELLS = 3e9
_CELLS_AT_ONCE = 3_000_000
_SMALL_STAGE = 16


@dataclass(frozen=True, eq=False)
class Epochs:
    layout: NodeNumbering
    matrix: "csr_array"
    earned: Floats
    """[node, column] until the next epoch."""
    forgets: Bools
    """[node] the next age need not be a mere shift or reflection of this one."""
    defect: Floats
    """[node] how far the row was from summing to 1 before it was scaled."""
    work: int
    """Roughly how many numbers were computed."""


@dataclass(frozen=True, eq=False)
class _Flow:
    """Probability that leaves a stage, in items of one or more points, ordered by row."""

    row: Ints
    time: Floats
    age: Floats
    mass: Floats
    """[item, point, entry, member]"""
    atom: Ints | None = None

    def only(self, items: Bools) -> "_Flow":
        return _Flow(self.row[items], self.time[items], self.age[items], self.mass[items])


def embed(layout: NodeNumbering, lifetimes: Sequence[Lifetime], resolution: Resolution) -> Epochs:
    staging, exact, builder = layout.staging, layout.exact, _Builder(layout, lifetimes, resolution)
    builder.add_clockless()
    for number, starts in exact.of_stage.items():
        if not builder.add_lone_delay(number):
            builder.add_stage(number, exact.rows(starts), np.array(starts))
    for number in sorted(exact.spread, key=lambda number: staging.stages[number].clocks):
        old = staging.stages[number].old
        ages = layout.meshes[old].nodes()
        rows = Rows(ages, np.zeros(len(ages)), np.zeros((len(ages), len(old)), np.bool_))
        builder.add_stage(number, rows, None)
    return builder.finish()


def _summed(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The first item of each run of equal keys, and the run's sum."""
    first = np.concatenate(([True], keys[1:] != keys[:-1])).nonzero()[0]
    return first, np.add.reduceat(values, first)


class _Builder:
    def __init__(
        self, layout: NodeNumbering, lifetimes: Sequence[Lifetime], resolution: Resolution
    ) -> None:
        self.staging, self.exact, self.layout = layout.staging, layout.exact, layout
        self.lifetimes, self.resolution = lifetimes, resolution
        self.earned = np.zeros((layout.size, self.staging.earning.shape[1]))
        self.forgets = np.zeros(layout.size, np.bool_)
        self.parts: list[tuple[Ints, Ints, Floats]] = []
        self.entries = self.cells = 0
        self.last_race: tuple[object, Race] | None = None

    def _put(self, rows: Ints, columns: Ints, values: Floats) -> None:
        some = values != 0
        ends = np.empty((2, *values.shape), np.int32)
        ends[0], ends[1] = rows, columns
        self.parts.append((ends[0][some], ends[1][some], values[some]))
        self.entries += len(self.parts[-1][2])
        if self.entries > _MOST_ENTRIES:
            raise UnsolvedError(f"the chain of epochs has over {_MOST_ENTRIES:,} entries")

    def add_clockless(self) -> None:
        staging, node = self.staging, self.layout.renewal
        moves = staging.moves
        out = np.flatnonzero((moves.source >= 0) & staging.clockless[moves.source])
        source = moves.source[out]
        total = np.bincount(source, moves.weight[out], len(node))
        self._put(node[source], node[moves.target[out]], moves.weight[out] / total[source])
        ended = node[staging.clockless & (total == 0)]
        self._put(ended, ended, np.ones(len(ended)))
        stay = 1 / np.where(total > 0, total, 1.0)
        self.earned[node[staging.clockless]] = (staging.earning * stay[:, None])[staging.clockless]

    def add_lone_delay(self, number: int) -> bool:
        """A stage with one new clock and nothing else needs only a mean, if that is finite."""
        stage = self.staging.stages[number]
        if len(stage.clocks) > 1 or stage.old or stage.outflow.any():
            return False
        clock, node = stage.clocks[0], self.layout.renewal
        mean = self.lifetimes[clock.law].law.moment(1)
        if np.isinf(mean):
            return False
        self.earned[node[stage.members]] = mean * stage.paid[BY_RATE] + stage.paid[clock.event]
        for way in stage.exits:
            self._put(node[stage.members], node[way.target], way.weight)
        return True

    def add_stage(self, number: int, rows: Rows, starts: Ints | None) -> None:
        """The rows of a stage's exact starts, or else of its mesh."""
        staging, layout = self.staging, self.layout
        stage, sequel = staging.stages[number], staging.sequel(number)
        stages = [staging.stages[later] for later in sequel]
        course = course_of(stages, self.lifetimes, layout.meshes, self.resolution)
        nodes = layout.spread_nodes(number) if starts is None else layout.exact_nodes(starts)
        if len(stage.clocks) == 1 and not stage.old and len(stage.members) > _SMALL_STAGE:
            return self._add_large(stage, nodes[0], Race(course, rows))
        width = course.points * max(len(later.members) for later in stages) ** 2
        self.cells += width * len(nodes)
        if self.cells > _MOST_CELLS or width > 30 * _CELLS_AT_ONCE:
            raise UnsolvedError("there are too many states and ages to integrate over")
        step = max(1, _CELLS_AT_ONCE // max(width, 8 * course.points))
        for first in range(0, len(nodes), step):
            checkpoint()
            part = slice(first, first + step)
            key = (course.key, rows[part].age.tobytes()) if starts is None else object()
            if self.last_race is None or self.last_race[0] != key:
                self.last_race = (key, Race(course, rows[part]))
            race = self.last_race[1]
            for later, occupancy in occupancies(staging, sequel, race).items():
                for event, flow in _flows(staging.stages[later], race, occupancy):
                    origin = number if starts is None else starts[part]
                    self._add_flow(staging.stages[later], event, flow, nodes[part], origin)

    def _add_flow(
        self, stage: Stage, event: int, flow: _Flow, nodes: Ints, origin: int | Ints
    ) -> None:
        """`origin` is the stage of the epoch if the rows are its mesh, or else their starts."""
        mass = flow.mass.sum(axis=1)
        first, by_row = _summed(flow.row, mass)
        sources = nodes[flow.row[first]]
        self.earned[sources] += by_row @ stage.paid[event]
        old = any(clock.event == event for clock in stage.old)
        for way in stage.exits:
            if way.event != event or way.kept is Kept.SOME_OF_BOTH:
                continue
            targets, column = np.unique(way.target, return_inverse=True)
            onward = np.zeros((len(stage.members), len(targets)))
            np.add.at(onward, (way.source, column), way.weight)
            shifts = way.kept is not Kept.NONE and old != (way.kept is Kept.OLD)
            if flow.atom is None or not shifts:
                self.forgets[sources] |= (by_row @ onward).any(axis=-1)
            if way.kept is Kept.NONE:
                self._put(sources[..., None], self.layout.renewal[targets], by_row @ onward)
            elif flow.atom is None or (shifts and isinstance(origin, int)):
                self._interpolate(way, flow, nodes, onward, targets)
            else:
                if isinstance(origin, int):
                    starts = self.exact.following_spread(origin, flow.atom, way)
                else:
                    starts = self.exact.following(origin[flow.row], flow.atom, way)
                some = starts >= 0
                first_nodes = self.layout.first_exact[starts[some], None]
                columns = first_nodes + self.staging.entry_rank[targets]
                self._put(nodes[flow.row[some]][..., None], columns[:, None], mass[some] @ onward)
                if way.stage in self.exact.blurred and not some.all():
                    self._interpolate(way, flow.only(~some), nodes, onward, targets)

    def _interpolate(
        self, way: Exit, flow: _Flow, nodes: Ints, onward: Floats, targets: Ints
    ) -> None:
        mesh = self.layout.meshes.get(self.staging.stages[way.stage].old)
        if mesh is None or way.stage not in self.layout.first_spread:
            return  # a kept clock has no length, so this way is never taken
        order = len(mesh.rule.points)
        panel, places = mesh.locate(flow.age if way.kept is Kept.OLD else flow.time)
        items, points, entries, members = flow.mass.shape
        mass = flow.mass.reshape(items, points, -1).swapaxes(1, 2)
        first, series = _summed(
            flow.row * mesh.size + panel, mass @ legendre.legvander(places, order - 1)
        )
        shares = (series @ mesh.rule.to_series).reshape(-1, entries, members, order)
        bases = self.layout.first_spread[way.stage] + self.staging.entry_rank[targets] * mesh.size
        columns = (order * panel[first])[:, None, None] + bases[:, None] + np.arange(order)
        self._put(nodes[flow.row[first]][..., None, None], columns[:, None], onward.T @ shares)

    def _add_large(self, stage: Stage, nodes: Ints, race: Race) -> None:
        from scipy.sparse import csr_array

        event, atoms = stage.clocks[0].event, race.atoms
        ending = race.ending.get(event, 0 * race.time)
        staying = np.append(race.chance(BY_RATE, [event]), 0 * atoms.mass)
        weights = np.array([np.append(ending, atoms.mass), staying])
        fired, stay = mixtures(stage, np.append(race.time, atoms.time), weights, self.resolution)
        self.earned[nodes] = fired @ stage.paid[event] + stay @ stage.paid[BY_RATE]
        for way in stage.exits:
            ends = (way.source, self.layout.renewal[way.target])
            onward = csr_array((way.weight, ends), shape=(len(stage.members), self.layout.size))
            found = ((stay if way.event == BY_RATE else fired) @ onward).tocoo()
            self._put(nodes[found.row], found.col, found.data)

    def finish(self) -> Epochs:
        from scipy.sparse import csr_array

        rows, columns, values = (np.concatenate(part) for part in zip(*self.parts, strict=True))
        self.parts.clear()
        size = self.layout.size
        totals = np.bincount(rows, values, size)
        matrix = csr_array((values / totals[rows], (rows, columns)), shape=(size, size))
        defect = np.abs(totals - 1)
        return Epochs(self.layout, matrix, self.earned, self.forgets, defect, self.cells)


def _flows(stage: Stage, race: Race, occupancy: Occupancy) -> list[tuple[int, _Flow]]:
    """For each event, what leaves by its density and by its atoms; for BY_RATE, the time spent."""
    events, atoms, flows = [clock.event for clock in stage.clocks], race.atoms, []
    for event in (BY_RATE, *events):
        if event in race.ending:
            chance = race.chance(event, events)
            some = np.flatnonzero(chance.any(axis=1))
            mass = chance[some, :, None, None] * occupancy.at_nodes[some]
            flows.append((event, _Flow(race.row[some], race.time[some], race.age[some], mass)))
        if event in atoms.event:
            chance = atoms.chance(event, events)
            row, atom = at = np.nonzero(chance)
            mass = chance[at][:, None, None, None] * occupancy.at_atoms[at][:, None]
            time, age = atoms.time[at][:, None], atoms.age[at][:, None]
            flows.append((event, _Flow(row, time, age, mass, atom)))
    return [(event, flow) for event, flow in flows if len(flow.row)]
