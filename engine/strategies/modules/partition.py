"""The modules of a model: the connected parts of the graph of its variables and events."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.diagrams.formula import Supports
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.model import Event, Model
from sojourn.engine.strategies.modules.pieces import Piece, Shape, expressions_of
from sojourn.engine.strategies.strategy import Instance

T = TypeVar("T")
_REMEMBERED, _KEPT_PLANS = 1024, 32


def connected(count: int, links: Iterable[Sequence[int]]) -> Ints:
    """[item] the least item that the links, each of any number of items, join it to."""
    leader = list(range(count))

    def find(item: int) -> int:
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    for link in links:
        leaders = [find(item) for item in link]
        least = min(leaders, default=0)
        for each in leaders:
            leader[each] = least
    return np.array([find(item) for item in range(count)], np.int64)


def variables_in(roots: Iterable[Expr]) -> list[int]:
    return [expr.value for expr in walk(roots) if expr.op == "variable"]


def touched_by(event: Event) -> list[int]:
    """The variables that an event reads or sets."""
    updates = [update for branch in event.branches for update in branch.updates]
    read = [*expressions_of(event).values(), *(branch.probability for branch in event.branches)]
    return [at for at, _ in updates] + variables_in([*read, *(value for _, value in updates)])


class Partition:
    """It lasts as long as its instance, and keeps what has been built for the modules."""

    def __init__(self, model: Model) -> None:
        self.model, count = model, len(model.variables)
        # An event that touches no variable goes with the first, so that every module has a state.
        links = [
            [count + at, *(touched_by(event) or [0]), *(count + other for other in event.restarts)]
            for at, event in enumerate(model.events)
        ]
        if model.initial_probability is not None:
            links.append([0, *variables_in([model.initial_probability])])
        label = np.unique(connected(count + len(model.events), links), return_inverse=True)[1]
        self.module_of_variable: list[int] = label[:count].tolist()
        self.module_of_event: list[int] = label[count:].tolist()
        self.count = int(label[:count].max(initial=0)) + 1
        self.supports = Supports(self.module_of_variable)
        self._members = positions_by_value(label)
        self._shapes: dict[Hashable, Shape] = {}
        self._pieces: dict[tuple[int, ...], Piece] = {}
        self._memo: dict[Hashable, Any] = {}
        self._plans: dict[Hashable, Any] = {}

    @cached_property
    def modules(self) -> list[Piece]:
        return [self.piece([module]) for module in range(self.count)]

    def piece(self, modules: Iterable[int]) -> Piece:
        key, count = tuple(sorted(modules)), len(self.model.variables)
        if key not in self._pieces:
            members = sorted(item for module in key for item in self._members[module].tolist())
            variables = [item for item in members if item < count]
            events = [item - count for item in members if item >= count]
            self._pieces[key] = Piece(self.model, variables, events, self._shapes)
        return self._pieces[key]

    def read_by(self, roots: Iterable[Expr]) -> set[int]:
        return {self.module_of_variable[at] for at in variables_in(roots)}

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        return _recalled(self._memo, _REMEMBERED, key, compute)

    def plan(self, key: Hashable, build: Callable[[], T]) -> T:
        """As `remember`, for what may be large."""
        return _recalled(self._plans, _KEPT_PLANS, key, build)


def _recalled(memo: dict[Hashable, Any], most: int, key: Hashable, compute: Callable[[], T]) -> T:
    """The least recently used is forgotten first."""
    value = memo.pop(key) if key in memo else compute()
    if len(memo) >= most:
        del memo[next(iter(memo))]
    return memo.setdefault(key, value)


def partition_of(instance: Instance) -> Partition:
    if Partition not in instance.kept:
        instance.kept[Partition] = Partition(instance.model)
    return instance.kept[Partition]
