"""The states that one copy of a custom component can be in, whatever the rest of the model does."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.components.cells import folded, settled
from sojourn.engine.language.components.template import Reads, Template, expressions_of, rewritten
from sojourn.engine.language.expression import (
    ZERO,
    Expr,
    node,
    number,
    parameter,
    substitute,
    variable,
)
from sojourn.engine.language.model import Branch, Event

State = tuple[float, ...]
_MOST_STATES = 300


class LocalStates:
    """A guard or an update that reads anything outside the copy is taken to allow every outcome."""

    def __init__(self, template: Template) -> None:
        self.template = template
        own = template.variables.values()
        self.ranges = [(settled(v.low, v.key), settled(v.high, v.key)) for v in own]
        self.initial = tuple(settled(v.initial, v.key) for v in own)
        self.events: dict[State, dict[int, Event]] = {}
        """Those that may be enabled in each state, with its values written in."""

    def search(self) -> bool:
        """False if the copies cannot be counted: they have clocks, or too many states."""
        template = self.template
        if (
            any(event.timing == Timing.DELAY for event in template.events.values())
            or any(own.chance is not None for own in template.variables.values())
            or not self._is_valid(self.initial)
        ):
            return False
        roots = [root for event in template.events.values() for root in expressions_of(event)]
        frontier = [self.initial]
        while frontier:
            found: dict[State, None] = {}
            for state, images in zip(frontier, self.images(roots, frontier), strict=True):
                self.events[state] = self._enabled(images)
                for branch in (b for e in self.events[state].values() for b in e.branches):
                    found |= dict.fromkeys(
                        itertools.islice(self.targets(state, branch), _MOST_STATES + 1)
                    )
            frontier = [state for state in found if state not in self.events]
            if len(self.events) + len(frontier) > _MOST_STATES:
                return False
        return True

    def _enabled(self, images: dict[Expr, Expr]) -> dict[int, Event]:
        events = {
            at: rewritten(event, lambda expr: images.get(expr, expr), lambda at: at)
            for at, event in self.template.events.items()
        }
        return {at: e for at, e in events.items() if e.guard is not ZERO and e.weight is not ZERO}

    def values_after(self, state: State, branch: Branch) -> list[Expr]:
        updates = dict(branch.updates)
        own = zip(self.template.variables, state, strict=True)
        return [folded(updates.get(at, number(value))) for at, value in own]

    def targets(self, state: State, branch: Branch) -> Iterator[State]:
        if branch.probability is ZERO:
            return iter(())
        choices = [
            _choices(value, low, high)
            for value, (low, high) in zip(
                self.values_after(state, branch), self.ranges, strict=True
            )
        ]
        return itertools.product(*choices)

    def _is_valid(self, state: State) -> bool:
        pairs = zip(state, self.ranges, strict=True)
        return all(
            _choices(number(value), *ends) and math.isfinite(ends[0]) for value, ends in pairs
        )

    def images(self, roots: list[Expr], states: Sequence[State]) -> list[dict[Expr, Expr]]:
        """For each state, what becomes of the nodes that read the copy's own variables."""
        template = self.template
        nodes = template.own_nodes(roots)
        local = [expr for expr in nodes if template.reads(expr) == Reads.OWN]
        mixed = [expr for expr in nodes if template.reads(expr) != Reads.OWN]
        # One run of the interpreter serves all states, as if they were the points of a sweep.
        as_parameters = {variable(at): parameter(str(at)) for at in template.variables}
        columns = dict(zip(map(str, template.variables), np.array(states).T, strict=True))
        table = evaluate([substitute(expr, as_parameters) for expr in local], columns)
        found = []
        for values in np.broadcast_to(table, (len(local), len(states))).T.tolist():
            images = dict(zip(local, map(number, values), strict=True))
            for expr in mixed:
                images[expr] = _simplified(expr, [images.get(arg, arg) for arg in expr.args])
            found.append(images)
        return found


def _choices(value: Expr, low: float, high: float) -> list[float]:
    if value.op == "number":
        return [value.value] if low <= value.value <= high and value.value.is_integer() else []
    return [low + step for step in range(int(min(high - low, _MOST_STATES)) + 1)]


def _simplified(expr: Expr, args: list[Expr]) -> Expr:
    """Enough to see that an event is disabled, or where it leads."""
    first = args[0]
    if first.op == "number" and not math.isnan(first.value):
        if expr.op in ("if", "symbol_if"):
            return args[1] if first.value else args[2]
        if expr.op in ("and", "or"):
            return args[1] if bool(first.value) == (expr.op == "and") else first
    if expr.op == "and" and args[1] is ZERO:
        return ZERO
    whole = node(expr.op, *args, value=expr.value)
    return folded(whole) if all(arg.op == "number" for arg in args) else whole
