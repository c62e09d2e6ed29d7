"""The plain data of an experiment: mappings, lists and scalars, within limits of size."""

import os
import unicodedata
from collections.abc import Mapping
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.shape import child_key

MAX_NODES = 1_000_000
MAX_CHARACTERS = 20_000_000
MAX_DEPTH = 50

Tree = dict[str, Any]


class Budget:
    """Counts nodes and text, so that aliases and references cannot expand without end."""

    def __init__(self) -> None:
        self.nodes = 0
        self.characters = 0

    def spend(self, nodes: int, characters: int, depth: int, key: str) -> None:
        self.nodes += nodes
        self.characters += characters
        if depth > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} deep"
            raise InputError(key[:80], problem, "Check for brackets that are left open.")
        if self.nodes > MAX_NODES or self.characters > MAX_CHARACTERS:
            raise InputError(
                key,
                f"more than {MAX_NODES:,} nodes or {MAX_CHARACTERS:,} characters, "
                "with aliases and references expanded",
                "Use fewer aliases, write long lists as ranges, or move rows to a CSV file.",
            )


def plain_copy(value: object, key: str = "") -> Any:
    """A copy that shares nothing, with NumPy values, tuples, ranges and paths made plain."""
    return _copy(value, key, Budget(), 0)


def _copy(value: Any, key: str, budget: Budget, depth: int) -> Any:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    budget.spend(1, len(value) if isinstance(value, str) else 0, depth, key)
    if isinstance(value, str):
        return str(unicodedata.normalize("NFC", value))
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, Mapping):
        return {
            unicodedata.normalize("NFC", str(name)): _copy(
                item, child_key(key, name), budget, depth + 1
            )
            for name, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [_copy(item, key, budget, depth + 1) for item in value]
    remedy = "Use only mappings, lists, numbers, booleans and text."
    raise InputError(key, f"found a {type(value).__name__}", remedy)


def merged(below: Any, above: Any) -> Any:
    """Hydra's rule: mappings merge key by key, and anything else is replaced."""
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {name: merged(below.get(name), item) for name, item in above.items()}


def section(tree: Any, *path: str) -> Tree:
    """The mapping at `path`, or a detached empty one where there is none."""
    for name in path:
        tree = tree.get(name) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}
