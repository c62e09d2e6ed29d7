"""Whether a store can grow into another layout with nothing lost and nothing mixed."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Ints
from sojourn.storage.layout import Layout, StoredDimension
from sojourn.storage.store import Store

_ABSENT = object()


def differences(store: Store, layout: Layout) -> list[str]:
    """Why the store's results cannot all be kept under `layout`; none if they can."""
    found: list[str] = []
    measures = {measure.name: measure for measure in layout.measures}
    if store.schema.coordinate_digest != layout.coordinate_digest():
        found += _lost_cells(store.layout, layout)
    for name in store.schema.measures:
        if name in measures:
            # Through JSON, as the stored one has been.
            definition = json.loads(json.dumps(measures[name].definition))
            found += _changed_definition(store.schema.definition(name), definition)
    return list(dict.fromkeys(found))


def positions_in(old: StoredDimension, new: StoredDimension) -> Ints:
    """[new index] the old index with the same coordinates, or -1."""
    shared = min(old.size, new.size)
    if all(np.array_equal(new.columns[c][:shared], old.columns[c][:shared]) for c in old.columns):
        return np.concatenate([np.arange(shared), np.full(new.size - shared, -1)])
    rows = np.zeros(old.size + new.size, np.int64)
    for name, column in old.columns.items():
        codes = _codes(column, new.columns[name])
        rows = np.unique(rows * len(rows) + codes, return_inverse=True)[1]
    positions = np.full(len(rows), -1)
    positions[rows[: old.size]] = np.arange(old.size)
    return positions[rows[old.size :]]


def _codes(first: NDArray[Any], second: NDArray[Any]) -> Ints:
    if object in (first.dtype, second.dtype):
        first, second = first.astype(str), second.astype(str)
    return np.unique(np.concatenate([first, second]), return_inverse=True)[1]


def _lost_cells(old: Layout, new: Layout) -> Iterator[str]:
    was, now = ({d.name: sorted(d.columns) for d in each.sweep} for each in (old, new))
    if was != now:
        yield f"the sweep was over {_swept(old)} and is now over {_swept(new)}"
    else:
        for dimension in old.sweep:
            yield from _lost_values(dimension, new.sweep[new.dims.index(dimension.name)])
    measures = {measure.name: measure for measure in new.measures}
    for measure in old.measures:
        if measure.name not in measures:
            yield f"measures.{measure.name} is stored and would be dropped"
            continue
        before, after = measure.dimensions, measures[measure.name].dimensions
        if [each.key for each in before] != [each.key for each in after]:
            yield f"measures.{measure.name} has other dimensions"
            continue
        for stored, asked in zip(before, after, strict=True):
            yield from _lost_values(stored.by_key(), asked.by_key())


def _lost_values(old: StoredDimension, new: StoredDimension) -> Iterator[str]:
    lost = np.flatnonzero(positions_in(new, old) < 0)
    if lost.size:
        first = ", ".join(f"{name}={column.item(lost[0])}" for name, column in old.columns.items())
        more = f" and {lost.size - 1:,} more" if lost.size > 1 else ""
        yield f"along {old.name}, the stored {first}{more} would be dropped"


def _swept(layout: Layout) -> str:
    return (
        ", ".join(
            each.name if each.name in each.columns else f"{each.name} ({', '.join(each.columns)})"
            for each in layout.sweep
        )
        or "nothing"
    )


def _changed_definition(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    # A file that only one side reads belongs to a value or a measure that the other lacks.
    before, after = old.pop("files", {}), new.pop("files", {})
    for name in sorted(before.keys() & after.keys()):
        if before[name] != after[name]:
            yield f"the content of {name} has changed"
    yield from _changed_values(old, new, "")


def _changed_values(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            child = f"{key}.{name}" if key else name
            yield from _changed_values(old.get(name, _ABSENT), new.get(name, _ABSENT), child)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (was, now) in enumerate(zip(old, new, strict=True)):
            yield from _changed_values(was, now, f"{key}[{index}]")
    elif old != new:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    text = "not set" if value is _ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."
