"""Moments as probabilities, by the method of collective marks.

Let marks fall as a Poisson process of tiny intensity e along the reward Y. Then n marks fall with
probability E[exp(-e Y) (e Y)^n] / n!, which is e^n E[Y^n] / n! to all the digits of a double. The
count of marks is one more state variable, so whatever finds small probabilities finds moments too.
Gains and losses are marked separately.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.clocks.drawn import clocks_of_copies
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import EventInfo, Graph, Process, ProcessClass
from sojourn.engine.process.structure import group_by


@dataclass(frozen=True, eq=False)
class Marked:
    process: Process
    origin: Ints
    """[state]"""
    kind_origin: Ints
    """[kind]; one past the last for a mark on the reward rate."""
    gains: Ints
    losses: Ints
    """[state] marks so far; once there are too many, the count stops."""


def marked(process: Process, rate: Floats, impulse: Floats, most: int) -> Marked:
    """A process at one point, counting up to `most` marks and then "more".

    `rate` [state] and `impulse` [kind] are signed, and already multiplied by the intensity.
    """
    graph, states, kinds = process.graph, process.graph.states, len(impulse)
    rate = np.where(graph.vanishing, 0.0, rate)
    signs = np.sign(np.append(rate, impulse))
    counts = [
        (gains, losses)
        for gains in range(most + 1 if (signs > 0).any() else 1)
        for losses in range(most + 1 - gains if (signs < 0).any() else 1)
    ] + [(most + 1, 0)]
    layer_of = {count: layer for layer, count in enumerate(counts)}
    source, earning = graph.sources(), np.flatnonzero(rate)
    edges = []
    for layer, (gains, losses) in enumerate(counts):
        room = most + 1 - gains - losses
        for added in range(room + 1):
            up, down = (
                states * layer_of.get(count, len(counts) - 1)
                for count in ((gains + added, losses), (gains, losses + added))
            )
            some = np.flatnonzero((impulse[graph.kind] != 0) | (added == 0))
            target = graph.target[some] + np.where(impulse[graph.kind[some]] < 0, down, up)
            edges.append((layer * states + source[some], target, added * kinds + graph.kind[some]))
            if added == 1:
                target = earning + np.where(rate[earning] < 0, down, up)
                kind = (most + 2) * kinds + np.arange(len(earning))
                edges.append((layer * states + earning, target, kind))
    sources, targets, kind = (np.concatenate(column) for column in zip(*edges, strict=True))
    row_start, order = group_by(sources, states * len(counts))
    origin = np.tile(np.arange(states), len(counts))
    kind_origin = np.append(np.tile(np.arange(kinds), most + 2), np.full(len(earning), kinds))
    layered = Graph(
        row_start,
        targets[order].astype(np.int32),
        kind[order].astype(np.int32),
        np.append(graph.kind_event, len(graph.events))[kind_origin],
        (*graph.events, EventInfo("mark", Timing.RATE)),
        graph.initial_states,
        clocks_of_copies(graph, origin),
        lambda state: graph.state_name(state % states),
        process_class=ProcessClass.GENERALIZED_SEMI_MARKOV,
    )
    chances = [np.abs(impulse) ** added / math.factorial(added) for added in range(most + 2)]
    weight = np.append(np.array(chances) * process.weight[:, 0], np.abs(rate[earning]))
    # A power of up to most + 1 factors, a factorial, their quotient, and its product with a weight.
    error = process.weight_error + gamma(most + 4)
    gains, losses = np.repeat(counts, states, axis=0).T
    counting = replace(process, graph=layered, weight=weight[:, None], weight_error=error)
    return Marked(counting, origin, kind_origin, gains, losses)
