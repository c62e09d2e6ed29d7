"""State probabilities, and moments of the reward, at a finite time.

Condition on the first step, which lasts U and earns r U + c. With G(z, t) = E[exp(z Y(t))],

    G_i(z, t) = sum over the steps from i to j of
                p (exp(z r t) P[U > t] + E[exp(z (r U + c)) G_j(z, t - U); U <= t]).

The coefficients of z give one renewal equation for each moment, fed by the lower ones. Steps that
take no time are removed first; the impulses along them are carried as power series in z.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.linalg.removal import Row, add_to, exits
from sojourn.engine.numerics.moments import Series, variance_of
from sojourn.engine.process.structure import reached
from sojourn.engine.protocol.method import answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.semimarkov.delay import Delay, delay_of
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.semimarkov.refinement import TOO_FINE, solve_renewal
from sojourn.engine.semimarkov.renewal import Renewal, Weighted

HIGHEST_ORDER = 20
_START = -1


class _Stay(NamedTuple):
    state: int
    delay: Delay | None = None
    """None in an absorbing state."""
    target: int = _START
    impulse: float = 0.0


def finite_time(embedded: Embedded, question: Question) -> Answer:
    """For one point."""
    times, position = np.unique(question.times[:, 0], return_inverse=True)
    rewards, accuracy = question.reward[:, 0], question.accuracy
    orders = question.orders * (question.quantity is Quantity.ACCUMULATED)
    rows = _next_stays(embedded, question, int(orders.max()))
    inputs = 4 * (embedded.chain.graph.states + 2) * (float(embedded.error[0]) + 4 * ROUNDOFF)
    inputs = (orders.max() + 1) * inputs + 2 * embedded.chain.initial_error
    if question.quantity is Quantity.INSTANT:
        system = _instant_system(rows, question)
        values, errors = (table[:, 0] for table in solve_renewal(system, times, accuracy))
        limits = (rewards.min(), rewards.max()) if question.groups is None else (0.0, 1.0)
        values = np.clip(values, *limits)
    elif question.statistic is Statistic.VARIANCE:
        values, errors = _variances(rows, rewards, times, accuracy)
    else:
        values, errors = _moments(rows, rewards, orders.tolist(), times, accuracy)
    errors = errors + inputs * np.abs(values)
    answer = answered_by("volterra", values[position, :, None], errors[position, :, None])
    return replace(answer, failure=TOO_FINE if np.isnan(values).any() else "")


def _next_stays(embedded: Embedded, question: Question, order: int) -> dict[int, Row]:
    """For the start and each target, the next stay that takes time and the impulses before it."""
    chain, graph = embedded.chain, embedded.chain.graph
    rows: dict[int, Row] = {_START: {}}
    for state, probability in zip(graph.initial_states.tolist(), chain.initial[:, 0], strict=True):
        add_to(rows[_START], state, Series.of(probability, 0.0, order))
    for state in np.flatnonzero(reached(graph) & (np.diff(graph.row_start) == 0)).tolist():
        rows[state] = {_Stay(state): Series.of(1.0, 0.0, order)}
    entered = {_START: None}
    ends = zip(graph.sources().tolist(), graph.target.tolist(), strict=True)
    for step, (source, target) in enumerate(ends):
        row, probability = rows.setdefault(source, {}), chain.weight[step, 0]
        impulse = 0.0 if question.impulse is None else float(question.impulse[step, 0])
        delay = delay_of(embedded.laws[0][embedded.stay[step]])
        if delay is None or delay.at_zero:
            at_once = probability * (delay.at_zero if delay else 1.0)
            add_to(row, target, Series.of(at_once, impulse, order))
        if delay is not None:
            stay = _Stay(source, delay, target, impulse)
            add_to(row, stay, Series.of(probability * delay.positive, 0.0, order))
            entered[target] = None
    return exits(rows, entered, Series.repeats)


def _instant_system(rows: dict[int, Row], question: Question) -> Renewal:
    number = {state: index for index, state in enumerate(rows)}
    rewards, groups = question.reward[:, 0], question.groups
    signed = groups is None and bool(rewards.min() < 0 < rewards.max())
    system = Renewal(np.zeros(len(rows), np.int64), [number[_START]], question.shape[1], signed)
    for state, row in rows.items():
        for stay, weight in row.items():
            term, chance = Weighted(stay.delay), weight.terms[0]
            if groups is None:
                system.feed(number[state], term, 0, chance * rewards[stay.state])
            else:
                system.feed(number[state], term, int(groups[stay.state]), chance)
            if stay.delay is not None:
                system.convolve(number[state], term, number[stay.target], chance)
    return system


def _moment_system(rows: dict[int, Row], rewards: Floats, orders: list[int]) -> Renewal:
    """Unknown 0 is the constant 1; then come the moments of each order from each state."""
    number, highest = {state: index for index, state in enumerate(rows)}, max(orders)

    def unknown(order: int, state: int) -> int:
        return 1 + (order - 1) * len(rows) + number[state] if order else 0

    blocks = np.append(0, np.repeat(np.arange(1, highest + 1), len(rows)))
    system = Renewal(blocks, [unknown(order, _START) for order in orders])
    system.feed(0, Weighted(None), 0, 1.0)
    signs = set()
    for state, row in rows.items():
        for stay, before in row.items():
            rate_terms = Series.of(1.0, rewards[stay.state], highest).terms
            around = (before * Series.of(1.0, stay.impulse, highest)).terms
            signs |= set(np.sign([rewards[stay.state], stay.impulse, *before.terms[1:2]]))
            for n in range(1, highest + 1):
                own = unknown(n, state)
                for power in range(n + 1):
                    term = Weighted(stay.delay, power)
                    factor = math.factorial(n) * rate_terms[power]
                    system.feed(own, term, 0, factor * before.terms[n - power])
                    for k in range(n - power + 1 if stay.delay else 0):
                        coefficient = factor * around[n - power - k] / math.factorial(k)
                        system.convolve(own, term, unknown(k, stay.target), coefficient)
    system.signed = {-1.0, 1.0} <= signs
    return system


def _moments(
    rows: dict[int, Row], rewards: Floats, orders: list[int], times: Floats, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    values, errors = solve_renewal(_moment_system(rows, rewards, orders), times, accuracy)
    return values[:, :, 0], errors[:, :, 0]


def _variances(
    rows: dict[int, Row], rewards: Floats, times: Floats, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """From the reward less its mean rate at the latest time that is not yet accurate."""
    means = _moments(rows, rewards, [1], times, accuracy)[0][:, 0]
    values, errors = np.full((2, len(times)), np.nan)
    waiting = ~np.isnan(means)
    while waiting.any():
        last = np.flatnonzero(waiting)[-1]
        centre = means[last] / times[last] if times[last] else 0.0
        # One of the rewards, if it is that close, leaves exact zeros in place of small numbers.
        nearest = rewards[np.abs(rewards - centre).argmin()]
        centre = nearest if abs(nearest - centre) < 1e-6 * abs(centre) else centre
        system = replace(_moment_system(rows, rewards - centre, [1, 2]), helpers=1)
        found = solve_renewal(
            system, times[waiting], Accuracy(accuracy.rtol / 4, accuracy.atol / 4)
        )
        (first, second), (first_error, second_error) = (table[:, :, 0].T for table in found)
        value, error = variance_of(first, first_error, second, second_error)
        better = ~(errors[waiting] <= error)
        values[waiting] = np.where(better, value, values[waiting])
        errors[waiting] = np.where(better, error, errors[waiting])
        waiting[last] = False
        waiting &= ~accuracy.met(values, errors)
    return values[:, None], errors[:, None]
