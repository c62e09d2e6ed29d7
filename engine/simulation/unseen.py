"""What a sample may have missed, by what the model states.

An interval from the sample alone knows nothing of a move that no path took, nor of a delay's tail
beyond the longest drawn. Both are valued here, as moments of what they would add to an outcome.
"""

import math
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.measure import Subject
from sojourn.engine.numerics.moments import moments_of_sum
from sojourn.engine.process.structure import components, digraph
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.extent import extent
from sojourn.engine.simulation.influence import influencing
from sojourn.engine.simulation.intervals import Z
from sojourn.engine.simulation.long_delays import tail_moments
from sojourn.engine.simulation.model_tables import ModelTables
from sojourn.engine.simulation.rounds import Rounds
from sojourn.engine.simulation.sampler import Sampler
from sojourn.engine.simulation.surrogate import HUGE, ClockLaws, Surrogate
from sojourn.engine.simulation.usage import Usage
from sojourn.engine.statespace.state_layout import StateLayout

_SEEN = 6.0
"""A move taken this often shows in the sample, and one never taken was not expected more often."""
_SAFETY = 2.0
_PEAK = 4.0  # of a probability at one time, over its mean until then
_MOST_LAWS = 32


def widened(errors: Floats, excess: Floats, sizes: Floats, orders: Ints, count: int) -> Floats:
    """Errors of moments of outcomes of about these `sizes`, given the moments of what is missed.

    What is missed moves the mean by at most its own mean. If it is common enough, it is rather
    part of the variance, and that may be the smaller allowance.
    """
    wider = errors.copy()
    for at, (order, size) in enumerate(zip(orders.tolist(), sizes, strict=True)):
        steps = np.array([math.comb(order, j) * size ** (order - j) for j in range(order + 1)])
        steps[0] = 0.0
        mean, square = (
            terms[terms > 0] @ excess[: len(terms)][terms > 0]
            for terms in (steps, np.convolve(steps, steps))
        )
        spread = Z * math.sqrt(_SAFETY * square / count)
        wider[at] = np.fmin(errors[at] + _SAFETY * mean, np.hypot(errors[at], spread))
    return np.where((wider < HUGE**0.4) | (wider == errors), wider, np.inf)


class Unseen:
    def __init__(self, tables: ModelTables, layout: StateLayout, sampler: Sampler) -> None:
        self.measure, self.tables, self.layout = tables.measure, tables, layout
        self._sampler, self._mode = sampler, sampler.goal.mode

    @cached_property
    def influencing(self) -> Bools:
        return influencing(self.tables.model, self.measure)

    @cached_property
    def laws(self) -> ClockLaws:
        """By the clocks of a `Usage`."""
        if self._sampler.reachability.complete:
            return self.tables.clock_laws(self._sampler.cache)
        return self.tables.event_laws(self.layout)

    def chain(self, horizon: float) -> Surrogate:
        ends = columns.FINISHED | columns.ENDLESS if self._mode > walk.WINDOWS else 0
        return Surrogate(self._sampler.cache, self.laws, horizon, ends | self._sampler.stops)

    def moments(self, rounds: Rounds, time: float, centre: float, order: int) -> Floats:
        """[0 to order] for each path, of what is missed of an outcome of about `centre`."""
        usage, timed = rounds.usage, self._mode < walk.WINDOWS
        assert usage is not None
        horizon, share = (time, time / rounds.last_mark) if timed else (math.inf, 1.0)
        if self._mode == walk.RATE_AT:
            return self._at_instant(usage, rounds.paths, horizon, share, centre, order)
        scale = time if self.measure.subject == Subject.AVERAGE_REWARD else 1.0
        if usage.complete:
            chain = self.chain(horizon)
            home = self._visits(chain, usage, rounds.paths) * share >= _SEEN
            rates, impulses = self._earnings(chain, usage, horizon)
            entries = self._entries(chain, usage, home, share) / rounds.paths
            found = self._excursions(chain, home, 1 / horizon, entries, rates, impulses, order)
            if not timed:  # a move that ends the path early takes the rest of the outcome away
                cutting = chain.ended[chain.target] & (usage.taken[chain.move] < _SEEN)
                found += entries[cutting].sum() * centre ** np.arange(order + 1.0)
            rate = float(rates[home].max(initial=0))
        else:
            lasting = time if timed else usage.time[0] / rounds.paths
            found, rate = self._declared(
                usage, rounds.paths, share, centre * scale / lasting, order
            )
        found += self._long_delays(usage, horizon, rate, order) * (share / rounds.paths)
        return found / scale ** np.arange(order + 1.0)

    @cached_property
    def transient_time(self) -> float:
        """By the surrogate, until a path is in a closed class; 0 if there is no surrogate."""
        if not self._sampler.reachability.complete:
            return 0.0
        chain = self.chain(math.inf)
        passing = chain.solver((chain.flags & columns.TRANSIENT) != 0, 0.0)
        return float(self.start(chain) @ passing.total(chain.stay_moments(1, 0.0)[1]))

    def long_run_span(self, span: float) -> float:
        """How far the long run can be from any value; `span` leaves out the flow of impulses."""
        return math.inf if self.measure.reward.impulses else span

    def long_run_errors(
        self, rounds: Rounds, horizon: float, values: Floats, errors: Floats, span: float
    ) -> Floats:
        usage = rounds.usage
        assert usage is not None
        if usage.complete:
            chain = self.chain(math.inf)
            home, lost = _settled_nodes(chain, usage)
            rates, impulses = self._earnings(chain, usage, horizon)
            if self._sampler.groups:
                rates, impulses = np.ones(chain.size), 0 * impulses
            entries = self._entries(chain, usage, home, 0.5) / rounds.paths
            found = self._excursions(chain, home, lost / horizon, entries, rates, impulses, 2)
            rate = float(rates[home].max(initial=0))
        else:
            found, rate = self._declared(usage, rounds.paths, 0.5, np.abs(values).max(), 2)
            rate = 1.0 if self._sampler.groups else rate
        found += self._long_delays(usage, math.inf, rate, 2) * (0.5 / rounds.paths)
        found /= (usage.time.sum() / rounds.paths / 2) ** np.arange(3.0)
        wider = widened(errors, found, np.abs(values), np.ones(len(values), int), rounds.paths)
        return np.maximum(errors, np.minimum(wider, self.long_run_span(span)))

    def _visits(self, chain: Surrogate, usage: Usage, paths: int) -> Floats:
        arrivals = np.bincount(chain.target, usage.taken[chain.move], chain.size)
        return arrivals + paths * self.start(chain)

    def start(self, chain: Surrogate) -> Floats:
        """The initial states are the first nodes."""
        chances = np.diff(self._sampler.goal.initial_sums, prepend=0.0)
        return np.append(chances, np.zeros(chain.size))[: chain.size]

    def _entries(self, chain: Surrogate, usage: Usage, home: Bools, share: float) -> Floats:
        """[edge] how often all paths together may take it from `home`, unless it is well seen."""
        taken, source = usage.taken[chain.move] * share, chain.source
        expected = chain.rate * share
        expected *= np.where(
            chain.vanishing,
            chain.by_node(usage.taken[chain.move]) / np.maximum(chain.leaving, 1 / HUGE),
            usage.time,
        )[source]
        entries = np.maximum(np.minimum(expected, _SEEN), taken)
        return entries * (home[source] & ((taken < _SEEN) | ~home[chain.target]))

    def _earnings(self, chain: Surrogate, usage: Usage, horizon: float) -> tuple[Floats, Floats]:
        """The sizes of rates and impulses. Over a fixed time, a rate displaces the usual gain."""
        if self._mode in (walk.PASSAGE, walk.TIME_TO_EARN):
            return np.ones(chain.size), np.zeros(len(chain.move))
        usual = 0.0
        if horizon < math.inf and usage.time.any():
            gained = usage.time @ chain.reward + usage.taken[chain.move] @ chain.impulse
            usual = gained / usage.time.sum()
        return np.abs(chain.reward - usual), np.abs(chain.impulse)

    def _excursions(
        self,
        chain: Surrogate,
        home: Bools,
        discount: Floats | float,
        entries: Floats,
        rates: Floats,
        impulses: Floats,
        order: int,
    ) -> Floats:
        """[0 to order] of what is earned from each entry, or rare start, until the way home."""
        start = self.start(chain) * ~home * (self._mode != walk.WINDOWS)
        found = np.zeros(order + 1)
        if not (entries.any() or start.any()):
            return found
        away = chain.solver(~home & ~chain.ended, discount)
        cut = 1 - chain.by_node(away.chance)
        stays = [rates**k * each for k, each in enumerate(chain.stay_moments(order, discount))]
        powers = [np.ones(len(impulses)), *(impulses**k for k in range(1, order + 1))]
        steps = _moments_of_sum([each[chain.source] for each in stays], powers)
        totals = [np.ones(chain.size)]
        for k in range(1, order + 1):
            ahead = [each[chain.target] for each in (*totals, np.zeros(chain.size))]
            per_edge = _moments_of_sum(steps[: k + 1], ahead)[k]
            totals.append(
                away.total(chain.by_node(away.chance * per_edge) + cut.clip(0) * stays[k])
            )
        entered = _moments_of_sum(powers, [each[chain.target] for each in totals])
        return np.array([entries @ e + start @ t for e, t in zip(entered, totals, strict=True)])

    def _at_instant(
        self, usage: Usage, paths: int, time: float, share: float, centre: float, order: int
    ) -> Floats:
        found = np.zeros(order + 1)
        if not usage.complete:
            return found
        chain = self.chain(time)
        home = self._visits(chain, usage, paths) * share >= _SEEN
        sizes = np.where(chain.vanishing, 0.0, np.abs(chain.reward) + centre)
        entries = self._entries(chain, usage, home, share) / paths
        away, stay = chain.solver(~home, 1 / time), chain.stay_moments(1, 1 / time)[1]
        visited = chain.reward[home & ~chain.vanishing]
        for k in range(1, order + 1):
            held = away.total(sizes**k * stay) * (_PEAK / time)
            # A state that paths pass through need not have been seen at this very time.
            passed = _SEEN / paths * (np.ptp(visited) if len(visited) else 0.0) ** k
            found[k] = entries @ held[chain.target] + self.start(chain) @ held + passed
        return found

    def _declared(
        self, usage: Usage, paths: int, share: float, mean_rate: float, order: int
    ) -> tuple[Floats, float]:
        """With no graph: the impulses of events that hardly fired, and the size of a rate."""
        if self._mode in (walk.PASSAGE, walk.TIME_TO_EARN):
            return np.zeros(order + 1), 1.0
        found, events = np.zeros(order + 1), self.tables.model.events
        for at, impulse in self.measure.reward.impulses.items():
            if usage.taken[at] * share < _SEEN:
                rate = extent(events[at].weight, self.layout)[1]
                is_rate = events[at].timing == Timing.RATE
                expected = min(_SEEN, rate * usage.time[0] * share) if is_rate else _SEEN
                size = max(map(abs, extent(impulse, self.layout)))
                if expected > 0:
                    found += expected / paths * np.float64(size) ** np.arange(order + 1.0)
        # The declared ranges may be far wider than any path goes.
        declared = max(map(abs, extent(self.measure.reward.rate, self.layout)))
        return found, min(declared, max(10 * mean_rate, 1.0))

    def _long_delays(self, usage: Usage, horizon: float, rate: float, order: int) -> Floats:
        """[0 to order] for all paths together, of what is earned at `rate` in unseen tails."""
        laws, of_clock = self.laws.laws, self.laws.of_clock
        draws, longest = np.bincount(of_clock, usage.drawn, len(laws)), np.zeros(len(laws))
        np.maximum.at(longest, of_clock, usage.longest)
        found = np.zeros(order + 1)
        for at in np.argsort(-longest, kind="stable")[:_MOST_LAWS] if rate else ():
            if law := laws[at]:
                moments = draws[at] * tail_moments(law, draws[at], longest[at], horizon, order)
                found += np.where(
                    moments > 0, moments * np.float64(rate) ** np.arange(order + 1), 0
                )
        return found


def _settled_nodes(chain: Surrogate, usage: Usage) -> tuple[Bools, Bools]:
    """Where paths go round in the long run, and the closed classes in which none does.

    Of each closed class, that is the part with the most time among those held together by
    well-seen moves. Any other part may be a trap that paths are only beginning to fall into.
    """
    whole = components(digraph(chain.size, chain.source, chain.target))
    seen = usage.taken[chain.move] >= _SEEN
    parts = components(digraph(chain.size, chain.source[seen], chain.target[seen]))
    time = np.bincount(parts.label, usage.time)[parts.label]
    most = np.zeros(whole.count)
    np.maximum.at(most, whole.label, time)
    closed = whole.closed[whole.label]
    passed = chain.by_node(usage.taken[chain.move]) >= _SEEN
    home = np.where(closed, (time == most[whole.label]) & (time > 0), passed)
    return home, closed & (most[whole.label] == 0)


def _moments_of_sum(first: list[Floats], second: list[Floats]) -> list[Floats]:
    return [np.minimum(each, HUGE) for each in moments_of_sum(first, second)]
