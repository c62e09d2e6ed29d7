"""The coarsest partition in which the states of a block have the same transitions into each block.

Refinement keeps for each state a hash of its transitions, as a sum over (class, target's block).
When a block splits, its largest part keeps its number, so a state is renumbered O(log n) times
(Hopcroft's rule) and the whole takes O(m log n). The result is then checked without hashes.
"""

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import group_by, sort_span

_WORK_BETWEEN_CHECKPOINTS = 5_000_000


def representatives(graph: Graph, labels: Ints, classes: Ints, most_blocks: int) -> Ints | None:
    """[state] the first state of its block; None if there are more than `most_blocks` blocks.

    `labels` [state], numbered from 0 without gaps, keep states apart; `classes` do so for kinds.
    """
    edge_class = classes.astype(np.int32)[graph.kind]
    block = _stable_blocks(graph, labels, edge_class, most_blocks)
    if block is None:
        return None
    least = np.full(block.max() + 1, graph.states, np.int32)
    np.minimum.at(least, block, np.arange(graph.states, dtype=np.int32))
    leader, keys = least[block], np.multiply(edge_class, graph.states, dtype=np.int64)
    keys += block[graph.target]
    return leader if _rows_agree(graph.row_start, keys, leader) else None


def _stable_blocks(graph: Graph, labels: Ints, edge_class: Ints, most_blocks: int) -> Ints | None:
    states, blocks, block = graph.states, int(labels.max()) + 1, labels.astype(np.int32)
    arrival_start, arrivals = group_by(graph.target, states)
    incoming = (arrival_start, graph.sources()[arrivals], edge_class[arrivals])
    start, members = group_by(block, blocks)
    place = np.empty(states, np.int32)
    place[members] = np.arange(states)

    # A block holds members[first:end], of which those before `unchanged` have a new hash.
    first, unchanged, end, waiting = np.zeros((4, states + 1), np.int32)
    first[:blocks], unchanged[:blocks], end[:blocks] = start[:-1], start[1:], start[1:]
    waiting[:blocks] = np.arange(blocks)
    counts = np.array([blocks, 0, blocks])
    hashes = _hashes(graph.row_start, graph.target, edge_class, block)
    partition = (block, members, place, first, unchanged, end)
    while counts[1] < counts[2] and counts[0] <= most_blocks:
        checkpoint()
        _refine(*incoming, *partition, hashes, waiting, counts, most_blocks)
    return block if counts[0] <= most_blocks else None


@inlined
def _mix(edge_class: int, block: int) -> np.uint64:
    """The finalizer of SplitMix64."""
    z = (np.uint64(edge_class) << np.uint64(32)) + np.uint64(block) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _hashes(row_start: Ints, target: Ints, edge_class: Ints, block: Ints) -> Ints:
    hashes = np.zeros(len(block), np.uint64)
    for state in range(len(block)):
        for edge in range(row_start[state], row_start[state + 1]):
            hashes[state] += _mix(edge_class[edge], block[target[edge]])
    return hashes


@kernel
def _refine(
    arrival_start: Ints,
    source: Ints,
    edge_class: Ints,
    block: Ints,
    members: Ints,
    place: Ints,
    first: Ints,
    unchanged: Ints,
    end: Ints,
    hashes: Ints,
    waiting: Ints,
    counts: Ints,
    most_blocks: int,
) -> None:
    """`counts` holds the number of blocks, and the head and tail of the ring `waiting`."""
    blocks, head, tail = counts[0], counts[1], counts[2]
    states, work = len(block), 0
    table, edge = np.empty(4 * states, np.int32), np.empty(states + 2, np.int32)
    part, moved = np.empty(states, np.int32), np.empty(states, np.int32)
    while head < tail and blocks <= most_blocks and work < _WORK_BETWEEN_CHECKPOINTS:
        old = waiting[head % len(waiting)]
        head += 1
        low, changed, high = first[old], unchanged[old] - first[old], end[old]
        unchanged[old] = low
        work += changed

        # Sort the changed members into parts of equal hash; part p ends up at edge[p]:edge[p + 1].
        size, parts = 2, 0
        while size < 2 * changed:
            size *= 2
        for i in range(size):
            table[i] = -1
        for i in range(changed):
            moved[i] = members[low + i]
            slot = np.int64(hashes[moved[i]] >> np.uint64(8)) & (size - 1)
            while table[slot] >= 0 and hashes[moved[table[slot]]] != hashes[moved[i]]:
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot], part[i], edge[parts] = i, parts, 0
                parts += 1
            part[i] = part[table[slot]]
            edge[part[i]] += 1
        edge[0] += low
        for p in range(1, parts):
            edge[p] += edge[p - 1]
        edge[parts], edge[parts + 1] = low + changed, high
        for i in range(changed):
            edge[part[i]] -= 1
            members[edge[part[i]]], place[moved[i]] = moved[i], edge[part[i]]

        largest, leaving = 0, 0
        for p in range(parts + 1):
            if edge[p + 1] - edge[p] > edge[largest + 1] - edge[largest]:
                largest = p
        first[old], unchanged[old], end[old] = edge[largest], edge[largest], edge[largest + 1]
        for p in range(parts + 1):
            if p != largest and edge[p] < edge[p + 1]:
                first[blocks], unchanged[blocks], end[blocks] = edge[p], edge[p], edge[p + 1]
                for i in range(edge[p], edge[p + 1]):
                    block[members[i]], moved[leaving] = blocks, members[i]
                    leaving += 1
                blocks += 1

        for i in range(leaving):
            for arrival in range(arrival_start[moved[i]], arrival_start[moved[i] + 1]):
                state = source[arrival]
                home = block[state]
                work += 1
                if end[home] - first[home] == 1:
                    continue
                hashes[state] += _mix(edge_class[arrival], block[moved[i]])
                hashes[state] -= _mix(edge_class[arrival], old)
                front = unchanged[home]
                if place[state] >= front:
                    if front == first[home]:
                        waiting[tail % len(waiting)] = home
                        tail += 1
                    other = members[front]
                    members[place[state]], place[other] = other, place[state]
                    members[front], place[state] = state, front
                    unchanged[home] += 1
    counts[0], counts[1], counts[2] = blocks, head, tail


@kernel
def _rows_agree(row_start: Ints, keys: Ints, leader: Ints) -> bool:
    """Whether each row holds the keys of its leader's, which comes no later. Sorts them."""
    for state in range(len(leader)):
        low, high = row_start[state], row_start[state + 1]
        sort_span(keys, low, high)
        other = row_start[leader[state]]
        if row_start[leader[state] + 1] - other != high - low:
            return False
        for i in range(high - low):
            if keys[low + i] != keys[other + i]:
                return False
    return True
