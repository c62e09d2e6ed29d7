"""Array types and rounding constants shared by the engine."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Int = int | np.integer
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

ROUNDOFF = 2.0**-53
"""The largest relative error of one rounded operation on doubles."""

TIE = 8 * 2.0**-52
"""Levels this close (relatively) to an atom are on it, and clocks this close end together."""
