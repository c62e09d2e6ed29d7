"""Some modules of a model, cut out as a model of their own.

With the constants in its rates and laws left open, a piece is a *shape* and a row of numbers.
Pieces of one shape share a state space, and are solved together as the points of one batch.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from sojourn.engine.language.expression import (
    ONE,
    ZERO,
    Expr,
    parameter,
    substitute,
    variable,
    walk,
)
from sojourn.engine.language.interpreter import OPERATIONS
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Branch, Event, Model, Variable
from sojourn.engine.strategies.strategy import Instance

_Record = TypeVar("_Record", Event, Variable)

# Constants that can stand in a column of doubles; the 64-bit integers come after `position`.
_ARITHMETIC = {"number", "parameter", *OPERATIONS[: OPERATIONS.index("position")]}
_OPENED_FIELDS = ("weight", "law", "speed", "chance")
_NAMES_SHOWN = 3


def expressions_of(record: Event | Variable) -> dict[str, Expr]:
    return {name: value for name, value in vars(record).items() if isinstance(value, Expr)}


def _rewritten(
    record: _Record, structure: Callable[[Expr], Expr], numbers: Callable[[Expr], Expr], **more: Any
) -> _Record:
    for name, expr in expressions_of(record).items():
        more[name] = numbers(expr) if name in _OPENED_FIELDS else structure(expr)
    return replace(record, **more)


@dataclass(eq=False)
class Shape:
    model: Model
    """With the names of the first piece that had this shape."""
    opened: tuple[str, ...]
    """The parameters that stand for a piece's constants."""
    solved: dict[Hashable, Any] = field(default_factory=dict)
    """Recent results, so that a module that a sweep does not reach is solved once."""
    _instances: dict[Hashable, Instance] = field(default_factory=dict)

    def instance(self, measures: Sequence[Measure] = ()) -> Instance:
        """Only impulses bear on the state space, so other measures share one."""
        earning = [measure for measure in measures if measure.reward.impulses]
        key = tuple(tuple(measure.reward.impulses.items()) for measure in earning)
        if key not in self._instances:
            named = {str(at): measure for at, measure in enumerate(earning)}
            self._instances[key] = Instance(self.model, named)
        return self._instances[key]

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The swept parameters that it still names itself."""
        return self.model.dynamic - frozenset(self.opened)


class Piece:
    def __init__(
        self, whole: Model, variables: list[int], events: list[int], shapes: dict[Hashable, Shape]
    ) -> None:
        """`variables` and `events` ascend. `shapes` holds those found so far."""
        self.whole, self.variables, self.events, self._shapes = whole, variables, events, shapes
        self.local_variable = {old: new for new, old in enumerate(variables)}
        self.local_event = {old: new for new, old in enumerate(events)}
        self._images = {variable(old): variable(new) for new, old in enumerate(variables)}

    def local(self, expr: Expr) -> Expr:
        """An expression of the whole model, in the piece's own variables."""
        return substitute(expr, self._images)

    @cached_property
    def name(self) -> str:
        return listed(list(dict.fromkeys(map(self.part_name, self.variables))))

    def part_name(self, at: int) -> str:
        """Of the component that a variable of the whole belongs to, or else of the variable."""
        name = self.whole.variables[at].name
        return name.rpartition(".")[0] or name

    @cached_property
    def model(self) -> Model:
        """With its own names and constants."""
        return self._model(*self._records(self.local))

    @cached_property
    def constants(self) -> tuple[Expr, ...]:
        """The largest constant parts of its rates, chances and laws."""
        fixed: set[Expr] = set()
        found = roots = list(self._numbers())
        for expr in walk(list(roots)):
            if expr.op in _ARITHMETIC and all(arg in fixed for arg in expr.args):
                fixed.add(expr)
            elif expr.op not in ("==", "<", "<="):
                found += expr.args
        return tuple(e for e in dict.fromkeys(found) if e in fixed and e not in (ZERO, ONE))

    @cached_property
    def shape(self) -> Shape:
        names = tuple(f"#{at}" for at in range(len(self.constants)))
        images = {variable(old): variable(new) for old, new in self.local_variable.items()}
        images.update(zip(self.constants, map(parameter, names), strict=True))

        def opened(expr: Expr) -> Expr:
            return substitute(expr, images)

        key = (*self._records(opened, name="", key=""), self._start())
        if key not in self._shapes:
            self._shapes[key] = Shape(self._model(*self._records(opened)), names)
        return self._shapes[key]

    def _numbers(self) -> Iterator[Expr]:
        events = [self.whole.events[at] for at in self.events]
        records: list[Event | Variable] = [*(self.whole.variables[v] for v in self.variables)]
        for record in (*records, *events):
            yield from (e for name, e in expressions_of(record).items() if name in _OPENED_FIELDS)
        yield from (branch.probability for event in events for branch in event.branches)

    def _records(
        self, numbers: Callable[[Expr], Expr], **names: str
    ) -> tuple[tuple[Variable, ...], tuple[Event, ...]]:
        own = [self.whole.variables[at] for at in self.variables]
        if names:  # a shape does not depend on what the values are called
            own = [each if each.values is None else replace(each, values=None) for each in own]
        variables = tuple(_rewritten(each, self.local, numbers, **names) for each in own)
        events = []
        for event in (self.whole.events[at] for at in self.events):
            branches = tuple(
                Branch(
                    numbers(branch.probability),
                    tuple((self.local_variable[v], self.local(e)) for v, e in branch.updates),
                )
                for branch in event.branches
            )
            restarts = tuple(self.local_event[at] for at in event.restarts)
            events.append(
                _rewritten(
                    event, self.local, numbers, branches=branches, restarts=restarts, **names
                )
            )
        return variables, tuple(events)

    def _start(self) -> Expr | None:
        start = self.whole.initial_probability
        return None if start is None or self.variables[0] != 0 else self.local(start)

    def _model(self, variables: tuple[Variable, ...], events: tuple[Event, ...]) -> Model:
        return replace(
            self.whole,
            variables=variables,
            events=events,
            rewards={},
            initial_probability=self._start(),
            requirements=(),
            components=(),
        )


def listed(names: Sequence[str]) -> str:
    if len(names) > _NAMES_SHOWN + 1:
        return f"{', '.join(names[:_NAMES_SHOWN])} and {len(names) - _NAMES_SHOWN:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
