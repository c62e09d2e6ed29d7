"""What the parameters of a dimension reach, which decides how its points share work."""

from collections.abc import Collection
from enum import IntEnum

from sojourn.engine.front.problem import Problem


class Role(IntEnum):
    """What a dimension's parameters reach. The first varies slowest."""

    STRUCTURE = 0
    RATES = 1
    RATES_AND_TIMES = 2
    TIMES = 3


def role_of(parameters: Collection[str], problem: Problem) -> Role:
    if set(parameters) & set(problem.structural):
        return Role.STRUCTURE
    folded = [name in problem.folded for name in parameters]
    return Role.TIMES if all(folded) else Role.RATES_AND_TIMES if any(folded) else Role.RATES
