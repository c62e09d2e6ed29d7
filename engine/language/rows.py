"""Events for a model that is given transition by transition.

The j-th transition of every state belongs to one event (or branch), which looks its numbers up.
Variable 0 is the state.
"""

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, Expr, lookup, node, number, variable
from sojourn.engine.language.model import Branch, Event
from sojourn.engine.language.selection import Selector

STATE = variable(0)


class Rows:
    """Transitions in the order of their sources."""

    def __init__(self, sources: Ints, targets: Ints, states: int) -> None:
        degrees = np.bincount(sources, minlength=states)
        self.widest = int(degrees.max(initial=0))
        self._degree = lookup(degrees, STATE)
        self._first = lookup(np.cumsum(degrees) - degrees, STATE)
        self._targets = lookup(targets, ZERO).value

    def has(self, place: int) -> Expr:
        return node("<", number(place), self._degree)

    def row(self, place: Expr) -> Expr:
        return node("+", self._first, place)

    def move(self, place: Expr) -> tuple[int, Expr]:
        """The update that takes the state's transition at this place."""
        return 0, node("lookup", self.row(place), value=self._targets)

    def chance(self, place: int, probability: Selector) -> Expr:
        return node("if", self.has(place), probability(self.row(number(place))), ZERO)

    def rate_events(self, rate: Selector, key: str) -> list[Event]:
        return [
            Event(
                "transition",
                key,
                Timing.RATE,
                self.has(place),
                rate(self.row(number(place))),
                (Branch(ONE, (self.move(number(place)),)),),
            )
            for place in range(self.widest)
        ]
