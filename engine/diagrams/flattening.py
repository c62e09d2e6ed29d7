"""From a binary diagram with complemented edges to a multi-valued one in flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.diagrams.diagram import Diagram, require_room
from sojourn.engine.process.structure import spans

_TRUE, _FALSE = 0, 1


class BinaryNodes(NamedTuple):
    """Node 2n + 1 is the complement of node 2n."""

    root: int
    bit: Ints
    """[node]; past every bit for true and false."""
    children: Ints
    """[node, value of the bit]"""


def read_nodes(text: str) -> BinaryNodes:
    """From the text form of DDDMP: rows (node, variable, then, else), negative if complemented."""
    head, body = text.split(".nodes\n")
    header = {key: rest for key, *rest in map(str.split, head.splitlines())}
    table = np.fromstring(body.replace("T", "-1").replace(".end", ""), np.int64, sep=" ")
    _, variable, high, low = table.reshape(-1, 4).T
    bit = np.array([*map(int, header[".ids"]), np.iinfo(np.int32).max])[variable]
    children = np.column_stack([_signed(low), _signed(high)])
    children[0] = _TRUE
    both = np.stack([children, children ^ 1], axis=1).reshape(-1, 2)
    return BinaryNodes(int(_signed(np.array(int(header[".rootids"][0])))), np.repeat(bit, 2), both)


def _signed(ids: Ints) -> Ints:
    return 2 * (np.abs(ids) - 1) + (ids < 0)


def flattened(
    nodes: BinaryNodes, sizes: Sequence[int], first_bit: Ints, outcomes: int, most: int
) -> Diagram:
    """Variable l has the bits from `first_bit[l]` on; those after the last name the outcomes."""
    levels, order = len(sizes), _breadth_first(nodes)
    level = np.searchsorted(first_bit, nodes.bit, side="right") - 1
    below = nodes.children[order]
    entered = np.zeros(len(level), np.bool_)
    entered[below[level[below] != level[order, None]]] = entered[nodes.root] = True
    kept = order[entered[order] & (level[order] < levels)]
    kept = kept[np.argsort(level[kept], kind="stable")]

    added = int(level[nodes.root] > 0)  # a root at level 0, which the function ignores
    tested = np.append(np.zeros(added, np.int64), level[kept])
    first = np.append(0, np.cumsum(np.array(sizes)[tested]))
    require_room(first[-1], most)
    number = len(tested) + 1 + nodes.bit - first_bit[-1]
    number[[_FALSE, _TRUE]] = len(tested), len(tested) + outcomes - 1
    number[kept] = added + np.arange(len(kept))

    source, edge = spans(first, np.arange(len(tested)))
    at, value = np.append(np.full(added, nodes.root), kept)[source], edge - first[source]
    end = first_bit[tested + 1][source]
    for _ in range(np.diff(first_bit).max()):
        moving = np.flatnonzero(nodes.bit[at] < end)
        shift = end[moving] - 1 - nodes.bit[at[moving]]
        at[moving] = nodes.children[at[moving], value[moving] >> shift & 1]
    return Diagram(tested, first, number[at].astype(np.int32), levels, outcomes)


def _breadth_first(nodes: BinaryNodes) -> Ints:
    """The nodes in use, in an order that depends on the function alone, as the last bit must."""
    seen = np.zeros(len(nodes.bit), np.bool_)
    fronts = [np.array([nodes.root])]
    while len(fronts[-1]):
        seen[fronts[-1]] = True
        below = nodes.children[fronts[-1]].ravel()
        below = below[~seen[below]]
        fronts.append(below[np.sort(np.unique(below, return_index=True)[1])])
    return np.concatenate(fronts)
