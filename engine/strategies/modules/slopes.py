"""Exact derivatives of a mean of independent modules, by the chain rule.

One backward pass through the circuit gives the effect of each module's probabilities. Those move
with the constants of the module's shape, and the constants with the parameters.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.differentiation import Differentiator, Slope
from sojourn.engine.language.expression import ONE, ZERO
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.chain_slopes import chain_slopes
from sojourn.engine.strategies.modules.lanes import lanes_of
from sojourn.engine.strategies.modules.partition import partition_of
from sojourn.engine.strategies.modules.plan import Effects
from sojourn.engine.strategies.modules.solver import Group, Solver
from sojourn.engine.strategies.strategy import SolveContext


def module_slopes(
    effects: Sequence[Effects], solver: Solver, names: Sequence[str], context: SolveContext
) -> Enclosure:
    """[parameter, horizon, point], as far as the parameters act within the modules."""
    shape = effects[0].horizons.shape
    parts = [
        part
        for each in effects
        for group in each.asks.groups
        for part in _terms(group, each, solver, tuple(names), context)
    ]
    found = Enclosure.exact(np.zeros((len(names), *shape)))
    for owners, terms in parts:
        # A parameter may own several terms, which are added in turn.
        rank = np.zeros(len(owners), np.int64)
        for own in positions_by_value(owners).values():
            rank[own] = np.arange(len(own))
        for turn in positions_by_value(rank).values():
            found[owners[turn]] = found[owners[turn]] + terms[turn]
    return found


def _terms(
    group: Group, effects: Effects, solver: Solver, names: tuple[str, ...], context: SolveContext
) -> Iterator[tuple[Ints, Enclosure]]:
    """The position of a parameter for each term, and the terms [term, horizon, point]."""
    partition, horizons = partition_of(solver.request.instance), effects.horizons
    key = ("slopes", names, group.parameters, *group.pieces)
    inner, links, program = partition.remember(key, lambda: _links(group, names))
    if not len(links):
        return
    lanes = lanes_of(partition, group.pieces, solver.numbers, horizons, group.parameters)
    requests = solver.requests(group, effects.subject, lanes, horizons, np.arange(len(lanes)))
    owners, pieces, inputs = links.T
    total = Enclosure.exact(np.zeros((len(links), *horizons.shape)))
    for rows, request in zip(group.rows, requests, strict=True):
        slopes = chain_slopes(request, inner, context).reshape(len(inner), -1, len(lanes))
        at = (inputs[:, None, None], np.arange(len(horizons))[:, None], lanes.of[pieces][:, None])
        total = total + effects.of_rows[rows[pieces]] * slopes[at]
    outer = program.run(solver.numbers)
    yield owners, total * Enclosure(outer[::2], outer[1::2])


def _links(group: Group, names: tuple[str, ...]) -> tuple[list[str], Ints, Program]:
    """The shape's parameters that move; rows (parameter, piece, one of those); and their slopes."""
    slopes_of, place = Differentiator(names), {name: at for at, name in enumerate(names)}
    named = sorted((group.shape.parameters | group.parameters).intersection(names))
    inner: dict[str, int] = {}
    links, slopes = [], list[Slope]()
    for at, piece in enumerate(group.pieces):
        moving = dict(zip(group.shape.opened, map(slopes_of, piece.constants), strict=True))
        for own, found in (moving | {name: {name: Slope(ONE, ZERO)} for name in named}).items():
            links += [(place[name], at, inner.setdefault(own, len(inner))) for name in found]
            slopes += found.values()
    table = np.array(links, np.int64).reshape(-1, 3)
    return list(inner), table, Program([expr for slope in slopes for expr in slope])
