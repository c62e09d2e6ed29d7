"""Building phase-type forms, and the probability of each phase at a time."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.distributions.base import PhaseType
from sojourn.engine.numerics.matrix_exponential import Exponential

_CELLS_AT_ONCE = 1 << 18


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
    """[*x.shape, phase + 1] probabilities at time x >= 0; the last entry is "finished"."""
    size, starts = len(form.exit) + 1, np.flatnonzero(form.initial)
    all_finished = (800 + 4 * size) / (form.between.sum(axis=1) + form.exit).min()
    exponential = Exponential(form.between, form.exit)
    times = np.clip(np.ravel(x), 0.0, all_finished)
    parts = np.array_split(times, 1 + len(times) * size**2 // _CELLS_AT_ONCE)
    rows = np.vstack([form.initial[starts] @ exponential.with_exit(t, starts) for t in parts])
    rows[:, -1] += form.at_zero
    return rows.reshape(*np.shape(x), size)
