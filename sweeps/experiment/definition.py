"""An experiment after composition, overrides and validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.settings import with_settings
from sojourn.engine.language.files import Files
from sojourn.sweeps.experiment.sweep_section import Sweep
from sojourn.sweeps.experiment.tree import Tree


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    file: str
    """What messages call it."""
    description: str
    resolved: Tree
    """Plain data that, with `files.texts`, is enough to run it again. The order of keys matters."""
    files: Files
    sweep: Sweep
    cluster: Mapping[str, Any]
    output: str
    seed: int
    point_limit: int
    origins: Mapping[str, str] = field(default_factory=dict)
    """The file, or the command line, that set each key not set by the experiment's own file."""
    references: str = ""
    """The keys that `${...}` named, which `resolved` no longer shows."""
    family: str = ""
    """The model's name in its config group, if known."""

    @property
    def spec(self) -> Tree:
        return engine_spec(self.resolved)

    def is_built_in(self, key: str) -> bool:
        """Whether the entry at `key` is ours, so that the user is not to be blamed for it."""
        labels = [v for k, v in self.origins.items() if k == key or k.startswith(f"{key}.")]
        return all(label.startswith("built-in ") for label in labels or [self.file])

    def families(self) -> dict[str, "Experiment"]:
        """The experiment on each model family; on the empty name, if they are no dimension."""
        rest = {key: value for key, value in self.resolved.items() if key != "models"}
        models = self.resolved.get("models", {}).items()
        each = {n: replace(self, resolved=rest | {"model": model}, family=n) for n, model in models}
        return each or {"": self}

    def locate(self, fault: InputError) -> InputError:
        """The fault, naming the file in which its key was written."""
        return locate(fault, self.origins, self.file)


def engine_spec(resolved: Tree) -> Tree:
    """The part of an experiment that the engine reads, with the first of each listed setting."""
    return with_settings(listed_spec(resolved), {})


def listed_spec(resolved: Tree) -> Tree:
    spec: Tree = {
        key: resolved[key] for key in ("model", "models", "measures", "accuracy") if key in resolved
    }
    if limits := {k: limit for k, limit in resolved.get("limits", {}).items() if k != "points"}:
        spec["limits"] = limits
    return spec | {"seed": resolved.get("seed", 0)}


def locate(fault: InputError, origins: Mapping[str, str], file: str) -> InputError:
    below = (
        label for key, label in origins.items() if fault.key.startswith((f"{key}[", f"{key}."))
    )
    above = (label for key, label in origins.items() if key.startswith(f"{fault.key}."))
    is_entry = fault.key.count(".") > 1
    origin = origins.get(fault.key) or next(below, None) or (is_entry and next(above, None))
    return fault.in_file(f"{file} (from {origin})" if origin else file)
