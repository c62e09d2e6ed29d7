"""Real stores whose values are given by formulas, made without the engine."""

from dataclasses import dataclass, field

import numpy as np

import sojourn.analysis.accessor  # noqa: F401
from sojourn.engine.process.outcome import Outcome
from sojourn.storage.block import Block
from sojourn.storage.blocks import BlockGrid
from sojourn.storage.folder import open_folder
from sojourn.storage.layout import Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.storage.reading import open_store
from sojourn.storage.status import Mark
from sojourn.storage.store import Store

MODEL = {
    "state": {"up": {"initial": True}},
    "events": {"fail": {"when": "up", "rate": 1, "then": {"up": False}}},
}


@dataclass
class Given:
    """A measure. Functions take a mapping of coordinates that broadcast to [point, *axes]."""

    value: object
    error: object = 1e-9
    axes: dict = field(default_factory=dict)
    definition: dict = field(default_factory=lambda: {"of": "steady_reward", "reward": "up"})


def make_store(path, sweep, measures, *, sides=None, description="", model=MODEL, **conditions):
    """`sweep` maps a dimension to values, or to several columns of them.

    `failed`, `skipped` and `pending` are functions of the parameters. Returns the open dataset.
    """
    dimensions = tuple(
        StoredDimension(name, _columns(each if isinstance(each, dict) else {name: each}))
        for name, each in sweep.items()
    )
    stored = tuple(
        StoredMeasure(
            name,
            tuple(StoredDimension(k, _columns({k: v}), k) for k, v in given.axes.items()),
            given.definition,
        )
        for name, given in measures.items()
    )
    experiment = {"model": model, "measures": {m.name: m.definition for m in stored}}
    layout = Layout(dimensions, stored, Provenance("demo", description, experiment, {}, {}))
    order = range(len(dimensions))[::-1]
    fitted = BlockGrid.fit(layout.shape, layout.cells_per_point, order)
    store = Store.create(open_folder(path), layout, BlockGrid(layout.shape, sides or fitted.sides))
    for number in range(len(store.grid)):
        _fill(Block.blank(store, number), measures, conditions)
    return open_store(path)


def _columns(columns):
    arrays = {name: np.array(values) for name, values in columns.items()}
    return {name: a.astype(object) if a.dtype.kind == "U" else a for name, a in arrays.items()}


def _fill(block, measures, conditions):
    layout, flat = block.store.layout, block.store.grid.flat_indices(block.number)
    indices = np.unravel_index(flat, layout.shape) if layout.shape else ()
    points = {
        name: column[index]
        for dimension, index in zip(layout.sweep, indices, strict=True)
        for name, column in dimension.columns.items()
    }
    failed, skipped, pending = (
        np.broadcast_to(conditions[name](points) if name in conditions else False, len(flat))
        for name in ("failed", "skipped", "pending")
    )
    solved = np.flatnonzero(~skipped & ~pending)
    for measure in layout.measures:
        at = {n: v[solved].reshape(-1, *[1] * len(measure.shape)) for n, v in points.items()}
        own = {d.name: d.columns[d.name] for d in measure.dimensions}
        at |= dict(zip(own, np.meshgrid(*own.values(), indexing="ij"), strict=True))
        if len(solved):
            outcome = _outcome(measures[measure.name], at, failed[solved], measure.shape)
            block.record(measure.name, solved, outcome)
        block.marks_of(measure.name)[skipped] = Mark.SKIPPED
    block.write(measures)


def _outcome(given, at, failed, shape):
    values, errors = (
        np.broadcast_to(each(at) if callable(each) else each, (len(failed), *shape)).astype(float)
        for each in (given.value, given.error)
    )
    errors[np.isinf(values)] = 0
    inexact = (errors > 1e-12 + 1e-6 * np.abs(values)).reshape(len(failed), -1).any(axis=1)
    values[failed] = errors[failed] = np.nan
    methods = (~np.isnan(values)).astype(np.int8)
    messages = ("model.events.fail.rate: it is -0.5. Keep it at 0 or more.",)
    return Outcome(values, errors, methods, inexact, np.where(failed, 0, -1), messages)
