"""Removing states from a chain exactly, without subtraction (Grassmann, Taksar and Heyman).

The weights may be probabilities, arrays of transforms, or power series that carry moments.
They are Python objects, and a series needs the self-loops that the compiled `factors` drops.
"""

import heapq
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import TIME_STOPS, UnsolvedError

Row = dict[Any, Any]
"""Where a state leads, with weights that sum to 1. A key that has no row is an exit."""

Repeats = Callable[[Any | None, Iterable[Any]], Any]
"""1 / (1 - loop), from the weight of a state's loop, if any, and those of its other steps."""

_MOST_OPERATIONS = 30_000_000


def plain_repeats(loop: Any, others: Iterable[Any]) -> Any:
    return 1 / sum(others)


def add_to(row: Row, key: Hashable, weight: Any) -> None:
    row[key] = row[key] + weight if key in row else weight


def exits(
    rows: Mapping[int, Row], wanted: Iterable[int], repeats: Repeats = plain_repeats
) -> dict[int, Row]:
    """For each wanted state, the weight of first leaving the rows through each exit."""
    wanted = list(wanted)
    try:
        removed = _eliminate({state: dict(row) for state, row in rows.items()}, repeats)
    except ZeroDivisionError:
        raise UnsolvedError("the probability of a path is too small for doubles") from None
    needed = set(wanted)
    for state, row in removed.items():
        if state in needed:
            needed.update(key for key in row if key in removed)
    resolved: dict[int, Row] = {}
    operations = 0
    for state in reversed(removed):
        if state in needed:
            found = resolved.setdefault(state, {})
            for key, weight in removed[state].items():
                if key in resolved:
                    for end, onward in resolved[key].items():
                        add_to(found, end, weight * onward)
                    operations = _spend(operations, len(resolved[key]))
                else:
                    add_to(found, key, weight)
    return {state: resolved[state] for state in wanted}


def _eliminate(rows: dict[int, Row], repeats: Repeats) -> dict[int, Row]:
    """Each state's row when it was removed, in that order: cheapest first (Markowitz)."""
    entering: dict[int, dict[int, None]] = {state: {} for state in rows}
    for state, row in rows.items():
        for key in row:
            if key in entering and key != state:
                entering[key][state] = None
    queue = [(len(entering[state]) * len(row), state) for state, row in rows.items()]
    heapq.heapify(queue)
    removed: dict[int, Row] = {}
    operations = 0
    while queue:
        promised, state = heapq.heappop(queue)
        work = len(entering[state]) * len(rows[state])
        if work > promised:
            heapq.heappush(queue, (work, state))
            continue
        operations = _spend(operations, work)
        row = rows.pop(state)
        loop = row.pop(state, None)
        if not row:
            raise UnsolvedError(TIME_STOPS)
        factor = repeats(loop, row.values())
        removed[state] = row = {key: factor * weight for key, weight in row.items()}
        onward = [key for key in row if key in rows]
        for key in onward:
            del entering[key][state]
        for source in entering.pop(state):
            through = rows[source].pop(state)
            for key, weight in row.items():
                add_to(rows[source], key, through * weight)
            for key in onward:
                if key != source:
                    entering[key][source] = None
    return removed


def _spend(operations: int, more: int) -> int:
    checkpoint()
    if operations + more > _MOST_OPERATIONS:
        raise UnsolvedError("removing states fills in too many transitions")
    return operations + more
