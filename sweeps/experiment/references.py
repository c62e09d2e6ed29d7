"""Hydra's `${a.b}` references. Resolvers are refused: `${oc.env:...}` would store secrets."""

import re
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.shape import child_key
from sojourn.sweeps.experiment.tree import Budget, Tree

_MOST_NESTED = 8
_KEY = r"(?:[^${}]|\$\{" * _MOST_NESTED + r"[^${}]*" + r"\})*" * _MOST_NESTED
_REFERENCE = re.compile(r"(\\?)\$\{(" + _KEY + r")\}")
_RESOLVER = re.compile(r"\$\{[\w. ${}]{1,60}:(?![-=+?])")
_MISSING = "???"
# Prose and shell scripts have their own uses for ${NAME}.
_FREE_TEXT = ("description", "cluster")
_ABSENT = object()

_Path = tuple[str | int, ...]


def refuse_resolvers(value: Any, key: str = "") -> None:
    """Refuse what would make Hydra read the environment or call a function."""
    if isinstance(value, dict):
        for name, item in value.items():
            if name == "_target_":
                remedy = "To build a model in Python, write python: package.module:function."
                raise InputError(child_key(key, name), "Hydra's _target_ is not allowed", remedy)
            refuse_resolvers(item, child_key(key, name))
    elif isinstance(value, list):
        for item in value:
            refuse_resolvers(item, key)
    elif isinstance(value, str) and (resolver := _RESOLVER.search(value)):
        problem = f"the resolver in the interpolation '{resolver[0][:80]}...}}' is not allowed"
        raise InputError(key, problem, "Pass the value as an override instead.")


def has_resolver(value: Any) -> bool:
    return bool(_RESOLVER.search(str(value)))


def references_in(value: Any) -> str:
    """The keys that it refers to, as one text."""
    return " ".join(re.findall(r"\$\{[^}]*", str(value)))


def resolve_references(tree: Tree) -> Tree:
    refuse_resolvers(tree)
    return _Resolver(tree).resolve(tree, (), 0)


class _Resolver:
    def __init__(self, root: Tree) -> None:
        self._root = root
        self._budget = Budget()
        self._open: set[_Path] = set()
        self._texts: dict[_Path, str] = {}

    def resolve(self, value: Any, path: _Path, depth: int) -> Any:
        top = str(path[0]) if path else ""
        if path in self._texts:
            self._budget.spend(1, len(self._texts[path]), depth, top)
            return self._texts[path]
        self._budget.spend(1, len(value) if isinstance(value, str) else 0, depth, top)
        if isinstance(value, dict):
            return {k: self.resolve(item, (*path, k), depth + 1) for k, item in value.items()}
        if isinstance(value, list):
            return [self.resolve(item, (*path, i), depth + 1) for i, item in enumerate(value)]
        if value == _MISSING and path[:2] == ("model", "parameters"):
            return None  # a sweep may still give it values
        if value == _MISSING:
            raise InputError(_dotted(path), "has no value yet", f"Give {_dotted(path)}=VALUE.")
        if not isinstance(value, str) or "${" not in value:
            return value
        if path in self._open:
            raise InputError(_dotted(path), "the reference leads back to itself", "Give a value.")
        if _nesting(value) > _MOST_NESTED:
            problem = f"references are nested more than {_MOST_NESTED} deep"
            raise InputError(_dotted(path), problem, "Give the inner part a key of its own.")
        self._open.add(path)
        if whole := _REFERENCE.fullmatch(value):
            resolved = self._follow(whole, path, depth)
        else:
            resolved = self._fill(value, path, depth)
        self._open.remove(path)
        if isinstance(resolved, str):
            self._texts[path] = resolved
        return resolved

    def _fill(self, text: str, path: _Path, depth: int) -> str:
        return _REFERENCE.sub(lambda part: str(self._follow(part, path, depth)), text)

    def _follow(self, reference: re.Match[str], path: _Path, depth: int) -> Any:
        written = "${" + self._fill(reference[2], path, depth) + "}"
        if reference[1]:
            return written
        key = written[2:-1].strip()
        dots = len(key) - len(key.lstrip("."))
        steps = re.findall(r"[^.\[\]]+", key)
        target = (*(path[:-dots] if dots else ()), *steps)
        value: Any = self._root
        for step in target:
            value = _child(value, step)
        if isinstance(value, dict) and target[:-1] == ("model", "parameters"):
            target, value = (*target, "value"), value.get("value")  # beside a unit or a label
        if value is not _ABSENT and steps:
            return self.resolve(value, target, depth + 1)
        if path[0] in _FREE_TEXT:
            return written
        remedy = "Give the whole key, such as ${model.parameters.mu}."
        raise InputError(_dotted(path), f"{written[:80]} refers to nothing", remedy)


def _nesting(text: str) -> int:
    depth = deepest = 0
    for bracket in re.findall(r"\$\{|\}", text):
        depth = max(depth - 1, 0) if bracket == "}" else depth + 1
        deepest = max(deepest, depth)
    return deepest


def _child(value: Any, step: str | int) -> Any:
    if isinstance(value, list) and re.fullmatch("[0-9]{1,9}", str(step)):
        return value[int(step)] if int(step) < len(value) else _ABSENT
    return value.get(step, _ABSENT) if isinstance(value, dict) else _ABSENT


def _dotted(path: _Path) -> str:
    return ".".join(map(str, path))
