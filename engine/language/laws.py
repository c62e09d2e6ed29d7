"""From the expression of a distribution to the distribution."""

import functools
from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.families import make_distribution
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.scope import Scope

_MOST_PARTS = 10_000


def law_arguments(law: Expr) -> tuple[Expr, ...]:
    """The numbers that `build_law` will ask for."""
    operands = (arg for expr in walk([law]) if expr.op in LAW_OPS for arg in expr.args)
    return tuple(dict.fromkeys(e for e in operands if e.op not in (*LAW_OPS, "observations")))


def build_law(law: Expr, value_of: Callable[[Expr], float], key: str) -> Distribution:
    @functools.cache  # named laws can be used twice at each of many levels
    def build(law: Expr) -> tuple[Distribution, int]:
        """With the number of simple laws in it, once it is written out."""
        while law.op == "law_if":
            condition = value_of(law.args[0])
            if condition != condition:
                raise InputError(key, "the condition is undefined", "Look for a division by zero.")
            law = law.args[1 if condition else 2]
        if law.value == "empirical":
            numbers = tuple(law.args[0].value.numbers.tolist())
        else:
            numbers = tuple(value_of(arg) for arg in law.args if arg.op not in LAW_OPS)
        parts = [build(arg) for arg in law.args if arg.op in LAW_OPS]
        if (size := sum(size for _, size in parts)) > _MOST_PARTS:
            problem = f"written out, the distribution has more than {_MOST_PARTS:,} parts"
            raise InputError(key, problem, "Write a long sum as one law, such as erlang or normal.")
        try:
            built = make_distribution(law.value, numbers, tuple(part for part, _ in parts))
        except ValueError as fault:
            raise InputError(key, str(fault).rstrip("."), "Correct its arguments.") from None
        return built, size if parts and hasattr(built, "parts") else 1

    return build(law)[0]


def laws_of_columns(
    law: Expr, table: Floats, key: str, faults: Faults, where: str = ""
) -> Callable[[int], Distribution]:
    """The law at each point, from table[`law_arguments`, point or 1]; or a fault for the point."""
    arguments = law_arguments(law)
    built: list[Distribution] = []
    choice = np.zeros(len(faults.index), np.int64)
    for points in equal_columns(table, len(choice)):
        values = dict(zip(arguments, table[:, points[0] % table.shape[1]].tolist(), strict=True))
        choice[points] = len(built)
        try:
            built.append(build_law(law, values.__getitem__, key))
        except InputError as fault:
            faults.add(points, InputError(key, fault.problem + where, fault.remedy))
    return lambda point: built[choice[point]]


def laws_at_points(
    law: Expr, numbers: Numbers, key: str, faults: Faults
) -> Callable[[int], Distribution]:
    """The same for a law that does not read the state."""
    return laws_of_columns(law, evaluate(law_arguments(law), numbers), key, faults)


def constant_law(text: str, key: str, scope: Scope) -> Distribution:
    """The distribution written in `text`, with no names in it but constants."""
    return fixed_law(scope.law(text, key), key)


def fixed_law(law: Expr, key: str) -> Distribution:
    """The distribution of a law that reads neither the state nor a swept parameter."""
    arguments = law_arguments(law)
    values = dict(zip(arguments, evaluate(arguments, {})[:, 0].tolist(), strict=True))
    return build_law(law, values.__getitem__, key)
