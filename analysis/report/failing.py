"""What the failed points have in common, and why each one failed."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sojourn.analysis.wording import counted, label, listed
from sojourn.engine.base.arrays import Ints
from sojourn.escaping import printable
from sojourn.storage.census import failures, pattern_of
from sojourn.storage.layout import Layout
from sojourn.storage.store import Store

_MOST_MESSAGES = 200
_MOST_LISTED = 3


@dataclass(frozen=True)
class Group:
    """Points whose messages differ only in their numbers."""

    heading: str
    message: str


def failure_groups(store: Store) -> list[Group]:
    """The commonest first."""
    points, measures = defaultdict[str, list[Ints]](list), defaultdict[str, dict[str, None]](dict)
    messages: dict[str, str] = {}
    for failure in failures(store):
        pattern = pattern_of(failure.message)
        messages.setdefault(pattern, failure.message)
        points[pattern].append(failure.flat_indices)
        measures[pattern][failure.measure] = None
    flats = {pattern: np.unique(np.concatenate(found)) for pattern, found in points.items()}
    return [
        Group(
            f"{counted(len(flat), 'point')} failed ({', '.join(measures[pattern])})"
            f"{shared_by(store.layout, flat)}.",
            messages[pattern],
        )
        for pattern, flat in sorted(flats.items(), key=lambda each: -len(each[1]))
    ]


def shared_by(layout: Layout, flat: Ints) -> str:
    if len(flat) == layout.size:
        return ": the whole sweep" if layout.size > 1 else ""
    traits, matching = [], 1
    for dimension, rows in zip(layout.sweep, np.unravel_index(flat, layout.shape), strict=True):
        hit = np.isin(np.arange(dimension.size), rows)
        found = [_trait(name, column, hit) for name, column in dimension.columns.items()]
        # Of columns that move together, the one that singles the failures out best says it all.
        text, holds = min(found, key=lambda each: each[1])
        traits += [text] if text else []
        matching *= holds
    if not traits:
        return ", with no value in common"
    words = f": {'it has' if len(flat) == 1 else 'all have'} {listed(traits)}"
    return words + (", and every such point failed" if matching == len(flat) > 1 else "")


def _trait(name: str, column: np.ndarray, hit: np.ndarray) -> tuple[str, int]:
    """A condition that the rows `hit` all meet, and the number of rows that meet it."""
    values, name = list(dict.fromkeys(column[hit].tolist())), printable(name)
    options = [("", len(column))]
    if len(values) <= _MOST_LISTED:
        holds = sum(each in values for each in column.tolist())
        options.append((f"{name} = {' or '.join(map(label, values))}", holds))
    elif column.dtype.kind in "if":
        low, high = min(values), max(values)
        sides = {f"≥ {label(low)}": column >= low, f"≤ {label(high)}": column <= high}
        for bound, meets in sides.items():
            # Any few rows of a sample have some bound; it tells only if it leaves out many.
            if meets.sum() <= max(hit.sum(), len(column) / 2):
                options.append((f"{name} {bound}", int(meets.sum())))
    return min(options, key=lambda each: each[1])


def causes_at(store: Store, measure: str, flat: Ints) -> tuple[Ints, list[str]]:
    """For some points, an index into the messages; the first message is empty."""
    causes, numbers = np.zeros(len(flat), np.int64), {"": 0}
    examples: dict[str, str] = {}
    for failure in failures(store):
        if failure.measure == measure and (hit := np.isin(flat, failure.flat_indices)).any():
            message = failure.message
            example = examples.setdefault(pattern_of(message), message)
            if message not in numbers and len(numbers) > _MOST_MESSAGES:
                message = f"as at another point, but for the numbers: {example}"
            causes[hit] = numbers.setdefault(message, len(numbers))
    return causes, list(numbers)
