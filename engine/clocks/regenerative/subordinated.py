"""One clock over a large chain: the mixtures of exp(Q t) over its law and over its tail.

By uniformization with sparse matrices, or, where the chain is stiff or the tail long, by summing
dense exponentials. Both add only non-negative terms.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.resolution import Resolution
from sojourn.engine.clocks.regenerative.stages import Stage
from sojourn.engine.numerics.poisson import mixed_poisson

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_SECONDS = 120.0
_MOST_DENSE_STATES = 700
_MOST_ENTRIES = 30_000_000
_CELLS_AT_ONCE = 4_000_000


def mixtures(
    stage: Stage, times: Floats, weights: Floats, resolution: Resolution
) -> list["csr_array"]:
    """For each row of `weights`, the [entry, member] sum of weight * exp(Q time)."""
    members, entries = len(stage.members), len(stage.entries)
    # The uniformization rate differs between resolutions so that their rounding does too.
    rate = stage.outflow.max() * (1 + 1 / resolution.nodes)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    means = rate * times[(shares > 10.0 ** (-2 * resolution.digits)).any(axis=0)]
    steps = 30 + 1.2 * means.max(initial=0.0)
    sparse = steps * (3e-4 + 5e-8 * entries * min(members, steps))
    dense = 1e-10 * (len(times) + 200) * members**2 * (members + 100)
    if members > _MOST_DENSE_STATES:
        dense = math.inf
    if min(sparse, dense) > _MOST_SECONDS:
        raise UnsolvedError(
            f"one clock runs over {members:,} states and up to {steps:.1e} rate events"
        )
    if sparse < dense:
        return _uniformized(stage, rate, rate * times, weights, 10.0 ** (-2 * resolution.digits))
    return _summed(stage, times, weights)


def _summed(stage: Stage, times: Floats, weights: Floats) -> list["csr_array"]:
    from scipy.sparse import csr_array

    total = np.zeros((len(weights), len(stage.entries), len(stage.members)))
    step = max(1, _CELLS_AT_ONCE // len(stage.members) ** 2)
    for first in range(0, len(times), step):
        checkpoint()
        part = slice(first, first + step)
        total += np.tensordot(weights[:, part], stage.exponential.at(times[part], stage.entries), 1)
    return [csr_array(matrix) for matrix in total]


def _uniformized(
    stage: Stage, rate: float, means: Floats, weights: Floats, negligible: float
) -> list["csr_array"]:
    from scipy.sparse import csr_array, diags_array, eye_array

    size = len(stage.members)
    step = csr_array((stage.inner[2] / rate, stage.inner[:2]), shape=(size, size))
    step = step + diags_array(1 - stage.outflow / rate)
    power = eye_array(size, format="csr")[stage.entries]
    totals = [0 * power for _ in weights]
    reached, enough = np.zeros(size, np.bool_), np.zeros(len(weights))
    for count, (mixed, left) in enumerate(mixed_poisson(means, weights), 1):
        checkpoint()
        totals = [t + share * power if share else t for t, share in zip(totals, mixed, strict=True)]
        # A state that takes many steps to reach needs as many more to get its own digits.
        if not reached[power.indices].all():
            reached[power.indices] = True
            enough = negligible * (left + mixed)
        if (left <= np.maximum(enough, 1e-300)).all():
            break
        power = power @ step
        if power.nnz > _MOST_ENTRIES or count * (3e-4 + 5e-8 * power.nnz) > 3 * _MOST_SECONDS:
            raise UnsolvedError(f"one clock runs over too many states ({size:,})")
    return totals
