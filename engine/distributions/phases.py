"""Building phase-type forms, and the probability of each phase at a time."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.base import PhaseType


def in_series(rates: Sequence[float]) -> PhaseType:
    initial, exit_rates = np.zeros(len(rates)), np.zeros(len(rates))
    initial[0], exit_rates[-1] = 1.0, rates[-1]
    return PhaseType(initial, np.diag(np.array(rates[:-1], float), 1), exit_rates)


def one_of(probabilities: Sequence[float], forms: Sequence[PhaseType]) -> PhaseType:
    pairs = list(zip(probabilities, forms, strict=True))
    initial = np.concatenate([p * form.initial for p, form in pairs])
    between = np.zeros((len(initial), len(initial)))
    first = 0
    for form in forms:
        last = first + len(form.exit)
        between[first:last, first:last] = form.between
        first = last
    exit_rates = np.concatenate([form.exit for form in forms])
    return PhaseType(initial, between, exit_rates, sum(p * form.at_zero for p, form in pairs))


def one_after_another(first: PhaseType, second: PhaseType) -> PhaseType:
    between = np.block(
        [
            [first.between, np.outer(first.exit, second.initial)],
            [np.zeros((len(second.exit), len(first.exit))), second.between],
        ]
    )
    return PhaseType(
        np.concatenate([first.initial, first.at_zero * second.initial]),
        between,
        np.concatenate([first.exit * second.at_zero, second.exit]),
        first.at_zero * second.at_zero,
    )


def occupancy(form: PhaseType, x: Floats) -> Floats:
    """[*x.shape, phase + 1] probabilities at time x >= 0; the last entry is "finished".

    x is split into binary digits of a short step, whose matrices come from repeated squaring.
    Every term is non-negative, and each square has its diagonal reset to the exact exponential,
    so equal, close and widely different rates all keep their relative accuracy.
    """
    size = len(form.exit) + 1
    jumps = np.zeros((size, size))
    jumps[:-1, :-1], jumps[:-1, -1] = form.between, form.exit
    leaving = jumps.sum(axis=1)
    fastest = leaving.max()
    jumps[np.diag_indices(size)] = fastest - leaving

    def advance(rows: Floats, times: Floats) -> Floats:
        total, term = rows.copy(), rows
        for k in range(1, size + 18):
            term = np.einsum("ij,jk->ik", term, jumps) * (times / k)
            total += term
        return total * np.exp(-fastest * times)

    step = 2.0 ** np.floor(-np.log2(fastest))
    all_finished = (800 + 4 * size) / leaving[:-1].min()
    digits, rest = np.divmod(np.clip(np.ravel(x), 0.0, all_finished), step)
    rows = advance(np.tile(np.append(form.initial, form.at_zero), (len(rest), 1)), rest[:, None])
    power = advance(np.eye(size), np.full((size, 1), step))
    while digits.any():
        power[np.diag_indices(size)] = np.exp(-leaving * step)
        digits, odd = np.divmod(digits, 2.0)
        rows[odd > 0] = np.einsum("ij,jk->ik", rows[odd > 0], power)
        power, step = power @ power, 2 * step
    return rows.reshape(*np.shape(x), size)
