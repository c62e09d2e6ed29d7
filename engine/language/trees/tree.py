"""A fault tree as either format gives it. A `place` is the file and line of a definition."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.parser import is_name

PRIORITIES = ("pand", "por")
RESTRICTIONS = ("seq", "mutex")
WITHOUT_OUTPUT = ("fdep", *RESTRICTIONS)
_RESERVED = ("top", "time", "inf", "pi", "status")


@dataclass(frozen=True)
class BasicEvent:
    name: str
    place: str
    cells: Mapping[str, str]
    """Expressions of the parameters, by the keys of `basic_events.CELLS`."""


@dataclass(frozen=True)
class Gate:
    name: str
    place: str
    kind: str
    children: tuple[str, ...] = ()
    least: int = 0
    most: int | None = None
    """With `least`, how many failed children fail a gate of the kind "vote"."""
    value: str | None = None
    """An expression: whether a "house" event holds, or the chance that an "fdep" acts."""
    named: bool = True
    """False for a formula within a gate."""


@dataclass
class Tree:
    elements: dict[str, BasicEvent | Gate] = field(default_factory=dict)
    """In the order of their definition."""
    parameters: dict[str, float | str | None] = field(default_factory=dict)
    tops: list[str] = field(default_factory=list)
    doubts: list[tuple[str, str, str]] = field(default_factory=list)
    """The arguments of warnings."""

    def add(self, element: BasicEvent | Gate) -> None:
        if element.name in self.elements:
            raise defined_twice(element.name, element.place, self.elements[element.name].place)
        self.elements[element.name] = element

    def gates(self, *kinds: str) -> list[Gate]:
        """Those of some kinds, or all."""
        found = (each for each in self.elements.values() if isinstance(each, Gate))
        return [gate for gate in found if not kinds or gate.kind in kinds]

    def basic_events(self) -> list[BasicEvent]:
        return [each for each in self.elements.values() if isinstance(each, BasicEvent)]

    def children(self, name: str) -> tuple[str, ...]:
        element = self.elements[name]
        return element.children if isinstance(element, Gate) else ()

    def check(self) -> None:
        for gate in self.gates():
            for child in gate.children:
                if child not in self.elements:
                    raise undefined(child, gate.place, self.elements)
        require_acyclic(self.elements, self.children, lambda name: self.elements[name].place)


def defined_twice(name: str, place: str, first: str) -> InputError:
    return InputError(place, f"'{name:.60}' is also defined at {first}", "Keep one of the two.")


def undefined(name: str, place: str, known: Iterable[str]) -> InputError:
    remedy = suggest(name[:200], known)
    remedy = remedy if remedy.endswith("?") else "Define it, or add the file that does."
    return InputError(place, f"'{name:.60}' is not defined", remedy)


def depth_first(
    roots: Iterable[str], below: Callable[[str], Iterable[str]]
) -> tuple[list[str], list[list[str]]]:
    """All that is reached, each after what is below it; and a cycle for each name that has to
    come too late for that, from it back to itself."""
    order: dict[str, None] = {}
    cycles: dict[str, list[str]] = {}
    path: dict[str, None] = {}
    stack = [iter(roots)]
    while stack:
        name = next(stack[-1], None)
        if name is None:
            stack.pop()
            if path:
                order[path.popitem()[0]] = None
        elif name in path:
            if name not in cycles:
                names = list(path)
                cycles[name] = [*names[names.index(name) :], name]
        elif name not in order:
            path[name] = None
            stack.append(iter(below(name)))
    return list(order), list(cycles.values())


def require_acyclic(
    names: Iterable[str], below: Callable[[str], Iterable[str]], place: Callable[[str], str]
) -> list[str]:
    """The names, each after those below it."""
    order, cycles = depth_first(names, below)
    for cycle in cycles:
        shown = cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]]
        problem = f"'{cycle[0]:.60}' is defined by itself ({' -> '.join(shown):.400})"
        raise InputError(place(cycle[0]), problem, "Break the cycle.")
    return order


def identifiers(names: Iterable[str], taken: Container[str] = ()) -> dict[str, str]:
    """A distinct identifier for each name: itself where it can be, else with _ for what is not."""
    names = list(names)
    found = {n: n for n in names if is_name(n) and n not in _RESERVED and n not in taken}
    used = set(found)
    for name in (name for name in names if name not in found):
        word = re.sub(r"^(?=\d)|\W", "_", name)
        word = word if is_name(f"{word}_") else "_"
        while not is_name(word) or word in used or word in _RESERVED or word in taken:
            word += "_"
        found[name] = word
        used.add(word)
    return found
