"""What the pattern of a period decides: reachability and closed classes, with no rounding.

The graph has a layer of the system's entries for each stage. Rates act within a layer, an event
leads to the next, and the last layer leads back to the first.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.calendar.course import Cycle
from sojourn.engine.calendar.stepper import chunks
from sojourn.engine.calendar.system import System
from sojourn.engine.calendar.timetable import NONE
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import digraph


def phase_graphs(cycle: Cycle) -> Iterator[tuple[Ints, Graph]]:
    """Lanes that share a graph, whose first nodes are the entries at the start of the period."""
    system, stages = cycle.system, cycle.stages
    count, lanes = stages.length.shape
    acting = np.zeros((2, count, system.terms, lanes), np.bool_)
    for chunk in chunks(system, stages):
        for side, rows, table in ((0, chunk.rows, chunk.flows), (1, chunk.jumping, chunk.jumps)):
            positive = table.reshape(system.terms, table.shape[1] // lanes, lanes) > 0
            acting[side, rows] = positive.transpose(1, 0, 2)
    acting[0] &= (stages.length > 0)[:, None]
    packed = np.packbits(acting.reshape(-1, lanes), axis=0)
    for group in equal_columns(np.concatenate([packed, stages.event]), lanes):
        flows, jumps = acting[..., group[0]]
        yield group, _layered(system, flows, jumps, stages.event[:, group[0]])


def _layered(system: System, flows: Bools, jumps: Bools, event: Ints) -> Graph:
    size, everything = system.size, np.arange(system.size)
    edges: list[tuple[Ints, Ints]] = [(everything, everything + size)]
    layer, present = size, np.zeros(system.terms, np.bool_)

    def acting(slot: int, terms: Bools) -> tuple[Ints, Ints]:
        entries = system.entries(slot)
        kept = np.concatenate([terms, np.zeros(size, np.bool_)])[entries.value]
        return entries.source[kept], entries.target[kept]

    for flow, jump, slot in zip(flows, jumps, event, strict=True):
        if flow.any() and (flow != present).any():
            source, target = acting(NONE, flow)
            edges.append((layer + everything, layer + size + everything))
            layer, present = layer + size, flow
            edges.append((layer + source, layer + target))
        if slot != NONE:
            source, target = acting(int(slot), jump)
            staying = np.setdiff1d(everything, source)
            source, target = (np.concatenate([ends, staying]) for ends in (source, target))
            edges.append((layer + source, layer + size + target))
            layer, present = layer + size, np.zeros_like(present)
    edges.append((layer + everything, everything))
    sources, targets = (np.concatenate(column) for column in zip(*edges, strict=True))
    return digraph(layer + size, sources, targets)
