"""An order of elimination that keeps the fill small.

Trees and paths are peeled from their leaves, which fills nothing. The rest is ordered by nested
dissection, with the levels of a breadth-first search as separators (George and Liu, 1978).
"""

import numpy as np

from sojourn.engine.base.arrays import Int, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.process.structure import group_by

_PLACED = -1


def fill_reducing_order(
    states: int, sources: Ints, targets: Ints, operations: float
) -> Ints | None:
    """The states in order, or None when the separators alone foretell more `operations`."""
    start, order = group_by(np.concatenate([sources, targets]), states)
    neighbour = np.concatenate([targets, sources]).astype(np.int32, copy=False)[order]
    del order
    result = np.empty(states, np.int32)
    visit = np.zeros(states, np.int32)
    peeled = _peel(start, neighbour, visit, result)
    if peeled < states and not _dissect(start, neighbour, visit, result, float(operations)):
        return None
    return result


@kernel
def _peel(start: Ints, neighbour: Ints, visit: Ints, result: Ints) -> int:
    """Drop repeated neighbours, then place states that have at most one unplaced neighbour."""
    states = len(result)
    degree = np.zeros(states, np.int32)
    listed_by = np.zeros(states, np.int32)
    kept = tail = 0
    for state in range(states):
        first, start[state] = start[state], kept
        for edge in range(first, start[state + 1]):
            other = neighbour[edge]
            if other != state and listed_by[other] != state + 1:
                listed_by[other] = state + 1
                neighbour[kept] = other
                kept += 1
                degree[state] += 1
        if degree[state] <= 1:
            result[tail] = state
            tail += 1
    start[states] = kept
    head = 0
    while head < tail:
        state = result[head]
        head += 1
        visit[state] = _PLACED
        for edge in range(start[state], start[state + 1]):
            degree[neighbour[edge]] -= 1
            if degree[neighbour[edge]] == 1:
                result[tail] = neighbour[edge]
                tail += 1
    return tail


@kernel
def _search(start: Ints, neighbour: Ints, visit: Ints, level: Ints, queue: Ints, root: Int) -> int:
    """List the unplaced states connected to `root`, nearest first; each gets one more visit."""
    stamp = visit[root] + 1
    visit[root] = stamp
    level[root] = 0
    queue[0] = root
    head, tail = 0, 1
    while head < tail:
        state = queue[head]
        head += 1
        for edge in range(start[state], start[state + 1]):
            other = neighbour[edge]
            if visit[other] == stamp - 1:
                visit[other] = stamp
                level[other] = level[state] + 1
                queue[tail] = other
                tail += 1
    return tail


@inlined
def _best_level(level: Ints, queue: Ints, size: int) -> tuple[int, int]:
    """The span in `queue` of the level that is narrowest for the balance of its two sides."""
    best, best_first, best_end = np.inf, 0, size
    first = 0
    for end in range(1, size):
        if level[queue[end]] != level[queue[first]]:
            score = (end - first) / (float(first) * (size - end))
            if score < best:
                best, best_first, best_end = score, first, end
            first = end
    return best_first, best_end


@kernel
def _dissect(start: Ints, neighbour: Ints, visit: Ints, result: Ints, operations: float) -> bool:
    """Fill `result` from its end: each separator comes after the parts that it separates."""
    states = len(result)
    level = np.empty(states, np.int32)
    queue = np.empty(states, np.int32)
    free = states
    for seed in range(states):
        while visit[seed] != _PLACED:
            size = _search(start, neighbour, visit, level, queue, np.int64(seed))
            _search(start, neighbour, visit, level, queue, np.int64(queue[size - 1]))
            first, end = _best_level(level, queue, size)
            before = free
            for state in queue[first:end]:
                onward, met = False, before - free
                for other in neighbour[start[state] : start[state + 1]]:
                    if visit[other] != _PLACED:
                        onward |= level[other] > level[state]
                        met += 1
                # With no level to cut at, the states that meet all others go last.
                if onward if end < size else met >= size - 1:
                    free -= 1
                    result[free] = state
                    visit[state] = _PLACED
            # Its s states all come to meet, and to meet those of the separators around them.
            operations -= float(before - free) ** 3 * (3.0 if end < size else 0.3)
            if operations < 0:
                return False
    return True
