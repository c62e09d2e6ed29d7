"""Exact derivatives of a measure, by the strategy that would solve it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.chain_slopes import chain_slopes, is_linear, no_slopes
from sojourn.engine.strategies.modules.partition import partition_of
from sojourn.engine.strategies.modules.restricting import modules_read, restricted
from sojourn.engine.strategies.modules.slopes import module_slopes
from sojourn.engine.strategies.modules.strategy import Splitting
from sojourn.engine.strategies.orders import in_each_order
from sojourn.engine.strategies.size import most_bits
from sojourn.engine.strategies.strategy import Request, SolveContext

_WHOLE_BITS = 12  # a product of modules this small is explored where they give no derivative


def exact_slopes(request: Request, names: Sequence[str], context: SolveContext) -> Enclosure:
    """[parameter, time, argument, point] with bounds; NaN where there is no proof.

    The measure's accuracy is asked of the parts that the derivatives are made of.
    """
    if request.instance.model.races:
        orders = (replace(request, instance=each) for each in in_each_order(request.instance))
        return _covering([exact_slopes(each, names, context) for each in orders])
    measure, part, found = request.measure, _as_far_as_read(request), no_slopes(request, names)
    horizons = measure.horizon_parameters
    reached = part.instance.model.dynamic | measure.question_parameters | horizons
    still_open = np.array([name in request.numbers for name in names])
    used = np.array([name in reached for name in names])
    found[still_open & ~used] = Enclosure.exact(np.zeros(()))
    rows = np.flatnonzero(still_open & used & [name not in horizons for name in names])
    if len(rows) and is_linear(measure) and not request.has_calendar:
        found[rows] = _of_mean(request, part, [names[at] for at in rows.tolist()], context)
    found.values[~np.isfinite(found.values + found.errors)] = np.nan
    return found


def _covering(orders: Sequence[Enclosure]) -> Enclosure:
    """The slopes in every order of simultaneous failures."""
    values = np.array([each.values for each in orders])
    middle = values.min(axis=0) / 2 + values.max(axis=0) / 2
    errors = np.abs(values - middle) + [each.errors for each in orders]
    return Enclosure(middle, errors.max(axis=0) * (1 + 4 * ROUNDOFF))


def _as_far_as_read(request: Request) -> Request:
    """On just the modules that the measure reads."""
    if request.has_calendar or request.measure.importance:
        return request
    partition = partition_of(request.instance)
    whole = len(modules_read(partition, request.measure)) == partition.count
    return request if whole else restricted(partition, request)


def _of_mean(
    request: Request, part: Request, names: Sequence[str], context: SolveContext
) -> Enclosure:
    found, split = no_slopes(request, names), np.zeros(request.points, np.bool_)
    if not Splitting().objections(request):
        for points, plan, solver in Splitting().plans(request, context):
            split[points] = True
            if effects := plan.effects(solver):
                slopes = module_slopes(effects, solver, names, context)
                found[..., points] = slopes.reshape(*found.shape[:-1], len(points))
        joining = parameters_in(request.measure.state_expressions)
        joining |= request.instance.model.structural
        found.values[[name in joining for name in names]] = np.nan
    unknown = np.isnan(found.values).any(axis=(1, 2))
    unknown &= ~split | (most_bits(part.instance, part.numbers) <= _WHOLE_BITS)
    rows = np.flatnonzero(unknown.any(axis=1))
    if len(points := np.flatnonzero(unknown.any(axis=0))):
        slopes = chain_slopes(part.select(points), [names[at] for at in rows.tolist()], context)
        for own, at in enumerate(rows):
            found[at][..., points] = slopes[own].where(unknown[at, points], found[at][..., points])
    return found
