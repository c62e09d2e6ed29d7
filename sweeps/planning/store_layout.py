"""What a plan's store holds, and how it is cut into blocks."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.annotations import cf_attributes
from sojourn.engine.process.outcome import Axis
from sojourn.storage.blocks import BlockGrid
from sojourn.storage.layout import Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.sweeps.experiment.sweep_section import Tabled
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.roles import Role, role_of
from sojourn.sweeps.planning.user_code import code_digest, model_function

# Where an experiment ran is no part of it, and a store must not choose another user's cluster.
_OF_ONE_RUN = ("cluster", "output")
_MOST_DIMENSIONS = 63  # NumPy has 64, and the ledger needs one more than the sweep


def store_layout(plan: Plan) -> Layout:
    """Raises `InputError` if a name cannot be stored."""
    shared = _shared_definition(plan)
    layout = Layout(
        tuple(StoredDimension(each.name, each.columns) for each in plan.dimensions),
        tuple(_measure(plan, name, shared) for name in plan.problem.measures),
        _provenance(plan),
        _annotations(plan),
    )
    try:
        layout.check_names()
        _check_rank(layout)
    except InputError as fault:
        raise plan.experiment.locate(fault) from None
    return layout


def block_grid(plan: Plan, layout: Layout) -> BlockGrid:
    """A block holds whole what is solved in one pass, and as few state spaces as it can."""
    roles: list[Role] = [role_of(each.columns, plan.problem) for each in plan.dimensions]
    priority = sorted(range(len(roles)), key=lambda axis: (roles[axis], axis), reverse=True)
    return BlockGrid.fit(plan.shape, layout.cells_per_point, priority)


def _check_rank(layout: Layout) -> None:
    rank = len(layout.sweep) + max(len(measure.dimensions) for measure in layout.measures)
    if rank > _MOST_DIMENSIONS:
        problem = f"the results would have {rank} dimensions, and at most {_MOST_DIMENSIONS} work"
        remedy = "Set parameters that have one value in model.parameters, or use a zip or a sample."
        raise InputError("sweep", problem, remedy)


def _measure(plan: Plan, name: str, shared: Mapping[str, Any]) -> StoredMeasure:
    axes = plan.problem.axes(name)
    dimensions = tuple(
        StoredDimension(dim, {dim: _coordinate(axis)}, axis.key, axis.of_states)
        for dim, axis in zip(plan.measure_dims(name), axes, strict=True)
    )
    coordinates = {"accuracy", *(axis.key for axis in axes if not axis.of_states)}
    written = plan.experiment.spec["measures"][name]
    definition = {
        **shared,
        "measures": {name: {k: value for k, value in written.items() if k not in coordinates}},
        "accuracy": asdict(plan.problem.measures[name].accuracy),
    }
    return StoredMeasure(name, dimensions, definition)


def _annotations(plan: Plan) -> dict[str, dict[str, str]]:
    spec = plan.experiment.spec
    written = {**spec["model"].get("parameters", {}), **spec["measures"]}
    return {name: cf_attributes(entry) for name, entry in written.items()}


def _coordinate(axis: Axis) -> NDArray[Any]:
    values = np.array(axis.values)
    if values.dtype.kind == "U":
        return values.astype(object)
    return values.astype({"b": bool, "i": np.int64}.get(values.dtype.kind, np.float64))


def _shared_definition(plan: Plan) -> dict[str, Any]:
    """What decides the value of every measure at a given point."""
    experiment = plan.experiment
    swept = {name for each in plan.dimensions for name in each.columns}
    model = {key: value for key, value in experiment.spec["model"].items() if key != "description"}
    model["parameters"] = {k: v for k, v in model.get("parameters", {}).items() if k not in swept}
    tables = {part.file for part in experiment.sweep.parts if isinstance(part, Tabled)}
    files = {
        name: hashlib.sha256(text.encode()).hexdigest()
        for name, text in experiment.files.texts.items()
        if name not in tables
    }
    if function := model_function(experiment):
        files[f"the code of {model['python']}"] = code_digest(function)
    order = ", ".join(_component_order(model))
    return ({"order of components": order} if order else {}) | {
        "model": model,
        "order of events": ", ".join(model.get("events", ())),  # it breaks ties between clocks
        "files": files,
        "seed": experiment.seed,
    }


def _component_order(holder: Mapping[str, Any]) -> Iterator[str]:
    """It is a crew's priority, and that of the events inside breaks ties."""
    components = holder.get("components")
    for name, component in components.items() if isinstance(components, Mapping) else ():
        yield name
        yield from component.get("events", ())
        yield from _component_order(component)


def _provenance(plan: Plan) -> Provenance:
    experiment = plan.experiment
    packages = ("sojourn", "numpy", "scipy", "numba")
    versions = {name: import_module(name).__version__ for name in packages}
    return Provenance(
        experiment.name,
        experiment.description,
        {key: value for key, value in experiment.resolved.items() if key not in _OF_ONE_RUN},
        experiment.files.texts,
        versions | {"python": platform.python_version()},
    )
