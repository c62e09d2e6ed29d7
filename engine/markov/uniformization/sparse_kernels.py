"""The kernels of the sparse pass.

Only live slices are computed. They are the active ones, and the frontier that those lead to. After
each step a frontier slice either holds enough probability to become active for good, or its
probability is dropped and counted as lost.

The columns of a pass are dealt over planes of [row, lane]: column m is lane m // planes of plane
m % planes. The column before it is then in the same lane of the plane before, or for the first
plane one lane earlier in the last. `x` holds two steps, after a guard for that shifted load.
"""

from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Int, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.vectors import (
    across,
    fused,
    gather,
    load,
    prefetch,
    splat,
    store,
)
from sojourn.engine.markov.uniformization.slices import CHUNK, CHUNK_SLICES, SLICE, Slices
from sojourn.engine.numerics.double_double import two_sum

GUARD = 8
HUB_ADDITIONS = 12
"""A hub's sum is as accurate as a plain one of this many terms."""
_IDLE, _FRONTIER, _ACTIVE = 0, 1, 2
_ENTRIES_AHEAD = 512
Width = tuple[int, ...]


class Step(NamedTuple):
    """The numbers of one point, by row."""

    chance: Floats
    """[kind + 1] weight / q"""
    diagonal: Floats
    reward: Floats
    """r / q; empty for a single column."""
    order: Floats
    """[plane, lane] the column held there, or 0 if none is."""
    tables: Floats
    """[table, row]"""
    groups: Ints
    """[partition, row]"""
    paying: Ints
    """[3, transition with an impulse]: source row (ascending), target row, kind."""
    impulse: Floats
    """[power, kind] chance times the power of the impulse."""
    binomials: Floats


class Front(NamedTuple):
    """Which slices are live."""

    status: Ints
    live: Ints
    """[chunk, i] the first `live_count` are the live slices of the chunk, ascending."""
    live_count: Ints
    frontier: Ints
    extent: Ints
    """The length of the frontier, the end of the live chunks, and the products of a step."""

    @staticmethod
    def idle(rows: int) -> "Front":
        slices, chunks = rows // SLICE, rows // CHUNK
        return Front(
            np.zeros(slices, np.uint8),
            np.zeros((chunks, CHUNK_SLICES), np.uint8),
            np.zeros(chunks, np.uint8),
            np.empty(slices, np.int32),
            np.zeros(3, np.int64),
        )


@kernel
def fill_diagonal(
    row_start: Ints, target: Ints, kind: Ints, weight: Floats, q: float, row: Ints, out: Floats
) -> None:
    for state in range(len(row_start) - 1):
        staying, low = q, 0.0
        for edge in range(row_start[state], row_start[state + 1]):
            if target[edge] != state:
                staying, carry = two_sum(staying, -weight[kind[edge]])
                low += carry
        out[row[state]] = (staying + low) / q


@kernel
def activate(row_start: Ints, target: Ints, slices: Slices, front: Front, chosen: Ints) -> None:
    """Make the `chosen` slices active, and those they lead to live."""
    status, live, live_count, frontier, extent = front
    for piece in chosen:
        for state in slices.state[piece * SLICE : (piece + 1) * SLICE]:
            if state >= len(row_start) - 1:
                continue
            for edge in range(row_start[state] - 1, row_start[state + 1]):
                reached = state if edge < row_start[state] else target[edge]
                new = slices.row[reached] // SLICE
                if status[new] != _IDLE:
                    continue
                status[new], frontier[extent[0]] = _FRONTIER, new
                chunk, place = divmod(new, CHUNK_SLICES)
                i = np.int64(live_count[chunk])
                while i > 0 and live[chunk, i - 1] > place:
                    live[chunk, i] = live[chunk, i - 1]
                    i -= 1
                live[chunk, i] = place
                live_count[chunk] += 1
                extent[0] += 1
                extent[1] = max(extent[1], chunk + 1)
                extent[2] += slices.start[new + 1] - slices.start[new] + SLICE
        status[piece] = _ACTIVE


@inlined
def _add_rows(
    a: Any, b: Any, c: Any, d: Any, by: Floats, i: Int, x: Floats, at: Int, width: Width
) -> Any:
    """Add by[i + j] times row j of the slice at x[at] to the jth of the four sums."""
    lanes, first = len(width), np.uint64(i)
    return (
        fused(splat(by[first], width), load(x, at, width), a),
        fused(splat(by[first + np.uint64(1)], width), load(x, at + lanes, width), b),
        fused(splat(by[first + np.uint64(2)], width), load(x, at + 2 * lanes, width), c),
        fused(splat(by[first + np.uint64(3)], width), load(x, at + 3 * lanes, width), d),
    )


@kernel
def _sweep_one_column(
    slices: Slices,
    step: Step,
    front: Front,
    x: Floats,
    parity: int,
    first_chunk: Int,
    end_chunk: int,
    partial: Floats,
) -> None:
    """`sweep` with the four rows of a slice as the lanes."""
    start, source, kind = slices.start, slices.source, slices.kind
    chance, diagonal, tables, live = step.chance, step.diagonal, step.tables, front.live
    rows, four = len(diagonal), (0, 0, 0, 0)
    now, following = GUARD + parity * rows, GUARD + (1 - parity) * rows
    for chunk in range(first_chunk, end_chunk):
        count = front.live_count[chunk]
        for i in range(count):
            piece = np.uint64(chunk * CHUNK_SLICES + live[chunk, i])
            row = np.int64(piece) * SLICE
            e, end = np.uint64(start[piece]), np.uint64(start[piece + np.uint64(1)])
            # The processor's own prefetching falls behind on so many streams.
            prefetch(diagonal, row + CHUNK)
            prefetch(tables, row + CHUNK)
            prefetch(x, following + row + CHUNK)
            prefetch(source, e + np.uint64(_ENTRIES_AHEAD))
            prefetch(kind, e + np.uint64(_ENTRIES_AHEAD))
            sums = load(diagonal, row, four) * load(x, now + row, four)
            while e < end:
                sums = fused(gather(chance, 0, kind, e), gather(x, now, source, e), sums)
                e += np.uint64(SLICE)
            store(x, following + row, sums)
        for table in range(len(tables) if count else 0):
            sums = splat(0.0, four)
            for i in range(count):
                row = np.int64(chunk * CHUNK + live[chunk, i] * SLICE)
                sums = fused(load(tables, table * rows + row, four), load(x, now + row, four), sums)
            partial[chunk, table] = across(sums)


@kernel
def sweep(
    slices: Slices,
    step: Step,
    front: Front,
    x: Floats,
    parity: int,
    first_chunk: Int,
    end_chunk: int,
    partial: Floats,
    width: Width,
) -> None:
    """The next step of these chunks, and partial[chunk, table, plane, lane] of the present one."""
    if len(width) == 1:
        _sweep_one_column(slices, step, front, x, parity, first_chunk, end_chunk, partial)
        return
    start, source, kind = slices.start, slices.source, slices.kind
    chance, diagonal, reward, tables = step.chance, step.diagonal, step.reward, step.tables.ravel()
    live, lanes, planes, rows = front.live, len(width), len(step.order), len(diagonal)
    size = rows * lanes
    zero = splat(0.0, width)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for chunk in range(first_chunk, end_chunk):
        count = front.live_count[chunk]
        for plane in range(planes if count else 0):
            now = GUARD + (parity * planes + plane) * size
            following = GUARD + ((1 - parity) * planes + plane) * size
            lower = now - size if plane else now + (planes - 1) * size - 1
            order = load(step.order, plane * lanes, width)
            for i in range(count):
                piece = np.uint64(chunk * CHUNK_SLICES + live[chunk, i])
                row = np.int64(piece) * SLICE
                at = row * lanes
                a, b, c, d = _add_rows(zero, zero, zero, zero, reward, row, x, lower + at, width)
                a, b, c, d = a * order, b * order, c * order, d * order
                a, b, c, d = _add_rows(a, b, c, d, diagonal, row, x, now + at, width)
                e, end = np.uint64(start[piece]), np.uint64(start[piece + one])
                while e < end:
                    term = load(x, now + source[e] * lanes, width)
                    a = fused(splat(chance[kind[e]], width), term, a)
                    term = load(x, now + source[e + one] * lanes, width)
                    b = fused(splat(chance[kind[e + one]], width), term, b)
                    term = load(x, now + source[e + two] * lanes, width)
                    c = fused(splat(chance[kind[e + two]], width), term, c)
                    term = load(x, now + source[e + three] * lanes, width)
                    d = fused(splat(chance[kind[e + three]], width), term, d)
                    e += np.uint64(SLICE)
                store(x, following + at, a)
                store(x, following + at + lanes, b)
                store(x, following + at + 2 * lanes, c)
                store(x, following + at + 3 * lanes, d)
            for table in range(len(step.tables)):
                a = b = c = d = zero
                for i in range(count):
                    row = np.int64(chunk * CHUNK + live[chunk, i] * SLICE)
                    at = now + row * lanes
                    a, b, c, d = _add_rows(a, b, c, d, tables, table * rows + row, x, at, width)
                output = ((chunk * len(step.tables) + table) * planes + plane) * lanes
                store(partial, output, (a + b) + (c + d))


@kernel
def _add_hubs(
    slices: Slices, step: Step, front: Front, x: Floats, parity: int, width: Width
) -> None:
    source, kind, chance = slices.source, slices.kind, step.chance
    lanes, planes = len(width), len(step.order)
    size, end_row = len(step.diagonal) * lanes, front.extent[1] * CHUNK
    zero = splat(0.0, width)
    for hub, row in enumerate(slices.hub_row):
        for plane in range(planes if front.status[row // SLICE] else 0):
            now = GUARD + (parity * planes + plane) * size
            at = GUARD + ((1 - parity) * planes + plane) * size + row * lanes
            total, low = load(x, at, width), zero
            first, end = slices.hub_start[hub], slices.hub_start[hub + 1]
            while first < end and source[first] < end_row:
                part = zero
                for e in range(np.uint64(first), np.uint64(min(first + 8, end))):
                    term = load(x, now + source[e] * lanes, width)
                    part = fused(splat(chance[kind[e]], width), term, part)
                total, carry = two_sum(total, part)
                low, first = low + carry, first + 8
            store(x, at, total + low)


@kernel
def _add_impulses(step: Step, end_row: int, x: Floats, parity: int, lanes: Int) -> None:
    planes, size = len(step.order), len(step.diagonal) * lanes
    for column in range(1, len(step.binomials)):
        into = GUARD + ((1 - parity) * planes + column % planes) * size + column // planes
        for power in range(1, min(column, len(step.impulse)) + 1):
            lower = column - power
            out_of = GUARD + (parity * planes + lower % planes) * size + lower // planes
            for edge in range(step.paying.shape[1]):
                source, target = step.paying[0, edge], step.paying[1, edge]
                if source >= end_row:
                    break
                earned = (
                    step.binomials[column, power] * step.impulse[power - 1, step.paying[2, edge]]
                )
                x[into + target * lanes] += earned * x[out_of + source * lanes]


@kernel
def advance(
    row_start: Ints,
    target: Ints,
    slices: Slices,
    step: Step,
    front: Front,
    x: Floats,
    parity: int,
    swept: bool,
    allowance: float,
    partial: Floats,
    record: Floats,
    width: Width,
) -> None:
    """Take a step for each row of `record`, losing at most `allowance` in each.

    A row gets the products and the groups' masses before the step, and last what the step lost.
    If `swept`, the caller has already run `sweep` for the only step.
    """
    lanes, planes, extent = len(width), len(step.order), front.extent
    size = len(step.diagonal) * lanes
    promoted = np.empty(len(front.frontier), np.int32)
    for k in range(len(record)):
        if not swept:
            sweep(slices, step, front, x, parity, np.int64(0), extent[1], partial, width)
        _add_hubs(slices, step, front, x, parity, width)
        if lanes > 1:
            _add_impulses(step, extent[1] * CHUNK, x, parity, np.int64(lanes))
        now = GUARD + parity * planes * size
        for chunk in range(extent[1]):
            if front.live_count[chunk]:
                for output in range(partial.shape[1]):
                    record[k, output] += partial[chunk, output]
                for partition in range(len(step.groups)):
                    for row in range(chunk * CHUNK, (chunk + 1) * CHUNK):
                        record[k, step.groups[partition, row]] += x[now + row * lanes]

        parity = 1 - parity
        now = GUARD + parity * planes * size
        least, kept, rising, lost = allowance / max(extent[0], 1), 0, 0, 0.0
        for i in range(extent[0]):
            piece = front.frontier[i]
            if front.status[piece] == _ACTIVE:
                continue
            at = now + piece * SLICE * lanes
            mass = (x[at] + x[at + lanes]) + (x[at + 2 * lanes] + x[at + 3 * lanes])
            if mass > least:
                promoted[rising] = piece
                rising += 1
                continue
            lost += mass
            front.frontier[kept] = piece
            kept += 1
            for plane in range(planes):
                for row in range(SLICE):
                    store(x, at + plane * size + row * lanes, splat(0.0, width))
        extent[0], record[k, -1] = kept, lost
        if rising:
            activate(row_start, target, slices, front, promoted[:rising])
