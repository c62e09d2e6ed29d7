"""The gradient of a long-run or total mean by every weight and reward, from one more solve.

With m the time spent in each state and v the value of starting there, a transition from i to j
adds m[i] (v[j] - v[i] + its impulse) for each unit of its weight. That difference is taken in wide
numbers, so a stiff chain keeps its digits.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.linalg.elimination import Elimination, EliminationPlan, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.linalg.occupancy import block_width, cheap_plan
from sojourn.engine.markov.slopes.tangent import Tangent
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Graph, Process, weight_of
from sojourn.engine.process.structure import components, flags, reached
from sojourn.engine.protocol.question import Quantity, Question
from sojourn.engine.transforms.long_run import earning_rates, start_of, stationary_measure

_LEAST_SHARE = 1e-6
"""Of its class's likeliest state, for the state against which values are reckoned."""
_WORTH_IT = Budget(operations=2e9, entries=1e7)
"""Differences take eight solves for each parameter, so a dear elimination still pays."""


def gradient(process: Process, question: Question) -> Tangent:
    """NaN where the mean is infinite, and where the chain is too large to eliminate."""
    graph = process.graph
    sizes = (len(process.weight), graph.states, len(process.weight))
    found = Tangent(*(Enclosure(*np.full((2, n, process.points), np.nan)) for n in sizes))
    steady = question.quantity == Quantity.STEADY
    if plan := _plan(graph if steady else _cut(graph, components(graph).recurrent)):
        width = block_width(plan, process)
        for points in np.split(np.arange(process.points), range(width, process.points, width)):
            own = (_of_long_run if steady else _of_total)(
                plan, process.select(points), question.select(points)
            )
            for whole, part in zip(found, own or (), strict=False):
                whole[:, points] = part
    return found


def _of_total(plan: EliminationPlan, process: Process, question: Question) -> Tangent | None:
    graph, recurrent = process.graph, components(process.graph).recurrent
    endless = recurrent & reached(graph)
    earning = earning_rates(process, question)
    if any(side.positive()[endless].any() for side in (earning.plus, earning.minus) if side):
        return None
    if question.must_reach and (question.until is None or (endless & ~question.until).any()):
        return None
    solver = Elimination(plan, weight_of(process))
    held = _only(solver.occupation(start_of(process)), ~recurrent)
    values = earning.each(lambda side: solver.expectation(_only(side, ~recurrent)))
    found = _by_inputs(process, question, held, _gains(graph, held, values))
    # Whatever starts to earn where the process stays for ever makes the total infinite.
    found.reward.values[endless] = np.nan
    found.impulse.values[graph.kind[endless[graph.sources()]]] = np.nan
    return found


def _of_long_run(plan: EliminationPlan, process: Process, question: Question) -> Tangent | None:
    graph, parts = process.graph, components(process.graph)
    held = stationary_measure(graph, Elimination(plan, weight_of(process)), start_of(process))
    states = np.flatnonzero(parts.recurrent & reached(graph))
    member = np.unique(parts.label[states], return_inverse=True)[1]
    shares = held.part()[states]
    most = np.zeros((member.max() + 1, process.points))
    np.maximum.at(most, member, shares)
    anchors = np.full(most.shape, graph.states)
    likely = shares >= _LEAST_SHARE * most[member]
    np.minimum.at(anchors, member, np.where(likely, states[:, None], graph.states))
    gains = Enclosure(*np.full((2, *process.weight.shape), np.nan))
    for points in equal_columns(anchors, process.points):
        ends = flags(graph.states, anchors[:, points[0]]) | (parts.recurrent & ~reached(graph))
        if cut := _plan(_cut(graph, ends)):
            chain, own = process.select(points), replace(held, table=held.table.take(points, 2))
            asked = question.select(points)
            gains[:, points] = _long_run_gains(cut, chain, asked, own, ends, states, member)
    return _by_inputs(process, question, held, gains)


def _long_run_gains(
    plan: EliminationPlan,
    process: Process,
    question: Question,
    held: Wide,
    ends: Bools,
    states: Ints,
    member: Ints,
) -> Enclosure:
    """`states` are the recurrent ones, and `member` their classes, of which each has one end."""
    graph, classes = process.graph, int(member.max()) + 1
    solver, earning = Elimination(plan, weight_of(process)), earning_rates(process, question)
    timed = ~graph.vanishing[states]
    earned = Difference(held).dot(states, earning, states, member, classes)
    rates = earned / held.total(member[timed], classes, states[timed])
    rates = rates.each(lambda side: side.total(states, graph.states, member))
    excess = earning - rates.each(lambda side: _only(side, ~graph.vanishing))
    bias = excess.each(lambda side: solver.expectation(_only(side, ~ends)))
    gains = _gains(graph, held, bias)
    if classes > 1:  # the chance of ending in each class moves too
        before = _only(solver.occupation(start_of(process)), ~components(graph).recurrent)
        final = rates.each(lambda side: solver.expectation(_only(side, ends)))
        gains = gains + _gains(graph, before, final)
    return gains


def _gains(graph: Graph, held: Wide, values: Difference) -> Enclosure:
    """[kind, point] the sum of held[i] (values[j] - values[i]) over the transitions."""
    moves, count = np.flatnonzero(graph.sources() != graph.target), len(graph.kind_event)
    sources, kinds, mass = graph.sources()[moves], graph.kind[moves], Difference(held)
    after, before = (
        mass.dot(sources, values, states, kinds, count) for states in (graph.target[moves], sources)
    )
    return Enclosure(*(after - before).floats((count, held.points)))


def _by_inputs(process: Process, question: Question, held: Wide, gains: Enclosure) -> Tangent:
    graph = process.graph
    exposed = Enclosure(*held.total(graph.kind, len(process.weight), graph.sources()).floats())
    if question.impulse is not None:
        gains = gains + exposed * _exact(question.impulse, exposed)
    return Tangent(gains, Enclosure(*held.floats()), exposed * _exact(process.weight, exposed))


def _exact(table: Floats, like: Enclosure) -> Enclosure:
    return Enclosure.exact(table).broadcast(like.shape)


def _only(numbers: Wide, kept: Bools) -> Wide:
    rows = np.flatnonzero(kept)
    return numbers.total(rows, numbers.rows, rows)


def _plan(graph: Graph) -> EliminationPlan | None:
    return cheap_plan(graph) or plan_elimination(graph, _WORTH_IT)


def _cut(graph: Graph, ends: Bools) -> Graph:
    """The graph in which these states are absorbing. States and kinds keep their numbers."""

    def cut() -> Graph:
        kept = ~ends[graph.sources()]
        starts = np.concatenate([[0], np.cumsum(np.diff(graph.row_start) * ~ends)])
        return replace(graph, row_start=starts, target=graph.target[kept], kind=graph.kind[kept])

    return graph.remember(("cut", np.packbits(ends).tobytes()), cut)
