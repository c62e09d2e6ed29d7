"""Any random work W: the answer for fixed work, averaged over W. The error is an estimate.

The average is an integral over the quantiles of W, cut wherever the integrand may jump or kink and
taken by the tanh-sinh rule, which does not mind singular ends. The step is halved until two steps
agree. A moment of order k grows as c w^k, so that part is taken out and added back as c E[W^k]:
heavy tails then cost nothing. Whether a moment is infinite is read from the graph.

Impulses can make more jumps than there can be cuts. Two steps may then agree by chance, so the
error also takes in the roughness of the integrand from node to node, which cannot cancel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Bools, Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.markov.completion.work import (
    LEVELS,
    NEVER_DONE,
    Roles,
    chance,
    completion_objections,
    may_stay_undone,
)
from sojourn.engine.markov.counting import lattice
from sojourn.engine.numerics.moments import quotient, variance_of
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import components
from sojourn.engine.protocol.method import Method, OneAtATime, Wrapper, answered_by
from sojourn.engine.protocol.question import Answer, Question

_STEPS = 0.5 ** np.arange(3, 9)
_REACH = 3.25
# The share of each panel that lies beyond its outermost node.
_UNSEEN = float(np.exp(-np.pi * np.sinh(_REACH)))
_SAFETY = 4.0
_FAR_TAIL = 1e-14
# A step of a staircase takes one amount of work, and any other panel takes many.
_MOST_CUTS, _MOST_STEPS = 200, 2000
_DIFFERENCES = 12
_USUAL_NODES = 150
_UPPER_TAIL = 1e-3
_TOO_FAR = "the moment rests on amounts of work that are too rare to average over"


@dataclass(frozen=True)
class AveragedOverWork(Wrapper, OneAtATime):
    inner: Method
    """For the completion time of fixed work."""
    totals: tuple[Method, ...]

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, random=True)
        return reasons or self.inner.objections(process, replace(question, work=None))

    def cost(self, process: Process, question: Question) -> Floats:
        assert question.work is not None
        laws = [question.work(point) for point in range(process.points)]
        probe = 0.5 if question.statistic in LEVELS else 1 - _FAR_TAIL
        sizes = {law: law.quantile(np.array([probe]))[0] for law in set(laws)}
        fixed = replace(question, work=None, times=np.array([[sizes[law] for law in laws]]))
        # One second is added so that the exact methods for phase-type work rank first.
        return 1.0 + _USUAL_NODES / 10 * self.inner.cost(process, fixed)

    def solve_one(self, process: Process, question: Question) -> Answer:
        values, errors, failure = np.empty(question.shape), np.empty(question.shape), ""
        for point in range(process.points):
            one, asked = process.select(np.array([point])), question.select(np.array([point]))
            average = _Average(self, one, asked)
            with np.errstate(all="ignore"):
                values[0, :, point], errors[0, :, point] = average.converge()
            failure = failure or average.failure
        if np.isnan(values).any():
            failure = failure or NEVER_DONE
        return replace(answered_by("quadrature", values, errors), failure=failure)


class _Average:
    """One point. Integrals are rows of (value, error)."""

    def __init__(self, method: AveragedOverWork, process: Process, question: Question) -> None:
        assert question.work is not None
        self.method, self.process, self.question = method, process, question
        self.law: Distribution = question.work(0)
        self.conditioned = question.given_finite and Roles.of(process, question).may_die
        self.failure = ""
        self.levels = question.statistic in LEVELS
        self.arguments = question.arguments[0, :, 0] if self.levels else question.orders * 1.0
        if question.statistic is Statistic.VARIANCE:
            self.arguments = np.array([2.0, 1.0])
        self.far = np.inf if self.levels else self.law.quantile(np.array([1 - _FAR_TAIL]))[0]
        self.unit = 0.0
        if question.impulse is not None:
            self.unit = float(lattice(np.unique(question.impulse[question.impulse > 0]))[0])
        self.staircase = self.unit > 0 and not Roles.of(process, question).working.any()

    def converge(self) -> tuple[Floats, Floats]:
        values, errors = np.full(self.question.shape[1], np.inf), np.zeros(self.question.shape[1])
        finite = np.ones(len(values), np.bool_) if self.levels else ~self._infinite_moments()
        if self.question.statistic is Statistic.VARIANCE:
            return self._refined() if finite.all() else (values, errors)
        if finite.any():
            self.arguments = self.arguments[finite]
            values[finite], errors[finite] = self._refined()
        return values, errors

    def _infinite_moments(self) -> Bools:
        """[order] the work may never be done, or it has no such moment and may go on for ever."""
        largest = replace(self.question, times=np.full((1, 1), self.law.support()[1]))
        if not self.question.given_finite and may_stay_undone(self.process, largest).any():
            return self.arguments > 0
        dead = Roles.of(self.process, self.question).dead
        lasting = (components(self.process.graph).recurrent & ~dead).any()
        return lasting & (self.arguments >= self.law.tail_index())

    def _refined(self) -> tuple[Floats, Floats]:
        best = None
        for step in _STEPS:
            values, errors = self._statistic(step)
            stalled = best is not None and not (errors < 0.9 * best[1]).any()
            best = values, errors
            if stalled or self.question.accuracy.met(values, errors).all():
                break
        return values, errors

    def _statistic(self, step: float) -> tuple[Floats, Floats]:
        rules = [_rule(self.law, *self._cuts(argument), step) for argument in self.arguments]
        works = [np.minimum(rule.nodes, self.far) for rule in rules]
        if not self.levels:
            works = [np.append(nodes, self.far * np.array([0.25, 0.5, 1.0])) for nodes in works]
        distinct = [np.unique(self._on_its_step(work), return_inverse=True) for work in works]
        questions = [
            self._fixed(work, argument)
            for (work, _), argument in zip(distinct, self.arguments, strict=True)
        ]
        found = self.method.inner.solve(self.process, questions)
        integrals = []
        for k, (asked, answer) in enumerate(zip(questions, found, strict=True)):
            self.failure = self.failure or answer.failure
            integrand = np.array([answer.values.ravel(), answer.errors.ravel()])
            integrals.append(self._integral(asked, integrand, works[k], distinct[k][1], rules[k]))
        values, errors = np.array(integrals).T
        if self.question.statistic is Statistic.VARIANCE:
            return variance_of(values[1:], errors[1:], values[:1], errors[:1])
        return np.minimum(values, 1.0) if self.levels else values, errors

    def _on_its_step(self, work: Floats) -> Floats:
        """With impulses alone, all work between two multiples of their unit takes equally long."""
        if not self.staircase:
            return work
        steps = np.ceil(work / self.unit * (1 - 2 * TIE))
        return np.where((steps > 0) & (steps < 1e12), (steps - 0.5) * self.unit, work)

    def _fixed(self, work: Floats, argument: float) -> Question:
        accuracy = self.question.accuracy
        margin = 1e-4 if self.question.statistic is Statistic.VARIANCE else 0.1
        return replace(
            self.question,
            statistic=self.question.statistic if self.levels else Statistic.MOMENT,
            accuracy=Accuracy(margin * accuracy.rtol, margin * accuracy.atol),
            times=work[:, None],
            arguments=np.full((len(work), 1, 1), argument),
            work=None,
        )

    def _integral(
        self, asked: Question, integrand: Floats, work: Floats, rows: Ints, rule: "_Rule"
    ) -> tuple[float, float]:
        """Each amount of `work` has its answer in one of the `rows` of what was asked."""
        if self.conditioned:
            done = chance(self.method.totals, self.process, asked, True, Accuracy(1e-11, 1e-30))
            share, share_error = done.values.ravel(), done.errors.ravel()
            most = share + share_error
            # Where the work is next to never done, its conditional law is neither known nor needed.
            integrand = np.where(np.isnan(integrand) & (most < 1e-25), 0.0, integrand)
            if self.levels:
                integrand[1] = np.minimum(integrand[1], 1.0)
            value, error = integrand
            integrand = np.array([value * share, error * most + value * share_error])
        if self.levels:
            total = self._probability(rule, integrand[:, rows])
        else:
            total = self._moment(rule, integrand[:, rows], work, int(asked.arguments[0, 0, 0]))
        if not self.conditioned:
            return total
        finished = self._probability(rule, np.array([share, share_error])[:, rows])
        value, error = quotient(*np.array([*total, *finished]))
        return float(value), float(error)

    def _probability(self, rule: "_Rule", integrand: Floats) -> tuple[float, float]:
        value, error = rule.integral(integrand)
        return value, error + 2 * _UNSEEN * self.law.continuous_mass()

    def _moment(
        self, rule: "_Rule", integrand: Floats, work: Floats, order: int
    ) -> tuple[float, float]:
        if self.far == 0:
            return rule.integral(integrand)
        powers, whole = work**order, self.law.moment(order)
        (earliest, earlier, slope), errors = integrand[:, -3:] / powers[-3:]
        if np.isinf(whole):
            # The chain stops earning sooner or later, so the integrand has to fall.
            if slope > earlier / 2:
                self.failure = _TOO_FAR
                return np.nan, np.nan
            value, error = rule.integral(integrand)
            return value, error + _SAFETY * _FAR_TAIL * integrand[0, -2]
        value, error = rule.integral(np.array([integrand[0] - slope * powers, integrand[1]]))
        beyond = abs(whole - rule.weights[0] @ powers[:-3]) + _FAR_TAIL * powers[-1]
        # A slope whose changes still grow says little about its limit.
        settling = abs(slope - earlier) <= abs(earlier - earliest) + 2 * errors.sum()
        drift = _SAFETY * (abs(slope - earlier) if settling else max(slope, earlier)) + errors[-1]
        return value + slope * whole, error + drift * beyond + 1e-13 * slope * whole

    def _cuts(self, argument: float) -> tuple[Floats, bool]:
        """Amounts of work at which the integrand is not smooth, and whether those are all."""
        cuts = np.zeros(1)
        if self.levels and np.isfinite(argument):
            cuts = np.unique(self.question.reward[~self.process.graph.vanishing]) * argument
        if self.unit:
            rare = np.array([_UNSEEN / 4])
            low, high = self.law.quantile(rare)[0], min(self.law.upper_quantile(rare)[0], self.far)
            starts = np.union1d(cuts, [0.0])
            first = np.floor(np.maximum(low - starts, 0.0) / self.unit)
            counts = np.maximum(np.ceil((high - starts) / self.unit) + 1 - first, 0.0)
            if not counts.sum() <= (_MOST_STEPS if self.staircase else _MOST_CUTS):
                return cuts[:_MOST_CUTS], False
            multiples = (k + np.arange(count) for k, count in zip(first, counts, strict=True))
            cuts = np.concatenate(
                [s + self.unit * k for s, k in zip(starts, multiples, strict=True)]
            )
        elif len(cuts) > _MOST_CUTS:
            return cuts[[0, -1]], False
        return cuts, True


@dataclass(frozen=True, eq=False)
class _Rule:
    nodes: Floats
    weights: Floats
    """[3, node] at this step, at twice it and at four times it."""
    rough: int
    """The number of leading nodes between which the integrand may jump or kink."""

    def integral(self, integrand: Floats) -> tuple[float, float]:
        """By the fine rule, with the change from the two coarser ones in its error."""
        weights, (values, errors) = self.weights, integrand[:, : len(self.nodes)]
        fine, coarse, coarsest = weights @ values
        # Two steps can agree by chance; a change can at best be the square of the one before.
        size = weights[0] @ np.abs(values)
        change = max(abs(fine - coarse), abs(coarse - coarsest) ** 2 / (size or 1.0))
        # High differences remove what is smooth, and magnify what is not by a known factor.
        differences = np.diff((weights[0] * values)[: self.rough], _DIFFERENCES)
        change += np.abs(differences).sum() / math.sqrt(math.comb(2 * _DIFFERENCES, _DIFFERENCES))
        return fine, _SAFETY * change + weights[0] @ errors + 1e-14 * size


def _rule(law: Distribution, cuts: Floats, smooth: bool, step: float) -> _Rule:
    atoms, masses = np.array(law.atoms()).reshape(-1, 2).T
    edges = np.unique(np.concatenate([[0.0], cuts[cuts > 0], law.breakpoints(), [np.inf]]))
    below = np.append(law.cdf(edges[:-1]), 1.0)
    above = np.append(law.tail(edges[:-1]), 0.0)
    widths = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
    on_edge = np.zeros(len(edges))
    on_edge[np.searchsorted(edges, atoms)] = masses
    widths -= on_edge[1:]
    panels = np.flatnonzero(widths > 1e-12 * on_edge[1:])

    index = np.arange(-round(_REACH / step), round(_REACH / step) + 1)
    inner = np.pi * np.sinh(index * step)
    share = 1 / (1 + np.exp(-inner))
    weight = np.cosh(index * step) * share / (1 + np.exp(inner))
    weights = np.array([weight * (index % stride == 0) for stride in (1, 2, 4)])
    weights /= weights.sum(axis=1, keepdims=True)
    chances = np.minimum(below[panels, None] + widths[panels, None] * share, 1 - 2 * ROUNDOFF)
    nodes = law.quantile(chances.ravel()).reshape(chances.shape)
    beyond = above[panels + 1, None] + on_edge[panels + 1, None]
    beyond = beyond + widths[panels, None] * share[::-1]
    nodes[beyond < _UPPER_TAIL] = law.upper_quantile(beyond[beyond < _UPPER_TAIL])
    # Strictly inside their panel, and too far from its ends to be tied with them.
    low, high = edges[panels, None] * (1 + 1e-14), edges[panels + 1, None] * (1 - 1e-14)
    nodes = np.clip(nodes, np.maximum(low, 1e-200), high)
    spread = (weights[:, None] * widths[panels, None]).reshape(3, -1)
    weights = np.hstack([spread, np.tile(masses, (3, 1))])
    return _Rule(np.append(nodes, atoms), weights, 0 if smooth else nodes.size)
