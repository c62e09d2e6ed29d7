"""The long run of a semi-Markov process: the embedded chain's visits, weighted by mean stays."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import TIME_STOPS, UnsolvedError
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.structure import components, digraph, flags
from sojourn.engine.protocol.labels import METHOD_CODES
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.semimarkov.stay_moments import precision
from sojourn.engine.transforms.long_run import long_run, start_error, start_of


def steady_means(embedded: Embedded, question: Question) -> Answer:
    chain, graph = embedded.chain, embedded.chain.graph
    sources, points = graph.sources(), chain.points
    _refuse_timeless_classes(embedded)
    dominant, undecided = _dominant_states(embedded, question)
    steps = np.flatnonzero(~dominant[sources])
    if dominant.any():
        ends = sources[steps], graph.target[steps]
        graph = digraph(graph.states, *ends, steps, graph.initial_states)
    means = embedded.of_laws(lambda law: law.moment(1))
    counted = (components(graph).recurrent[sources] & ~dominant[sources])[:, None]
    lost = undecided | (counted & ~np.isfinite(means)).any(axis=0)
    means = np.where(counted & np.isfinite(means), means, 1.0)

    weight = Wide.of(chain.weight)
    absorbing = np.repeat(np.diff(graph.row_start)[:, None] == 0, points, axis=1)
    duration = weight.dot(steps, Wide.of(means), steps, sources[steps], graph.states)
    duration = duration + Wide.of(absorbing.astype(float))
    start = start_of(replace(chain, graph=graph))
    visits = long_run(graph, weight, start, duration, question.accuracy)
    if question.groups is not None:
        earned = Difference((visits * duration).total(question.groups, question.shape[1]))
    else:
        by_visit = Difference.of(question.reward, points) * Difference(duration)
        if question.impulse is not None:
            impulse = Difference.of(question.impulse, points)
            by_visit += impulse.dot(steps, Difference(weight), steps, sources[steps], graph.states)
        states = np.arange(graph.states)
        earned = Difference(visits).dot(states, by_visit, states, np.zeros_like(states), 1)

    values, errors = earned.floats(question.shape[1:])
    known = precision(embedded, 1)
    # Once for the chance of each class, and twice for the quotient within it.
    relative = 6 * graph.states * embedded.error + 2 * known.error + start_error(chain)
    for side in (earned.plus, earned.minus):
        if side:
            errors = errors + side.part() * np.expm1(1.01 * relative)
    codes = np.where(known.proven, METHOD_CODES["linear"], METHOD_CODES["quadrature"])
    failure = (
        "stays with an infinite mean (or one beyond the range of doubles) differ in their reward,"
        " so the long-run average does not settle; give those delays lighter tails"
    )
    return Answer(
        np.where(lost, np.nan, values)[None],
        np.where(lost, np.nan, errors)[None],
        np.broadcast_to(codes.astype(np.int8), question.shape),
        failure if lost.any() else "",
    )


def _refuse_timeless_classes(embedded: Embedded) -> None:
    graph = embedded.chain.graph
    parts = components(graph)
    label = parts.label[graph.sources()]
    if (parts.closed[label] & ~flags(parts.count, label[embedded.takes_time])[label]).any():
        raise UnsolvedError(TIME_STOPS)


def _dominant_states(embedded: Embedded, question: Question) -> tuple[Bools, Bools]:
    """States that hold all the time of their class, and the points where they differ in reward.

    Among stays with an infinite mean, those with the heaviest tail outgrow all the others.
    """
    graph = embedded.chain.graph
    parts, sources = components(graph), graph.sources()
    index = np.array([law.tail_index() for law in embedded.laws[0]])[embedded.stay]
    heavy = (index <= 1) & parts.recurrent[sources]
    dominant = np.zeros(graph.states, np.bool_)
    undecided = np.zeros(embedded.chain.points, np.bool_)
    seen = question.reward if question.groups is None else question.groups[:, None]
    for label in np.unique(parts.label[sources[heavy]]):
        within = heavy & (parts.label[sources] == label)
        states = sources[within & (index == index[within].min())]
        dominant[states] = True
        undecided |= (seen[states] != seen[states[0]]).any(axis=0)
    return dominant, undecided
