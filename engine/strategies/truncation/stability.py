"""Whether variables with no `max` have a long run, from their drift when they are very large.

A *face* holds some of them far out, and lets the others settle. Their mean steps up and down
are then long-run rewards of a smaller model (the induced chains of Malyshev and Menshikov).
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import ZERO, Expr, node, number, substitute, variable
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.model import Branch, Event, Model, Reward
from sojourn.engine.protocol.question import Quantity
from sojourn.engine.statespace.cache import point_of
from sojourn.engine.strategies.dispatch import solve_requests
from sojourn.engine.strategies.size import most_bits
from sojourn.engine.strategies.strategy import Instance, Request, SolveContext

_FAR, _FAR_WITH_DELAYS = 2.0**30, 2.0**16  # a rate may grow with it, and clocks mind stiffness
_MOST_OPEN = 4
_ACCURACIES = (Accuracy(1e-2, 1e-12), Accuracy(1e-7, 1e-12))
_IS_A_FACE = "is a face"
_MOST_REMEMBERED = 4096


@dataclass(frozen=True)
class Stability:
    unstable: str = ""
    """Why there is no long run, with the remedy."""
    doubt: str = ""
    """Why it is not known whether there is one."""


def may_be_infinite(measure: Measure) -> bool:
    """It is a mean or a moment over all time."""
    spread = measure.statistic in (Statistic.CDF, Statistic.TAIL, Statistic.QUANTILE)
    endless = quantity_of(measure) in (Quantity.STEADY, Quantity.TOTAL)
    return endless and not (spread or measure.given_finite)


def no_long_run(
    request: Request, point: int, context: SolveContext, needs_proof: bool = False
) -> str:
    """The whole message, if the measure asks for a long run that there is not, or may not be."""
    measure, instance = request.measure, request.instance
    if not (measure.steady_start or quantity_of(measure) == Quantity.STEADY):
        return ""
    if np.broadcast_to(most_bits(instance, request.numbers), request.points)[point] != np.inf:
        return ""
    found = _stability(instance, point_of(request.numbers, point), context)
    if found.doubt and needs_proof:
        return f"{measure.key}: the model may be unstable: {found.doubt}. Give a finite `max`."
    return found.unstable and f"{measure.key}: {found.unstable}."


def _stability(instance: Instance, point: Mapping[str, float], context: SolveContext) -> Stability:
    if _IS_A_FACE in instance.kept:  # the faces around it are judged first
        return Stability()
    known = instance.kept.setdefault(_stability, {})
    key = tuple(point[name] for name in sorted(instance.model.dynamic))
    if key not in known:
        if len(known) >= _MOST_REMEMBERED:
            known.clear()
        known[key] = _judged(instance, point, context)
    return known[key]


def _judged(instance: Instance, point: Mapping[str, float], context: SolveContext) -> Stability:
    ends = evaluate([each.high for each in instance.model.variables], _columns(point))[:, 0]
    unbounded = np.flatnonzero(ends == np.inf).tolist()
    if len(unbounded) > _MOST_OPEN:
        return Stability(doubt=f"the drift of more than {_MOST_OPEN} open variables is not judged")
    rising: dict[tuple[int, ...], set[int]] = {}
    doubt = ""
    for size in range(len(unbounded), 0, -1):
        for face in itertools.combinations(unbounded, size):
            if any(set(face) < set(wider) <= set(face) | up for wider, up in rising.items()):
                continue  # the others do not settle here
            names = " and ".join(f"'{instance.model.variables[at].name}'" for at in face)
            (up, down), slack, rough = _steps(instance, face, point, context)
            grows = (up > 0) & (up - down >= -slack)
            if np.isnan(slack).any() or (rough & (np.abs(up - down) <= slack)).any():
                doubt = doubt or f"it is not known whether {names} would come back from afar"
            elif grows.all():
                return Stability(
                    unstable=f"the model is unstable, and has no long run: when large, {names} "
                    f"would rise at least as fast as {'it falls' if size == 1 else 'they fall'}. "
                    "Lower the load, give a finite `max`, or ask about a finite time"
                )
            elif up.any() and (up - down + slack).sum() >= 0:
                doubt = doubt or f"when {names} are large, their sum does not fall"
            rising[face] = {at for at, does in zip(face, grows, strict=True) if does}
    return Stability(doubt=doubt)


def _steps(
    instance: Instance, face: tuple[int, ...], point: Mapping[str, float], context: SolveContext
) -> tuple[Floats, Floats, Bools]:
    """[up or down, variable] per unit time, the error of the difference, and where it is large."""
    if (_steps, face) not in instance.kept:
        instance.kept[_steps, face] = _face(instance.model, face)
    held = instance.kept[_steps, face]
    numbers = _columns(point)
    for accuracy in _ACCURACIES:
        requests = [
            Request(
                held,
                replace(own, accuracy=accuracy),
                numbers,
                np.zeros((1, 1)),
                np.zeros((1, 1, 1)),
            )
            for own in held.measures.values()
        ]
        answers = [reply.answer for reply in solve_requests(requests, context)]
        values = np.reshape([answer.values for answer in answers], (2, -1))
        slack = np.reshape([answer.errors for answer in answers], (2, -1)).sum(axis=0)
        slack += 1e-14 * values.sum(axis=0)  # a load of exactly 1, as typed
        rough = slack > 1e-6 * values.sum(axis=0)
        if not (rough & (np.abs(values[0] - values[1]) <= slack)).any():
            break
    return values, slack, rough


def _columns(point: Mapping[str, float]) -> Numbers:
    return {name: np.array([value]) for name, value in point.items()}


def _face(model: Model, face: tuple[int, ...]) -> Instance:
    far = number(_FAR_WITH_DELAYS if any(event.law for event in model.events) else _FAR)
    variables, images = list(model.variables), {}
    for at in face:
        images[variable(at)] = node("+", variables[at].initial, far)
        variables[at] = replace(variables[at], high=variables[at].initial)

    def held(expr: Expr) -> Expr:
        return substitute(expr, images)

    def without_steps(event: Event) -> Event:
        branches = tuple(
            Branch(held(b.probability), tuple((v, held(x)) for v, x in b.updates if v not in face))
            for b in event.branches
        )
        guard, weight, speed = held(event.guard), held(event.weight), held(event.speed)
        law = event.law and held(event.law)
        return replace(event, guard=guard, weight=weight, speed=speed, law=law, branches=branches)

    measures = {}
    for upward, at in itertools.product((True, False), face):
        steps = (_mean_step(event, at, upward) for event in model.events)
        reward = Reward(ZERO, {e: held(step) for e, step in enumerate(steps) if step is not ZERO})
        key = f"the {'rise' if upward else 'fall'} of {variables[at].name}"
        measures[key] = Measure(key, Subject.STEADY_REWARD, Statistic.MEAN, Accuracy(), reward)
    events = tuple(map(without_steps, model.events))
    frozen = replace(model, variables=tuple(variables), events=events, components=())
    return Instance(frozen, measures, {_IS_A_FACE: True})


def _mean_step(event: Event, at: int, upward: bool) -> Expr:
    mean = ZERO
    for branch in event.branches:
        if (new := dict(branch.updates).get(at)) is not None:
            step = node("-", new, variable(at)) if upward else node("-", variable(at), new)
            weighted = node("*", branch.probability, node("max", step, ZERO))
            mean = node("+", mean, node("and", branch.probability, weighted))
    return mean
