"""From a question to the passes that answer it, and from their readings to values with errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.terms import Statistic
from sojourn.engine.markov.timed import Powers, TimedQuestion, impulse_flow, raw_orders
from sojourn.engine.markov.uniformization.series import (
    Earning,
    Probe,
    Reading,
    Series,
    weight_error,
)
from sojourn.engine.numerics.moments import variance_error, variance_of
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import flags, reached

_UNDERFLOW = 1e-290
"""Far more than all the products that underflow in a pass can add up to."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays of the question's shape. The error is the sum of the last two."""

    values: Floats
    rounding: Floats
    truncation: Floats
    """Halves with each further bit."""


def _drift(asked: TimedQuestion) -> float:
    return min(asked.question.accuracy.rtol, 1e-3) / 4


def _certainly_zero(graph: Graph, table: Floats, times: Floats) -> Bools:
    """[time, point] the table is 0 wherever the chain can be."""
    at_first = ~table[graph.initial_states].any(axis=0)
    return at_first & ((times == 0) | ~table[reached(graph)].any(axis=0))


class GroupMasses:
    def __init__(self, asked: TimedQuestion, bits: Ints) -> None:
        self.graph, question = asked.process.graph, asked.question
        count, drift = question.shape[1], _drift(asked)
        self.probe = Probe(
            question.times, bits, groups=question.groups, group_count=count, drift=drift
        )
        self.series = [Series(asked.process, (self.probe,))]

    def estimate(self, readings: Sequence[Reading]) -> Estimate:
        (reading,), groups, count = readings, self.probe.groups, self.probe.group_count
        assert groups is not None
        values = np.minimum(reading.values, 1.0)
        rounding = reading.rounding[:, np.newaxis] * reading.values + (reading.values - values)
        possible = np.ones(values.shape, np.bool_)
        if not values.all():
            at_first = flags(count, groups[self.graph.initial_states])[:, np.newaxis]
            ever = flags(count, groups[reached(self.graph)])[:, np.newaxis]
            possible = np.where(self.probe.times[:, np.newaxis] == 0, at_first, ever)
        truncation = reading.neglected[:, np.newaxis] * possible
        return Estimate(values, rounding + _UNDERFLOW * possible, truncation)


class InstantMean:
    def __init__(self, asked: TimedQuestion, bits: Ints) -> None:
        self.graph, self.question = asked.process.graph, asked.question
        reward = self.question.reward
        signed = bool(reward[:, 0].min() < 0 < reward[:, 0].max())
        tables = (reward, np.abs(reward)) if signed else (reward,)
        products = tuple((0, table) for table in range(len(tables)))
        probe = Probe(self.question.times, bits, tables, products, drift=_drift(asked))
        self.series = [Series(asked.process, (probe,))]

    def estimate(self, readings: Sequence[Reading]) -> Estimate:
        (reading,), reward = readings, self.question.reward
        least, most = np.minimum(reward.min(axis=0), 0), np.maximum(reward.max(axis=0), 0)
        largest = np.maximum(most, -least)
        values = np.clip(reading.values[:, 0], least, most)
        rounding = reading.rounding * np.abs(reading.values[:, -1]) + _UNDERFLOW * (1 + largest)
        rounding += np.abs(values - reading.values[:, 0])
        truncation = reading.neglected * largest
        if not np.all(np.abs(values) > 0):
            zero = _certainly_zero(self.graph, reward, self.question.times)
            values[zero] = rounding[zero] = truncation[zero] = 0.0
        return Estimate(*(array[:, np.newaxis] for array in (values, rounding, truncation)))


class AccumulatedMoments:
    """E[Z(t)^m] = E[Z(0)^m] + the sum over j of C(m, j) t (the average of x_(m-j) f_j),

    where Z(t) = Y(t) - shift t, and f_j is the rate at which jth powers of impulses are earned,
    plus the shifted reward for j = 1. So the highest order needs no column of its own. With both
    signs, the same for |reward| and |impulse| says what the rounding is relative to.
    """

    def __init__(self, asked: TimedQuestion, bits: Ints, shift: Floats | None = None) -> None:
        self.asked, self.orders = asked, raw_orders(asked.question)
        process, times = asked.process, asked.question.times
        reward = asked.question.reward if shift is None else asked.question.reward - shift
        columns = max(1, *self.orders)
        self.powers = range(1, max(len(asked.signed.on_kinds), 1) + 1)
        self.terms = [(m, j) for m in sorted(set(self.orders)) for j in self.powers if j <= m]
        products = tuple((m - j, j - 1) for m, j in self.terms)
        gains = reward.max() > 0 or 1 in asked.impulse_signs
        self.signed = gains and (reward.min() < 0 or -1 in asked.impulse_signs)

        self.sizes = self._tables(np.abs(reward), asked.absolute)
        tables = self._tables(reward, asked.signed)
        drift = _drift(asked)
        if columns == 1:
            if self.signed and products:
                tables, products = tables + self.sizes, ((0, 0), (0, 1))
            self.series = [
                Series(process, (Probe(times, bits, tables, products, True, drift=drift),))
            ]
            return
        jump = np.zeros(1)
        for table in (asked.absolute.on_kinds, asked.absolute.at_start):
            if table.size:  # by Jensen's inequality the highest power bounds the rest
                jump = np.maximum(jump, 1.001 * (table[-1].max(axis=0) + 1e-300) ** (1 / columns))
        versions = [(reward, asked.signed, tables), (np.abs(reward), asked.absolute, self.sizes)]
        self.series = [
            Series(
                process,
                (Probe(times, bits, tables, products, True),),
                columns,
                Earning(reward, powers.on_kinds[:-1], powers.at_start[:-1], jump),
            )
            for reward, powers, tables in versions[: 1 + self.signed]
        ]

    def _tables(self, reward: Floats, powers: Powers) -> tuple[Floats, ...]:
        flows = [impulse_flow(self.asked.process, power) for power in powers.on_kinds]
        return (reward + flows[0], *flows[1:]) if flows else (reward,)

    def estimate(self, readings: Sequence[Reading]) -> Estimate:
        asked, series, reading = self.asked, self.series[0], readings[0]
        process, times = asked.process, asked.question.times
        sizes = readings[-1].values[:, -len(self.terms) :]
        shape = (len(times), len(self.orders), process.points)
        values, rounding, truncation = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        relative = reading.rounding + self._table_error()
        ceiling = growth = np.ones(1)
        if series.earning is not None:
            ceiling = series.ceiling(times, series.steps[0])
            growth = 1 + series.ceiling(series.steps[0] / series.rate, series.steps[0])

        for output, (m, j) in enumerate(self.terms):
            table, scale = self.sizes[j - 1], float(comb(m, j)) * times
            largest = table.max(axis=0)
            value, size = scale * reading.values[:, output], scale * np.abs(sizes[:, output])
            error = relative * size + (scale + 1) * (_UNDERFLOW * (1 + largest) * growth ** (m - j))
            cut = scale * reading.neglected * (1.01 * largest * ceiling ** (m - j))
            if not np.all(size > 0):
                zero = (times == 0) | self._earns_nothing()
                value[zero] = error[zero] = cut[zero] = 0.0
            for argument in np.flatnonzero(np.equal(self.orders, m)).tolist():
                values[:, argument] += value
                rounding[:, argument] += error
                truncation[:, argument] += cut

        for argument, m in enumerate(self.orders):
            if m == 0:
                values[:, argument] = 1.0
            elif len(asked.signed.at_start):
                values[:, argument] += sum(process.initial * asked.signed.at_start[m - 1])
                size = (process.initial * asked.absolute.at_start[m - 1]).cumsum(axis=0)[-1]
                # A sum of products over the initial states, and adding it to the rest.
                error = gamma(len(process.initial) + 4) + process.initial_error + asked.error
                rounding[:, argument] += 1.01 * error * size + _UNDERFLOW * (size > 0)
        estimate = Estimate(values, rounding, truncation)
        return _variance(estimate) if asked.question.statistic == Statistic.VARIANCE else estimate

    def _earns_nothing(self) -> Bools:
        """[point]"""
        graph, impulses = self.asked.process.graph, self.asked.absolute.on_kinds
        visited = reached(graph)
        earns = self.sizes[0][visited].any(axis=0)
        if len(impulses):  # their flow may have underflowed
            earns = earns | impulses[0][np.unique(graph.kind[visited[graph.sources()]])].any(axis=0)
        return np.logical_not(earns)

    def _table_error(self) -> float:
        """What the tables, the shift and the final sums add; a path meets m rewards or impulses."""
        process, highest = self.asked.process, max(1, *self.orders)
        error = highest * (5 * ROUNDOFF + self.asked.error) + 4 * ROUNDOFF
        if len(self.asked.signed.on_kinds):
            degree = np.diff(process.graph.row_start).max()  # the terms of an impulse flow
            error += gamma(degree + 2) + weight_error(process)
        return 2 * error


Outputs = GroupMasses | InstantMean | AccumulatedMoments
"""Each lists in `series` the passes that it needs, with one probe each."""


def _variance(moments: Estimate) -> Estimate:
    mean, square = np.hsplit(moments.values, 2)
    rounded, cut = np.hsplit(moments.rounding, 2), np.hsplit(moments.truncation, 2)
    values, rounding = variance_of(mean, rounded[0], square, rounded[1])
    return Estimate(values, rounding, variance_error(np.abs(mean) + rounded[0], *cut))
