"""Keeping a transform's values, so that nearby levels and the rounds of a quantile share them."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import astuple
from typing import Any, TypeVar

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats
from sojourn.engine.markov.laplace.chain import RewardChain

ShiftedTransform = Callable[[Complexes, float], tuple[Complexes, Floats]]
"""(s, origin) -> E[exp(-s (X - origin))] and its error; NaN at a real s where it diverges."""

_MOST_VALUES = 1_000_000
_Kept = TypeVar("_Kept")


def kept(make: Callable[[RewardChain, float], _Kept], chain: RewardChain, time: float) -> _Kept:
    """make(chain, time), or the one that was made for an equal chain not long ago."""
    digest = hashlib.blake2b(b"".join(np.asarray(part).tobytes() for part in astuple(chain)))
    shelf = _shelf(digest.digest(), time)
    if make not in shelf:
        shelf[make] = make(chain, time)
    return shelf[make]


class _Values:
    def __init__(self, chain: RewardChain, time: float) -> None:
        self.known: dict[tuple[bytes, float], tuple[Complexes, Floats]] = {}
        self.count = 0


def remembered(transform: ShiftedTransform, chain: RewardChain, time: float) -> ShiftedTransform:
    """Origins are rounded to a grid that depends on s alone, so no value depends on the past."""
    store = kept(_Values, chain, time)
    known = store.known

    def shifted(s: Complexes, origin: float) -> tuple[Complexes, Floats]:
        damping = np.abs(s.real).max()
        if damping == 0:
            return transform(s, origin)
        grid = 2.0 ** np.floor(np.log2(4 / damping))
        rounded = float(np.round(origin / grid) * grid)
        key = s.tobytes(), rounded
        found = known.get(key)
        if found is None:
            store.count += len(s)
            if store.count > _MOST_VALUES:
                known.clear()
                store.count = len(s)
            known[key] = found = transform(s, rounded)
        phase = s * (origin - rounded)
        values = found[0] * np.exp(phase)
        return values, found[1] * np.exp(phase.real) + ROUNDOFF * np.abs(phase * values)

    return shifted


@functools.lru_cache(maxsize=16)
def _shelf(chain: bytes, time: float) -> dict[object, Any]:
    return {}
