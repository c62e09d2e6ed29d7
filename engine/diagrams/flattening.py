"""From a binary diagram with complemented edges to a multi-valued one in flat arrays."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.diagrams.diagram import Diagram, require_room

_TRUE, _FALSE = 0, 1


class BinaryNodes(NamedTuple):
    """Node 2n + 1 is the complement of node 2n."""

    root: int
    bit: Ints
    """[node]; past every bit for true and false."""
    children: Ints
    """[node, value of the bit]"""


def read_nodes(lines: Iterator[str]) -> BinaryNodes:
    """From the text form of DDDMP: rows (node, variable, then, else), negative if complemented."""
    head = itertools.takewhile(lambda line: line != ".nodes\n", lines)
    header = {key: rest for key, *rest in map(str.split, head)}
    rows = itertools.chain([next(lines).replace("T", "-1")], lines)  # the terminal comes first
    variable, high, low = np.loadtxt(rows, np.int32, ".", usecols=(1, 2, 3), ndmin=2).T
    bit = np.array([*map(int, header[".ids"]), np.iinfo(np.int32).max], np.int32)[variable]
    children = np.empty((2 * len(bit), 2), np.int32)
    children[::2, 0], children[::2, 1] = _signed(low), _signed(high)
    children[0] = _TRUE
    np.bitwise_xor(children[::2], 1, out=children[1::2])
    root = int(_signed(np.array(int(header[".rootids"][0]))))
    return BinaryNodes(root, np.repeat(bit, 2), children)


def _signed(ids: Ints) -> Ints:
    return 2 * (np.abs(ids) - 1) + (ids < 0)


def flattened(
    nodes: BinaryNodes, sizes: Sequence[int], first_bit: Ints, outcomes: int, most: int
) -> Diagram:
    """Variable l has the bits from `first_bit[l]` on; those after the last name the outcomes."""
    levels, order = len(sizes), _breadth_first(nodes.children, nodes.root)
    kept, tested = _entered(nodes.bit, nodes.children, order, first_bit)

    added = int(not len(kept) or tested[0] > 0)  # a root at level 0, which the function ignores
    tested = np.append(np.zeros(added, np.int64), tested)
    first = np.append(0, np.cumsum(np.array(sizes)[tested]))
    require_room(first[-1], most)
    number = nodes.bit - np.int32(first_bit[-1]) + np.int32(len(tested) + 1)
    number[[_FALSE, _TRUE]] = len(tested), len(tested) + outcomes - 1
    number[kept] = np.arange(added, len(tested))
    starts = np.append(np.full(added, nodes.root), kept)
    ends = _ends(nodes.bit, nodes.children, starts, first, first_bit[1:][tested])
    return Diagram(tested, first, number[ends], levels, outcomes)


def _entered(bit: Ints, children: Ints, order: Ints, first_bit: Ints) -> tuple[Ints, Ints]:
    """The nodes at which a path first meets a variable, sorted by their levels; and those."""
    level = np.searchsorted(first_bit, np.arange(first_bit[-1] + 1), side="right") - 1
    # Levels of 16 bits are sorted in linear time.
    level = level.astype(np.min_scalar_type(len(first_bit))).take(bit, mode="clip")
    entered, own = np.zeros(len(level), np.bool_), level[order]
    for below in (children[order, 0], children[order, 1]):
        entered[below[level[below] != own]] = True
    entered[order[0]] = True
    kept = order[entered[order] & (own < len(first_bit) - 1)]
    kept = kept[np.argsort(level[kept], kind="stable")]
    return kept, level[kept]


@kernel
def _ends(bit: Ints, children: Ints, starts: Ints, first: Ints, end_bit: Ints) -> Ints:
    """[edge] the node to which the bits of each value lead from each start."""
    ends = np.empty(first[-1], np.int32)
    for node in range(len(starts)):
        for value in range(first[node + 1] - first[node]):
            at = starts[node]
            while bit[at] < end_bit[node]:
                at = children[at, value >> (end_bit[node] - 1 - bit[at]) & 1]
            ends[first[node] + value] = at
    return ends


@kernel
def _breadth_first(children: Ints, root: int) -> Ints:
    """The nodes in use, in an order that depends on the function alone, as the last bit must."""
    seen, order = np.zeros(len(children), np.bool_), np.empty(len(children), np.int32)
    seen[root], order[0], at, count = True, root, 0, 1
    while at < count:
        for value in range(2):
            child = children[order[at], value]
            if not seen[child]:
                seen[child], order[count], count = True, child, count + 1
        at += 1
    return order[:count]
