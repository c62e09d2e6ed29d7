"""Random numbers: xoshiro256++ (Blackman and Vigna), seeded by the seed and the path alone."""

import math

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel

U = np.uint64


@inlined
def _mixed(x: np.uint64) -> np.uint64:
    x = (x ^ x >> U(30)) * U(0xBF58476D1CE4E5B9)
    x = (x ^ x >> U(27)) * U(0x94D049BB133111EB)
    return x ^ x >> U(31)


@inlined
def start_stream(stream: Ints, seed: int, path: int) -> None:
    """stream[4] counts the draws, which tells a deterministic path from the others."""
    key = _mixed(_mixed(U(seed) + U(1)) + U(path))
    for word in range(4):
        stream[word] = _mixed(key + U(word + 1) * U(0x9E3779B97F4A7C15))


@inlined
def _bits(stream: Ints) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    total = a + d
    bits: np.uint64 = (total << U(23) | total >> U(41)) + a
    c, d = c ^ a, d ^ b
    stream[0], stream[1], stream[2] = a ^ d, b ^ c, c ^ b << U(17)
    stream[3] = d << U(45) | d >> U(19)
    stream[4] += U(1)
    return bits


@inlined
def _fraction(bits: np.uint64) -> float:
    return (float(np.int64(bits >> U(12))) + 0.5) * 2.0**-52


@inlined
def uniform(stream: Ints) -> float:
    """Strictly between 0 and 1."""
    return _fraction(_bits(stream))


def _layer_widths() -> Floats:
    """Of 256 rectangles of one area that cover exp(-x), upward. The first includes the tail."""
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_TAIL = 7.69711747013104972  # the start of the tail for which the last rectangle ends at height 1
_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


@inlined
def exponential(stream: Ints) -> float:
    """The ziggurat of Marsaglia and Tsang (2000). Layer and place use different bits."""
    passed = 0.0
    while True:
        bits = _bits(stream)
        layer, above = bits & U(255), (bits & U(255)) + U(1)
        x = _fraction(bits) * _WIDTHS[layer]
        if x < _WIDTHS[above]:
            return float(passed + x)
        if layer == 0:
            passed += _TAIL  # the tail is the same law again
        elif _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
            return float(passed + x)


@inlined
def normal(stream: Ints) -> float:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        radius = x * x + y * y
        if radius < 1:
            return x * math.sqrt(-2 * math.log(radius) / radius)


@kernel
def gamma(stream: Ints, shape: float) -> float:
    """Marsaglia and Tsang (2000), with rate 1."""
    boost = uniform(stream) ** (1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        v = (1 + c * x) ** 3
        if v > 0:
            u = uniform(stream)
            if u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v * boost


@kernel
def positive_normal(stream: Ints, mean: float, sd: float) -> float:
    """A normal variable given that it is positive; far in the tail by Robert (1995)."""
    cut = -mean / sd
    rate = (cut + math.sqrt(cut * cut + 4)) / 2
    while True:
        if cut < 0:
            excess = normal(stream) - cut
            if excess > 0:
                return sd * excess
        else:
            excess = exponential(stream) / rate
            if 2 * exponential(stream) >= (cut + excess - rate) ** 2:
                return sd * excess
