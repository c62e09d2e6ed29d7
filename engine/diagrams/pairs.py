"""What a step of one variable does to a diagram's outcome.

The paths before and after the step part at that variable, and go on as a pair of nodes until they
meet again or end. Summing over pairs gives the chance that the step is critical with no
subtraction, whether or not the function is monotone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.diagrams.diagram import Diagram, require_room


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs are numbered in the order of their levels, the pairs of terminals last."""

    count: int
    partings: Ints
    """[(pair, node, level, step), edge] a step of the node's variable begins the pair."""
    edges: Ints
    """[(pair, earlier pair, level, value), edge] in the order of the earlier pairs."""
    steps: Ints
    """[pair of terminals, (outcome before, outcome after)]"""


def pairs_of(diagram: Diagram, steps: Sequence[Ints], most: int) -> Pairs:
    """`steps` has rows (value before, value after) for each level."""
    nodes, first, child = diagram.nodes, diagram.first, diagram.child
    starts = np.searchsorted(diagram.level, np.arange(diagram.levels + 1))
    waiting: list[list[Ints]] = [[np.zeros(0, np.int64)] for _ in range(diagram.levels + 1)]

    def leading_to(before: Ints, after: Ints, level: int, first_row: int) -> Ints:
        """Rows (key of the pair, row, level, column) for tables of nodes. Keys sort by level."""
        row, column = np.nonzero(before != after)
        before, after = before[row, column].astype(np.int64), after[row, column]
        upper = np.minimum(before, after)
        keys = 2 * (upper * nodes + np.maximum(before, after)) + (before > after)
        for below, own in positions_by_value(diagram.node_level[upper]).items():
            waiting[below].append(keys[own])
        return np.array([keys, first_row + row, np.full(len(keys), level), column])

    partings, edges, known, count, size = [], [], [], 0, 0
    for level in range(diagram.levels + 1):
        checkpoint()
        known.append(np.unique(np.concatenate(waiting[level])))
        waiting[level].clear()
        own = np.arange(starts[level], starts[min(level + 1, diagram.levels)])
        if len(own):
            values = np.arange(first[own[0] + 1] - first[own[0]])
            size += len(own) * len(steps[level]) + len(known[-1]) * len(values)
            require_room(size, most)
            before, after = (child[first[own, None] + ends] for ends in steps[level].T)
            partings.append(leading_to(before, after, level, own[0]))
            before, after = (_next(diagram, n, level, values) for n in _nodes(known[-1], nodes))
            edges.append(leading_to(before, after, level, count))
        count += len(known[-1])
    keys, tables = np.concatenate(known), [np.hstack(partings), np.hstack(edges)]
    for table in tables:
        table[0] = np.searchsorted(keys, table[0])
    ends = np.array(_nodes(known[-1], nodes)).T - diagram.inner
    return Pairs(count, tables[0].astype(np.int32), tables[1].astype(np.int32), ends)


def _nodes(keys: Ints, nodes: int) -> tuple[Ints, Ints]:
    (upper, lower), swapped = np.divmod(keys // 2, nodes), keys % 2 == 1
    return np.where(swapped, lower, upper), np.where(swapped, upper, lower)


def _next(diagram: Diagram, nodes: Ints, level: int, values: Ints) -> Ints:
    """[node, value]; a node further down waits."""
    here = diagram.node_level[nodes] == level
    moved = diagram.child[diagram.first[nodes * here, None] + values * here[:, None]]
    return np.where(here[:, None], moved, nodes[:, None])
