"""The uniformized chain as the forward recursions read it: by the transitions into each state."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.markov.timed import exit_rates
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import group_by


@dataclass(frozen=True, eq=False)
class Steps:
    """P = I + Q / rate. The transitions into state i are `start[i]:start[i + 1]`."""

    process: Process
    start: Ints
    source: Ints
    kind: Ints
    leaving: Floats
    """[state, point] exit rates."""
    rate: Floats
    """[point]"""
    drift: float
    """What one step may add to the relative error of a probability.

    The rounded P is exactly that of a chain whose rates are off by a relative d and whose diagonal
    is off by an absolute e * rate, which changes the weight of a path of n jumps in a time t by at
    most (1 + d)^n exp(e rate t). A product with P rounds once for each transition into a state.
    """

    @staticmethod
    def of(process: Process) -> "Steps":
        graph = process.graph
        start, source, kind = graph.remember("incoming transitions", lambda: _incoming(graph))
        leaving = exit_rates(process)
        degrees = np.diff(graph.row_start).max(initial=0) + np.diff(start).max(initial=0)
        drift = gamma(degrees + 10) + 2 * process.weight_error
        return Steps(process, start, source, kind, leaving, leaving.max(axis=0), drift)


def _incoming(graph: Graph) -> tuple[Ints, Ints, Ints]:
    sources = graph.sources()
    moves = np.flatnonzero(sources != graph.target)
    start, order = group_by(graph.target[moves], graph.states)
    return np.ascontiguousarray(start), sources[moves[order]], graph.kind[moves[order]]
