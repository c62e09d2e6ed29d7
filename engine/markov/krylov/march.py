"""Stepping through time with a rational approximation of the exponential.

With R = (I - gamma A)^-1 and Laguerre's polynomials L, exp(a gamma A) is the sum over n of
L_n(a) (I - R)^n R. Eight terms at a = 5 make an L-stable step of order 7 (Hairer and Wanner,
section IV.6) from one factorization, and the same eight vectors give any time within the step.

Steps that are too long damp an oscillation in silence. So the first is short enough for any mode
that can outlive the earliest time, and steps grow fourfold only when the last term of the longer
one is negligible.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.markov.krylov.resolvent import MomentSystem, Resolvent

TERMS = 8
GROWTH = 4
_STRIDE = 5.0
_MOST_STEPS = 5000
_DECAYED = 25.0
"""A mode has died once its decay rate times the time is this large."""


def first_step(states: int, fastest: Floats, earliest: Floats) -> Floats:
    """A mode that decays at rate d turns no faster than d n / pi, nor than sqrt(2 q d).

    Those are the sector of Dmitriev and Dynkin, and Gershgorin's disc.
    """
    turns = np.minimum(_DECAYED * states / math.pi, np.sqrt(2 * _DECAYED * fastest * earliest))
    return earliest / (turns + 32)


def march(
    system: MomentSystem,
    times: Floats,
    step: float,
    tolerance: float,
    negligible: Callable[[Floats, Floats], bool],
) -> Iterator[Floats]:
    """The vector at each of the ascending positive `times`, starting with steps of `step`.

    `negligible(error, probabilities)` judges the last term of a longer step.
    """
    resolvent, longer = Resolvent(system, step / _STRIDE, tolerance), None
    vector, now, retry, waiting = system.start, 0.0, 2 * GROWTH * step, times[::-1].tolist()
    whole = _laguerre(_STRIDE)
    for _ in range(_MOST_STEPS):
        basis = None
        if now >= retry and waiting[0] - now > 2 * GROWTH * step:
            longer = longer or Resolvent(system, GROWTH * step / _STRIDE, tolerance)
            trial = _basis(longer, vector)
            retry = 1.4 * now
            if negligible(np.abs(system.blocks(trial[-1])[0]), np.abs(system.blocks(trial[0])[0])):
                resolvent, longer, basis, step = longer, None, trial, GROWTH * step
                retry = max(retry, 2 * GROWTH * step)
        if basis is None:
            basis = _basis(resolvent, vector)
        while waiting[-1] <= now + step:
            yield np.einsum("n,ni->i", _laguerre((waiting.pop() - now) / resolvent.gamma), basis)
            if not waiting:
                return
        vector, now = np.einsum("n,ni->i", whole, basis), now + step
    raise UnsolvedError("the chain keeps changing quickly, so long steps do not suit it")


def _basis(resolvent: Resolvent, vector: Floats) -> Floats:
    basis = np.empty((TERMS, len(vector)))
    basis[0] = resolvent(vector)
    for n in range(1, TERMS):
        basis[n] = basis[n - 1] - resolvent(basis[n - 1])
    return basis


def _laguerre(a: float) -> Floats:
    return np.polynomial.laguerre.lagvander(a, TERMS - 1)[0]
