"""Splitting a batch by the swept values that are written into the model, such as distributions."""

from collections.abc import Collection, Iterator

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.language.model import Model
from sojourn.engine.language.never import fixed_lengths
from sojourn.engine.process.outcome import Points

Chosen = tuple[tuple[str, object], ...]


def by_choice(
    points: Points, count: int, written_in: Collection[str]
) -> Iterator[tuple[Chosen, Numbers, Ints]]:
    """The chosen values, the remaining numbers, and the positions of each group."""
    columns = {name: np.asarray(column) for name, column in points.items()}
    named = {
        name: column.tolist()
        for name, column in columns.items()
        if name in written_in or column.dtype.kind not in "biuf"
    }
    codes = np.zeros((len(named), count), np.int64)
    for row, values in zip(codes, named.values(), strict=True):
        seen: dict[object, int] = {}
        row[:] = [seen.setdefault(value, len(seen)) for value in values]
    for group in equal_columns(codes, count):
        numbers = {
            name: np.asarray(column if len(group) == count else column[group], np.float64)
            for name, column in columns.items()
            if name not in named
        }
        yield tuple((name, values[group[0]]) for name, values in named.items()), numbers, group


def by_endless_delay(
    model: Model, chosen: Chosen, numbers: Numbers, group: Ints
) -> Iterator[tuple[Chosen, Numbers, Ints]]:
    """Where a delay never ends, its parameters are chosen too: the model then has no clock."""
    laws = {event.law: fixed_lengths(event.law) for event in model.events if event.law is not None}
    lengths = [length for own in laws.values() for length in own]
    endless = np.isposinf(evaluate(lengths, numbers)).any(axis=0) if lengths else np.False_
    if not endless.any():
        yield chosen, numbers, group
        return
    endless = np.broadcast_to(endless, group.shape)
    names = parameters_in(law for law, own in laws.items() if own)
    for points, written_in in ((~endless, frozenset()), (endless, names)):
        own = {name: column[points] for name, column in numbers.items()}
        if points.any():
            for more, rest, among in by_choice(own, int(points.sum()), written_in):
                yield (*chosen, *more), rest, group[points][among]
