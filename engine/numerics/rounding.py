"""Allowances for rounding (Higham, Accuracy and Stability of Numerical Algorithms, chapter 3).

Each use says which operations it counts. A library function such as `pow` counts as two.
"""

from typing import Any

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats


def gamma(operations: int | np.integer[Any]) -> float:
    """The relative error of n products, quotients, or sums of terms of one sign: nu / (1 - nu)."""
    first_order = int(operations) * ROUNDOFF
    return first_order / (1 - first_order)


def compounded(error: Floats | float) -> Floats:
    """The error, relative to the computed value, of relative errors that add up to `error`."""
    return np.where(error < 0.25, error / (1 - 2 * np.minimum(error, 0.25)), np.inf)
