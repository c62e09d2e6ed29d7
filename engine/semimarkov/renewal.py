"""A system of Markov renewal equations, F = f + K * F, for x >= 0."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.process.structure import digraph, flags, reaching
from sojourn.engine.semimarkov.delay import Delay


class Weighted(NamedTuple):
    """u^power times a delay's law in a kernel, or times its tail in a source."""

    delay: Delay | None
    """None in a source that never ends."""
    power: int = 0


@dataclass(eq=False)
class Renewal:
    """Each unknown is a row of `columns` functions, which share the kernel."""

    blocks: Ints
    """[unknown] those of a block are of one sort, such as one moment from each state. The highest
    block's kernel holds plain probabilities."""
    outputs: list[int]
    columns: int = 1
    signed: bool = False
    """Terms may cancel, so errors are relative to the largest of a block."""
    helpers: int = 0
    """The first outputs whose accuracy does not matter in itself."""
    kernel: dict[Weighted, dict[tuple[int, int], float]] = field(default_factory=dict)
    """The coefficient of each (unknown, unknown that it is convolved with)."""
    source: dict[Weighted, dict[tuple[int, int], float]] = field(default_factory=dict)
    """The coefficient of each (unknown, column)."""

    @property
    def size(self) -> int:
        return len(self.blocks)

    @property
    def delays(self) -> list[Delay]:
        terms = (*self.kernel, *self.source)
        return list(dict.fromkeys(term.delay for term in terms if term.delay is not None))

    def convolve(self, row: int, term: Weighted, target: int, coefficient: float) -> None:
        if coefficient:
            self.kernel.setdefault(term, defaultdict(float))[row, target] += coefficient

    def feed(self, row: int, term: Weighted, column: int, coefficient: float) -> None:
        if coefficient:
            self.source.setdefault(term, defaultdict(float))[row, column] += coefficient

    def pruned(self) -> "Renewal":
        """Without the convolutions with unknowns that no source feeds, and which are 0."""
        links = [link for entries in self.kernel.values() for link in entries]
        rows, targets = np.array(links, np.int64).reshape(-1, 2).T
        fed = np.array([row for entries in self.source.values() for row, _ in entries], np.int64)
        alive = reaching(digraph(self.size, rows, targets), flags(self.size, fed))
        kernel = {
            term: kept
            for term, entries in self.kernel.items()
            if (kept := {link: value for link, value in entries.items() if alive[link[1]]})
        }
        return replace(self, kernel=kernel)

    def at_zero(self) -> Floats:
        """[output, column]; no delay is 0, so only the sources count."""
        values = np.zeros((self.size, self.columns))
        for term, entries in self.source.items():
            for place, coefficient in entries.items():
                values[place] += coefficient * (term.power == 0)
        return values[self.outputs]


def entry_table(entries: dict[tuple[int, int], float]) -> tuple[Ints, Ints, Floats]:
    rows, columns = np.array(list(entries), np.int64).reshape(-1, 2).T
    return rows, columns, np.array(list(entries.values()))
