"""Answers that are put together from others: how accurately to ask for those, and asking again.

The steps are fixed, so that what is asked at a point does not depend on the rest of its batch.
"""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.language.measure import Measure
from sojourn.engine.protocol.labels import ErrorKind
from sojourn.engine.strategies.strategy import Reply, Request

_RTOL_FACTORS = (1 / 32, 1e-4, 1e-7)
_ATOL_FACTORS = (1e-4, 1e-16, 1e-40)
_NEARLY_ZERO = (1e-40, 1e-120, 1e-280)
_LEAST_RTOL = 1e-13
LEVELS = len(_RTOL_FACTORS)


def tightened(accuracy: Accuracy, level: int, inputs: int) -> Accuracy:
    rtol = min(max(accuracy.rtol * _RTOL_FACTORS[level], _LEAST_RTOL), 1e-3)
    return Accuracy(rtol, accuracy.atol * _ATOL_FACTORS[level] / inputs or _NEARLY_ZERO[level])


def for_inputs(measure: Measure, level: int, inputs: int) -> Accuracy:
    """An importance is a quotient, and needs its inputs to a relative accuracy however small."""
    atol = 0.0 if measure.importance else measure.accuracy.atol
    return tightened(Accuracy(measure.accuracy.rtol, atol), level, inputs)


def refined(request: Request, solve: Callable[[Request, int], Reply]) -> Reply:
    """Goes on to the next level where the accuracy is missed, for as long as that helps.

    So it does for an empty cell with no fault or reason, such as a quotient of 0 and 0.
    """
    reply, accuracy = solve(request, 0), request.measure.accuracy
    best, points = reply.answer, np.arange(request.points)
    for level in range(1, len(_RTOL_FACTORS)):
        unknown = np.isnan(best.values) & reply.faults.clear & reply.reasons.clear
        missed = unknown | (best.errors > accuracy.allowed(best.values))
        missed &= best.kinds != ErrorKind.CONFIDENCE
        if not len(points := points[missed[..., points].any(axis=(0, 1))]):
            break
        again = solve(request.select(points), level).answer
        errors = np.where(unknown, np.inf, best.errors)[..., points]
        better = missed[..., points] & ~np.isnan(again.values) & (again.errors < errors)
        for name in ("values", "errors", "methods"):
            table = getattr(best, name)
            table[..., points] = np.where(better, getattr(again, name), table[..., points])
        helped = unknown[..., points] | (better & (again.errors < errors / 2))
        points = points[helped.any(axis=(0, 1))]
    return reply
