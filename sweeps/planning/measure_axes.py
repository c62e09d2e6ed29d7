"""A measure's own dimensions across an edit, in which a time may become a list of times."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.measure_form import RANGES
from sojourn.engine.language.values import constant_number, constants_of, count_values
from sojourn.storage.layout import StoredDimension, StoredMeasure
from sojourn.storage.matching import positions_in
from sojourn.storage.source import Origin
from sojourn.sweeps.planning.union import ConflictError, with_rows


def _is_range(dimension: StoredDimension) -> bool:
    return dimension.key in RANGES and not dimension.of_states


def same_axes(old: StoredMeasure, new: StoredMeasure) -> bool:
    """But for times and levels, one of which may be written without a list."""
    was, now = ([d.key for d in each.dimensions if not _is_range(d)] for each in (old, new))
    return was == now


def listed_keys(
    old: StoredMeasure, new: StoredMeasure, was: Origin, now: Origin
) -> list[str] | None:
    """The keys that are a dimension on either side; None unless the other has a number there."""
    keys = list(dict.fromkeys(d.key for m in (old, new) for d in m.dimensions if _is_range(d)))
    for measure, origin in ((old, was), (new, now)):
        for key in set(keys) - {each.key for each in measure.dimensions if _is_range(each)}:
            if _single_value(origin, key) is None:
                return None
    return keys


def _single_value(origin: Origin, key: str) -> Any:
    """A time or level that is one number, as an array."""
    written, units = origin.written.get(key), constants_of(origin.source.experiment["model"])
    try:
        if written is None or count_values(written, key, units) is not None:
            return None
        return np.array([written if type(written) is int else constant_number(written, key, units)])
    except InputError:
        return None


def axes_of(measures: Iterable[StoredMeasure]) -> tuple[StoredDimension, ...]:
    """One of each kind that any has, a time or an amount of work first."""
    axes = {(d.key, d.of_states): d for measure in measures for d in measure.dimensions}
    return tuple(sorted(axes.values(), key=lambda d: d.of_states or d.key not in ("time", "work")))


def padded_like(measure: StoredMeasure, origin: Origin, like: StoredMeasure) -> StoredMeasure:
    """With a dimension of one for each time or level that it has as a single number."""
    own = {(each.key, each.of_states): each for each in measure.dimensions}
    dimensions = []
    for each in like.dimensions:
        if (each.key, each.of_states) not in own:
            if (value := _single_value(origin, each.key)) is None:
                raise ConflictError(f"measures.{measure.name} has other dimensions")
            own[each.key, False] = StoredDimension(each.key, {each.key: value}, each.key)
        dimensions.append(own[each.key, each.of_states])
    return replace(measure, dimensions=tuple(dimensions))


def with_axis_names(
    sweep: Sequence[StoredDimension], measures: Sequence[StoredMeasure]
) -> tuple[StoredMeasure, ...]:
    """By the rule of `name_measure_dimensions`."""
    taken = {name for each in sweep for name in (each.name, *each.columns)}
    taken |= {"status", *(name for measure in measures for name in measure.variables)}
    axes: dict[str, StoredDimension] = {}

    def named(measure: str, axis: StoredDimension) -> StoredDimension:
        for name in (axis.key, f"{measure}_{axis.key}"):
            if name not in taken and _equal(axes.setdefault(name, axis.named(name)), axis):
                return axes[name]
        raise ConflictError(f"a dimension of measures.{measure} would be named '{name}' too")

    return tuple(
        replace(m, dimensions=tuple(named(m.name, axis) for axis in m.dimensions)) for m in measures
    )


def _equal(one: StoredDimension, other: StoredDimension) -> bool:
    if (one.key, one.of_states, one.size) != (other.key, other.of_states, other.size):
        return False
    positions = positions_in(one.by_key().columns, other.by_key().columns)
    return np.array_equal(positions, np.arange(one.size))


def united_axis(axes: Sequence[StoredDimension]) -> StoredDimension:
    """A measure's dimension with all their values, named by its key. Numbers ascend."""
    first, *others = (each.by_key() for each in axes)
    rows = dict(first.columns)
    for other in others:
        rows = with_rows(rows, other.columns)
    column = rows[first.key]
    column = np.sort(column) if len(column) > first.size and column.dtype != object else column
    return replace(axes[0], name=first.key, columns={first.key: column})
