"""The variables that a reward can depend on, directly or through the events."""

from collections.abc import Iterable

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Model


def influencing(model: Model, measure: Measure) -> Bools:
    """[variable]"""
    variables = _read(measure.state_expressions) | set(measure.variables)
    events = set(measure.reward.impulses)
    while True:
        known = len(variables), len(events)
        for at, event in enumerate(model.events):
            updates = [e for branch in event.branches for v, e in branch.updates if v in variables]
            if updates or at in events or events.intersection(event.restarts):
                events.add(at)
                timing = [event.guard, event.speed, event.law, *event.branch_weights]
                variables |= _read([*timing, *updates])
        if known == (len(variables), len(events)):
            return np.array([at in variables for at in range(len(model.variables))], np.bool_)


def _read(roots: Iterable[Expr | None]) -> set[int]:
    return {expr.value for expr in walk(filter(None, roots)) if expr.op == "variable"}
