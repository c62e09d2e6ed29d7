"""Multilevel aggregation, for chains that mix slowly.

States are paired along their strongest flows, twice for each level, so weakly coupled groups stay
apart until the coarsest. Within an aggregate the mass is shared as in the present estimate, which
makes each level a Markov chain again. Aggregates spread mass too fast, so corrections fall short
and are stretched to make up for it. Each level visits the next twice.
"""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.iteration.balance import Balance
from sojourn.engine.process.structure import group_by

_COARSEST = 200
_STRONG = 0.25
_STRETCH = 1.4
# Keeps a coarse chain irreducible when a rate underflows.
_LEAST_RATE = 1e-290


def improve(balance: Balance, mass: Floats) -> Floats:
    """A better estimate of the stationary distribution (Horton and Leutenegger, 1994).

    Corrections multiply, so the estimate stays positive and its tail takes shape with the rest.
    """
    if balance.states == 1:
        return mass
    if balance.states <= _COARSEST:
        return balance.normalised(_dense_stationary(_dense_rates(balance)))
    checkpoint()
    mass = balance.smoothed(mass)
    coarse, group, before = _coarsen(balance, mass)
    after = improve(coarse, before)
    if coarse.states > _COARSEST:
        after = improve(coarse, after)
    logarithm = _STRETCH * np.log(after) + (1 - _STRETCH) * np.log(before)
    return balance.smoothed(mass / before[group] * np.exp(logarithm - logarithm.max())[group])


def preconditioner(balance: Balance, mass: Floats) -> Callable[[Floats], Floats]:
    """A linear map from a right-hand side that adds up to 0 to a rough solution of x A = right.

    It works well once `mass` is within a small factor of the stationary distribution.
    """
    return _Level(balance, mass) if balance.states > _COARSEST else _Direct(balance, mass)


class _Level:
    def __init__(self, balance: Balance, mass: Floats) -> None:
        self._balance = balance
        self._coarse, self._group, coarse_mass = _coarsen(balance, mass)
        self._share = _STRETCH * mass / coarse_mass[self._group]
        self._next = preconditioner(self._coarse, coarse_mass)

    def __call__(self, right: Floats) -> Floats:
        balance, x = self._balance, np.zeros_like(right)
        balance.relax(x, right)
        coarse_right = _sums(self._group, right - balance.apply(x))
        change = self._next(coarse_right)
        if isinstance(self._next, _Level):
            change += self._next(coarse_right - self._coarse.apply(change))
        x += self._share * change[self._group]
        balance.relax(x, right)
        return x


class _Direct:
    def __init__(self, balance: Balance, mass: Floats) -> None:
        jumps = _dense_rates(balance) / balance.out[:, None]
        rest = np.flatnonzero(np.arange(balance.states) != (mass * balance.out).argmax())
        block = np.ix_(rest, rest)
        try:
            visits = np.linalg.inv(np.eye(len(rest)) - jumps[block].T)
        except np.linalg.LinAlgError:
            raise UnsolvedError("parts of the chain are coupled too weakly to iterate") from None
        self._inverse = np.zeros_like(jumps)
        self._inverse[block] = visits / balance.out[rest, None]

    def __call__(self, right: Floats) -> Floats:
        return self._inverse @ right


def _sums(group: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values), float)


def _dense_rates(balance: Balance) -> Floats:
    rates = np.zeros((balance.states, balance.states))
    np.add.at(rates, (balance.source, balance.targets()), balance.rate)
    return rates


@kernel
def _dense_stationary(rates: Floats) -> Floats:
    """Elimination without subtraction; what underflows does not matter to an estimate."""
    leaving, x = np.zeros(len(rates)), np.ones(len(rates))
    for state in range(len(rates) - 1, 0, -1):
        for other in range(state):
            leaving[state] += rates[state, other]
        leaving[state] = max(leaving[state], 1e-250)
        for source in range(state):
            share = rates[source, state] / leaving[state]
            if share > 0:
                for other in range(state):
                    rates[source, other] += share * rates[state, other]
    for state in range(1, len(rates)):
        arriving = 0.0
        for source in range(state):
            arriving += x[source] * rates[source, state]
        x[state] = arriving / leaving[state]
        if x[state] > 1:
            for source in range(state + 1):
                x[source] /= x[state]
    return x


def _coarsen(balance: Balance, mass: Floats) -> tuple[Balance, Ints, Floats]:
    balance, group, mass = _halve(balance, mass)
    if balance.states > _COARSEST:
        balance, second, mass = _halve(balance, mass)
        group = second[group]
    return balance, group.astype(np.intp), mass


def _halve(balance: Balance, mass: Floats) -> tuple[Balance, Ints, Floats]:
    group = np.full(balance.states, -1, np.int32)
    count = _pair(balance.start, balance.source, balance.rate, mass, group)
    coarse_mass = _sums(group, mass)
    start = np.zeros(count + 1, np.int64)
    source, rate = np.empty_like(balance.source), np.empty_like(balance.rate)
    share = mass / coarse_mass[group]
    fine = (balance.start, balance.source, balance.rate)
    _merge(*fine, share, group, *group_by(group, count), start, source, rate)
    coarse = Balance.by_target(start, source[: start[-1]].copy(), rate[: start[-1]].copy())
    return coarse, group, coarse_mass


@kernel
def _pair(start: Ints, source: Ints, rate: Floats, mass: Floats, group: Ints) -> int:
    """Pair each state with a free one that feeds it strongly, or else join its strongest."""
    strongest = np.empty(len(mass), np.int64)
    count = 0
    for state in range(len(mass)):
        if group[state] < 0:
            most, most_free, free = -1.0, -1.0, 0
            for edge in range(start[state], start[state + 1]):
                flow = mass[source[edge]] * rate[edge]
                if flow > most:
                    most, strongest[state] = flow, source[edge]
                if flow > most_free and group[source[edge]] < 0:
                    most_free, free = flow, source[edge]
            if most_free >= _STRONG * most:
                group[state] = group[free] = count
                count += 1
    for state in range(len(mass)):
        if group[state] < 0:
            group[state] = group[strongest[state]]
    return count


@kernel
def _merge(
    start: Ints,
    source: Ints,
    rate: Floats,
    share: Floats,
    group: Ints,
    member_start: Ints,
    members: Ints,
    coarse_start: Ints,
    coarse_source: Ints,
    coarse_rate: Floats,
) -> None:
    slot = np.full(len(coarse_start) - 1, -1, np.int64)
    used = 0
    for aggregate in range(len(slot)):
        for state in members[member_start[aggregate] : member_start[aggregate + 1]]:
            for edge in range(start[state], start[state + 1]):
                other = group[source[edge]]
                if other != aggregate:
                    if slot[other] < coarse_start[aggregate]:
                        slot[other] = used
                        coarse_source[used], coarse_rate[used] = other, _LEAST_RATE
                        used += 1
                    coarse_rate[slot[other]] += share[source[edge]] * rate[edge]
        coarse_start[aggregate + 1] = used
