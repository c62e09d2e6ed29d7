"""The one copy of a custom component that stands for all, and what its expressions read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Protocol

from sojourn.engine.language.components.assembly import Level
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.model import Branch, Event, Variable


class Reads(Flag):
    NOTHING = 0
    OWN = auto()
    PARAMETERS = auto()
    """Swept ones, or the time."""
    OTHERS = auto()
    """Variables outside the copy, which includes any sum over copies."""


@dataclass(eq=False)
class Template:
    level: Level
    variables: dict[int, Variable] = field(default_factory=dict)
    events: dict[int, Event] = field(default_factory=dict)
    _reads: dict[Expr, Reads] = field(default_factory=dict)

    def reads(self, root: Expr) -> Reads:
        found = self._reads
        for expr in walk([root], found):
            if expr.op in ("variable", "total"):
                own = expr.op == "variable" and expr.value in self.variables
                found[expr] = Reads.OWN if own else Reads.OTHERS
            else:
                varies = expr.op in ("parameter", "time")
                found[expr] = Reads.PARAMETERS if varies else Reads.NOTHING
                for arg in expr.args:
                    found[expr] |= found[arg]
        return found[root]

    def own_nodes(self, roots: list[Expr]) -> list[Expr]:
        """Those that differ between the copies, operands first."""
        return list(walk(roots, _Shared(self)))

    def name_in(self, copy: str, name: str) -> str:
        path = self.level.path
        return f"{path}[{copy}]{name[len(path) :]}"


@dataclass(frozen=True)
class _Shared:
    template: Template

    def __contains__(self, expr: object) -> bool:
        return isinstance(expr, Expr) and Reads.OWN not in self.template.reads(expr)


class Copies(Protocol):
    """All copies of a template, as variables of the level around it."""

    def total(self, value: Expr) -> Expr: ...

    def events(self) -> Iterator[tuple[int, int, Event]]:
        """With the number of the template's event, and that of the copy."""


def expressions_of(event: Event) -> list[Expr]:
    roots = [event.guard, event.weight, event.speed, *([event.law] if event.law else [])]
    for branch in event.branches:
        roots += [branch.probability, *(value for _, value in branch.updates)]
    return roots


def rewritten(event: Event, image: Callable[[Expr], Expr], moved: Callable[[int], int]) -> Event:
    """With the image of each expression, and the new number of each variable that it sets."""
    branches = tuple(
        Branch(image(b.probability), tuple((moved(at), image(value)) for at, value in b.updates))
        for b in event.branches
    )
    return replace(
        event,
        guard=image(event.guard),
        weight=image(event.weight),
        speed=image(event.speed),
        law=event.law and image(event.law),
        branches=branches,
    )
