"""Keeping a transform's values, so that nearby levels and the rounds of a quantile share them."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats
from sojourn.engine.markov.laplace.chain import RewardChain

ShiftedTransform = Callable[[Complexes, float], tuple[Complexes, Floats]]
"""(s, origin) -> E[exp(-s (X - origin))] and its error; NaN at a real s where it diverges."""

_MOST_VALUES = 1_000_000
_Known = dict[tuple[bytes, float], tuple[Complexes, Floats]]


def remembered(transform: ShiftedTransform, chain: RewardChain, time: float) -> ShiftedTransform:
    """Origins are rounded to a grid that depends on s alone, so no value depends on the past."""
    digest = hashlib.blake2b(b"".join(np.asarray(part).tobytes() for part in astuple(chain)))
    known = _known(digest.digest(), time)

    def shifted(s: Complexes, origin: float) -> tuple[Complexes, Floats]:
        damping = np.abs(s.real).max()
        if damping == 0:
            return transform(s, origin)
        grid = 2.0 ** np.floor(np.log2(4 / damping))
        rounded = float(np.round(origin / grid) * grid)
        key = s.tobytes(), rounded
        found = known.get(key)
        if found is None:
            if len(known) * len(s) > _MOST_VALUES:
                known.clear()
            known[key] = found = transform(s, rounded)
        phase = s * (origin - rounded)
        values = found[0] * np.exp(phase)
        return values, found[1] * np.exp(phase.real) + ROUNDOFF * np.abs(phase * values)

    return shifted


@functools.lru_cache(maxsize=16)
def _known(chain: bytes, time: float) -> _Known:
    return {}
