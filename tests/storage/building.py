"""Small stores with known contents, made without the engine."""

import numpy as np

from sojourn.engine.process.outcome import Outcome
from sojourn.storage.block import Block
from sojourn.storage.blocks import BlockGrid
from sojourn.storage.folder import open_folder
from sojourn.storage.layout import Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.storage.store import Store


def layout(rates=(0.1, 0.2, 0.3, 0.4, 0.5), times=(1, 2)):
    shapes = np.array(["weibull(2, 1)", "é"], object)
    design = {"life": shapes, "crews": np.array([1, 2]), "spare": np.array([True, False])}
    time = StoredDimension("time", {"time": np.array(times)}, "time")
    return Layout(
        (StoredDimension("mu", {"mu": np.array(rates)}), StoredDimension("design", design)),
        (StoredMeasure("work", (time,), {"of": "a"}), StoredMeasure("up", (), {"of": "b"})),
        Provenance("demo", "", {"measures": {"work": {"level": np.inf}, "up": {}}}, {}, {}),
    )


def outcome(values, failure=None, messages=()):
    values = np.array(values, float)
    failure = np.full(len(values), -1) if failure is None else np.array(failure)
    values[failure >= 0] = np.nan
    methods = (~np.isnan(values)).astype(np.int8)
    return Outcome(values, values * 1e-9, methods, np.zeros(len(values), bool), failure, messages)


def solved_store(path):
    """`up` is the flat index and `work` that times the time, in three blocks."""
    store = Store.create(open_folder(path), layout(), BlockGrid((5, 2), (2, 2)))
    for number in range(len(store.grid)):
        block, flat = Block.blank(store, number), store.grid.flat_indices(number)
        offsets = np.arange(len(flat))
        block.record("work", offsets, outcome(flat[:, None] * [1, 2]))
        block.record("up", offsets, outcome(flat))
        block.write(["work", "up"])
    return store
