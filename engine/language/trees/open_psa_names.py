"""The names of Open-PSA: public ones hold everywhere, private ones within their container."""

from collections.abc import Iterator
from typing import NamedTuple

from sojourn.engine.language.trees.tree import defined_twice, undefined
from sojourn.engine.language.trees.xml_elements import Element


class Definition(NamedTuple):
    name: str
    """With its containers before it, as in FT.A.x, if it is private."""
    element: Element
    path: tuple[str, ...]
    """The fault tree and the components around it."""


class Names:
    def __init__(self) -> None:
        self.by_name: dict[str, Definition] = {}
        self._by_path: dict[str, Definition] = {}

    def __iter__(self) -> Iterator[Definition]:
        return iter(self.by_name.values())

    def define(self, element: Element, path: tuple[str, ...], private: bool) -> Definition:
        whole = ".".join((*path, element["name"]))
        definition = Definition(whole if private else element["name"], element, path)
        for table, key in ((self.by_name, definition.name), (self._by_path, whole)):
            if key in table:
                raise defined_twice(key, element.place, table[key].element.place)
            table[key] = definition
        return definition

    def find(self, reference: Element, path: tuple[str, ...]) -> Definition:
        name = reference["name"]
        for depth in range(len(path), -1, -1):
            if found := self._by_path.get(".".join((*path[:depth], name))):
                return found
        if name not in self.by_name:
            raise undefined(name, reference.place, self.by_name)
        return self.by_name[name]
