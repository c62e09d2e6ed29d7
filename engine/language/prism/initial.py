"""`init ... endinit`: finding the one state that a condition describes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import (
    ONE,
    ZERO,
    Expr,
    number,
    parameter,
    parameters_in,
    reads_state,
)
from sojourn.engine.language.model import Requirement, Variable
from sojourn.engine.language.prism.names import Names, place
from sojourn.engine.language.prism.syntax import Definition
from sojourn.engine.language.prism.terms import Term

_MOST_CANDIDATES = 1_000_000
_REMEDY = "Describe one state, as in init x=0 & y=1 endinit."


def with_initial_state(
    variables: Sequence[Variable], block: Definition, names: Names
) -> tuple[tuple[Variable, ...], Requirement]:
    """Variables that the condition sets outright are read off; the rest are searched for."""
    key = place(names.file, block.line)
    values = dict(_settings(names.condition(block.value, key)))

    def holds(chosen: dict[int, Expr]) -> Expr:
        terms = {
            v.name: Term(chosen[at], "bool" if v.boolean else "int")
            for at, v in enumerate(variables)
        }
        return names.replacing(terms).condition(block.value, key)

    free = [at for at in range(len(variables)) if at not in values]
    if free:
        bounds = [bound for at in free for bound in (variables[at].low, variables[at].high)]
        unknowns = {at: parameter(f"{at}'") for at in free}
        condition = holds(values | unknowns)
        if parameters_in([condition, *bounds]) - parameters_in(unknowns.values()):
            raise InputError(key, "the initial state cannot be found under a sweep", _REMEDY)
        ranges = evaluate(bounds, {}).reshape(-1, 2)
        sizes = ranges[:, 1] - ranges[:, 0] + 1
        if not (sizes.min() >= 1 and math.prod(sizes) <= _MOST_CANDIDATES):
            raise InputError(key, "it leaves too many states to search", _REMEDY)
        grid = np.indices(sizes.astype(int).tolist()).reshape(len(free), -1) + ranges[:, :1]
        numbers = {unknown.value: row for unknown, row in zip(unknowns.values(), grid, strict=True)}
        found = np.flatnonzero(
            np.broadcast_to(evaluate([condition], numbers)[0] == 1, grid.shape[1])
        )
        if len(found) != 1:
            raise InputError(key, f"it describes {len(found):,} initial states", _REMEDY)
        values |= {at: number(value) for at, value in zip(free, grid[:, found[0]], strict=True)}
    started = tuple(replace(v, initial=values[at]) for at, v in enumerate(variables))
    return started, Requirement(holds(values), key, "it describes no state", _REMEDY)


def _settings(condition: Expr) -> Iterator[tuple[int, Expr]]:
    conjuncts = [condition]
    while conjuncts:
        part = conjuncts.pop()
        if part.op == "and":
            conjuncts.extend(part.args)
        elif part.op == "variable":
            yield part.value, ONE
        elif part.op == "not" and part.args[0].op == "variable":
            yield part.args[0].value, ZERO
        elif part.op == "if" and part.args[2].op == "==":  # an equality of wide integers
            conjuncts.extend(part.args[:1] if part.args[0] is part.args[2] else ())
        elif part.op == "==":
            for one, other in (part.args, part.args[::-1]):
                if one.op == "variable" and not reads_state(other):
                    yield one.value, other
