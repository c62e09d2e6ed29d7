"""The minimal cut sets of a condition on a model's components, at one point."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic, Timing
from sojourn.engine.diagrams.cut_sets import minimal_cut_sets
from sojourn.engine.diagrams.formula import Formula, Supports
from sojourn.engine.diagrams.joining import one_diagram
from sojourn.engine.front.batch import Batch
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import (
    Expr,
    node,
    number,
    parameter,
    reads_time,
    reduce_left,
    substitute,
    variable,
    walk,
)
from sojourn.engine.language.measure import Measure, Setting, Subject
from sojourn.engine.language.model import Reward
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.dispatch import solve_requests
from sojourn.engine.strategies.modules.partition import partition_of, touched_by, variables_in
from sojourn.engine.strategies.strategy import Request

_KEY = "CONDITION"
_MOST_COPIES = 1000


class CutSet(NamedTuple):
    events: tuple[str, ...]
    probability: float
    """That all its events are down."""
    error: float


class _Copy(NamedTuple):
    name: str
    down: Expr
    """How many of it and its like are down."""
    alike: int


def cut_sets(point: Batch, text: str, time: float | None, most: int) -> tuple[int, list[CutSet]]:
    """How many there are, and the likeliest at `time` or in the long run."""
    if time is not None and not 0 <= time < math.inf:
        raise InputError("--time", f"it is {time}", "Give a finite time, 0 or more.")
    condition, copies = _on_copies(point, point.instance.model.scope.number(text, _KEY))
    first = len(point.instance.model.variables)

    def tabulate(at: int, features: tuple[Expr, ...]) -> Floats:
        images = {variable(first + at): parameter("#")}
        numbers = {name: np.repeat(own, 2) for name, own in point.numbers.items()}
        local = [substitute(each, images) for each in features]
        return evaluate(local, numbers | {"#": np.arange(2.0)}).T

    try:
        supports = Supports(range(-first, len(copies)))
        formula = Formula([condition], supports, tabulate, point.numbers)
        if not formula.features:
            raise InputError(_KEY, "it reads no component or basic event", "Name one, or a gate.")
        diagram, holds, order = one_diagram(formula)
        found = minimal_cut_sets(diagram, holds)
    except UnsolvedError as fault:
        raise InputError(_KEY, str(fault), "Ask for the cut sets of a gate below it.") from None
    read = [copies[at] for at in order]
    own = _probabilities(point, [[copy] for copy in read], time)
    levels = list(itertools.islice(found.likeliest(own.values), most))
    listed = [
        _cut_set(point, [copies[at] for at in sorted(order[k] for k in cut)], own[list(cut)], time)
        for cut in levels
    ]
    return found.count(), sorted(listed, key=lambda each: -each.probability)


def _on_copies(point: Batch, condition: Expr) -> tuple[Expr, list[_Copy]]:
    """The condition with a new variable for each copy, after those of the model."""
    model, copies = point.instance.model, list[_Copy]()
    first, parts = len(model.variables), set(walk([condition]))
    images: dict[Expr, Expr] = {}
    for each in model.components:
        if (down := each.own_failure or each.down) not in parts:
            continue
        count = int(evaluate([each.count], point.numbers).item())
        if count > _MOST_COPIES:
            problem = f"'{each.name}' has more than {_MOST_COPIES:,} copies"
            raise InputError(_KEY, problem, "Ask about a smaller model.")
        images[down] = reduce_left("+", [variable(first + len(copies) + k) for k in range(count)])
        names = [each.name] if count == 1 else [f"{each.name}[{k + 1}]" for k in range(count)]
        copies += [_Copy(name, down, count) for name in names]
    _refuse_forced_failures(point, {at: c for c in copies for at in variables_in([c.down])})
    condition = substitute(condition, images)
    others = [model.variables[at].name for at in variables_in([condition]) if at < first]
    if others or reads_time(condition):
        raise InputError(
            _KEY,
            f"it depends on '{[*others, 'time'][0]}', not only on which components are down",
            "Cut sets need static gates, or a condition on standard components.",
        )
    return condition, copies


def _refuse_forced_failures(point: Batch, owners: Mapping[int, _Copy]) -> None:
    """Where one failure causes another at once, the condition alone would miss cut sets."""
    model = point.instance.model
    downs = set(variables_in(each.down for each in model.components))
    for event in (each for each in model.events if each.timing == Timing.IMMEDIATE):
        changed = (at for branch in event.branches for at, _ in branch.updates if at in owners)
        for copy in map(owners.__getitem__, changed):
            if downs.intersection(touched_by(event)) - set(variables_in([copy.down])):
                problem = f"'{copy.name}' can be forced to fail below a dynamic gate"
                raise InputError(_KEY, problem, "Cut sets need static gates.")


def _cut_set(point: Batch, copies: list[_Copy], own: Enclosure, time: float | None) -> CutSet:
    modules = [m for each in copies for m in partition_of(point.instance).read_by([each.down])]
    found = Enclosure.exact(np.ones(()))
    if len(set(modules)) < len(modules):
        found = _probabilities(point, [copies], time)[0]
    else:
        for at in range(len(copies)):
            found = found * own[at]
    return CutSet(tuple(each.name for each in copies), float(found.values), float(found.errors))


def _all_down(copies: Sequence[_Copy]) -> Expr:
    """The chance, in a state, that these copies are among those of their like that are down."""
    taken, factors = Counter[Expr](), []
    for _, down, alike in copies:
        left = node("-", down, number(taken[down]))
        factors.append(down if alike == 1 else node("/", left, number(alike - taken[down])))
        taken[down] += 1
    return reduce_left("*", factors)


def _probabilities(point: Batch, sets: Sequence[Sequence[_Copy]], time: float | None) -> Enclosure:
    subject = Subject.STEADY_REWARD if time is None else Subject.INSTANT_REWARD
    setting, rewards = None if time is None else Setting("time"), list(map(_all_down, sets))
    requests = {
        reward: Request(
            point.instance,
            Measure(_KEY, subject, Statistic.MEAN, Accuracy(atol=0.0), Reward(reward), setting),
            point.numbers,
            np.full((1, 1), time or 0.0),
            np.zeros((1, 1, 1)),
        )
        for reward in rewards
    }
    replies = dict(zip(requests, solve_requests([*requests.values()], point.context), strict=True))
    for message in (message for each in replies.values() for message in each.faults.messages):
        raise InputError("", message.rstrip("."), "Try --time." if time is None else "")
    answers = [replies[reward].answer for reward in rewards]
    return Enclosure(*np.array([(each.values.item(), each.errors.item()) for each in answers]).T)
