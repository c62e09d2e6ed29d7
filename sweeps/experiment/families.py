"""An experiment on several model families: composed once for each, and then joined."""

from collections.abc import Mapping
from dataclasses import replace

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.overrides import Override
from sojourn.sweeps.experiment.tree import Tree, section

_AXIS = ("sweep", "grid", "model")
_KEY = ".".join(_AXIS)


def as_axis(override: Override) -> Override:
    """`model=hot,cold` is short for the axis."""
    if override.key == "model" and isinstance(override.value, list):
        return replace(override, prefix="++", path=_AXIS)
    return override


def choosing(family: str) -> Override:
    return Override(f"model={family}", "", ("model",), family)


def listed_families(tree: Tree) -> list[str]:
    """Empty if there is no such axis, or if it is that of a parameter named `model`."""
    names = section(tree, "sweep", "grid").get("model")
    if names is None or "model" in section(tree, "model", "parameters"):
        return []
    names = names if isinstance(names, list) else [names]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(_KEY, f"found {str(names)[:60]}", "List the names of model families.")
    if len(set(names)) < len(names):
        raise InputError(_KEY, "a family is repeated", "Give each once.")
    return names


def default_family(content: Tree) -> str:
    """The family that a file's own `defaults` choose, if any."""
    entries = content.get("defaults")
    choices = [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []
    names = [name for e in choices for group, name in e.items() if group.endswith("model")]
    return names[-1] if names and isinstance(names[-1], str) else ""


def joined(trees: Mapping[str, Tree]) -> Tree:
    """The first family's experiment, with every family's model under `models`."""
    (first, whole), *others = trees.items()
    for family, tree in others:
        for key in {**whole, **tree}.keys() - {"model", "description"}:
            if whole.get(key) != tree.get(key):
                problem = f"it differs between model={first} and model={family}"
                raise InputError(key, problem, "Only the model may depend on the family.")
    return whole | {"models": {family: tree["model"] for family, tree in trees.items()}}
