"""The method `uniformization` for instant rewards and the moments of accumulated reward.

How much may be neglected depends on the size of the answer. A first pass guesses it, and the
points that then miss their accuracy are run again with as many bits as their values call for.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.timed import TimedQuestion, fastest_exit, objections, timed
from sojourn.engine.markov.uniformization import passes
from sojourn.engine.markov.uniformization.outputs import (
    AccumulatedMoments,
    Estimate,
    GroupMasses,
    InstantMean,
    Outputs,
)
from sojourn.engine.markov.uniformization.series import MOST_BITS, Reading, Series
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import MARKOV_ONLY, finite_answer
from sojourn.engine.protocol.question import Answer, Quantity, Question, at_points

_HIGHEST_ORDER = 500
_FURTHER_SHIFTS = 3
_OUT_OF_REACH = (
    "the horizon takes too many steps, or a value overflows; "
    "shorten the time or scale the reward down"
)


class Uniformization:
    name = "uniformization"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return objections(process, question, _HIGHEST_ORDER)

    def cost(self, process: Process, question: Question) -> Floats:
        graph = process.graph
        columns = max(1, question.highest_order)
        with np.errstate(over="ignore"):
            means = fastest_exit(process) * question.times
            may_settle = columns == 1 and question.groups is None
            return passes.seconds(graph, columns, question.impulse is not None, means, may_settle)

    def solve(
        self, process: Process, questions: Sequence[Question], patience: float = math.inf
    ) -> list[Answer]:
        """A pass for means gives up, leaving NaN, after `patience` seconds' work at a point."""
        with np.errstate(all="ignore"):
            asked = [timed(process, question) for question in questions]
            bits = [_first_bits(one) for one in asked]
            shifts = [_first_shift(one) for one in asked]
            estimates = _estimate(list(map(_outputs, asked, bits, shifts)), patience)
            for one, guess, shift, estimate in zip(asked, bits, shifts, estimates, strict=True):
                _refine(one, guess, shift, estimate, patience)
                if shift is not None:
                    _shift_again(one, shift, estimate)
            return [
                finite_answer(
                    self.name, each.values, each.rounding + each.truncation, _OUT_OF_REACH
                )
                for each in estimates
            ]


def _outputs(asked: TimedQuestion, bits: Ints, shift: Floats | None) -> Outputs:
    if asked.question.quantity == Quantity.ACCUMULATED:
        return AccumulatedMoments(asked, bits, shift)
    return InstantMean(asked, bits) if asked.question.groups is None else GroupMasses(asked, bits)


def _estimate(wanted: Sequence[Outputs], patience: float = math.inf) -> list[Estimate]:
    """All that need only the probabilities of one process share a pass."""
    readings: dict[Series, Reading] = {}
    sharing: dict[Process, list[Series]] = {}
    for series in (series for outputs in wanted for series in outputs.series):
        if series.columns == 1:
            sharing.setdefault(series.process, []).append(series)
        else:
            (readings[series],) = passes.run(series)
    for process, together in sharing.items():
        shared = Series(process, tuple(series.probes[0] for series in together), patience=patience)
        readings.update(zip(together, passes.run(shared), strict=True))
    return [outputs.estimate([readings[series] for series in outputs.series]) for outputs in wanted]


def _first_bits(asked: TimedQuestion) -> Ints:
    """[point or 1] a guess: the answer is large if the chain starts with a large reward."""
    question = asked.question
    digits = math.ceil(-math.log2(min(max(question.accuracy.rtol, 1e-15), 1e-2)))
    if question.groups is not None or question.statistic == Statistic.VARIANCE:
        return np.array([digits + 24], np.int32)
    sizes = np.abs(question.reward)
    large = 4 * sizes[asked.process.graph.initial_states[0]] > sizes.max(axis=0)
    bits = digits + np.where(large, 5, 24) + 2 * (max(1, question.highest_order) - 1)
    return np.minimum(bits, MOST_BITS).astype(np.int32)


def _first_shift(asked: TimedQuestion) -> Floats | None:
    """[point or 1] for a variance, the reward of the likeliest initial state."""
    if asked.question.statistic != Statistic.VARIANCE:
        return None
    process = asked.process
    at_first = asked.question.reward[process.graph.initial_states]
    if len(at_first) == 1:
        return at_first[0]
    likeliest = process.initial.argmax(axis=0)
    return np.broadcast_to(at_first, process.initial.shape)[likeliest, np.arange(process.points)]


def _refine(
    asked: TimedQuestion,
    bits: Ints,
    shift: Floats | None,
    estimate: Estimate,
    patience: float = math.inf,
) -> None:
    """Neglect less, in place, until the accuracy is met or rounding is what stands in the way."""
    accuracy = asked.question.accuracy
    room = accuracy.atol + accuracy.rtol * np.abs(estimate.values) - estimate.rounding
    short = estimate.truncation > room
    if not short.any():
        return
    excess = estimate.truncation / np.maximum(room, estimate.rounding / 64)
    excess = np.where(short & (excess > 1), excess, 0.0).max(axis=(0, 1))
    points = np.flatnonzero((excess > 0) & (bits < MOST_BITS))
    if not len(points):
        return
    bits, excess = at_points(bits, points), excess[points]
    more = np.where(np.isfinite(excess), np.frexp(excess)[1] + 3, MOST_BITS)
    bits = np.minimum(bits + np.minimum(more, 2 * bits), MOST_BITS)
    part, shift = asked.select(points), None if shift is None else at_points(shift, points)
    (finer,) = _estimate([_outputs(part, bits, shift)], patience)
    _refine(part, bits, shift, finer, patience)
    _keep_better(estimate, finer, points)


def _shift_again(asked: TimedQuestion, first: Floats, estimate: Estimate) -> None:
    """Where a variance cancels, shift by the reward that is nearest the average by then."""
    question, tried = asked.question, [first]
    settled = question.times == 0
    average = None
    for _ in range(_FURTHER_SHIFTS):
        errors = estimate.rounding + estimate.truncation
        settled |= question.accuracy.met(estimate.values, errors)[:, 0] | np.isnan(errors[:, 0])
        if settled.all():
            return
        if average is None:
            mean = replace(asked, question=replace(question, statistic=Statistic.MEAN))
            mean = replace(mean, signed=mean.signed.first(), absolute=mean.absolute.first())
            (rough,) = _estimate([_outputs(mean, np.array([30], np.int32), None)])
            average = rough.values[:, 0] / question.times
        everywhere, waiting = np.arange(asked.process.points), ~settled.all(axis=0)
        latest = np.where(settled, -1.0, question.times).argmax(axis=0)
        settled[latest, everywhere] = True
        distance = np.abs(question.reward - average[latest, everywhere])
        rewards = np.broadcast_to(question.reward, distance.shape)
        shift = rewards[distance.argmin(axis=0), everywhere]
        for earlier in tried:
            waiting &= shift != earlier
        tried.append(shift)
        if waiting.any():
            points = np.flatnonzero(waiting)
            part = asked.select(points)
            bits = _first_bits(part)
            (shifted,) = _estimate([_outputs(part, bits, shift[points])])
            _refine(part, bits, shift[points], shifted)
            _keep_better(estimate, shifted, points)


def _keep_better(estimate: Estimate, other: Estimate, points: Ints) -> None:
    errors = estimate.rounding[..., points] + estimate.truncation[..., points]
    better = other.rounding + other.truncation < errors
    for kept, new in zip(vars(estimate).values(), vars(other).values(), strict=True):
        kept[..., points] = np.where(better, new, kept[..., points])
