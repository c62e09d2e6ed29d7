"""The results of a block of points: read with every check, changed in memory, written in order."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.process.outcome import Outcome
from sojourn.storage.errors import DamagedChunkError
from sojourn.storage.layout import STATUS
from sojourn.storage.schema import MARKS, MESSAGES
from sojourn.storage.status import Mark, confirmed, holds_values, is_partial, status_of
from sojourn.storage.store import Store

_SUFFIXES = ("", "_error", "_method")


class Cells(NamedTuple):
    """One measure; arrays are [offset, cell], the measure's own dimensions flattened."""

    values: Floats
    errors: Floats
    methods: Ints

    def take(self, offsets: Ints, cells: Ints | slice = slice(None)) -> "Cells":
        """A copy."""
        values, errors, methods = self
        return Cells(
            values[offsets][:, cells], errors[offsets][:, cells], methods[offsets][:, cells]
        )

    def present(self) -> Bools:
        return ~np.isnan(self.values) & ~np.isnan(self.errors)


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
        by_measure = np.ascontiguousarray(marks.reshape(status.size, -1).T)
        block.marks = confirmed(by_measure, status.ravel())
        block.outdated = not np.array_equal(block.status, status.ravel())
        if (block.marks < 0).any():
            block._read_messages()
        if values:
            for measure, row in zip(store.schema.measures, block.marks, strict=True):
                block._read_cells(measure, row)
        return block

    @property
    def status(self) -> Ints:
        return status_of(self.marks)

    def marks_of(self, measure: str) -> Ints:
        return self.marks[self.store.schema.measures.index(measure)]

    def cells_of(self, measure: str) -> Cells:
        if measure not in self.cells:
            position, size = self.store.grid.position(self.number), self.marks.shape[1]
            arrays = (self.store.schema.arrays[measure + suffix] for suffix in _SUFFIXES)
            self.cells[measure] = Cells(*(a.blank(position).reshape(size, -1) for a in arrays))
        return self.cells[measure]

    def failure_marks(self, messages: Iterable[str]) -> Ints:
        """The mark for each message. The list only grows, so marks already written stay true."""
        known = {message: index for index, message in enumerate(self.messages)}
        indices = [known.setdefault(message, len(known)) for message in messages]
        self.messages = list(known)
        return -1 - np.array(indices, np.int32)

    def record(self, measure: str, offsets: Ints, outcome: Outcome) -> None:
        """Enter results. Cells kept from before a list of times or levels grew stay as they are."""
        marks, cells = self.marks_of(measure), self.cells_of(measure)
        solved = (outcome.values, outcome.errors, outcome.methods)
        new = [array.reshape(len(offsets), -1) for array in solved]
        inexact, before = outcome.inexact, marks[offsets]
        if (earlier := is_partial(before) | (before < 0)).any():
            old = cells.take(offsets)
            kept = old.present() & (old.methods != 0) & earlier[:, None]
            # A failed point does not say whether its cells were accurate, so new ones win.
            kept &= is_partial(before)[:, None] | np.isnan(new[0])
            new = [np.where(kept, was, now) for was, now in zip(old, new, strict=True)]
            inexact = inexact | (before == Mark.PARTIAL_INEXACT.value)
        for array, part in zip(cells, new, strict=True):
            array[offsets] = part
        marks[offsets] = np.where(inexact, Mark.INEXACT.value, Mark.DONE.value)
        if (failed := outcome.failure >= 0).any():
            marks[offsets[failed]] = self.failure_marks(outcome.messages)[outcome.failure[failed]]

    def write(self, measures: Iterable[str] = ()) -> None:
        """Values first and status last, so that a crash between two files loses only progress."""
        store, position = self.store, self.store.grid.position(self.number)
        for measure in measures:
            for suffix, array in zip(_SUFFIXES, self.cells_of(measure), strict=True):
                store.write_chunk(measure + suffix, position, array)
        if self.messages:
            listed = np.array([json.dumps(self.messages)], object)
            store.write_chunk(MESSAGES, (self.number,), listed)
        store.write_chunk(MARKS, position, self.marks.T)
        store.write_chunk(STATUS, position, self.status)

    def mend(self) -> None:
        """Replace damaged chunks. What was lost must stop counting before its chunk is blanked."""
        self.store.write_chunk(STATUS, self.store.grid.position(self.number), self.status)
        self.write()
        self.write(self.store.schema.measures)

    def skip(self, skipped: Bools) -> bool:
        """Mark the points that `where` leaves out, unless solved. Whether anything changed."""
        was_skipped = self.marks == Mark.SKIPPED.value
        leaving = was_skipped & ~skipped
        entering = (self.marks == Mark.PENDING.value) & skipped
        if not leaving.any() and not entering.any():
            return False
        self.marks[leaving], self.marks[entering] = Mark.PENDING.value, Mark.SKIPPED.value
        return True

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
        unvouched = ~holds_values(marks)
        cells.values[unvouched] = cells.errors[unvouched] = np.nan
        cells.methods[unvouched] = 0

    def _lose(self, marks: Ints, lost: Bools) -> None:
        marks[lost] = Mark.PENDING.value
        self.damaged |= bool(lost.any())
