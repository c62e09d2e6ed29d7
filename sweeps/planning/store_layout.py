"""What a plan's store holds, and how it is cut into blocks."""

import json
import platform
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.optimizing import Optimizing
from sojourn.engine.language.annotations import cf_attributes
from sojourn.engine.language.python_form import signature_defaults
from sojourn.engine.process.outcome import Axis
from sojourn.storage.blocks import BlockGrid
from sojourn.storage.corrections import VINTAGE
from sojourn.storage.layout import Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.storage.source import Origin, Source, text_digest
from sojourn.sweeps.experiment import Experiment
from sojourn.sweeps.experiment.sweep_section import Tabled
from sojourn.sweeps.planning.dimension import Dimension
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.roles import Role, role_of
from sojourn.sweeps.planning.user_code import code_digest, model_function

# Where an experiment ran is no part of it, and a store must not choose another user's cluster.
_OF_ONE_RUN = ("cluster", "output")
_MOST_DIMENSIONS = 63  # NumPy has 64, and the ledger needs one more than the sweep


def store_layout(plan: Plan) -> Layout:
    """Raises `InputError` if a name cannot be stored."""
    sources = {name: _source(each) for name, each in plan.experiment.families().items()}
    layout = Layout(
        tuple(map(_dimension, plan.dimensions)),
        tuple(_measure(plan, name, sources) for name in plan.problem.measures),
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
    roles: list[Role] = [role_of(each.columns, plan.problem) for each in layout.sweep]
    priority = sorted(range(len(roles)), key=lambda axis: (roles[axis], axis), reverse=True)
    return BlockGrid.fit(layout.shape, layout.cells_per_point, priority)


def _check_rank(layout: Layout) -> None:
    rank = len(layout.sweep) + max(len(measure.dimensions) for measure in layout.measures)
    if rank > _MOST_DIMENSIONS:
        problem = f"the results would have {rank} dimensions, and at most {_MOST_DIMENSIONS} work"
        remedy = "Set parameters that have one value in model.parameters, or use a zip or a sample."
        raise InputError("sweep", problem, remedy)


def python_signatures(plan: Plan) -> dict[str, dict[str, object]]:
    """The defaults of each Python model's function, by the digest of its code."""
    functions = filter(None, map(model_function, plan.experiment.families().values()))
    return {code_digest(function): signature_defaults(function) for function in functions}


def _dimension(dimension: Dimension) -> StoredDimension:
    labels = {} if dimension.labels is None else {dimension.name: dimension.labels}
    columns = {**labels, **dimension.columns}
    return StoredDimension(dimension.name, columns, setting=dimension.setting)


def _measure(plan: Plan, name: str, sources: Mapping[str, Source]) -> StoredMeasure:
    dimensions = tuple(
        StoredDimension(dim, {dim: _coordinate(axis)}, axis.key, axis.of_states)
        for dim, axis in zip(plan.measure_dims(name), plan.problem.axes(name), strict=True)
    )
    written = plan.experiment.resolved["measures"].get(name, {})
    if isinstance(plan.problem, Optimizing) and name in plan.problem.searched:
        goal = plan.experiment.resolved["optimize"]
        written = {"optimum": goal, "over": goal["over"][name], **plan.problem.notes_on(name)}
    accuracy, swept = plan.problem.measures[name].accuracy, plan.tolerances(name)
    return StoredMeasure(
        name,
        dimensions,
        written,
        {family: Origin(source, name) for family, source in sources.items()},
        text_digest(json.dumps([name, *(source.digest for source in sources.values())])),
        ((None if "rtol" in swept else accuracy.rtol, None if "atol" in swept else accuracy.atol),),
    )


def _annotations(plan: Plan) -> dict[str, dict[str, str]]:
    written: dict[str, Any] = {}
    for family in plan.experiment.families().values():
        parameters = family.spec["model"].get("parameters", {})
        written |= {k: v for k, v in parameters.items() if not cf_attributes(written.get(k))}
    written |= plan.experiment.spec["measures"]
    found = {name: cf_attributes(entry) for name, entry in written.items()}
    units = {each.spec["model"].get("time_unit") for each in plan.experiment.families().values()}
    if len(units) == 1 and (unit := units.pop()):
        for name in _times(plan):
            found[name] = {"units": unit} | found.get(name, {})
    return found


def _times(plan: Plan) -> Iterator[str]:
    """The dimensions and the measures whose values are times."""
    for name in plan.problem.measures:
        written = plan.experiment.spec["measures"].get(name, {})
        lasts = written.get("of") in ("passage_time", "completion_time")
        derived = "derivative" in written or "elasticity" in written
        if lasts and written.get("stat", "mean") in ("mean", "quantile") and not derived:
            yield name
        for dim, axis in zip(plan.measure_dims(name), plan.problem.axes(name), strict=True):
            if not axis.of_states and (axis.key == "time" or (lasts and axis.key == "level")):
                yield dim


def _coordinate(axis: Axis) -> NDArray[Any]:
    values = np.array(axis.values)
    if values.dtype.kind == "U":
        return values.astype(object)
    return values.astype({"b": bool, "i": np.int64}.get(values.dtype.kind, np.float64))


def _source(experiment: Experiment) -> Source:
    tables = {part.file for part in experiment.sweep.parts if isinstance(part, Tabled)}
    function = model_function(experiment)
    return Source(
        Source.deciding_part(experiment.resolved),
        {name: text for name, text in experiment.files.texts.items() if name not in tables},
        code_digest(function) if function else "",
        experiment.family,
        VINTAGE,
    )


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
        experiment.family,
    )
