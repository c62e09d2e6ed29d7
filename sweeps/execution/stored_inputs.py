"""The measures that a batch's formulas name, taken from the store so that none is solved again."""

import numpy as np

from sojourn.engine.front.problem import Problem
from sojourn.engine.process.outcome import Outcome
from sojourn.storage.block import Block
from sojourn.storage.selection import Selection
from sojourn.storage.status import holds_values
from sojourn.storage.store import Store
from sojourn.sweeps.execution.backlog import Batch


class StoredInputs:
    def __init__(self, problem: Problem, store: Store, selection: Selection) -> None:
        self._problem, self._store, self._selection = problem, store, selection
        self._block: Block | None = None

    def __call__(self, batch: Batch) -> dict[str, Outcome]:
        """Those that are not being solved, and that the store has at every point of the batch."""
        formulas = self._problem.formulas
        named = {i for name in batch.measures if name in formulas for i in formulas[name].inputs}
        named |= set(self._problem.searched)  # a measure that is added is taken at that optimum
        if not (named := named.difference(batch.measures)):
            return {}
        if self._block is None or self._block.number != batch.block:
            self._block = Block.read(self._store, batch.block)
        found = {name: self._outcome(self._block, name, batch) for name in sorted(named)}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    def _outcome(self, block: Block, name: str, batch: Batch) -> Outcome | None:
        marks = block.marks_of(name)[batch.offsets]
        cells = block.cells_of(name).take(batch.offsets, self._selection.cells[name])
        usable = holds_values(marks) & ((marks < 0) | cells.whole())
        if not usable.all() or any(c[batch.offsets].any() for c in block.superseded(name).values()):
            return None
        shape = (len(batch), *(len(axis.values) for axis in self._problem.axes(name)))
        return Outcome(
            cells.values.reshape(shape),
            cells.errors.reshape(shape),
            cells.methods.reshape(shape),
            np.zeros(len(batch), np.bool_),
            np.where(marks < 0, -1 - marks, -1),
            tuple(block.messages),
        )
