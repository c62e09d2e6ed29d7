"""Mixtures of the powers of a sparse matrix with no negative entry, over vector lanes."""

import functools
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel, uncounted
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.vectors import fused, load, splat, store, where_less
from sojourn.engine.numerics.poisson import poisson_weights

FLUSHED = 1e-280
"""Smaller numbers become 0, since arithmetic below the normal doubles is slow."""

_WIDE, _NARROW = (0,) * 16, (0,)
_MOST_WIDE_ENTRIES = 200_000
_OPERATIONS_PER_SLICE = 2e9
_poisson = functools.lru_cache(maxsize=4096)(poisson_weights)


class Pattern(NamedTuple):
    """A product by rows of its result. An entry is the sum of some rows of a table of values."""

    start: Ints
    operand: Ints
    first_value: Ints
    value: Ints

    @staticmethod
    def of(size: int, operand: Ints, result: Ints, value: Ints) -> "Pattern":
        """The diagonal comes last in each row."""
        order = np.lexsort((operand, operand == result, result))
        operand, result = operand[order], result[order]
        first = np.flatnonzero(np.diff(operand, prepend=-1) | np.diff(result, prepend=-1))
        start = np.searchsorted(result[first], np.arange(size + 1))
        parts = (start, operand[first], np.append(first, len(order)), value[order])
        return Pattern(*(part.astype(np.uint32) for part in parts))

    @property
    def terms(self) -> Ints:
        """[row] how many values are added up in it."""
        return np.diff(self.first_value[self.start]).astype(np.int64)


class Weights(NamedTuple):
    """A lane takes powers `first` to `last`, with the weights from `offset` on in `pool`."""

    first: Ints
    last: Ints
    offset: Ints
    pool: Floats

    def at(self, stage: int) -> "Weights":
        return Weights(self.first[stage], self.last[stage], self.offset[stage], self.pool)


def one_power(powers: Ints) -> Weights:
    return Weights(powers, powers, np.zeros_like(powers), np.ones(1))


def poisson_mixture(means: Floats, neglect: float) -> tuple[Weights, Floats]:
    """With the relative error of the weights. A mean of 0 gives the identity, exactly."""
    distinct, which = np.unique(means, return_inverse=True)
    found = [_poisson(mean, neglect) if mean else (0, np.ones(1), 0.0) for mean in distinct]
    first, pools, error = zip(*found, strict=True)
    lengths, which = np.array([len(pool) for pool in pools]), which.reshape(means.shape)
    begin = np.array(first)[which]
    offset = (np.cumsum(lengths) - lengths)[which]
    weights = Weights(begin, begin + lengths[which] - 1, offset, np.concatenate(pools))
    return weights, np.array(error)[which]


def mix_powers(pattern: Pattern, values: Floats, weights: Weights, vectors: Floats) -> None:
    """In place, on vectors[lane, row, entry]; `values` is [value, lane].

    The result is the same to the last bit, whatever the width of the processor's vectors.
    """
    rows, size = vectors.shape[1:]
    flat = vectors.reshape(-1, size)
    order = np.argsort(weights.last, kind="stable")  # so that like lanes go together
    order = order[np.searchsorted(weights.last[order], 0, "right") :]
    if not len(order):
        return
    chosen = (order[:, None] * rows + np.arange(rows)).ravel()
    entries = len(pattern.operand)
    width = _WIDE if len(chosen) > 2 and entries <= _MOST_WIDE_ENTRIES else _NARROW
    step = len(width) * max(1, int(_OPERATIONS_PER_SLICE / 16 / entries / weights.last.max()))
    for first in range(0, len(chosen), step):
        checkpoint()
        _mix(pattern, values, weights, flat, chosen[first : first + step], rows, width)


@kernel
def _mix(
    pattern: Pattern,
    values: Floats,
    weights: Weights,
    vectors: Floats,
    chosen: Ints,
    rows: int,
    width: tuple[int, ...],
) -> None:
    size, lanes = vectors.shape[1], len(width)
    start, operand, first_value, value = pattern
    operand = operand * np.uint32(lanes)
    first, last, offset, pool = weights
    table, total = _aligned(len(operand) * lanes), _aligned(size * lanes)
    even, odd = _aligned(size * lanes), _aligned(size * lanes)
    owner = np.empty(lanes, np.int64)
    for block in range(0, len(chosen), lanes):
        earliest, latest = 2**62, 0
        for lane in range(lanes):
            vector = chosen[min(block + lane, len(chosen) - 1)]
            owner[lane] = own = vector // rows
            earliest, latest = min(earliest, first[own]), max(latest, last[own])
            for at in range(size):
                even[at * lanes + lane] = vectors[vector, at]
        table[:] = 0.0
        for at in range(len(operand)):
            for term in range(first_value[at], first_value[at + 1]):
                for lane in range(lanes):
                    table[at * lanes + lane] += values[value[term], owner[lane]]
        shares = np.zeros((latest + 1 - earliest) * lanes)
        for lane, own in enumerate(owner):
            for term in range(last[own] + 1 - first[own]):
                shares[(first[own] + term - earliest) * lanes + lane] = pool[offset[own] + term]
        total[:] = 0.0
        _sum_powers(start, operand, table, shares, earliest, even, odd, total, width)
        for lane in range(min(lanes, len(chosen) - block)):
            for at in range(size):
                vectors[chosen[block + lane], at] = total[at * lanes + lane]


@uncounted
def _sum_powers(
    start: Ints, operand: Ints, table: Floats, shares: Floats, earliest: int,
    old: Floats, new: Floats, total: Floats, width: tuple[int, ...],
) -> None:  # fmt: skip
    """Adds to `total` the powers times `old`, from `earliest` on, each with its `shares`."""
    lanes, zero, tiny = len(width), splat(0.0, width), splat(FLUSHED, width)
    if not earliest:
        for at in range(0, len(old), lanes):
            store(total, at, load(shares, 0, width) * load(old, at, width))
    for power in range(1, earliest + len(shares) // lanes):
        counts = power >= earliest
        share, end = load(shares, max(power - earliest, 0) * lanes, width), 0
        for row in range(len(start) - 1):
            first, end, found = end, int(start[row + 1]), zero
            if end - first == 3:  # as in a queue, where a loop would cost more than the sum
                for entry in (first, first + 1, first + 2):
                    factor = load(table, entry * lanes, width)
                    found = fused(factor, load(old, operand[np.uint64(entry)], width), found)
            else:
                for entry in range(first, end):
                    factor = load(table, entry * lanes, width)
                    found = fused(factor, load(old, operand[np.uint64(entry)], width), found)
            found = where_less(found, tiny, zero, found)
            store(new, row * lanes, found)
            if counts:
                store(total, row * lanes, fused(share, found, load(total, row * lanes, width)))
        old, new = new, old


@kernel
def _aligned(length: int) -> Floats:
    """A load that straddles two cache lines takes twice as long."""
    room = np.zeros(length + 8)
    skipped = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[skipped : skipped + length]
