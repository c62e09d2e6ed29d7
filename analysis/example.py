"""A store's model at one point, rebuilt from what the store holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.analysis.wording import point_label
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.settings import with_settings
from sojourn.engine.language.files import StoredFiles
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.language.optimize_form import read_goal
from sojourn.storage.block import Block
from sojourn.storage.status import Status
from sojourn.storage.store import Store


@dataclass(frozen=True)
class Example:
    experiment: Mapping[str, Any]
    files: Mapping[str, str]
    point: Mapping[str, object]
    where: str
    """The point in words, to end a sentence with."""

    @property
    def is_code(self) -> bool:
        return "python" in self.experiment.get("model", {})

    def problem(self, **limits: int) -> tuple[Problem, dict[str, np.ndarray]]:
        spec = {key: self.experiment.get(key) for key in ("model", "measures")}
        spec["limits"] = limits
        files = StoredFiles(None, dict(self.files))
        known = parameter_names(spec, files)
        points = {
            name: np.array([value], object if isinstance(value, str) else None)
            for name, value in self.point.items()
            if name in known
        }
        return Problem(spec, files, tuple(points), points), points


def example_of(store: Store) -> Example:
    provenance, point = store.layout.provenance, _example_point(store)
    if goal := provenance.experiment.get("optimize"):
        point |= _example_design(goal, with_settings(provenance.experiment, {})["model"])
    where = f" at {point_label(point)}" if point else ""
    chosen = {each.setting: point.pop(each.name) for each in store.layout.sweep if each.setting}
    experiment = with_settings(provenance.experiment, chosen)
    return Example(experiment, provenance.files, point, where)


def _example_design(goal: dict[str, Any], model: dict[str, Any]) -> dict[str, Any]:
    """The searched parameters need no defaults, so the diagram takes the middle of their ranges."""
    design = read_goal(goal, model).design(0.5)
    return {name: values.item() for name, values in design.items()}


def _example_point(store: Store) -> dict[str, object]:
    """The first point that is solved, which as a rule has the fewest states."""
    for number in range(len(store.grid)):
        status = Block.read(store, number, values=False).status
        if len(solved := np.flatnonzero(np.isin(status, (Status.DONE, Status.INEXACT)))):
            return store.layout.point(int(store.grid.flat_indices(number)[solved[0]]))
    return store.layout.point(0)
