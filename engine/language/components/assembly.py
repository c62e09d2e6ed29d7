"""A model under construction, with one copy of each custom component to stand for all."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from sojourn.engine.language.expression import Expr, node, reads_state, variable
from sojourn.engine.language.model import Event, Requirement, Variable


@dataclass(frozen=True, eq=False)
class Level:
    """A custom component, as the owner of variables and events."""

    path: str
    key: str
    outer: "Level | None"
    copies: Callable[[], int]

    @cached_property
    def count(self) -> int:
        return self.copies()

    def total(self, value: Expr) -> Expr:
        """The sum over its copies within one copy of the level around it."""
        if self.count == 1:
            return value
        if not reads_state(value):
            return node("*", node("number", value=float(self.count)), value)
        return node("total", value, value=self)


def repeated(level: Level | None) -> list[Level]:
    """It and the levels around it, innermost first, but for those that have just one copy."""
    if level is None:
        return []
    return [level] * (level.count != 1) + repeated(level.outer)


def grand_total(value: Expr, level: Level | None) -> Expr:
    """The sum over the whole model."""
    for each in repeated(level):
        value = each.total(value)
    return value


@dataclass
class Assembly:
    """A number is given out before its variable or event is read, since others may name it."""

    variables: dict[int, Variable] = field(default_factory=dict)
    events: dict[int, Event] = field(default_factory=dict)
    variable_owners: list[Level | None] = field(default_factory=list)
    event_owners: list[Level | None] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    named_events: dict[str, list[int]] = field(default_factory=dict)
    """By the name that an impulse gives."""

    def variable_number(self, owner: Level | None) -> int:
        self.variable_owners.append(owner)
        return len(self.variable_owners) - 1

    def event_number(self, name: str, owner: Level | None) -> int:
        self.named_events.setdefault(name, []).append(len(self.event_owners))
        self.event_owners.append(owner)
        return len(self.event_owners) - 1

    def add_variable(self, declared: Variable, owner: Level | None) -> Expr:
        at = self.variable_number(owner)
        self.variables[at] = declared
        return variable(at)

    def add_event(self, name: str, event: Event, owner: Level | None) -> None:
        self.events[self.event_number(name, owner)] = event
