"""Exact derivatives of a measure of an explored Markov chain."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.differentiation import Differentiator
from sojourn.engine.language.expression import ZERO, parameters_in
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Reward
from sojourn.engine.markov.slopes.adjoint import gradient
from sojourn.engine.markov.slopes.tagging import slope_at_times
from sojourn.engine.markov.slopes.tangent import Tangent
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.protocol.question import Quantity, Question
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.strategies.exploring import questions
from sojourn.engine.strategies.question_builder import BuiltQuestion, QuestionBuilder
from sojourn.engine.strategies.size import most_bits, too_large
from sojourn.engine.strategies.strategy import Request, SolveContext

_MOST_COLUMNS = 200  # of a state distribution, each of which costs a solve


def no_slopes(request: Request, names: Sequence[str]) -> Enclosure:
    """[parameter, time, argument, point], all NaN."""
    return Enclosure(*np.full((2, len(names), *request.arguments.shape), np.nan))


def is_linear(measure: Measure) -> bool:
    """It is a mean, or a probability that is one, from a start that no parameter moves."""
    if measure.steady_start or measure.given_finite or measure.after is not None:
        return False
    if measure.subject == Subject.PASSAGE_TIME:
        return measure.statistic in (Statistic.MEAN, Statistic.CDF, Statistic.TAIL)
    others = (Subject.COMPLETION_TIME, Subject.IMPORTANCE)
    return measure.statistic == Statistic.MEAN and measure.subject not in others


def chain_slopes(request: Request, names: Sequence[str], context: SolveContext) -> Enclosure:
    """[parameter, time, argument, point]; NaN where there is no proof, as at a kink."""
    instance, measure, found = request.instance, request.measure, no_slopes(request, names)
    conditions = (measure.until, measure.avoid, measure.reward.entries, measure.reward.origin)
    fixed = instance.model.structural | parameters_in(conditions)
    rows = [at for at, name in enumerate(names) if name not in fixed]
    if not rows or (request.state_axis and len(request.state_axis) > _MOST_COLUMNS):
        return found
    key = (Differentiator, *names)
    slopes_of = instance.kept.get(key) or instance.kept.setdefault(key, Differentiator(names))
    faults = too_large(instance, request.numbers, request.points, context.limits.states)
    faults.add(most_bits(instance, request.numbers) == np.inf, "it may have no end of states")
    for part in context.spaces.slices(instance.dynamics, request.numbers, faults):
        if not part.process.graph.markov:
            continue
        for built in questions(QuestionBuilder(part), request, part.points, Faults(request.points)):
            tangents = (_tangent(part, built, measure, slopes_of, names[at]) for at in rows)
            try:
                for at, slopes in zip(rows, _slopes(measure, built, tangents), strict=True):
                    found[at][..., part.points[built.points]] = slopes
            except (InputError, UnsolvedError):
                continue
    return found


def _tangent(
    part: Slice, built: BuiltQuestion, measure: Measure, slopes_of: Differentiator, name: str
) -> Tangent:
    space, numbers, question = part.space, part.numbers, built.question
    rate = slopes_of(measure.reward.rate).get(name, (ZERO, ZERO))
    impulses = {at: slopes_of(each).get(name) for at, each in measure.reward.impulses.items()}
    events = space.dynamics.model.events
    weights = {
        at: [slopes_of(weight).get(name, (ZERO, ZERO)) for weight in events[at].branch_weights]
        for at in range(len(events))
        if any(name in slopes_of(weight) for weight in events[at].branch_weights)
    }
    idle = built.process.graph.vanishing.copy()
    for ends in (question.until, question.avoid):
        idle |= False if ends is None else ends
    tables = []
    for side in range(2):
        branches = {at: [slope[side] for slope in own] for at, own in weights.items()}
        weight, opening = space.by_kind(branches, numbers)
        earned = Reward(impulses={at: own[side] for at, own in impulses.items() if own})
        reward = np.where(idle[:, None], 0.0, space.values(rate[side], numbers)[built.states])
        reward = np.where(opening, np.nan, reward)  # a new transition leads outside the graph
        tables.append((weight[built.kinds], reward, space.impulses(earned, numbers)[built.kinds]))
    whole = (Enclosure(*np.broadcast_arrays(*pair)) for pair in zip(*tables, strict=True))
    return Tangent(*(t.broadcast((len(t), len(part.points))) for t in whole)).select(built.points)


def _slopes(
    measure: Measure, built: BuiltQuestion, tangents: Iterable[Tangent]
) -> Iterator[Enclosure]:
    """[time, argument, point] for each tangent."""
    process, question = built.process, built.question
    if question.statistic != Statistic.MEAN:
        yield from (_of_passage(built, tangent) for tangent in tangents)
        return
    columns = [question]
    if question.groups is not None:
        marks = (question.groups == at for at in range(question.shape[1]))
        lasting = ~process.graph.vanishing
        columns = [_of_reward(question, (mark & lasting)[:, None] * 1.0) for mark in marks]
    timed = question.quantity in (Quantity.INSTANT, Quantity.ACCUMULATED)
    gradients = [] if timed else [gradient(process, column) for column in columns]
    for tangent in tangents:
        found = [slope_at_times(process, column, tangent) for column in columns if timed]
        found += [tangent.along(each)[None] for each in gradients]
        if measure.subject == Subject.AVERAGE_REWARD:
            found = [found[0] / Enclosure.exact(question.times)]
        stacked = Enclosure.joined([each[None] for each in found])
        yield Enclosure(stacked.values.swapaxes(0, 1), stacked.errors.swapaxes(0, 1))


def _of_reward(question: Question, reward: Floats) -> Question:
    return replace(question, reward=reward, groups=None, arguments=question.arguments[:, :1])


def _of_passage(built: BuiltQuestion, tangent: Tangent) -> Enclosure:
    """The cdf at a level is the chance of having ended by that time."""
    question, levels = built.question, built.question.arguments[0]
    assert question.until is not None
    usable = (levels >= 0) & (levels < np.inf)
    instant = Question(
        Quantity.INSTANT,
        Statistic.MEAN,
        question.accuracy,
        np.where(
            question.until[:, None], 1.0 if question.statistic == Statistic.CDF else -1.0, 0.0
        ),
        np.where(usable, levels, 0.0),
        np.zeros((len(levels), 1, levels.shape[1])),
    )
    found = slope_at_times(built.process, instant, tangent)
    return Enclosure(np.where(usable, found.values, np.nan), found.errors)[None]
