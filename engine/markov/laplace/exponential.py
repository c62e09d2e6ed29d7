"""E[exp(-s Y(t))] = initial exp(t A(s)) 1, by dense squaring that survives stiffness.

Plain squaring doubles the error of the row sums each time, which costs q t roundings in all. Here
the defects d = 1 - M 1 follow their own recursion d' = d + M d, which is accurate while they are
small, and after each squaring the rows are made to agree with them.
"""

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.markov.laplace.chain import RewardChain

MOST_STATES = 1500
_DEGREE = 9
_STEP_NORM = 1 / 16
_ENTRIES_AT_ONCE = 1 << 17
_REPEATED = 6


def seconds_per_node(states: int, jumps: Floats | float) -> Floats:
    products = np.log2(100 + jumps) + 5 + _DEGREE
    return products * (4e-10 * states**3 + 2e-8 * states**2 + 3e-7)


def accumulated_transform(
    chain: RewardChain, time: float, s: Complexes, origin: float
) -> tuple[Complexes, Floats]:
    """E[exp(-s (Y(time) - origin))] and its error, seen by redoing some nodes at another step."""
    size = max(1, _ENTRIES_AT_ONCE // chain.states**2)
    blocks = [s[first : first + size] for first in range(0, len(s), size)]
    values = np.concatenate([_transform(chain, time, block, origin, False) for block in blocks])
    sample = np.argsort(-np.nan_to_num(np.abs(values)))[: min(_REPEATED, size)]
    again = _transform(chain, time, s[sample], origin, True)
    change = np.abs(again - values[sample]) / np.maximum(np.abs(values[sample]), 1e-300)
    # Gains and losses about the origin cancel in the phase, and their roundings do not.
    earned = chain.reward[chain.timed] * time - origin
    reach = max(min(earned.max(), -earned.min()), 10 / np.abs(s.real).max())
    relative = 2 * change.max() + ROUNDOFF * (4 + np.abs(s) * reach / 16)
    return values, relative * np.abs(values)


def _transform(
    chain: RewardChain, time: float, s: Complexes, origin: float, thirds: bool
) -> Complexes:
    generator, loss, start = _timed_generator(chain, s, origin / time)
    norms = np.abs(generator).sum(axis=2).max(axis=1) * time
    usable = norms < 1e40
    generator[~usable], loss[~usable] = 0.0, 0.0
    squarings = int(np.ceil(np.log2(max(norms[usable].max(initial=0.0) / _STEP_NORM, 1.0))))
    step = time / 2.0**squarings / (3 if thirds else 1)
    generator *= step

    identity = np.eye(generator.shape[1])
    series = identity + generator / _DEGREE
    for k in range(_DEGREE - 1, 1, -1):
        series = identity + generator @ series / k
    power, defect = identity + generator @ series, series @ (step * loss[..., None])
    for _ in range(squarings):
        checkpoint()
        power, defect = _reconciled(power @ power, defect + power @ defect)
    for _ in range(3 if thirds else 1):
        start = start @ power
    return np.where(usable, start.sum(axis=(1, 2)), np.nan)


def _reconciled(power: Complexes, defect: Complexes) -> tuple[Complexes, Complexes]:
    """Trust a small defect over the row's sum, and the sum over a large one."""
    seen = 1 - power.sum(axis=2, keepdims=True)
    defect = np.where(np.abs(seen) < 0.5, defect, seen)
    largest = np.abs(power.real).argmax(axis=2)[..., None]
    np.put_along_axis(power, largest, np.take_along_axis(power, largest, 2) + (seen - defect), 2)
    return power, defect


def _timed_generator(
    chain: RewardChain, s: Complexes, drift: float
) -> tuple[Complexes, Complexes, Complexes]:
    """A(s), its negated row sums and the start [node, 1, state], on the states that take time."""
    rates = np.zeros((len(s), chain.states, chain.states), np.complex128)
    nodes = np.arange(len(s))[:, None]
    np.add.at(rates, (nodes, chain.source, chain.target), chain.tilted_rates(s))
    loss = chain.loss(s, drift)
    start = np.tile(chain.initial.astype(np.complex128), (len(s), 1, 1))
    plain = np.bincount(chain.source, chain.rate, chain.states) + s[:, None] * (
        chain.reward - drift * chain.timed
    )

    def leaving_rate(state: np.integer) -> Complexes:
        """-A(state, state), by whichever of two sums cancels less. Clears the loop."""
        loop = rates[:, state, state].copy()
        rates[:, state, state] = 0.0
        others = np.abs(rates[:, state]).sum(axis=1) + np.abs(loss[:, state])
        direct = np.abs(loop) + np.abs(plain[:, state]) < others / 4
        return np.where(
            direct, plain[:, state] - loop, rates[:, state].sum(axis=1) + loss[:, state]
        )

    for state in np.flatnonzero(~chain.timed):
        leaving = leaving_rate(state)
        # At a real s a loop of immediate events can make the transform diverge.
        leaving[(s.imag == 0) & (leaving.real <= 0)] = np.nan
        onward, lost = rates[:, state] / leaving[:, None], loss[:, state] / leaving
        for table in (start, rates):
            arriving = table[:, :, state].copy()
            table[:, :, state] = 0.0
            table += arriving[:, :, None] * onward[:, None]
        loss += arriving * lost[:, None]
        rates[:, state] = 0.0
    timed = np.flatnonzero(chain.timed)
    for state in timed:
        rates[:, state, state] = -leaving_rate(state)
    return np.ascontiguousarray(rates[:, timed][:, :, timed]), loss[:, timed], start[:, :, timed]
