"""Exact derivatives of a measure, by the strategy that would solve it."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.chain_slopes import chain_slopes, is_linear, no_slopes
from sojourn.engine.strategies.modules.partition import partition_of
from sojourn.engine.strategies.modules.restricting import modules_read, restricted
from sojourn.engine.strategies.modules.slopes import module_slopes
from sojourn.engine.strategies.modules.strategy import Splitting
from sojourn.engine.strategies.size import most_bits
from sojourn.engine.strategies.strategy import Request, SolveContext

_WHOLE_BITS = 12  # a product of modules this small is explored where they give no derivative


def exact_slopes(request: Request, names: Sequence[str], context: SolveContext) -> Enclosure:
    """[parameter, time, argument, point] with bounds; NaN where there is no proof.

    The measure's accuracy is asked of the parts that the derivatives are made of.
    """
    measure, found = request.measure, no_slopes(request, names)
    if request.has_calendar or not is_linear(measure):
        return found
    whole, split = request, np.zeros(request.points, np.bool_)
    if not Splitting().objections(request):
        for points, plan, solver in Splitting().plans(request, context):
            split[points] = True
            if effects := plan.effects(solver):
                slopes = module_slopes(effects, solver, names, context)
                found[..., points] = slopes.reshape(*found.shape[:-1], len(points))
        outside = request.instance.model.structural | parameters_in(measure.state_expressions)
        found.values[[name in outside for name in names]] = np.nan
        partition = partition_of(request.instance)
        if len(modules_read(partition, measure)) < partition.count:
            whole = restricted(partition, request)
    unknown = np.isnan(found.values).any(axis=(1, 2))
    unknown &= ~split | (most_bits(whole.instance, whole.numbers) <= _WHOLE_BITS)
    rows: Ints = np.flatnonzero(unknown.any(axis=1))
    if len(points := np.flatnonzero(unknown.any(axis=0))):
        slopes = chain_slopes(whole.select(points), [names[at] for at in rows], context)
        for own, at in enumerate(rows):
            found[at][..., points] = slopes[own].where(unknown[at, points], found[at][..., points])
    horizons = measure.horizon_parameters
    found.values[[name in horizons or name not in request.numbers for name in names]] = np.nan
    found.values[~np.isfinite(found.values + found.errors)] = np.nan
    return found
