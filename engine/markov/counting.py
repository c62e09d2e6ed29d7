"""A chain that remembers the sum of its impulses, so that they need no transform.

The sums are integer multiples of one unit, so none drifts with rounding, and 0.1 + 0.2 meets 0.3.
Two absorbing states end the count: `beyond` takes the paths whose sum has surely passed the cap,
and `lost` those with a sum that was not foreseen. The chance of `lost` belongs in the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Timing
from sojourn.engine.numerics.poisson import poisson_reach
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import reached
from sojourn.engine.protocol.question import Answer, Question

MOST_TRANSITIONS = 5_000_000
_ENDLESS_COUNT = 300


@dataclass(frozen=True, eq=False)
class Counted:
    process: Process
    origin: Ints
    """[state] in the original chain; the two ends take that of a state where time passes."""
    layer: Ints
    """[state] an index into `sums`, or `beyond`, or `lost`."""
    sums: Floats
    sum_error: float
    """What a sum may be off by, besides two ulps."""
    gains: bool
    """`beyond` lies above the sums, not below."""

    def asking(self, question: Question) -> Question:
        """The question's rate rewards on this chain."""
        return replace(question, reward=question.reward[self.origin], impulse=None)

    @property
    def beyond(self) -> int:
        return len(self.sums)

    @property
    def lost(self) -> int:
        return len(self.sums) + 1


def lattice(values: Floats) -> tuple[Fraction, list[int]]:
    """A unit, and the multiples of it that lie within an ulp of these non-zero values."""
    least = Fraction(float(np.abs(values).min()))
    ratios = []
    for value in values:
        exact = Fraction(float(value)) / least
        near = (exact.limit_denominator(10**digits) for digits in range(0, 18, 2))
        ratios.append(next(r for r in near if abs(r - exact) <= 2 * ROUNDOFF * abs(exact)))
    denominator = math.lcm(*(ratio.denominator for ratio in ratios))
    return least / denominator, [int(ratio * denominator) for ratio in ratios]


class Counter:
    """The sums that the impulses [kind] of one point may reach.

    With impulses of one sign, sums of a magnitude above `cap` are not told apart. `time` is the
    horizon, and `effort` stretches the number of impulses that are foreseen within it.
    """

    def __init__(
        self, process: Process, impulse: Floats, cap: float, time: float, effort: float = 1.0
    ) -> None:
        self.process = process
        self.values, self.value_of_kind = np.unique(impulse, return_inverse=True)
        earning = self.values != 0
        self.unit, multiples = lattice(self.values[earning])
        remaining = iter(multiples)
        self.multiples = [next(remaining) if earns else 0 for earns in earning]
        self.capped = not self.values[0] < 0 < self.values[-1]
        reach = np.where(earning, effort * self._likely_counts(time), 0.0)
        cap = min(max(cap, 0.0) * (1 + 4 * TIE), 1e300) if self.capped else 1e300
        self.cap = int(Fraction(cap) / self.unit)
        self.counts = [
            min(int(count), self.cap // abs(multiple)) if multiple else 0
            for count, multiple in zip(np.minimum(reach, 1e18), self.multiples, strict=True)
        ]
        ends = [count * step for count, step in zip(self.counts, self.multiples, strict=True)]
        self.least = max(sum(end for end in ends if end < 0), -self.cap)
        self.greatest = min(sum(end for end in ends if end > 0), self.cap)
        self.combinations = math.prod(count + 1 for count in self.counts)

    @property
    def layers(self) -> float:
        """At most this many sums; infinite where the chain would be too large to build."""
        layers = min(self.combinations, self.greatest - self.least + 1)
        graph = self.process.graph
        fits = layers * max(len(graph.target), graph.states, 10) <= MOST_TRANSITIONS
        return float(layers) if fits else math.inf

    def build(self) -> Counted:
        graph, sums = self.process.graph, self._sums()
        layers, states = len(sums), graph.states
        # Python's own integers where a sum might overflow.
        largest = max(-sums[0], sums[-1]) + max(map(abs, self.multiples))
        totals = np.array(sums, np.int64 if largest < 2**62 else object)
        after = totals[:, None] + np.array(self.multiples, totals.dtype)
        place = np.minimum(np.searchsorted(totals, after), layers - 1)
        unlisted = np.where(np.abs(after) > min(self.cap, largest), layers, layers + 1)
        following = np.where(totals[place] == after, place, unlisted)
        onward = following[:, self.value_of_kind[graph.kind]]
        ends = layers * states
        target = np.where(onward < layers, onward * states + graph.target, ends + onward - layers)
        degree = np.append(np.tile(np.diff(graph.row_start), layers), [0, 0])
        whole = Graph(
            np.append(0, np.cumsum(degree)),
            target.ravel().astype(np.int32),
            np.tile(graph.kind, layers),
            graph.kind_event,
            graph.events,
            (sums.index(0) * states + graph.initial_states).astype(np.int32),
            process_class=graph.process_class,
        )
        kept = reached(whole)
        number = (np.cumsum(kept) - 1).astype(np.int32)
        moves = np.repeat(kept, degree)
        pruned = replace(
            whole,
            row_start=np.append(0, np.cumsum(degree[kept])),
            target=number[whole.target[moves]],
            kind=whole.kind[moves],
            initial_states=number[whole.initial_states],
        )
        origin = np.append(np.tile(np.arange(states), layers), [graph.vanishing.argmin()] * 2)
        layer = np.append(np.repeat(np.arange(layers), states), [layers, layers + 1])
        exact = all(self.unit * m == v for m, v in zip(self.multiples, self.values, strict=True))
        sum_error = (
            0.0 if exact or self.capped else 2 * ROUNDOFF * np.abs(self.values) @ self.counts
        )
        numerator, denominator = self.unit.as_integer_ratio()
        return Counted(
            replace(self.process, graph=pruned),
            origin[kept],
            layer[kept],
            np.array([total * numerator / denominator for total in sums]),
            float(sum_error),
            bool(self.values[-1] > 0),
        )

    def _sums(self) -> list[int]:
        if self.greatest - self.least < self.combinations:
            return list(range(self.least, self.greatest + 1))
        sums = {0}
        for count, step in zip(self.counts, self.multiples, strict=True):
            sums = {total + times * step for total in sums for times in range(count + 1)}
        return sorted(total for total in sums if abs(total) <= self.cap)

    def _likely_counts(self, time: float) -> Floats:
        """[value] how often each impulse is earned at most, but for a negligible chance."""
        graph, kinds = self.process.graph, len(self.values)
        if math.isinf(time):
            return np.full(kinds, np.inf if self.capped else _ENDLESS_COUNT)
        timed = graph.kind_timing[graph.kind] == Timing.RATE
        rate = self.process.weight[graph.kind, 0] * timed
        sources, value = graph.sources().astype(np.int64), self.value_of_kind[graph.kind]
        pairs, pair = np.unique(sources * kinds + value, return_inverse=True)
        fastest = np.zeros(kinds)
        np.maximum.at(fastest, pairs % kinds, np.bincount(pair, rate))
        fastest[value[~timed]] = np.bincount(sources, rate).max(initial=0.0)
        return poisson_reach(fastest * time, 1e-20) + 1


def counter_for(process: Process, question: Question, point: int, effort: float = 1.0) -> Counter:
    """For the distribution of the reward earned by a time, at one point."""
    one, asked = process.select(np.array([point])), question.select(np.array([point]))
    assert asked.impulse is not None
    impulse, reward = asked.impulse[:, 0], asked.reward[~process.graph.vanishing]
    gains, levels = impulse.max() > 0, asked.arguments[..., 0]
    earned = (reward.min() if gains else reward.max()) * asked.times
    room = (levels - earned) if gains else (earned - levels)
    finite = np.isfinite(levels)
    cap = room[finite] + 4 * TIE * (np.abs(levels) + np.abs(earned))[finite]
    return Counter(one, impulse, cap.max(initial=0.0), asked.times.max(), effort)


def counted_answer(
    process: Process,
    question: Question,
    solve: Callable[[Counted, Question], tuple[Answer, Floats]],
) -> Answer:
    """Answer each point by `solve`, which also tells how much of each error is the lost mass."""
    answer = Answer.empty(question.shape)
    for point in range(process.points):
        asked = question.select(np.array([point]))
        for effort in (1.0, 4.0, 16.0, 64.0):
            checkpoint()
            counter = counter_for(process, question, point, effort)
            if math.isinf(counter.layers):
                answer.failure = "the impulses add up to too many different sums to count"
                break
            found, lost = solve(counter.build(), asked)
            answer.place(np.array([point]), found)
            if (asked.accuracy.met(found.values, found.errors) | ~(4 * lost > found.errors)).all():
                break
    return answer if np.isnan(answer.values).any() else replace(answer, failure="")
