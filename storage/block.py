"""The results of a block of points: read with every check, changed in memory, written in order."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.process.outcome import Outcome
from sojourn.storage.cells import CellMap, Cells
from sojourn.storage.corrections import CORRECTIONS, VINTAGE
from sojourn.storage.errors import DamagedChunkError
from sojourn.storage.layout import STATUS
from sojourn.storage.schema import MARKS, MESSAGES, SECONDS, STATES, VINTAGES
from sojourn.storage.status import Mark, finished_marks, holds_values, is_partial, status_of
from sojourn.storage.store import Store

_SUFFIXES = ("", "_error", "_method")


@dataclass(eq=False)
class Block:
    store: Store
    number: int
    marks: Ints
    """[measure, offset]"""
    messages: list[str]
    cells: dict[str, Cells]
    damaged: bool = False
    """Results were lost; their marks are pending again here, but not yet in the store."""
    outdated: bool = False
    """The stored status does not follow from the marks."""
    notes: dict[str, NDArray[Any]] = field(default_factory=dict)
    """The ledger's costs and vintages, as far as they have been read."""

    @classmethod
    def blank(cls, store: Store, number: int) -> "Block":
        shape = (len(store.schema.measures), store.grid.size(number))
        return cls(store, number, np.zeros(shape, np.int32), [], {})

    @classmethod
    def read(cls, store: Store, number: int, values: bool = True) -> "Block":
        """Only what is intact and vouched for. Without `values`, their chunks go unchecked."""
        block = cls.blank(store, number)
        position = store.grid.position(number)
        status, marks = block._intact(STATUS, position), block._intact(MARKS, position)
        if status is None or marks is None:
            block.damaged |= status is not None and bool(status.any())
            return block
        block.marks = np.ascontiguousarray(marks.reshape(status.size, -1).T)
        block.outdated = not np.array_equal(block.status, status.ravel())
        if (block.marks < 0).any():
            block._read_messages()
        if values:
            for measure, row in zip(store.schema.measures, block.marks, strict=True):
                block._read_cells(measure, row)
            for path in (SECONDS, STATES):
                block.note(path)
        return block

    @property
    def status(self) -> Ints:
        return status_of(self.marks[self.store.schema.counted])

    def marks_of(self, measure: str) -> Ints:
        return self.marks[self.store.schema.measures.index(measure)]

    def cells_of(self, measure: str) -> Cells:
        if measure not in self.cells:
            position, size = self.store.grid.position(self.number), self.marks.shape[1]
            arrays = (self.store.schema.arrays[measure + suffix] for suffix in _SUFFIXES)
            self.cells[measure] = Cells(*(a.blank(position).reshape(size, -1) for a in arrays))
        return self.cells[measure]

    def note(self, path: str) -> NDArray[Any]:
        """[offset] seconds or states, or [offset, measure] vintages; 0 where unknown."""
        if path not in self.notes:
            position, size = self.store.grid.position(self.number), self.marks.shape[1]
            found = self._intact(path, position)
            found = self.store.schema.arrays[path].blank(position) if found is None else found
            self.notes[path] = found.reshape((size, -1) if path == VINTAGES else size)
        return self.notes[path]

    def vintages_of(self, measure: str) -> Ints:
        own = self.note(VINTAGES)[:, self.store.schema.measures.index(measure)]
        return np.maximum(own, self.store.schema.vintage)

    def superseded(self, measure: str) -> dict[int, Bools]:
        """By the position of a correction, the cells [offset, cell] that were solved before it."""
        doubts = self.store.doubts[measure] if self.store.has_doubts else []
        if not doubts:
            return {}
        methods = self._intact(f"{measure}_method", self.store.grid.position(self.number))
        if methods is None:
            return {}
        vouched, vintages = holds_values(self.marks_of(measure)), self.vintages_of(measure)
        methods = methods.reshape(len(vouched), -1)
        return {
            at: np.isin(methods, CORRECTIONS[at].labels) & (vouched & (vintages <= at))[:, None]
            for at in doubts
        }

    def failure_marks(self, messages: Iterable[str]) -> Ints:
        """The mark for each message. The list only grows, so marks already written stay true."""
        known = {message: index for index, message in enumerate(self.messages)}
        indices = [known.setdefault(message, len(known)) for message in messages]
        self.messages = list(known)
        return -1 - np.array(indices, np.int32)

    def record(
        self, measure: str, offsets: Ints, outcome: Outcome, spread: CellMap | None = None
    ) -> None:
        """Enter results, which `spread` places if they are not of all the stored cells."""
        marks, cells = self.marks_of(measure), self.cells_of(measure)
        solved: tuple[Any, ...] = (outcome.values, outcome.errors, outcome.methods)
        new = Cells(*(array.reshape(len(offsets), -1) for array in solved))
        new = new if spread is None else spread.apply(new)
        inexact, before = outcome.inexact, marks[offsets]
        if holds_values(before).any():
            old = cells.take(offsets)
            for superseded in self.superseded(measure).values():
                old.erase(superseded[offsets])
            kept = _kept(old, new, before)
            new = Cells(*(np.where(kept, was, now) for was, now in zip(old, new, strict=True)))
            inexact = inexact | (before == Mark.PARTIAL_INEXACT.value)
        for array, part in zip(cells, new, strict=True):
            array[offsets] = part
        sparse = np.zeros_like(inexact) if spread is None else ~new.whole()
        marks[offsets] = finished_marks(inexact, sparse)
        if self.store.has_doubts:
            self.note(VINTAGES)[offsets, self.store.schema.measures.index(measure)] = VINTAGE
        if outcome.states is not None:
            states = np.minimum(outcome.states, np.iinfo(np.int32).max)
            self.note(STATES)[offsets] = np.maximum(self.note(STATES)[offsets], states)
        if (failed := outcome.failure >= 0).any():
            marks[offsets[failed]] = self.failure_marks(outcome.messages)[outcome.failure[failed]]

    def spend(self, offsets: Ints, seconds: Floats) -> None:
        self.note(SECONDS)[offsets] += seconds

    def write(self, measures: Iterable[str] = ()) -> None:
        """Values first and status last, so that a crash between two files loses only progress."""
        store, position = self.store, self.store.grid.position(self.number)
        for measure in measures:
            for suffix, array in zip(_SUFFIXES, self.cells_of(measure), strict=True):
                store.write_chunk(measure + suffix, position, array)
        if self.messages:
            listed = np.array([json.dumps(self.messages)], object)
            store.write_chunk(MESSAGES, (self.number,), listed)
        for path, array in self.notes.items():
            if self.damaged or array.any():
                store.write_chunk(path, position, array)
        store.write_chunk(MARKS, position, self.marks.T)
        store.write_chunk(STATUS, position, self.status)

    def mend(self) -> None:
        """Replace damaged chunks. What was lost must stop counting before its chunk is blanked."""
        self.write()
        self.write(self.store.schema.measures)

    def _intact(self, path: str, position: tuple[int, ...]) -> NDArray[Any] | None:
        try:
            return self.store.read_chunk(path, position)
        except DamagedChunkError:
            self.damaged = True
            return None

    def _read_messages(self) -> None:
        listed = self._intact(MESSAGES, (self.number,))
        self.messages = [] if listed is None else json.loads(listed[0])
        self._lose(self.marks, self.marks < -len(self.messages))

    def _read_cells(self, measure: str, marks: Ints) -> None:
        position = self.store.grid.position(self.number)
        chunks = [self._intact(measure + suffix, position) for suffix in _SUFFIXES]
        found = [chunk.reshape(len(marks), -1) for chunk in chunks if chunk is not None]
        if len(found) < len(chunks):
            self._lose(marks, holds_values(marks))
            return
        cells = self.cells[measure] = Cells(*found)
        # After a power cut a chunk can be intact and yet older than its marks.
        present = cells.present()
        self._lose(marks, (marks == Mark.DONE.value) & ~present.all(axis=1))
        self._lose(marks, (marks == Mark.INEXACT.value) & np.isnan(cells.values).all(axis=1))
        cells.erase(~holds_values(marks))

    def _lose(self, marks: Ints, lost: Bools) -> None:
        marks[lost] = Mark.PENDING.value
        self.damaged |= bool(lost.any())


def _kept(old: Cells, new: Cells, before: Ints) -> Bools:
    """[point, cell] the stored values that new ones do not replace.

    A failed point does not say whether its cells were accurate, so there new ones win.
    """
    refining = (before == Mark.COARSE.value)[:, None]
    preferred = is_partial(before)[:, None] | (refining & (old.errors < new.errors))
    return old.present() & (old.methods != 0) & (preferred | np.isnan(new.values))
