"""Double-double arithmetic for kernels: a number is an unevaluated sum (high, low).

The algorithms and their bounds are those of Joldes, Muller and Popescu (2017).
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from sojourn.engine.base.compiled import inlined

Pair = tuple[float, float]

PAIR_ROUNDOFF = 16 * 2.0**-106
"""Bounds the relative error of `add`, `multiply` and `divide`, barring underflow."""


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@inlined
def two_sum(a: float, b: float) -> Pair:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@inlined
def renormalize(large: float, small: float) -> Pair:
    total = large + small
    return total, small - (total - large)


@inlined
def two_product(a: float, b: float) -> Pair:
    product = a * b
    return product, fma(a, b, -product)  # type: ignore[call-arg]


@inlined
def add(a: float, a_low: float, b: float, b_low: float) -> Pair:
    high, carry = two_sum(a, b)
    low, rest = two_sum(a_low, b_low)
    high, carry = renormalize(high, carry + low)
    return renormalize(high, carry + rest)


@inlined
def multiply(a: float, a_low: float, b: float, b_low: float) -> Pair:
    high, low = two_product(a, b)
    return renormalize(high, low + fma(a_low, b, a * b_low))  # type: ignore[call-arg]


@inlined
def divide(a: float, a_low: float, b: float, b_low: float) -> Pair:
    quotient = a / b
    back, back_low = two_product(b, quotient)
    back, back_low = renormalize(back, fma(b_low, quotient, back_low))  # type: ignore[call-arg]
    return renormalize(quotient, ((a - back) + (a_low - back_low)) / b)
