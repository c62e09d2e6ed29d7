"""The forms of a model that a calendar needs, each made once."""

import functools
from weakref import WeakKeyDictionary

from sojourn.engine.base.faults import Faults
from sojourn.engine.calendar.skeleton import Skeleton, with_fixed_delays_scheduled
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.model import Model
from sojourn.engine.strategies.size import too_large
from sojourn.engine.strategies.strategy import Instance, Request, SolveContext

_scheduled: WeakKeyDictionary[Model, Model | None] = WeakKeyDictionary()


def dated_model(model: Model) -> Model:
    """With the fixed delays that fire at known times as scheduled events."""
    if model not in _scheduled:
        found = with_fixed_delays_scheduled(model)
        _scheduled[model] = None if found is model else found
    return _scheduled[model] or model


def dated_instance(instance: Instance) -> Instance:
    if (model := dated_model(instance.model)) is instance.model:
        return instance
    return instance.kept.setdefault(dated_instance, Instance(model, instance.measures))


@functools.lru_cache(maxsize=256)
def skeleton_of(
    model: Model, impulses: tuple[tuple[int, Expr], ...] = ()
) -> tuple[Skeleton, Instance]:
    """With its explored model as an instance, whose size can be told beforehand."""
    skeleton = Skeleton.of(model, dict(impulses))
    return skeleton, Instance(skeleton.dynamics.model, {})


def beyond_reach(request: Request, context: SolveContext) -> Faults:
    """The points that surely have too many states to be solved whole."""
    instance = request.instance
    if instance.model.has_calendar:
        instance = skeleton_of(instance.model)[1]
    return too_large(instance, request.numbers, request.points, context.limits.states)
