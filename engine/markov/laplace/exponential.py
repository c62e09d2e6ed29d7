"""E[exp(-s Y(t))] = initial exp(t A(s)) 1, by dense squaring that survives stiffness.

Plain squaring doubles the error of the row sums each time, which costs q t roundings in all. Here
the defects d = 1 - M 1 follow their own recursion d' = d + M d, which is accurate while they are
small, and after each squaring the rows are made to agree with them.
"""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.markov.laplace.chain import RewardChain

MOST_STATES = 1500
_DEGREE = 9
_STEP_NORM = 1 / 16
_ENTRIES_AT_ONCE = 1 << 17
_REPEATED = 6
# Up to this size, calling BLAS costs more than a product.
_SMALL = 8


def seconds_per_node(states: int, jumps: Floats | float) -> Floats:
    products = np.log2(100 + jumps) + 5 + _DEGREE
    if states <= _SMALL:
        return products * (2e-9 * states**3 + 1e-7)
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
    generator, loss, start = timed_generator(chain, s, origin / time)
    # The last squarings cost more than the products with a vector that replace them.
    spared = max(0, int(np.log2(generator.shape[1])) - 2)
    factors = 2**spared * (3 if thirds else 1)
    power = exponential(generator, loss, time / factors)
    for _ in range(factors):
        start = start @ power
    return start.sum(axis=(1, 2))


def exponential(generator: Complexes, loss: Complexes, time: float) -> Complexes:
    """[node, state, state] from what `timed_generator` gives; NaN where that is too large."""
    norms = np.abs(generator).sum(axis=2).max(axis=1) * time
    usable = norms < 1e40
    squarings = int(np.ceil(np.log2(max(norms[usable].max(initial=0.0) / _STEP_NORM, 1.0))))
    step = time / 2.0**squarings
    generator = np.ascontiguousarray(np.where(usable[:, None, None], step * generator, 0.0))
    loss = np.ascontiguousarray(np.where(usable[:, None], step * loss, 0.0))
    checkpoint()
    power = (_small_power if generator.shape[1] <= _SMALL else _power)(generator, loss, squarings)
    power[~usable] = np.nan
    return power


def _power(generator: Complexes, loss: Complexes, squarings: int) -> Complexes:
    identity, times_generator = np.eye(generator.shape[1]), _multiplier(generator)
    series = identity + generator / _DEGREE
    for k in range(_DEGREE - 1, 1, -1):
        series = identity + times_generator(series) / k
    power, defect = identity + times_generator(series), series @ loss[..., None]
    for _ in range(squarings):
        checkpoint()
        power, defect = _reconciled(power @ power, defect + power @ defect)
    return power


@kernel
def _small_power(generator: Complexes, loss: Complexes, squarings: int) -> Complexes:
    """`_power`, a node at a time. The defects are the last column of `old` and `new`."""
    n = generator.shape[1]
    powers = np.empty_like(generator)
    old, new = np.empty((n, n + 1), np.complex128), np.empty((n, n + 1), np.complex128)
    for node in range(len(generator)):
        for k in range(_DEGREE + 1, 0, -1):
            for i in range(n):
                new[i, n] = 0.0
                for j in range(n):
                    total = 0j
                    if k <= _DEGREE:
                        for m in range(n):
                            total += generator[node, i, m] * old[m, j]
                        new[i, n] += old[i, j] * loss[node, j]
                    new[i, j] = total * (1 / k) + (1.0 if i == j else 0.0)
            old, new = new, old
        for _ in range(squarings):
            for i in range(n):
                for j in range(n + 1):
                    total = old[i, n] if j == n else 0j
                    for m in range(n):
                        total += old[i, m] * old[m, j]
                    new[i, j] = total
                total, largest = 0j, 0
                for j in range(n):
                    total += new[i, j]
                    if abs(new[i, j].real) > abs(new[i, largest].real):
                        largest = j
                seen = 1 - total
                if seen.real**2 + seen.imag**2 < 0.25:
                    new[i, largest] += seen - new[i, n]
                else:
                    new[i, n] = seen
            old, new = new, old
        for i in range(n):
            for j in range(n):
                powers[node, i, j] = old[i, j]
    return powers


def _multiplier(matrices: Complexes) -> Callable[[Complexes], Complexes]:
    """The product with these [node, state, state] from the left, sparse where that pays."""
    from scipy.sparse import csr_array

    nodes, states, _ = matrices.shape
    if 16 * np.count_nonzero(matrices) > matrices.size:
        return lambda right: matrices @ right
    node, row, column = np.nonzero(matrices)
    places = node * states + row, node * states + column
    blocks = csr_array((matrices[node, row, column], places), shape=(nodes * states,) * 2)
    return lambda right: (blocks @ right.reshape(-1, states)).reshape(right.shape)


def _reconciled(power: Complexes, defect: Complexes) -> tuple[Complexes, Complexes]:
    """Trust a small defect over the row's sum, and the sum over a large one."""
    seen = 1 - power.sum(axis=2, keepdims=True)
    defect = np.where(np.abs(seen) < 0.5, defect, seen)
    largest = np.abs(power.real).argmax(axis=2)[..., None]
    np.put_along_axis(power, largest, np.take_along_axis(power, largest, 2) + (seen - defect), 2)
    return power, defect


def timed_generator(
    chain: RewardChain, s: Complexes, drift: float
) -> tuple[Complexes, Complexes, Complexes]:
    """A(s), its negated row sums and the start [node, 1, state], on the states that take time."""
    rates, loss = chain.tilted_matrices(s), chain.loss(s, drift)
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
