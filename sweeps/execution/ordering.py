"""The order in which a block's points are solved.

Points of one state space stay together, the costliest come first, and points that the engine solves
in one pass are adjacent. All three are products over the dimensions, so only the dimensions are
sorted, never the points.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.front.problem import Problem
from sojourn.engine.process.outcome import Points
from sojourn.sweeps.execution.cost_survey import CostModel
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.roles import Role, role_of

_STEPS_PER_LOG = 4
"""Costs closer than this tells apart count as equal, which keeps neighbours in order."""


@dataclass(frozen=True, eq=False)
class Lineup:
    """Points of one block, in the order of solving."""

    offsets: Ints
    flat: Ints
    seconds: Floats
    structures: Ints
    passes: Ints
    """Like `structures`, equal for points that share one, and never decreasing."""

    def only(self, chosen: Bools) -> "Lineup":
        return self if chosen.all() else Lineup(*(array[chosen] for array in vars(self).values()))


def mean_seconds(plan: Plan, spans: list[range], costs: CostModel) -> float:
    """For a point of the block."""
    factors = [_factors(columns, plan.problem, costs).mean() for columns in _columns(plan, spans)]
    return float(np.exp(costs.level) * np.prod(factors))


def line_up(plan: Plan, spans: list[range], costs: CostModel) -> Lineup:
    problem, columns = plan.problem, _columns(plan, spans)
    factors = [_factors(each, problem, costs) for each in columns]
    origin: Ints = np.zeros(1, np.int64)
    offsets = flat = structures = passes = origin
    seconds = np.exp([costs.level])

    def slowest_first(axis: int) -> tuple[int, int]:
        spread = np.log(factors[axis].max() / factors[axis].min())
        return role_of(columns[axis], problem), -round(spread * _STEPS_PER_LOG)

    for axis in sorted(range(len(spans)), key=slowest_first):
        order, structure, one_pass = _sorted_dimension(columns[axis], factors[axis], problem)
        within = int(np.prod([len(span) for span in spans[axis + 1 :]]))
        stride = int(np.prod(plan.shape[axis + 1 :]))
        offsets = np.add.outer(offsets, order * within).ravel()
        flat = np.add.outer(flat, (order + spans[axis].start) * stride).ravel()
        seconds = np.multiply.outer(seconds, factors[axis][order]).ravel()
        structures, passes = _refined(structures, structure), _refined(passes, one_pass)
    return Lineup(offsets, flat, seconds, structures, passes)


def _columns(plan: Plan, spans: list[range]) -> list[Points]:
    return [
        {name: column[span.start : span.stop] for name, column in dimension.columns.items()}
        for dimension, span in zip(plan.dimensions, spans, strict=True)
    ]


def _factors(columns: Points, problem: Problem, costs: CostModel) -> Floats:
    factors = np.exp(costs.log_factors(columns))
    if role_of(columns, problem) is Role.TIMES:
        return np.full(len(factors), factors.max() / len(factors))
    return factors


def _sorted_dimension(columns: Points, factors: Floats, problem: Problem) -> tuple[Ints, ...]:
    """The order of its indices and, along that order, the numbers of structure and of pass."""
    size, unfolded = len(factors), [name for name in columns if name not in problem.folded]
    structure = _groups(columns, [name for name in columns if name in problem.structural], size)
    one_pass = _groups(columns, unfolded, size) if len(unfolded) < len(columns) else np.arange(size)
    cheapness = -np.rint(np.log(factors) * _STEPS_PER_LOG).astype(np.int16)
    if len(unfolded) == len(columns) and not structure.any():
        order = np.argsort(cheapness, kind="stable")
        return order, structure, one_pass
    keys = (one_pass, _least(cheapness, one_pass), structure, _least(cheapness, structure))
    order = np.lexsort(keys)
    return order, _runs(structure[order]), _runs(one_pass[order])


def _groups(columns: Points, names: list[str], size: int) -> Ints:
    groups = np.zeros(size, np.int64)
    for name in names:
        codes = np.unique(columns[name], return_inverse=True)[1]
        groups = np.unique(groups * size + codes, return_inverse=True)[1]
    return groups


def _least(values: Ints, groups: Ints) -> Ints:
    least = np.full(len(values), values.max())
    np.minimum.at(least, groups, values)
    return least[groups]


def _runs(groups: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(groups[1:] != groups[:-1])])


def _refined(outer: Ints, inner: Ints) -> Ints:
    """Numbers of the runs in a product: an outer run is broken by any inner dimension that is."""
    if inner[-1] == 0:
        return np.repeat(outer, len(inner))
    return np.add.outer(np.arange(len(outer)) * (inner[-1] + 1), inner).ravel()
