"""The dimensions that hold both what a store has and what an experiment asks for."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.storage.layout import StoredDimension
from sojourn.storage.matching import Columns, joined, positions_in
from sojourn.sweeps.planning.dimension import Column, typed_column

ANY: Any = object()
"""In place of a coordinate's value, where the results do not depend on it."""


class ConflictError(Exception):
    """No one store can hold both; the text says why."""


def setting_key(setting: str) -> str:
    """No parameter has such a name."""
    return f":{setting}"


def keyed_columns(dimension: StoredDimension) -> dict[str, Column]:
    """What tells its rows apart: not their labels, nor the name that a setting goes by."""
    if dimension.setting:
        return {setting_key(dimension.setting): dimension.columns[dimension.name]}
    labelled = dimension.labels is not None
    return {k: c for k, c in dimension.columns.items() if not (labelled and k == dimension.name)}


Pair = tuple[StoredDimension | None, StoredDimension | None]
"""A stored dimension and the asked one that continues it."""


def paired(old: Sequence[StoredDimension], asked: Sequence[StoredDimension]) -> list[Pair]:
    """In the order asked, with the dimensions that only the store has in their old places."""

    def partner(one: StoredDimension, others: Sequence[StoredDimension]) -> StoredDimension | None:
        keys = keyed_columns(one).keys()
        found = [other for other in others if keys & keyed_columns(other).keys()]
        if len(found) > 1:
            raise ConflictError(f"the sweep was over {_swept(old)} and is now over {_swept(asked)}")
        return found[0] if found else None

    pairs: list[Pair] = [(partner(each, old), each) for each in asked]
    for at, each in enumerate(old):
        if partner(each, asked) is None:
            pairs.insert(at, (each, None))
    pairs.sort(key=lambda pair: (pair[1] or pair[0] or asked[0]).setting != "model")
    return pairs


def _swept(dimensions: Sequence[StoredDimension]) -> str:
    keys = [[key.lstrip(":") for key in keyed_columns(each)] for each in dimensions]
    return ", ".join(
        each.name if own == [each.name] else f"{each.name} ({', '.join(own)})"
        for each, own in zip(dimensions, keys, strict=True)
    )


@dataclass(frozen=True, eq=False)
class United:
    dimension: StoredDimension | None
    """None if it is pruned away."""
    asked: Ints
    """[asked row] its place."""
    sources: list[Ints]
    """For each placing of stored values: [row] the stored row, or -1."""


def unite(
    pair: Pair, places: Sequence[Mapping[str, Any]], held: Callable[[str], Any], prune: bool
) -> United:
    """`places` fill the columns that the store lacks, and `held` those that the experiment does."""
    old, asked = pair
    stored, wanted = (keyed_columns(each) if each else {} for each in pair)
    old_size, size = (each.size if each else 1 for each in pair)
    rows = dict(wanted)
    for key in (key for key in stored if key not in wanted):
        value = held(key)
        rows[key] = _repeated(stored[key].item(0) if value is ANY else value, size)
        if rows[key].dtype == object and stored[key].dtype != object:
            raise ConflictError(f"the store sweeps {key} over numbers, and it is now {value}")
    added = [key for key in wanted if key not in stored]
    placed = [
        stored | {key: _repeated(place[key], old_size) for key in added if place[key] is not ANY}
        for place in places
    ]
    for known in () if prune else placed:
        rows = with_rows(rows, known)
    total, sources = _length(rows), [_found(known, rows) for known in placed]
    first = np.max(sources, axis=0)
    if total > size and "sample" in (old and old.name, asked and asked.name) and first.min() < 0:
        raise ConflictError("the sample has other points than the stored one, and two do not mix")
    shape = asked or old
    assert shape is not None
    labels = _labels(pair, first, size, rows, prune)
    order = np.arange(total)
    if (
        labels is None
        and list(rows) in ([shape.name], [setting_key(shape.setting)])
        and ((only := next(iter(rows.values()))).dtype.kind in "if")
    ):
        order = np.argsort(only, kind="stable")
    elif total > size:
        order = np.argsort(np.where(first < 0, old_size, first), kind="stable")
    names = {setting_key(shape.setting): shape.name}
    # The stored order of the columns, unless the experiment names them all.
    keys = wanted if prune or wanted.keys() >= stored.keys() else {**stored, **wanted}
    columns = {names.get(key, key): rows[key][order] for key in keys}
    if asked and old and len(columns) > 1 and asked.name in wanted:
        shape = old  # an axis that was one column of several
    if labels is not None:
        columns = {shape.name: labels[order], **columns}
    dimension = replace(shape, columns=columns) if columns else None
    return United(dimension, np.argsort(order)[:size], [each[order] for each in sources])


def _length(rows: Columns) -> int:
    return len(next(iter(rows.values())))


def _repeated(value: Any, count: int) -> Column:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return np.repeat(typed_column([int(value) if whole else value], "sweep"), count)


def _found(known: Columns, rows: Columns) -> Ints:
    return positions_in(known, rows) if known else np.zeros(_length(rows), np.int64)


def with_rows(rows: dict[str, Column], known: Columns) -> dict[str, Column]:
    """Followed by those known rows that they lack."""
    if not known:
        return rows
    lacking = np.flatnonzero(positions_in({key: rows[key] for key in known}, known) < 0)
    if not lacking.size:
        return rows
    return {
        key: joined(
            column, known[key][lacking] if key in known else column[:1].repeat(lacking.size)
        )
        for key, column in rows.items()
    }


def _labels(pair: Pair, sources: Ints, size: int, rows: Columns, prune: bool) -> Column | None:
    """The asked rows take the asked labels. Another row gives up its label if that is taken."""
    was, now = (each.labels if each else None for each in pair)
    if now is None and (was is None or prune or (len(sources) == size and pair[1] is not None)):
        return None
    labels = [] if now is None else now.tolist()
    taken = set(labels)
    for row in range(len(labels), len(sources)):
        own = was[sources[row]] if was is not None and sources[row] >= 0 else ""
        own = own or ", ".join(f"{key}={column.item(row)}" for key, column in rows.items())
        spellings = (f"{own} ({count})" if count > 1 else own for count in itertools.count(1))
        labels.append(next(each for each in spellings if each not in taken))
        taken.add(labels[-1])
    return np.array(labels, object)
