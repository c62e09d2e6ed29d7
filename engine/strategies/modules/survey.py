"""Exploring each shape of module, and grouping the points at which all have the same structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.grouping import equal_columns, positions_by_value
from sojourn.engine.diagrams.formula import Formula
from sojourn.engine.diagrams.operations import distinct_rows
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import Expr
from sojourn.engine.process.process import Graph
from sojourn.engine.statespace.cache import Slice, numbers_at
from sojourn.engine.statespace.space import StateSpace
from sojourn.engine.strategies.dated import skeleton_of
from sojourn.engine.strategies.modules.lanes import lanes_of
from sojourn.engine.strategies.modules.partition import Partition
from sojourn.engine.strategies.modules.periodicity import (
    kind_of_law,
    may_be_periodic,
    may_move_at_fixed_times,
)
from sojourn.engine.strategies.modules.pieces import Piece, Shape
from sojourn.engine.strategies.size import size_faults, too_large
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext


@dataclass(frozen=True)
class Structure:
    """What a module is like, whatever its rates are."""

    space: StateSpace
    law_kinds: tuple[int, ...]
    dated: bool = False
    """It has a calendar, and the space is that of its skeleton."""

    @property
    def graph(self) -> Graph:
        return self.space.graph

    @cached_property
    def periodic(self) -> bool:
        return self.dated or may_be_periodic(self.graph, np.array(self.law_kinds, np.int64))

    @cached_property
    def punctual(self) -> bool:
        """It may move at a time that is known beforehand."""
        return self.dated or may_move_at_fixed_times(self.graph, np.array(self.law_kinds, np.int64))


class Survey:
    """The structure of some modules, and the expressions on their states at one `point`."""

    def __init__(
        self, partition: Partition, structures: dict[int, Structure], point: Numbers
    ) -> None:
        self.partition, self.structures, self.point = partition, structures, point
        self._tables: dict[tuple[Structure, tuple[Expr, ...]], tuple[Floats, Ints]] = {}

    def formula(self, roots: Sequence[Expr]) -> Formula:
        return Formula(roots, self.partition.supports, self._rows, self.point)

    def local(self, module: int, exprs: Sequence[Expr]) -> tuple[Expr, ...]:
        return tuple(map(self.partition.modules[module].local, exprs))

    def values(self, module: int, local: Expr) -> Floats:
        """[state]"""
        return self.structures[module].space.values(local, self.point)[:, 0]

    def table(self, module: int, local: tuple[Expr, ...]) -> tuple[Floats, Ints]:
        """The distinct rows of values, and the row of each state in which time passes."""
        key = (self.structures[module], local)
        if key not in self._tables:
            values = np.column_stack([self.values(module, expr) for expr in local])
            self._tables[key] = distinct_rows(values[~key[0].graph.vanishing] + 0.0)
        return self._tables[key]

    def _rows(self, module: int, features: tuple[Expr, ...]) -> Floats:
        return self.table(module, self.local(module, features))[0]


def by_shape(pieces: Sequence[Piece]) -> Iterator[tuple[Shape, Ints]]:
    """With the positions of its pieces."""
    numbers: dict[Shape, int] = {}
    codes = [numbers.setdefault(piece.shape, len(numbers)) for piece in pieces]
    yield from zip(numbers, positions_by_value(np.array(codes)).values(), strict=True)


def structures_of(
    partition: Partition, modules: list[int], request: Request, context: SolveContext, reply: Reply
) -> Iterator[tuple[Ints, dict[int, Structure]]]:
    """Groups of the points that have no fault, with the structure of each module there."""
    numbers, count, faults = request.numbers, request.points, reply.faults
    pieces = [partition.modules[module] for module in modules]
    known: dict[Structure, int] = {}
    codes = np.empty((len(modules), count), np.int32)
    for shape, own in by_shape(pieces):
        lanes = lanes_of(partition, [pieces[at] for at in own], numbers, np.zeros((1, count)))
        code = np.full(len(lanes), -1, np.int32)
        explored = _explored(shape.instance())
        found = too_large(explored, lanes.numbers, len(lanes), context.limits.states)
        for part in context.spaces.slices(explored.dynamics, lanes.numbers, found):
            for among, structure in _by_laws(part, shape.model.has_calendar):
                code[part.points[among]] = known.setdefault(structure, len(known))
        codes[own] = code[lanes.of]
    broken = (codes < 0).any(axis=0) & faults.clear
    for at, points in positions_by_value(codes[:, broken].argmin(axis=0)).items():
        _name_faults(pieces[at], np.flatnonzero(broken)[points], numbers, context, reply)
    sound, structures = np.flatnonzero(faults.clear & ~broken), list(known)
    for group in equal_columns(codes[:, sound], len(sound)) if len(sound) else ():
        own_codes = codes[:, sound[group[0]]].tolist()
        yield sound[group], {m: structures[c] for m, c in zip(modules, own_codes, strict=True)}


def _explored(instance: Instance) -> Instance:
    return skeleton_of(instance.model)[1] if instance.model.has_calendar else instance


def _by_laws(part: Slice, dated: bool) -> Iterator[tuple[Ints, Structure]]:
    count = len(part.points)
    kinds = np.zeros((0, count), np.int64)
    if not part.process.graph.markov:
        kinds = np.array([[*map(kind_of_law, part.process.laws(at))] for at in range(count)]).T
    for among in equal_columns(kinds, count):
        yield among, Structure(part.space, tuple(kinds[:, among[0]].tolist()), dated)


def _name_faults(
    piece: Piece, points: Ints, numbers: Numbers, context: SolveContext, reply: Reply
) -> None:
    """A shape's messages name its first piece, so the one at fault is explored as itself."""
    instance, own = _explored(Instance(piece.model, {})), numbers_at(numbers, points)
    found = too_large(instance, own, len(points), context.limits.states)
    fits = found.clear
    for _ in context.spaces.slices(instance.dynamics, own, found):
        pass
    fits &= ~size_faults(found)
    reply.reasons.add(points[~fits], f"the module of {piece.name} is too large")
    found.index[~fits] = -1
    reply.faults.absorb(found, points)
