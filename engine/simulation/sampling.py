"""Drawing from the laws of a model, which are flattened into one table."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.law_syntax import FAMILIES
from sojourn.engine.language.laws import law_arguments
from sojourn.engine.simulation.streams import exponential, gamma, normal, positive_normal, uniform

_CODES = {name: code for code, name in enumerate((*FAMILIES, "choice"))}
EXPONENTIAL, DETERMINISTIC, UNIFORM, ERLANG, GAMMA, WEIBULL, LOGNORMAL, NORMAL, PARETO = range(9)
HYPOEXPONENTIAL, MIXTURE, SUM, EMPIRICAL, BETA, TRIANGULAR, CHOICE = range(9, 16)


class LawTable:
    """`code` holds, for each law, its family, its number of operands and then the operands.

    An operand is the position of another law in `code`, or of a number among the `law_arguments`
    of the outermost law. An empirical law has the start and length of its `observations`.
    """

    def __init__(self, laws: Sequence[Expr | None]) -> None:
        self._code: list[int] = []
        self._observations: list[float] = []
        self.arguments = [() if law is None else law_arguments(law) for law in laws]
        self.roots = [
            -1 if law is None else self._add(law, {expr: at for at, expr in enumerate(arguments)})
            for law, arguments in zip(laws, self.arguments, strict=True)
        ]
        self.code = np.array([*self._code, 0], np.int32)
        self.observations = np.array(self._observations, np.float64)

    def _add(self, law: Expr, places: dict[Expr, int]) -> int:
        if law not in places:
            if law.value == "empirical":
                observed = law.args[0].value.numbers
                operands = [len(self._observations), len(observed)]
                self._observations.extend(observed)
            else:
                operands = [self._add(arg, places) for arg in law.args]
            places[law] = len(self._code)
            self._code += [_CODES[law.value or "choice"], len(operands), *operands]
        return places[law]


@inlined
def draw_simple(stream: Ints, family: int, a: float, b: float) -> float:
    """For the families up to PARETO."""
    if family == DETERMINISTIC:
        return a
    if family == UNIFORM:
        return a + (b - a) * uniform(stream)
    if family == WEIBULL:
        return b * math.exp(math.log(exponential(stream)) / a)
    if family == LOGNORMAL:
        return math.exp(a + b * normal(stream))
    if family == EXPONENTIAL:
        return exponential(stream) / a
    if family == PARETO:
        return b * math.exp(exponential(stream) / a)
    if family == NORMAL:
        return positive_normal(stream, a, b)
    return gamma(stream, a) / b


@kernel
def _beta(stream: Ints, a: float, b: float) -> float:
    """One gamma variable's share of two; by logarithms, since a small shape underflows."""
    own = math.log(gamma(stream, a + 1)) - exponential(stream) / a
    other = math.log(gamma(stream, b + 1)) - exponential(stream) / b
    return 1 / (1 + math.exp(min(other - own, 700.0)))


@kernel
def _triangular(stream: Ints, low: float, mode: float, high: float) -> float:
    place = uniform(stream) * (high - low)
    if place < mode - low:
        return low + math.sqrt(place * (mode - low))
    return max(high - math.sqrt((high - low - place) * (high - mode)), mode)


@kernel
def draw(
    stream: Ints,
    code: Ints,
    observations: Floats,
    law: int,
    numbers: Floats,
    base: int,
    stack: Ints,
) -> float:
    """From any law, whose arguments start at numbers[base]."""
    total, depth = 0.0, 1
    stack[0] = law
    while depth:
        depth -= 1
        law = stack[depth]
        family, count, first = code[law], code[law + 1], law + 2
        if family <= PARETO:
            a, b = numbers[base + code[first]], numbers[base + code[first + count - 1]]
            total += draw_simple(stream, family, a, b)
        elif family == HYPOEXPONENTIAL:
            for at in range(first, first + count):
                total += exponential(stream) / numbers[base + code[at]]
        elif family == EMPIRICAL:
            total += observations[code[first] + int(uniform(stream) * code[first + 1])]
        elif family == BETA:
            share = _beta(stream, numbers[base + code[first]], numbers[base + code[first + 1]])
            low, high = 0.0, 1.0
            if count == 4:
                low, high = numbers[base + code[first + 2]], numbers[base + code[first + 3]]
            total += min(low + (high - low) * share, high)
        elif family == TRIANGULAR:
            low, mode = numbers[base + code[first]], numbers[base + code[first + 1]]
            total += _triangular(stream, low, mode, numbers[base + code[first + 2]])
        elif family == SUM:
            for at in range(first, first + count):
                stack[depth] = code[at]
                depth += 1
        elif family == CHOICE:
            stack[depth] = code[first + (1 if numbers[base + code[first]] != 0 else 2)]
            depth += 1
        else:
            left = uniform(stream)
            for at in range(first, first + count, 2):
                if left > 0 and numbers[base + code[at]] > 0:
                    stack[depth] = code[at + 1]
                    left -= numbers[base + code[at]]
            depth += 1
    return total
