"""Multi-valued decision diagrams as flat arrays, and the tree of parts that they join."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import UnsolvedError

MOST_EDGES = 30_000_000
"""Of all the diagrams of one formula, and of the circuit that is made from them."""


def require_room(edges: int, most: int) -> None:
    """`most` is what is left of the limit."""
    if edges > most:
        raise UnsolvedError(f"joining the modules needs more than {MOST_EDGES:,} edges")


@dataclass(frozen=True, eq=False)
class Diagram:
    """Level l tests variable l. Inner nodes come in the order of their levels, from the root at
    level 0; after them comes one terminal node for each outcome."""

    level: Ints
    """[inner node]"""
    first: Ints
    """[inner node + 1] value a of its variable leads from node n to `child[first[n] + a]`."""
    child: Ints
    levels: int
    outcomes: int

    @staticmethod
    def of_table(table: Ints, outcomes: int) -> "Diagram":
        """From the outcome for each value of one variable, or for each pair of values of two."""
        if table.ndim == 1:
            return Diagram(np.zeros(1, np.int32), np.array([0, len(table)]), table + 1, 1, outcomes)
        rows, columns = table.shape
        level = np.append(0, np.ones(rows, np.int32))
        first = np.append(0, rows + columns * np.arange(rows + 1))
        child = np.append(np.arange(1, rows + 1), table.ravel() + rows + 1).astype(np.int32)
        return Diagram(level, first, child, 2, outcomes)

    @property
    def inner(self) -> int:
        return len(self.level)

    @property
    def nodes(self) -> int:
        return self.inner + self.outcomes

    @cached_property
    def node_level(self) -> Ints:
        """[node] with the terminals one level below the last."""
        return np.append(self.level, np.full(self.outcomes, self.levels))

    def edges(self) -> tuple[Ints, Ints]:
        """For each entry of `child`, the node that it leaves and the value that it stands for."""
        source = np.repeat(np.arange(self.inner), np.diff(self.first))
        return source, np.arange(len(source)) - self.first[source]


@dataclass(frozen=True, eq=False)
class Leaf:
    """A module, as far as a formula can tell its states apart."""

    module: int
    outcome_of_row: tuple[int, ...]
    """For each combination of values that the module's features take."""
    outcomes: int


@dataclass(frozen=True, eq=False)
class Join:
    """A function of independent parts, one for each level of its diagram."""

    parts: tuple["Leaf | Join", ...]
    diagram: Diagram

    @property
    def outcomes(self) -> int:
        return self.diagram.outcomes


Part = Leaf | Join


def parts_below(root: Part) -> Sequence[Part]:
    """Every part, after those that it joins."""
    found = [root]
    for part in found:
        if isinstance(part, Join):
            found += part.parts
    return found[::-1]
