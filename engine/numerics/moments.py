"""The algebra of moments."""

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.numerics.rounding import gamma


def moments_of_sum(first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
    """E[(X + Y)^n] for n = 0, 1, ... from those of independent X and Y, by the binomial theorem."""
    terms = (
        [math.comb(n, k) * first[k] * second[n - k] for k in range(n + 1) if _counts(first[k])]
        for n in range(len(first))
    )
    return [functools.reduce(operator.add, row) for row in terms]


def _counts(moment: Any) -> bool:
    """A moment of 0 must not meet an infinite one."""
    return isinstance(moment, np.ndarray) or bool(moment)


@dataclass(frozen=True, eq=False)
class Series:
    """The first terms of E[exp(z C); event]: term k is the k-th partial moment of C over k!.

    A product gives the moments of a sum, like `moments_of_sum` but with no binomial coefficients.
    """

    terms: Floats

    @staticmethod
    def of(probability: float, amount: float, order: int) -> "Series":
        """For a fixed amount C."""
        factors = np.append(probability, amount / np.arange(1, order + 1))
        return Series(np.cumprod(factors))

    def __add__(self, other: "Series") -> "Series":
        return Series(self.terms + other.terms)

    def __mul__(self, other: "Series") -> "Series":
        return Series(np.convolve(self.terms, other.terms)[: len(self.terms)])

    @staticmethod
    def repeats(loop: "Series | None", others: "Iterable[Series]") -> "Series":
        leaving = functools.reduce(operator.add, others).terms
        terms = np.zeros(len(leaving))
        terms[0] = 1 / leaving[0]
        if loop is not None:
            for k in range(1, len(terms)):
                terms[k] = terms[0] * (loop.terms[1 : k + 1] * terms[k - 1 :: -1]).sum()
        return Series(terms)


def variance_of(
    mean: Floats, mean_error: Floats, square: Floats, square_error: Floats
) -> tuple[Floats, Floats]:
    """E[X^2] - E[X]^2 and its error."""
    rounding = gamma(2) * (np.abs(square) + mean * mean)  # a product and a difference
    error = variance_error(mean, mean_error, square_error) + rounding
    return np.maximum(square - mean * mean, 0.0), error


def variance_error(mean: Floats, mean_error: Floats, square_error: Floats) -> Floats:
    """How far the errors of the two moments move the variance; the bound itself rounds 6 times."""
    return (square_error + mean_error * (2 * np.abs(mean) + mean_error)) * (1 + gamma(6))


def quotient(
    top: Floats, top_error: Floats, bottom: Floats, error: Floats
) -> tuple[Floats, Floats]:
    """A partial moment over its event's probability; NaN where that cannot be told from 0."""
    with np.errstate(all="ignore"):
        value = top / np.where(bottom > 2 * error, bottom, np.nan)
        # The quotient rounds once, and its bound at most 8 times.
        spread = (top_error + np.abs(value) * error) / (bottom - error) * (1 + gamma(8))
    exact = (bottom == 1) & (error == 0)
    return value, np.where(exact, top_error, spread + gamma(1) * np.abs(value))
