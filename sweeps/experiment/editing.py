"""Applying overrides to an experiment's tree."""

import re
from dataclasses import replace
from typing import Any

from sojourn.engine.base.errors import suggest
from sojourn.sweeps.experiment.overrides import Override
from sojourn.sweeps.experiment.tree import Tree, merged, section

_GENERATED_VALUES = re.compile(r"\s*(?:range|linspace|geomspace)\s*\(")
# The user names what is under these keys, so validation cannot tell a typo from a new entry.
_USER_NAMED = (
    "measures",
    *(f"model.{key}" for key in ("components", "crews", "events", "state", "formulas", "rewards")),
)


def apply_override(tree: Tree, override: Override) -> None:
    """Set, add or delete the key. A parameter that it sweeps anew leaves its old place."""
    before = _places(tree)
    _edit(tree, override)
    after = _places(tree)
    moved = {place[-1] for place in after - before}
    for place in before & after:
        if place[-1] in moved:
            _unsweep(tree, place)
    for name in moved:
        _ignore_column(tree, name)


def _edit(tree: Tree, override: Override) -> None:
    """A key that the format defines needs no `+`."""
    path = override.path
    if path[:-1] == ("sweep", "table"):
        _spell_out_table(tree)
    parent: Any = tree
    for depth in range(len(path) - 1):
        slot = _slot(parent, override, depth)
        if isinstance(parent, dict) and parent.get(slot) is None:
            parent[slot] = {}
        parent = parent[slot]
    slot = _slot(parent, override, len(path) - 1)
    present = parent[slot] if isinstance(parent, list) else parent.get(slot)
    if override.prefix == "~":
        if override.value is not None and override.value != present:
            raise override.refusal(f"its value is {present}", f"Write ~{override.key}.")
        del parent[slot]
    elif override.prefix == "+" and not isinstance(present, dict | list | None):
        raise override.refusal(f"'{override.key}' is already set", "Leave out the +.")
    elif override.value is None and isinstance(parent, dict):
        parent.pop(slot, None)
    else:
        parent[slot] = merged(present, override.value)


def _slot(parent: Any, override: Override, depth: int) -> Any:
    """The key or index in `parent` that step `depth` of the path names."""
    name, above = override.path[depth], ".".join(override.path[:depth])
    if isinstance(parent, list):
        if not re.fullmatch("[0-9]{1,9}", name) or int(name) >= len(parent):
            problem = f"{above} is a list of {len(parent)}"
            raise override.refusal(problem, "Give a position in it, counting from 0.")
        return int(name)
    if not isinstance(parent, dict):
        raise override.refusal(f"{above} is not a mapping", f"Set {above} itself.")
    if name not in parent:
        problem = f"{above or 'the experiment'} has no '{name}'"
        if override.prefix == "~":
            raise override.refusal(problem, suggest(name, parent))
        if not override.prefix and above in _USER_NAMED:
            raise override.refusal(problem, f"{suggest(name, parent)} To add it, start with +.")
    return name


def set_parameter(tree: Tree, name: str, override: Override) -> None:
    """One value fixes the parameter and drops its axis; several make it a grid axis."""
    value = override.value
    written = section(tree, "model", "parameters").get(name)
    annotated = written if isinstance(written, dict) else {"value": written}
    if not isinstance(value, dict) or "value" in value:
        _stop_searching(tree, name)
    if override.prefix == "~":
        _stop_sweeping(tree, name)
    elif value and isinstance(value, dict):
        if "value" in value:
            _stop_sweeping(tree, name)
        parameters_of(tree)[name] = annotated | value
    elif value is None or isinstance(value, dict):
        raise override.refusal("no value is given", f"Write {name}=VALUE or {name}=A,B,C.")
    elif isinstance(value, list) or (isinstance(value, str) and _GENERATED_VALUES.match(value)):
        apply_override(tree, replace(override, prefix="++", path=("sweep", "grid", name)))
    else:
        _stop_sweeping(tree, name)
        parameters_of(tree)[name] = annotated | {"value": value} if annotated is written else value


def parameters_of(tree: Tree) -> Tree:
    """The `model.parameters` mapping, made if it is absent."""
    for name in ("model", "parameters"):
        if tree.get(name) is None:
            tree[name] = {}
        tree = section(tree, name)
    return tree


def _stop_sweeping(tree: Tree, name: str) -> None:
    for place in _places(tree):
        if place[-1] == name:
            _unsweep(tree, place)
    _ignore_column(tree, name)


def _stop_searching(tree: Tree, name: str) -> None:
    over = section(tree, "optimize", "over")
    if over.pop(name, None) is not None and not over:
        del tree["optimize"]


def _places(tree: Tree) -> set[tuple[str, ...]]:
    """The path under `sweep` of each parameter that is listed or sampled."""
    zipped = [("zip", dimension) for dimension in section(tree, "sweep", "zip")]
    groups = [("grid",), ("vary",), ("sample", "over"), *zipped]
    return {(*group, name) for group in groups for name in section(tree, "sweep", *group)}


def _unsweep(tree: Tree, place: tuple[str, ...]) -> None:
    group = section(tree, "sweep", *place[:-1])
    del group[place[-1]]
    if place[0] == "zip" and set(group) <= {"name"} - set(section(tree, "model", "parameters")):
        del tree["sweep"]["zip"][place[1]]
    elif not group and place[0] == "sample":
        del tree["sweep"]["sample"]


def _ignore_column(tree: Tree, name: str) -> None:
    _spell_out_table(tree)
    if isinstance(ignored := section(tree, "sweep", "table").setdefault("ignore", []), list):
        ignored.append(name)


def _spell_out_table(tree: Tree) -> None:
    sweep = section(tree, "sweep")
    if isinstance(sweep.get("table"), str):
        sweep["table"] = {"file": sweep["table"]}
