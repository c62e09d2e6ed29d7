"""The method `krylov`: steps in the Krylov space of (I - gamma Q)^-1, for stiff large chains.

The error is an estimate. Runs with different steps and tolerances are compared, and the error is
four times the difference of the last two, plus what the last one was allowed to overlook.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.krylov.march import GROWTH, TERMS, first_step, march
from sojourn.engine.markov.krylov.resolvent import MomentSystem
from sojourn.engine.markov.timed import TimedQuestion, fastest_exit, objections, raw_orders, timed
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.protocol.method import MARKOV_ONLY, OneAtATime, finite_answer
from sojourn.engine.protocol.question import Answer, Quantity, Question

_HIGHEST_ORDER = 20
_LEAST_TOLERANCE = 1e-12
_FURTHER_SHIFTS = 3
_FEW_STATES = 100
_LEAST_SECONDS = 0.4
_MOST_FILL = 2e8
# The first steps of successive runs; no two differ by a power of the growth.
_REFINEMENTS = (0.5, 0.18)


class Krylov(OneAtATime):
    name = "krylov"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        return objections(process, question, _HIGHEST_ORDER)

    def cost(self, process: Process, question: Question) -> Floats:
        graph, times = process.graph, question.times
        if graph.states <= _FEW_STATES:
            return np.full(process.points, _LEAST_SECONDS)
        separator = graph.remember("separator", lambda: _separator(graph))
        # As for nested dissection of a grid, but no more than a band or a full matrix.
        fill = min(40 * separator**2, 2 * separator * graph.states, graph.states**2)
        fill += 2 * len(graph.target) + graph.states
        if fill > _MOST_FILL:
            return np.full(process.points, np.inf)
        factorizing = 1e-3 + 1e-6 * graph.states + 5e-10 * fill * separator / 4
        solving = (5e-5 + 3e-9 * fill) * max(1, question.highest_order)
        earliest = np.where(times > 0, times, np.inf).min(axis=0)
        with np.errstate(all="ignore"):
            span = times.max(axis=0) / first_step(graph.states, fastest_exit(process), earliest)
        sizes = np.log(np.clip(np.nan_to_num(span), GROWTH, 1e300)) / np.log(GROWTH)
        return _LEAST_SECONDS + 2 * sizes * (factorizing + 15 * TERMS * solving)

    def solve_one(self, process: Process, question: Question) -> Answer:
        asked, failure = timed(process, question), ""
        values, errors = np.empty(question.shape), np.empty(question.shape)
        for point in range(process.points):
            with np.errstate(all="ignore"):
                found = _solve_point(asked.select(np.array([point])))
            values[..., point], errors[..., point] = found[:2]
            failure = failure or found[2]
        failure = failure or "a value overflows; scale the reward down"
        return finite_answer(self.name, values, errors, failure)


def _separator(graph: Graph) -> float:
    """How far transitions reach: in breadth-first order, the size of a level."""
    edges = np.arange(0, len(graph.target), max(1, len(graph.target) // 2000))
    reach = graph.target[edges] - (np.searchsorted(graph.row_start, edges, "right") - 1)
    # Transitions into one state, such as a crash, cost a single row.
    distinct = np.abs(reach)[np.unique(graph.target[edges], return_index=True)[1]]
    return float(np.quantile(distinct, 0.9)) + 1 if len(edges) else 1.0


def _solve_point(asked: TimedQuestion) -> tuple[Floats, Floats, str]:
    question = asked.question
    if question.statistic != Statistic.VARIANCE:
        return _compare_runs(asked)
    values, errors, failure = _compare_runs(_centred(asked))
    # The average at the longest time may be a poor shift for the earlier ones.
    for _ in range(_FURTHER_SHIFTS):
        missed = np.flatnonzero(errors[:, 0] > question.accuracy.allowed(values[:, 0]))
        missed = missed[question.times[missed, 0] < asked.question.times.max()]
        if not len(missed):
            break
        times, arguments = question.times[missed], question.arguments[missed]
        asked = replace(asked, question=replace(question, times=times, arguments=arguments))
        again, errors_again, _ = _compare_runs(_centred(asked))
        better = errors_again[:, 0] < errors[missed, 0]
        values[missed[better]], errors[missed[better]] = again[better], errors_again[better]
    return values, errors, failure


def _centred(asked: TimedQuestion) -> TimedQuestion:
    """Less the average reward at the longest time, so that the two moments do not cancel."""
    question, longest = asked.question, asked.question.times.max(keepdims=True)
    mean = replace(question, statistic=Statistic.MEAN, times=longest)
    runs = _Runs(replace(asked, question=mean, signed=asked.signed.first()))
    average = np.nan_to_num(runs.run(1.0, 1e-6)[0] / longest)
    return replace(
        asked, question=replace(question, reward=question.reward - average * (longest > 0))
    )


def _compare_runs(asked: TimedQuestion) -> tuple[Floats, Floats, str]:
    question = asked.question
    runs = _Runs(asked)
    tolerance = float(np.clip(question.accuracy.rtol / 8, 32 * _LEAST_TOLERANCE, 1e-5))
    values, _ = runs.run(1.0, tolerance)
    errors = np.full(values.shape, np.inf)
    for refinement in _REFINEMENTS:
        tolerance = max(tolerance / 32, _LEAST_TOLERANCE)
        coarser, (values, overlooked) = values, runs.run(refinement, tolerance)
        errors = 4 * np.abs(values - coarser) + overlooked
        if (question.accuracy.met(values, errors) | np.isnan(errors)).all():
            break
    return values, errors, runs.failure


class _Runs:
    def __init__(self, asked: TimedQuestion) -> None:
        self.question, self.failure = asked.question, ""
        self.orders, reward = raw_orders(self.question), self.question.reward[:, 0]
        self.instant = self.question.quantity == Quantity.INSTANT
        self.system = MomentSystem(asked, max(1, *self.orders), None if self.instant else reward)
        self.sizes = np.abs(reward) if self.instant else abs(self.system.earnings[0]).sum(axis=0)
        process, self.times = asked.process, self.question.times[:, 0]
        powers = (asked.absolute.on_kinds, asked.absolute.at_start)
        jump = sum(table[-1].max() ** (1 / len(table)) for table in powers if table.size)
        self.ceiling = 1 + self.sizes.max() * self.times.max() + jump
        self.inherited = process.initial_error + asked.error * self.system.columns
        self.inherited += process.weight_error * (2 * process.graph.states + 100)

    def run(self, refinement: float, tolerance: float) -> tuple[Floats, Floats]:
        """[time, argument] values, and what a run at this tolerance may overlook."""
        system, accuracy = self.system, self.question.accuracy
        slack = accuracy.atol * min(tolerance / max(accuracy.rtol, 1e-300), 1 / 8)
        slack_rate = slack if self.instant else slack / max(self.times.max(), 1e-300)
        # Reward that is misplaced counts in the mth moment m Y^(m - 1) times.
        slack_rate /= system.columns * self.ceiling ** (system.columns - 1)

        def negligible(error: Floats, probabilities: Floats) -> bool:
            allowed = tolerance * self._weigh(probabilities) + slack_rate + 1e-290
            return bool(error.sum() <= tolerance and (self._weigh(error) <= allowed).all())

        times, row = np.unique(np.append(self.times, 0.0), return_inverse=True)
        found = [self._read(system.start)]
        if len(times) > 1:
            step = refinement * first_step(system.graph.states, np.array(system.fastest), times[1])
            try:
                for vector in march(system, times[1:], float(step), tolerance, negligible):
                    found.append(self._read(vector))
            except UnsolvedError as fault:
                self.failure = str(fault)
        found += [np.nan * found[0]] * (len(times) - len(found))
        values, sizes = np.array(found)[row[:-1]].transpose(1, 0, 2)
        moved = (self.times > 0)[:, np.newaxis]
        relative = 2 * tolerance * moved + self.inherited + (system.graph.states + 8) * ROUNDOFF
        return values, relative * sizes + (2 * slack + 1e-280) * moved

    def _weigh(self, masses: Floats) -> Floats:
        """How much these masses matter to each output."""
        if self.question.groups is None:
            return np.array([(masses * self.sizes).sum()])
        return np.bincount(self.question.groups, masses, self.question.shape[1]).astype(float)

    def _read(self, vector: Floats) -> Floats:
        """[2, argument] the outputs, and the size of the terms that each is the sum of."""
        blocks = self.system.blocks(vector)
        if self.question.groups is not None:
            return np.array([np.clip(self._weigh(blocks[0]), 0, 1), self._weigh(np.abs(blocks[0]))])
        if self.instant:
            reward = self.question.reward[:, 0]
            value = np.clip((blocks[0] * reward).sum(), min(reward.min(), 0), max(reward.max(), 0))
            return np.array([[value], self._weigh(np.abs(blocks[0]))])
        moments = np.array([1.0, *blocks[1:].sum(axis=1), vector[-1]])
        sizes = np.array([0.0, *np.abs(blocks[1:]).sum(axis=1), abs(vector[-1])])
        if self.question.statistic == Statistic.VARIANCE:
            return np.array([[max(moments[2] - moments[1] ** 2, 0)], [sizes[2] + sizes[1] ** 2]])
        return np.array([moments, sizes])[:, self.orders]
