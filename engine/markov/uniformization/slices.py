"""A large graph laid out for the sparse pass: sliced ELLPACK (Kreutzer et al., 2014).

Rows are states, sorted by their number of entries within chunks of 256. Four rows make a slice,
whose entries are interleaved and padded, so four sums run at once with no unpredictable branch.
An entry is a 32-bit row and a kind, which indexes a small table of rates. The few very long rows
are hubs, kept apart and summed with compensation.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.process.process import Graph

SLICE = 4
CHUNK_SLICES = 64
CHUNK = SLICE * CHUNK_SLICES
LONGEST_ROW = 48


class Slices(NamedTuple):
    state: Ints
    """[row]; padding rows hold numbers past the last state."""
    row: Ints
    """[state], the inverse."""
    start: Ints
    """[slice + 1] the first entry."""
    hub_row: Ints
    hub_start: Ints
    """[hub + 1] the first entry; a hub's sources ascend."""
    source: Ints
    kind: Ints
    """[entry]; padding has the number of kinds."""


def sliced(graph: Graph, backward: bool = False) -> Slices:
    """A row lists the transitions into its state, or out of it if `backward`, but no loops."""
    return graph.remember(("slices", backward), lambda: _lay_out(graph, backward))


def _lay_out(graph: Graph, backward: bool) -> Slices:
    rows = -(-graph.states // CHUNK) * CHUNK
    degree = np.zeros(rows, np.int32)
    _count(graph.row_start, graph.target, backward, degree)
    short = np.where(degree > LONGEST_ROW, 0, degree).astype(np.uint8)
    order = np.argsort(short.reshape(-1, CHUNK), axis=1, kind="stable")
    order += np.arange(0, rows, CHUNK)[:, np.newaxis]
    state = order.astype(np.int32).ravel()
    row = np.empty(rows, np.int32)
    row[state] = np.arange(rows, dtype=np.int32)

    start = np.zeros(rows // SLICE + 1, np.int64)
    np.cumsum(short[state[SLICE - 1 :: SLICE]] * np.int64(SLICE), out=start[1:])
    hub_row = np.sort(row[degree > LONGEST_ROW])
    hub_start = start[-1] + np.concatenate([[0], np.cumsum(degree[state[hub_row]], dtype=np.int64)])
    kinds = len(graph.kind_event)
    source = np.zeros(hub_start[-1], np.uint32)
    kind = np.full(hub_start[-1], kinds, np.uint16 if kinds < 2**16 else np.uint32)

    cursor = (start[:-1, np.newaxis] + np.arange(SLICE)).ravel()
    cursor[hub_row] = hub_start[:-1]
    slices = Slices(state, row, start, hub_row, hub_start, source, kind)
    _fill(graph.row_start, graph.target, graph.kind, backward, slices, cursor)
    return slices


@kernel
def _count(row_start: Ints, target: Ints, backward: bool, degree: Ints) -> None:
    for state in range(len(row_start) - 1):
        for edge in range(row_start[state], row_start[state + 1]):
            if target[edge] != state:
                degree[state if backward else target[edge]] += 1


@kernel
def _fill(
    row_start: Ints, target: Ints, kind: Ints, backward: bool, slices: Slices, cursor: Ints
) -> None:
    for row, state in enumerate(slices.state):
        if state >= len(row_start) - 1:
            continue
        for edge in range(row_start[state], row_start[state + 1]):
            if target[edge] != state:
                other = np.int64(slices.row[target[edge]])
                into, source = (row, other) if backward else (other, row)
                entry = cursor[into]
                cursor[into] += SLICE if slices.start[into // SLICE + 1] > entry else 1
                slices.source[entry] = source
                slices.kind[entry] = kind[edge]
