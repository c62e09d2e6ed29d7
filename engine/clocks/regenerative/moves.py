"""The moves between configurations at one point, with vanishing states taken out."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Timing
from sojourn.engine.clocks.regenerative.unfolding import AgeUnfolding
from sojourn.engine.process.process import Process

BY_RATE = -1
"""Stands for the event of a move that has a rate."""


@dataclass(frozen=True, eq=False)
class Moves:
    source: Ints
    """[move] a configuration; -1 for the start of the process."""
    event: Ints
    target: Ints
    kept: Ints
    weight: Floats
    """A rate, or the probability given that the event's clock ends."""
    paid: Floats
    """[move, column] the weight times the mean impulse."""

    def take(self, chosen: Ints) -> "Moves":
        return Moves(*(table[chosen] for table in vars(self).values()))


def moves_of(unfolding: AgeUnfolding, process: Process, impulse: Floats) -> Moves:
    """For a process at one point, whose kinds earn the [kind, column] impulses."""
    graph, source = process.graph, unfolding.source
    kind = unfolding.split.graph.kind[unfolding.transition]
    weight, timing = process.weight[kind, 0], graph.kind_timing[kind]
    event = np.where(timing == Timing.DELAY, graph.kind_event[kind], BY_RATE).astype(np.int64)
    choice = np.unique(source * (len(graph.events) + 1) + event + 1, return_inverse=True)[1]
    weight = np.where(timing == Timing.RATE, weight, weight / np.bincount(choice, weight)[choice])
    # Column 0 is the weight: such rows multiply as dual numbers do.
    values = weight[:, None] * np.hstack([np.ones((len(kind), 1)), impulse[kind]])
    timed, none = source >= 0, np.full(len(unfolding.initial), -1)
    opening = np.hstack([process.initial, np.zeros((len(none), impulse.shape[1]))])
    onward = _through_vanishing(~source[~timed], unfolding.arrival[~timed], values[~timed])
    source, event = np.append(source[timed], none), np.append(event[timed], none)
    arrival = np.append(unfolding.arrival[timed], unfolding.initial)
    values = np.vstack([values[timed], opening])
    if onward:
        links = [
            (edge, landing, value)
            for edge, first in enumerate(arrival.tolist())
            for landing, value in _continued(values[edge], first, onward)
        ]
        edges, arrival, values = (np.array(column) for column in zip(*links, strict=True))
        source, event = source[edges], event[edges]
    target, kept = unfolding.landing[arrival], unfolding.kept[arrival]
    return Moves(source, event, target, kept, values[:, 0], values[:, 1:])


_Row = dict[int, Floats]


def _then(first: Floats, second: Floats) -> Floats:
    both = first[0] * second + second[0] * first
    both[0] = first[0] * second[0]
    return both


def _continued(value: Floats, arrival: int, rows: dict[int, _Row]) -> list[tuple[int, Floats]]:
    if arrival not in rows:
        return [(arrival, value)]
    return [(target, _then(value, step)) for target, step in rows[arrival].items()]


def _substitute(row: _Row, node: int, rows: dict[int, _Row]) -> None:
    for target, value in _continued(row.pop(node), node, rows):
        row[target] = row.get(target, 0.0) + value


def _through_vanishing(source: Ints, target: Ints, values: Floats) -> dict[int, _Row]:
    """Where each vanishing arrival ends up, by elimination without subtraction."""
    rows: dict[int, _Row] = {}
    for first, second, value in zip(source.tolist(), target.tolist(), values, strict=True):
        row = rows.setdefault(first, {})
        row[second] = row.get(second, 0.0) + value
    for node in sorted(rows, reverse=True):
        checkpoint()
        row = rows[node]
        while later := [other for other in row if other > node and other in rows]:
            _substitute(row, max(later), rows)
        if (loop := row.pop(node, None)) is not None:
            leaving = sum(value[0] for value in row.values())
            if not leaving:
                raise UnsolvedError("immediate events can fire for ever")
            repeats = np.append(1.0, loop[1:] / leaving) / leaving
            rows[node] = {other: _then(repeats, value) for other, value in row.items()}
    for node in sorted(rows):
        for other in [other for other in rows[node] if other in rows]:
            _substitute(rows[node], other, rows)
    return rows
