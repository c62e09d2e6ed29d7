"""Pieces of one shape at the points of a batch, as the points of one larger batch."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.grouping import sorted_columns
from sojourn.engine.language.bytecode import Numbers, Program
from sojourn.engine.strategies.modules.partition import Partition
from sojourn.engine.strategies.modules.pieces import Piece

_WORTH_SORTING = 50_000  # more lanes of a Markov chain are solved as quickly as they are compared


@dataclass(frozen=True)
class Lanes:
    numbers: Numbers
    point: Ints
    """[lane] a point where it occurs."""
    of: Ints
    """[piece, point or 1] the lane of each."""

    def __len__(self) -> int:
        return len(self.point)


def lanes_of(
    partition: Partition,
    pieces: Sequence[Piece],
    numbers: Numbers,
    horizons: Floats,
    also: Iterable[str] = (),
) -> Lanes:
    """Those that agree on their constants, their column of horizons[row, point], and the swept
    parameters that their shape or the caller (`also`) names, share a lane."""
    shape, count = pieces[0].shape, horizons.shape[1]
    program = partition.remember(
        ("constants", *pieces), lambda: Program([e for piece in pieces for e in piece.constants])
    )
    constants = program.run(numbers)[:, 0]
    constants = constants.reshape(len(pieces), len(shape.opened), constants.shape[1])
    named = sorted(shape.parameters.union(also))
    shared = np.array([*(numbers[name] for name in named), numbered_columns(horizons)])

    varies = (constants != constants[..., :1]).any(axis=(1, 2)) | (shared != shared[:, :1]).any()
    width = np.where(varies, count, 1)
    first = np.cumsum(width) - width
    piece = np.repeat(np.arange(len(pieces)), width)
    point = np.arange(len(piece)) - first[piece]
    of = first[:, None] + np.arange(width.max()) * varies[:, None]
    table = np.vstack([constants[piece, :, point % constants.shape[2]].T, shared[:, point]])
    if len(point) <= _WORTH_SORTING or any(event.law for event in shape.model.events):
        lane = numbered_columns(table)
        kept = np.unique(lane, return_index=True)[1]
        table, point, of = table[:, kept], point[kept], lane[of]
    columns = np.ascontiguousarray(table[:-1])
    return Lanes(dict(zip((*shape.opened, *named), columns, strict=True)), point, of)


def numbered_columns(table: Floats) -> Ints:
    """[column] equal columns have equal numbers, from 0 on."""
    order, starts = sorted_columns(table, table.shape[1])
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
    return numbers
