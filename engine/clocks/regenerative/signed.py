"""Rewards of both signs as two non-negative halves, each of which keeps its digits."""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.clocks.regenerative.equation import Estimate

GAIN, LOSS = 1, 2
"""The columns of the chain that hold the halves of a single reward."""


def split_signs(table: Floats) -> Floats:
    """The gains of all columns, then their losses."""
    return np.hstack([np.maximum(table, 0.0), np.maximum(-table, 0.0)])


def allowance(accuracy: Accuracy) -> Callable[[Floats], Floats]:
    """The error that each half may have, so that their difference meets the accuracy."""

    def allow(halves: Floats) -> Floats:
        gains, losses = np.split(halves, 2, axis=1)
        return np.tile(accuracy.allowed(gains - losses) / 2, 2)

    return allow


def net(estimate: Estimate) -> tuple[Floats, Floats]:
    (gains, losses), errors = np.split(estimate.values, 2, 1), np.split(estimate.errors, 2, 1)
    return gains - losses, errors[0] + errors[1]
