"""A process at one point as periods between regenerations, in each of which one clock runs.

Clocks that start together and all stop at the first event count as one, of their race's length.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.terms import Timing
from sojourn.engine.clocks.regenerative.moves import BY_RATE, moves_of
from sojourn.engine.clocks.regenerative.unfolding import Kept, unfold, unfolded
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.semimarkov.race import race

MOST_STATES = 400
Step = tuple[int, int, float, float]
"""(member, target, weight, impulse)"""
_Moves = dict[int, list[tuple[int, int, bool, float, float]]]
"""From each state: (event, target, whether the clock runs on, weight, impulse)."""


@dataclass(frozen=True)
class Period:
    """Its members are the states that rate events lead to while the clock runs."""

    start: int
    chance: float
    """Of this period, among those with the same start."""
    event: int
    law: Distribution | None
    """Of the clock that ends it, unless a rate event does; None where no clock runs."""
    members: tuple[int, ...]
    """The first is the start. Unless `cyclic`, the `inner` steps lead only to later members."""
    inner: tuple[Step, ...]
    """By rate, to another member."""
    leaving: tuple[Step, ...]
    """By rate, to the start of the next period."""
    firing: tuple[Step, ...]
    """When the clock ends, to the start of the next period."""

    @cached_property
    def cyclic(self) -> bool:
        return any(target < member for member, target, _, _ in self.inner)

    @cached_property
    def outflow(self) -> Floats:
        """[member] the rate of its events, but for those that change nothing."""
        total = np.zeros(len(self.members))
        for member, _, rate, _ in (*self.inner, *self.leaving):
            total[member] += rate
        return total


@dataclass(frozen=True)
class Periods:
    periods: tuple[Period, ...]
    opening: tuple[tuple[int, float], ...]
    """(start, probability) at time 0."""
    origin: tuple[int, ...]
    """For each number that stands for a start or a member, its state in the process."""
    error: float
    """Relative, of the weights and laws in one period."""

    @cached_property
    def laws(self) -> tuple[Distribution, ...]:
        return tuple(dict.fromkeys(p.law for p in self.periods if p.law is not None))

    @cached_property
    def impulses(self) -> Floats:
        steps = (step for p in self.periods for step in (*p.inner, *p.leaving, *p.firing))
        return np.unique([impulse for *_, impulse in steps if impulse])


def period_objections(graph: Graph, impulse: Floats | None = None) -> list[str]:
    if graph.states > MOST_STATES:
        return [f"its double transform takes at most {MOST_STATES} states"]
    if impulse is not None and impulse[graph.kind_timing == Timing.IMMEDIATE].any():
        return ["its double transform takes no impulses on immediate events"]
    return [] if regenerates(graph) else ["a clock runs on while another starts or stops"]


def regenerates(graph: Graph) -> bool:
    """Whether a clock that outlives a state is always the only one."""
    if isinstance(unfolding := unfold(graph), str):
        return False
    carried = (unfolding.kept != Kept.NONE) & (unfolding.landing >= 0)
    alone = all(len(unfolding.clocks[at]) == 1 for at in unfolding.landing[carried])
    return alone and bool((unfolding.kept[carried] == Kept.ALL).all())


def periods_of(process: Process, impulse: Floats | None = None) -> Periods:
    """For a process that `regenerates`, with [kind, 1] impulses."""
    unfolding, laws = unfolded(process.graph), process.laws(0)
    paid = np.zeros((len(process.weight), 1)) if impulse is None else impulse
    moves = moves_of(unfolding, process, paid)
    out: _Moves = {}
    for at in np.flatnonzero(moves.weight).tolist():
        weight = float(moves.weight[at])
        # The quotient may be an ulp off, and equal impulses must stay equal.
        earned = float(paid[np.abs(paid - moves.paid[at, 0] / weight).argmin(), 0])
        move = (int(moves.event[at]), int(moves.target[at]), moves.kept[at] == Kept.ALL)
        out.setdefault(int(moves.source[at]), []).append((*move, weight, earned))
    opening = tuple((target, weight) for _, target, _, weight, _ in out[-1])
    starts, periods = list(dict.fromkeys(start for start, _ in opening)), list[Period]()
    error = process.weight_error + process.initial_error + 16 * ROUNDOFF
    for start in starts:
        clocks, known = unfolding.clocks[start], len(periods)
        if len(clocks) <= 1:
            event, law = (clocks[0].event, laws[clocks[0].law]) if clocks else (BY_RATE, None)
            periods.append(_under_one_clock(start, event, law, out))
        else:
            wins = race(tuple(laws[clock.law] for clock in clocks), 0.0)
            for clock, win in zip(clocks, wins, strict=False):
                if win.probability:
                    period = _under_one_clock(start, clock.event, win.law, out)
                    periods.append(replace(period, chance=win.probability))
                    error += win.error
        onward = (step[1] for p in periods[known:] for step in (*p.leaving, *p.firing))
        starts += [target for target in dict.fromkeys(onward) if target not in starts]
    used = {period.law for period in periods if period.law is not None}
    error += max((law.panels.error for law in used), default=0.0)
    return Periods(tuple(periods), opening, tuple(unfolding.origin.tolist()), error)


def _under_one_clock(start: int, clock: int, law: Distribution | None, out: _Moves) -> Period:
    finished: list[int] = []
    seen = {start}

    def visit(state: int) -> None:
        for _, target, carried, _, _ in out.get(state, ()):
            if carried and target not in seen:
                seen.add(target)
                visit(target)
        finished.append(state)

    visit(start)
    members = tuple(finished[::-1])
    place = {state: at for at, state in enumerate(members)}
    inner, leaving, firing = [], list[Step](), list[Step]()
    for at, state in enumerate(members):
        for event, target, carried, weight, earned in out.get(state, ()):
            if event not in (BY_RATE, clock):
                continue
            if not carried:
                (leaving if event == BY_RATE else firing).append((at, target, weight, earned))
            elif target != state or earned:
                inner.append((at, place[target], weight, earned))
    return Period(start, 1.0, clock, law, members, tuple(inner), tuple(leaving), tuple(firing))
