"""The method `regenerative`: each measure as a long-run rate or a total of the chain of epochs."""

from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.clocks.regenerative import totals
from sojourn.engine.clocks.regenerative.chain import TIME
from sojourn.engine.clocks.regenerative.equation import Equation
from sojourn.engine.clocks.regenerative.heavy_tails import earns_without_end, settled
from sojourn.engine.clocks.regenerative.horizon import graph_with_horizon, with_horizon
from sojourn.engine.clocks.regenerative.lifetime import typical_of
from sojourn.engine.clocks.regenerative.signed import allowance, net, split_signs
from sojourn.engine.clocks.regenerative.totals import HIGHEST_ORDER, Pair, Total
from sojourn.engine.clocks.regenerative.unfolding import MOST_NODES, AgeUnfolding, unfold, unfolded
from sojourn.engine.process.classification import classify
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.labels import METHOD_CODES
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime
from sojourn.engine.protocol.question import Answer, Quantity, Question

_TIMED = (Quantity.INSTANT, Quantity.ACCUMULATED)
_LEVELLED = (Statistic.CDF, Statistic.TAIL)
# Times share one equation if they are within this factor: they are measured back from the longest.
_SPAN_OF_TIMES = 100.0
# Beyond this many of its lengths, the end of a delay would tie with its start.
_LONGEST_TIME = 1e14
_MOST_CELLS = 20_000_000


class Regenerative(OneAtATime):
    """For any process whose running clocks have at most two ages; a finite time counts as one."""

    name = "regenerative"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = []
        if question.quantity is Quantity.COMPLETION:
            reasons.append("it does not give completion times")
        levels = question.statistic in _LEVELLED
        ends = levels and question.quantity is Quantity.TOTAL and np.isinf(question.arguments).all()
        if (levels and not ends) or question.statistic is Statistic.QUANTILE:
            reasons.append("it gives moments, and the distribution of a passage time")
        if question.after is not None:
            reasons.append("it cannot ignore 'until' before a given time")
        if question.highest_order > HIGHEST_ORDER:
            reasons.append(f"it gives moments up to order {HIGHEST_ORDER}")
        if question.groups is not None and process.graph.states * question.shape[1] > _MOST_CELLS:
            reasons.append("the variable has too many values")
        if isinstance(unfolding := _unfolding(process, question), str):
            reasons.append(unfolding)
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        states, unfolding = process.graph.states, _unfolding(process, question)
        seconds = 0.01 + 5e-4 * states
        if question.quantity in _TIMED:
            seconds += 0.02 * states + 1e-3 * states**2.5
        elif isinstance(unfolding, AgeUnfolding):
            seconds += 0.01 * sum(any(c.old for c in clocks) for clocks in unfolding.clocks)
        order = question.highest_order
        return np.full(process.points, seconds * (1 if order == 1 else 2 * (order + 2) ** 2))

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer = Answer.empty(question.shape)
        for point in np.arange(process.points)[:, None]:
            one, asked = process.select(point), question.select(point)
            for times in _together(asked):
                try:
                    with np.errstate(all="ignore"):
                        values, errors = _cells(one, asked, asked.times[times, 0])
                except UnsolvedError as fault:
                    answer.failure = answer.failure or str(fault)
                    continue
                cells = (times, slice(None), point[0])
                answer.values[cells], answer.errors[cells] = values, errors
                answer.methods[cells] = METHOD_CODES[self.name]
        return answer


def _unfolding(process: Process, question: Question) -> AgeUnfolding | str | None:
    """None where it is sure to exist, so that ranking the methods need not wait for it."""
    graph = process.graph
    if graph.states <= MOST_NODES and classify(graph).semi_markov:
        return None
    if question.quantity not in _TIMED:
        return unfold(graph)
    return unfold(graph_with_horizon(graph, len(process.laws(0))), len(graph.events))


def _together(question: Question) -> list[Ints]:
    times = question.times[:, 0]
    groups, left = [], np.argsort(-times, kind="stable")
    while len(left):
        near = times[left] * _SPAN_OF_TIMES >= times[left[0]]
        groups.append(left[near])
        left = left[~near]
    return groups


def _cells(process: Process, question: Question, times: Floats) -> Pair:
    """[time, argument] at one point."""
    rate, kinds = question.reward, len(process.weight)
    impulse = np.zeros((kinds, 1)) if question.impulse is None else question.impulse
    if question.groups is not None:
        rate = (question.groups[:, None] == np.arange(question.shape[1])) * 1.0
        impulse = np.zeros((kinds, rate.shape[1]))
    if question.quantity is Quantity.TOTAL:
        stranded = np.full(len(rate), question.must_reach)
        if question.until is not None:
            stranded &= ~question.until
        total = Total(process, rate[:, 0], impulse[:, 0], stranded, question.given_finite)
        return _statistic(total, question)
    columns, allow = 1 + np.arange(2 * rate.shape[1]), allowance(question.accuracy)
    if question.quantity is Quantity.STEADY:
        unfolding = unfolded(process.graph)
        equation = Equation(unfolding, process, split_signs(rate), split_signs(impulse))
        chain = equation.chain()
        if earns_without_end(equation, chain, chain.closed, TIME):
            raise UnsolvedError("a heavy tail makes a mean stay infinite")
        return net(settled(equation, equation.solve(lambda c: c.long_run(columns), allow)))
    longest, begun = float(times.max()), len(process.graph.events)
    if any(0 < _LONGEST_TIME * typical_of(law) < longest for law in process.laws(0)):
        raise UnsolvedError("a delay is lost in the rounding of so long a time")
    ages = tuple(Fraction(longest) - Fraction(time) for time in times.tolist())
    # The state at a time is paid for as an impulse when the horizon ends.
    if question.quantity is Quantity.INSTANT:
        rate, impulse = 0 * rate, np.vstack([0 * impulse, rate])
    else:
        impulse = np.vstack([impulse, 0 * rate])
    process, rate = with_horizon(process, longest), np.vstack([rate, 0 * rate[:1]])
    if question.statistic is Statistic.MEAN:
        unfolding = unfolded(process.graph, begun)
        equation = Equation(unfolding, process, split_signs(rate), split_signs(impulse), ages=ages)
        return net(equation.solve(lambda c: c.total(columns), allow))
    never = np.zeros(len(rate), np.bool_)
    total = Total(process, rate[:, 0], impulse[:, 0], never, False, begun, ages)
    return _statistic(total, question)


def _statistic(total: Total, question: Question) -> Pair:
    accuracy = question.accuracy
    if question.statistic in _LEVELLED:
        found = _at_infinity(total, question)
    elif question.statistic is Statistic.VARIANCE:
        found = [totals.variance(total, accuracy)]
    else:
        found = [totals.moment(total, int(order), accuracy) for order in question.orders]
    values, errors = (np.stack(part, axis=1) for part in zip(*found, strict=True))
    return values, errors


def _at_infinity(total: Total, question: Question) -> list[Pair]:
    """The cdf is the chance of a finite total at +inf, and that of minus infinity at -inf."""
    values, errors = totals.chances(total, question.accuracy)
    if total.given_finite:
        if not values[0, 1]:
            raise UnsolvedError(totals.NEVER_FINITE)
        values, errors = np.array([[0.0, 1.0, 0.0]]), 0 * errors
    found = []
    for level in question.arguments[0, :, 0]:
        counted = (np.arange(3) == int(level > 0)) == (question.statistic is Statistic.CDF)
        found.append((np.minimum(values @ counted, 1.0), errors @ counted))
    return found
