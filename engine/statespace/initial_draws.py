"""Variables that start at a random value, as immediate events that come before all others."""

from dataclasses import replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, variable
from sojourn.engine.language.model import Branch, Event, Model, Variable


def with_draws(model: Model) -> tuple[Model, Expr]:
    """The model with no `chance` left, and the condition that every draw is made.

    Its variables and events keep their numbers. The states before that are no states of the
    user's model, so nothing may start, fire or end in them.
    """
    variables, draws, started = list(model.variables), [], ONE
    for at, drawn in enumerate(model.variables):
        if drawn.chance is None:
            continue
        left = variable(len(variables))
        trial = (left.value, node("-", left, ONE))
        branches = (
            Branch(drawn.chance, (trial, (at, node("+", variable(at), ONE)))),
            Branch(node("-", ONE, drawn.chance), (trial,)),
        )
        name, guard = f"{drawn.name}.draws", node("and", started, left)
        draws.append(Event(name, drawn.key, Timing.IMMEDIATE, guard, ONE, branches))
        variables[at] = replace(drawn, chance=None)
        variables.append(Variable(name, drawn.key, ZERO, drawn.high, drawn.high, hidden=True))
        started = node("and", started, node("not", left))
    if not draws:
        return model, ONE
    waiting = [replace(event, guard=once(started, event.guard)) for event in model.events]
    return replace(model, variables=tuple(variables), events=(*waiting, *draws)), started


def once(started: Expr, condition: Expr) -> Expr:
    return condition if started is ONE else node("and", started, condition)
