"""The commonest means in plain doubles: the first thing that `linear` tries."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Statistic
from sojourn.engine.linalg.elimination import EliminationPlan
from sojourn.engine.linalg.plain_elimination import plain_error, plain_sums
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import components, reached
from sojourn.engine.protocol.question import Quantity, Question
from sojourn.engine.transforms.absorption import absorption
from sojourn.engine.transforms.long_run import start_error


def plain_mean(
    plan: EliminationPlan, process: Process, question: Question
) -> tuple[Floats, Floats] | None:
    """[argument, point] values and errors, NaN where doubles fall short; None if they do always.

    It takes a finite total, or the long run of a chain with one closed class, without impulses.
    """
    # With each sum right to e of its magnitudes, a ratio of two is right to 2 e / (1 - e) of the
    # computed share, and a finite e is below 0.011. Two quotients and two steps of the bound round.
    error = 2.1 * plain_error(plan, process) + gamma(4)
    if question.statistic != Statistic.MEAN or question.impulse is not None:
        return None
    if error > question.accuracy.rtol:
        return None
    graph, groups = process.graph, question.groups
    if question.quantity == Quantity.TOTAL:
        ends = absorption(process, question)
        if not ends.surely_finite:
            return None
        states = np.flatnonzero(~graph.vanishing[ends.live])
        stopped, rates = replace(process, graph=ends.graph), question.reward[ends.live]
        values, sizes, _ = plain_sums(plan, stopped, states, rates, np.zeros_like(states), 1)
    else:
        if not graph.remember("one closed class", lambda: _one_closed_class(graph)):
            return None
        states = np.flatnonzero(components(graph).recurrent & ~graph.vanishing)
        rates = question.reward if groups is None else np.ones((graph.states, 1))
        member = np.zeros_like(states) if groups is None else groups[states]
        sums, sizes, whole = plain_sums(plan, process, states, rates, member, question.shape[1])
        # A share that underflows here would be wrong by all of itself.
        shares = sizes / whole
        values, sizes = np.where((shares < 1e-300) & (sizes > 0), np.nan, sums / whole), shares
    return values, sizes * (error + 2 * start_error(process))


def _one_closed_class(graph: Graph) -> bool:
    parts = components(graph)
    return len(np.unique(parts.label[parts.recurrent & reached(graph)])) == 1
