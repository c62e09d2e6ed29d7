"""Sparse LU factorization in doubles, with iterative refinement (Wilkinson, 1963)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError

_MOST_REFINEMENTS = 12


class SingularError(UnsolvedError):
    """A pivot is exactly zero."""


class SparseLU:
    def __init__(self, matrix: Any, if_singular: str = "", dominant: bool = False) -> None:
        """`matrix` is in compressed columns. A diagonally `dominant` one needs no pivoting."""
        from scipy.sparse.linalg import splu

        checkpoint()
        settings: tuple[Any, ...] = ()
        if dominant:
            size = matrix.shape[0]
            degree = np.diff(matrix.indptr) + np.bincount(matrix.indices, minlength=size)
            # Minimum degree fills less, but takes quadratic time over a dense row.
            settings = ("COLAMD" if degree.max() > 10 * size**0.5 else "MMD_AT_PLUS_A", 0.0)
        try:
            self.solve = splu(matrix, *settings, options={"SymmetricMode": dominant}).solve
        except RuntimeError as fault:
            raise SingularError(if_singular) from fault
        except MemoryError as fault:
            raise UnsolvedError("the factorization does not fit in memory") from fault

    def refine(self, x: Any, residual: Callable[[Any], Any]) -> Iterator[Any]:
        """Corrects x in place and yields each correction; the caller stops when one is small."""
        for _ in range(_MOST_REFINEMENTS):
            correction = self.solve(residual(x).ravel()).reshape(x.shape)
            x += correction
            yield correction
