"""Counts of a store's points, and its failures with their messages."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind
from sojourn.storage.block import Block
from sojourn.storage.corrections import CORRECTIONS
from sojourn.storage.selection import Selection
from sojourn.storage.status import Mark, Status
from sojourn.storage.store import Store

_EXAMPLES = 5
# A number that stands alone: `events.fail2` and `branches[1]` are causes of their own.
_NUMBER = re.compile(r"(?<![\w.\[])-?\d[\d,]*\.?\d*(e[-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Failure:
    """Points of one block at which a measure failed with one message."""

    measure: str
    message: str
    flat_indices: Ints
    """In C order over the sweep's dimensions."""


@dataclass
class Cause:
    """Failures whose messages differ only in their numbers."""

    message: str
    """That of the first example."""
    measures: list[str] = field(default_factory=list)
    count: int = 0
    """Of points, however many of their measures failed."""
    examples: list[dict[str, Any]] = field(default_factory=list)
    """The swept parameters of the first few points."""


@dataclass(frozen=True)
class Superseded:
    """Values that were solved before a correction which touches them."""

    version: str
    what: str
    measures: list[str]
    count: int

    def __str__(self) -> str:
        values = "1 value" if self.count == 1 else f"{self.count:,} values"
        return (
            f"{values} of {', '.join(self.measures)} may be wrong: {self.what} has since been "
            f"corrected, in version {self.version}. `sojourn run STORE --retry-failed` solves such "
            "values again."
        )


@dataclass(frozen=True)
class Census:
    counts: Mapping[Status, int]
    causes: list[Cause]
    """The commonest first."""
    damaged_blocks: int

    @property
    def size(self) -> int:
        return sum(self.counts.values())


def take_census(store: Store, verify: bool = False, selection: Selection | None = None) -> Census:
    """With `verify`, every chunk is checked, and points that lost a result count as pending."""
    counts, damaged = np.zeros(len(Status), np.int64), 0
    causes: dict[str, Cause] = {}
    for number in range(len(store.grid)):
        block = Block.read(store, number, values=verify)
        asked = np.ones(store.grid.size(number), bool)
        if selection is not None:
            asked = selection.mask(store.grid.spans(number))
            block.marks[~np.outer(store.schema.counted, asked)] = Mark.SKIPPED.value
        counts += np.bincount(block.status[asked], minlength=len(Status))
        damaged += block.damaged
        if (block.marks < 0).any():
            _add_causes(block, causes)
    commonest = sorted(causes.values(), key=lambda cause: -cause.count)
    return Census({status: int(counts[status]) for status in Status}, commonest, damaged)


def superseded_values(store: Store) -> list[Superseded]:
    """Reads nothing unless the store is older than a correction that may touch it."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for number in range(len(store.grid) if store.has_doubts else 0):
        block = Block.read(store, number, values=False)
        for measure in store.schema.measures:
            for at, cells in block.superseded(measure).items():
                counts[at] += Counter({measure: int(cells.sum())})
    return [
        Superseded(CORRECTIONS[at].version, CORRECTIONS[at].what, list(found), found.total())
        for at, found in sorted(counts.items())
        if found
    ]


def simulated_measures(store: Store) -> set[str]:
    """Those with a value that depends on the seed."""
    found = set()
    for number in range(len(store.grid)):
        for measure, cells in Block.read(store, number).cells.items():
            if (KIND_OF_LABEL[cells.methods] == ErrorKind.CONFIDENCE).any():
                found.add(measure)
    return found


def pattern_of(message: str) -> str:
    """Equal for the messages of one cause."""
    return _NUMBER.sub("#", message)


def failures(store: Store) -> Iterator[Failure]:
    """Every failure with its own message, a block at a time."""
    for number in range(len(store.grid)):
        block = Block.read(store, number, values=False)
        if not block.messages:
            continue
        flat = store.grid.flat_indices(number)
        for measure, marks in zip(store.schema.measures, block.marks, strict=True):
            offsets = np.flatnonzero(marks < 0)
            offsets = offsets[np.argsort(-marks[offsets], kind="stable")]
            for run in np.split(offsets, np.flatnonzero(np.diff(marks[offsets])) + 1):
                if run.size:
                    yield Failure(measure, block.messages[-1 - marks[run[0]]], flat[run])


def _add_causes(block: Block, causes: dict[str, Cause]) -> None:
    store, patterns = block.store, dict[str, int]()
    numbered = [patterns.setdefault(pattern_of(m), len(patterns)) for m in block.messages]
    rows, offsets = np.nonzero(block.marks < 0)
    messages = -1 - block.marks[rows, offsets]
    kinds = np.array(numbered)[messages]
    flat, names = store.grid.flat_indices(block.number), list(patterns)
    order = np.lexsort((offsets, kinds))
    for found in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        first = found[0]
        cause = causes.setdefault(names[kinds[first]], Cause(block.messages[messages[first]]))
        points = np.unique(offsets[found])
        cause.count += len(points)
        shown = flat[points[: _EXAMPLES - len(cause.examples)]]
        cause.examples += [store.layout.point(index) for index in shown.tolist()]
        measures = (store.schema.measures[row] for row in np.unique(rows[found]))
        cause.measures += [name for name in measures if name not in cause.measures]
