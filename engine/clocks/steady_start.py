"""A process with one clock at a time that starts in its long run, with that clock part run.

Each state gets a copy to start in, whose clock is drawn from the law of the time that it has left
in the long run. A clock keeps the law that it was drawn from, so the rest is the process as it was.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Timing
from sojourn.engine.clocks.double_transform.periods import Period, Periods, periods_of, regenerates
from sojourn.engine.clocks.remaining import Remaining
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.continuous import Exponential
from sojourn.engine.distributions.tabulation import first_edges, tabulate, with_mass
from sojourn.engine.process.carrying import clocks_of
from sojourn.engine.process.process import Clocks, EventInfo, Graph, Process, ProcessClass
from sojourn.engine.process.structure import digraph, group_by, reaching
from sojourn.engine.semimarkov.delay import delay_of
from sojourn.engine.semimarkov.race import RaceLength
from sojourn.engine.transforms.immediate import refuse_timeless_traps
from sojourn.engine.transforms.steady_start import steady_start

_MOST_STATES, _MOST_MEMBERS = 2000, 40
_FIT = 1e-12
_HEAVIEST = 1.25
# A power tail is tabulated to here, well short of where the law's own panels end.
_FAR_TAIL = 1e-75


@dataclass(frozen=True)
class _Start:
    state: int
    probability: float
    event: int
    law: Distribution | None
    error: float = 0.0


def with_running_clocks(process: Process, key: str) -> tuple[Process, Ints]:
    """For one point: the process, and the state that each of its states is or copies."""
    graph = process.graph
    try:
        if graph.process_class is not ProcessClass.GENERALIZED_SEMI_MARKOV:
            raise UnsolvedError("a clock changes its speed")
        if graph.states > _MOST_STATES:
            raise UnsolvedError(f"it has over {_MOST_STATES:,} states")
        if not regenerates(graph):
            raise UnsolvedError("a clock runs on while another starts or stops")
        refuse_timeless_traps(graph)
        with np.errstate(all="ignore"):
            starts, error = _starts(periods_of(process))
    except UnsolvedError as fault:
        problem = f"this model with delays cannot start steady, because {fault}"
        raise InputError(key, problem, "Remove `start`, or give every event a rate.") from None
    return _with_copies(process, starts, error)


class _Clock:
    """The periods of one event and law, with the states that they run over."""

    def __init__(self, law: Distribution, periods: list[Period]) -> None:
        self.law, self.periods = law, periods
        self.members = list(dict.fromkeys(m for period in periods for m in period.members))
        if (size := len(self.members)) > _MOST_MEMBERS:
            raise UnsolvedError(f"one clock runs over more than {_MOST_MEMBERS} states")
        rates, leaving = np.zeros((size, size)), np.zeros(size)
        for period in periods:
            own = self.places(period)
            rates[own], leaving[own] = 0.0, 0.0
            for member, target, rate, _ in period.inner:
                rates[own[member], own[target]] += rate
            for member, _, rate, _ in period.leaving:
                leaving[own[member]] += rate
        leaves = reaching(digraph(size, *np.nonzero(rates)), leaving > 0)
        if law.tail_index() < _HEAVIEST and not leaves.all():
            raise UnsolvedError("a delay's tail is too heavy")
        self.remaining = Remaining(rates, leaving, law.panels, law.atom_table)
        self.fired, self.spent = self.remaining.at_edges[0], np.zeros((size, size))
        if (delay := delay_of(law)) is not None:
            lasting = Remaining(rates, leaving, delay.survival, np.zeros((2, 0)))
            self.spent = delay.positive * lasting.at_edges[0]
        self.endless = self.remaining.occupied(self.remaining.edges[-1:])[0] > 1e-200

    def places(self, period: Period) -> list[int]:
        return [self.members.index(member) for member in period.members]

    def left(self, starting: Floats) -> list[tuple[float, Distribution, float]]:
        """For each member: its probability, the law of the time left there, and their error."""
        law, remaining, shares = self.law, self.remaining, starting @ self.spent

        @functools.cache
        def densities(x: bytes) -> Floats:
            if not remaining.fastest:
                return np.outer(law.tail(np.frombuffer(x)), starting)
            return remaining.at(np.frombuffer(x), starting)

        def tabulated(member: int) -> tuple[float, Distribution, float]:
            def density(x: Floats) -> Floats:
                return densities(x.tobytes())[:, member].reshape(x.shape) / shares[member]

            if isinstance(law, Exponential) or not shares[member]:
                return shares[member], law, 0.0
            panels = with_mass(tabulate(density, self._edges(), tolerance=_FIT), 1.0)
            index = law.tail_index() - bool(starting @ self.endless[:, member])
            none, ends = np.zeros(0), (0.0, law.support()[1])
            left = RaceLength(none, none, panels, law.breakpoints(), ends, index)
            return shares[member], left, panels.error

        return [tabulated(member) for member in range(len(shares))]

    def _edges(self) -> Floats:
        """Below each breakpoint lies a layer as thin as the fastest rate's stay."""
        law, fastest, end = self.law, self.remaining.fastest, self.remaining.edges[-1]
        marks = np.array([*law.breakpoints(), end, *(law.landmarks() if law.panels.mass else ())])
        if fastest:
            layers = np.subtract.outer(law.breakpoints(), 4.0 ** np.arange(1, 30) / fastest)
            marks = np.append(marks, layers)
        edges = first_edges(marks, 0.0, end, law.tail)
        return edges[law.tail(edges) > _FAR_TAIL] if math.isfinite(law.tail_index()) else edges


def _starts(chain: Periods) -> tuple[list[_Start], float]:
    grouped: dict[tuple[int, Distribution, int], list[Period]] = {}
    for period in chain.periods:
        if period.law is not None:
            alone = period.start if len(period.members) == 1 and not period.outflow.any() else -1
            grouped.setdefault((period.event, period.law, alone), []).append(period)
    clocks = [_Clock(law, periods) for (_, law, _), periods in grouped.items()]
    means = dict.fromkeys((period.start for period in chain.periods), 0.0)
    steps: list[tuple[int, int, float]] = []
    clockless = [period for period in chain.periods if period.law is None]
    for period in clockless:
        means[period.start] = 1.0  # any length serves, with rates in place of probabilities
        steps += [(period.start, target, rate) for _, target, rate, _ in period.leaving]
    for clock in clocks:
        for period in clock.periods:
            own = clock.places(period)
            spent, fired = (period.chance * t[own[0], own] for t in (clock.spent, clock.fired))
            means[period.start] += spent.sum()
            for table, ways in ((spent, period.leaving), (fired, period.firing)):
                steps += [(period.start, to, table[at] * weight) for at, to, weight, _ in ways]
    shares, error = _time_shares(means, steps, chain)
    starts = [_Start(chain.origin[p.start], shares[p.start], p.event, None) for p in clockless]
    for clock in clocks:
        starting = np.zeros(len(clock.members))
        for period in clock.periods:
            if means[period.start]:
                rate = shares[period.start] / means[period.start]
                starting[clock.places(period)[0]] += period.chance * rate
        for member, (share, law, off) in zip(clock.members, clock.left(starting), strict=True):
            starts.append(_Start(chain.origin[member], share, clock.periods[0].event, law, off))
    starts = [start for start in starts if start.probability > 0]
    return starts, error + max(start.error for start in starts)


def _time_shares(
    means: dict[int, float], steps: list[tuple[int, int, float]], chain: Periods
) -> tuple[dict[int, float], float]:
    """The long run of the Markov chain whose stays have the periods' means, and its error."""
    number = {start: at for at, start in enumerate(means)}
    steps = [step for step in steps if step[2] > 0]
    row_start, order = group_by(np.array([number[s[0]] for s in steps], np.int64), len(number))
    brief = 1e-100 * max(means.values())
    if not brief:
        raise UnsolvedError("all its delays are 0")
    rates = np.array([weight / (means[source] or brief) for source, _, weight in steps])
    opening = np.bincount([number[s] for s, _ in chain.opening], [p for _, p in chain.opening])
    graph = Graph(
        row_start,
        np.array([number[step[1]] for step in steps], np.int32)[order],
        order.astype(np.int32),
        np.zeros(len(steps), np.int32),
        (EventInfo("period", Timing.RATE),),
        np.flatnonzero(opening).astype(np.int32),
        process_class=ProcessClass.MARKOV,
    )
    settled = steady_start(
        Process(graph, rates[:, None], opening[opening > 0, None].astype(np.float64))
    )
    shares = np.bincount(settled.graph.initial_states, settled.initial[:, 0], len(number))
    error = settled.initial_error + 4 * len(number) * (chain.error + _FIT)
    return dict(zip(means, shares.tolist(), strict=True)), error


def _with_copies(process: Process, starts: list[_Start], error: float) -> tuple[Process, Ints]:
    """A copy has the rate events of its state, and of its clocks only the one that will end."""
    graph, clocks, laws = process.graph, clocks_of(process.graph), process.laws(0)
    rows = []
    for start in starts:
        own = np.arange(graph.row_start[start.state], graph.row_start[start.state + 1])
        kinds = graph.kind[own]
        kept = (graph.kind_timing[kinds] == Timing.RATE) | (graph.kind_event[kinds] == start.event)
        rows.append(own[kept])
    added, origin = (
        np.concatenate(rows),
        np.append(np.arange(graph.states), [s.state for s in starts]),
    )
    running = [(start.event, start.law) for start in starts if start.law is not None]
    counts = np.cumsum([start.law is not None for start in starts])
    started = replace(
        graph,
        row_start=np.append(graph.row_start, len(graph.target) + np.cumsum(list(map(len, rows)))),
        target=np.append(graph.target, graph.target[added]),
        kind=np.append(graph.kind, graph.kind[added]),
        initial_states=np.arange(graph.states, len(origin), dtype=np.int32),
        clocks=Clocks(
            np.append(clocks.start, len(clocks.event) + counts),
            np.append(clocks.event, [event for event, _ in running]).astype(np.int32),
            np.append(clocks.law, len(laws) + np.arange(len(running))).astype(np.int32),
        ),
        state_name=lambda state: graph.state_name(int(origin[state])),
    )
    every = (*laws, *(law for _, law in running))
    initial = np.array([[start.probability] for start in starts])
    process = replace(process, graph=started, initial=initial, laws=lambda point: every)
    return replace(process, initial_error=error), origin
