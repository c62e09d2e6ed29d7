"""The minimal cut sets of a binary diagram, as a zero-suppressed diagram (after Rauzy).

They are the least sets of variables that make the function true when all others are false.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.diagram import Diagram

NO_SET, EMPTY_SET = 0, 1
_FULL = -1
_ROOMS = (2**14, 2**19, 2**22, 2**24)
_NODES_PER_SLICE = 2048


@dataclass(frozen=True)
class CutSets:
    root: int
    nodes: Ints
    """[node, (level, the sets without it, the sets with it)], the deepest level first."""

    def _by_level(self) -> Iterator[tuple[slice, int, Ints, Ints]]:
        ends = np.flatnonzero(np.diff(self.nodes[:, 0], append=-1)) + 1
        for start, end in itertools.pairwise(ends.tolist()):
            checkpoint()
            level, low, high = self.nodes[start:end].T
            yield slice(start, end), level[0], low, high

    def count(self) -> int:
        counts = np.zeros(len(self.nodes), object)  # they may pass 2**63
        counts[EMPTY_SET] = 1
        for own, _, low, high in self._by_level():
            counts[own] = counts[low] + counts[high]
        return int(counts[self.root])

    def likeliest(self, chances: Floats) -> Iterator[tuple[int, ...]]:
        """The levels of each set, by the falling product of their chances."""
        costs = -np.log(np.clip(chances, 1e-320, 1.0))
        least = np.full(len(self.nodes), np.inf)
        least[EMPTY_SET] = 0.0
        for own, level, low, high in self._by_level():
            least[own] = np.minimum(least[low], costs[level] + least[high])
        waiting: list[tuple[float, tuple[int, ...], float, int]] = []
        waiting += [] if self.root == NO_SET else [(0.0, (), 0.0, self.root)]
        while waiting:
            _, levels, spent, at = heapq.heappop(waiting)
            while at != EMPTY_SET:  # the best way down; each turn that is not taken waits
                level, low, high = self.nodes[at].tolist()
                more = spent + costs[level]
                best, other = sorted(
                    [
                        (more + least[high], (*levels, level), more, high),
                        (spent + least[low], levels, spent, low),
                    ]
                )
                if other[3] != NO_SET:
                    heapq.heappush(waiting, other)
                _, levels, spent, at = best
            yield levels


def minimal_cut_sets(diagram: Diagram, holds: Floats) -> CutSets:
    """Every variable has two values. The function is true at the outcomes where `holds` is."""
    children = diagram.child.reshape(-1, 2).astype(np.int64)
    level = diagram.level.astype(np.int64)
    for room in (room for room in _ROOMS if room > diagram.inner or room == _ROOMS[-1]):
        nodes = np.zeros((room, 3), np.int32)
        nodes[:2, 0] = diagram.levels
        table, cache = np.zeros(2 * room, np.int32), np.zeros((room, 3), np.int32)
        sets, used = np.append(np.zeros(diagram.inner, np.int64), holds != 0), np.array([2])
        stack = np.zeros((2 * diagram.levels + 4, 4), np.int64)
        for end in range(diagram.inner, 0, -_NODES_PER_SLICE):
            checkpoint()
            start = max(0, end - _NODES_PER_SLICE)
            if not _minimise(level, children, start, end, sets, nodes, used, table, cache, stack):
                break
        else:
            order = np.argsort(-nodes[: used[0], 0], kind="stable")
            number, kept = np.argsort(order), nodes[order]
            kept[:, 1:] = number[kept[:, 1:]]
            return CutSets(int(number[sets[0]]), kept)
    raise UnsolvedError(f"the diagram of the cut sets needs more than {_ROOMS[-1]:,} nodes")


@inlined
def _hash(a: int, b: int, c: int, size: int) -> int:
    mixed = (a * 12582917 + b * 4256249 + c * 741457) & 0xFFFFFFFF
    return (mixed * 1540483477 >> 24) & (size - 1)


@inlined
def _node(level: int, low: int, high: int, nodes: Ints, used: Ints, table: Ints) -> int:
    if high == NO_SET:
        return low
    slot = _hash(low, high, level, len(table))
    while table[slot]:
        at = table[slot]
        if nodes[at, 0] == level and nodes[at, 1] == low and nodes[at, 2] == high:
            return at
        slot = (slot + 1) & (len(table) - 1)
    at = used[0]
    if at == len(nodes):
        return _FULL
    nodes[at, 0], nodes[at, 1], nodes[at, 2] = level, low, high
    table[slot], used[0] = at, at + 1
    return at


@kernel
def _minimise(
    level: Ints,
    children: Ints,
    start: int,
    end: int,
    sets: Ints,
    nodes: Ints,
    used: Ints,
    table: Ints,
    cache: Ints,
    stack: Ints,
) -> bool:
    for at in range(end - 1, start - 1, -1):
        low = sets[children[at, 0]]
        high = _without(sets[children[at, 1]], low, nodes, used, table, cache, stack)
        sets[at] = _FULL if high == _FULL else _node(level[at], low, high, nodes, used, table)
        if sets[at] == _FULL:
            return False
    return True


@kernel
def _without(p: int, q: int, nodes: Ints, used: Ints, table: Ints, cache: Ints, stack: Ints) -> int:
    """The sets of p that contain no set of q. A row of the stack is (p, q, step, low result)."""
    depth = 0
    while True:
        while p > EMPTY_SET and nodes[q, 0] < nodes[p, 0]:
            q = nodes[q, 1]
        slot = _hash(p, q, 0, len(cache))
        if p in (NO_SET, q) or q == EMPTY_SET:
            found = NO_SET
        elif q == NO_SET or p == EMPTY_SET:
            found = p
        elif cache[slot, 0] == p and cache[slot, 1] == q:
            found = cache[slot, 2]
        else:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = p, q, 0
            depth, p = depth + 1, nodes[p, 1]
            q = nodes[q, 1] if nodes[q, 0] == nodes[stack[depth - 1, 0], 0] else q
            continue
        while depth and stack[depth - 1, 2] == 2:
            depth -= 1
            p, q = stack[depth, 0], stack[depth, 1]
            found = _node(nodes[p, 0], stack[depth, 3], found, nodes, used, table)
            if found == _FULL:
                return _FULL
            slot = _hash(p, q, 0, len(cache))
            cache[slot, 0], cache[slot, 1], cache[slot, 2] = p, q, found
        if not depth:
            return found
        p, q = stack[depth - 1, 0], stack[depth - 1, 1]
        if stack[depth - 1, 2] == 1:
            stack[depth - 1, 2], p, q = 2, found, nodes[q, 1]
        else:
            both = nodes[p, 0] == nodes[q, 0]
            stack[depth - 1, 2], stack[depth - 1, 3] = 1 if both else 2, found
            p, q = nodes[p, 2], nodes[q, 2] if both else q
