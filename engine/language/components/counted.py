"""Copies of a custom component with no clocks: the state says how many are in each of theirs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from sojourn.engine.language.components.cells import Allowed
from sojourn.engine.language.components.local_states import LocalStates, State
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left
from sojourn.engine.language.model import Branch, Event, Variable


class Counted:
    def __init__(self, local: LocalStates, add: Callable[[Variable], Expr]) -> None:
        self._local, self._add = local, add
        level = local.template.level
        count = number(level.count)
        self._numbers = {
            state: add(
                Variable(
                    f"{level.path}[{self._label(state)}]",
                    level.key,
                    ZERO,
                    count,
                    count if state == local.initial else ZERO,
                    hidden=True,
                )
            )
            for state in local.events
        }
        self._witnesses: dict[int, Expr] = {}

    def _label(self, state: State) -> str:
        template, words = self._local.template, []
        for own, value in zip(template.variables.values(), map(int, state), strict=True):
            name = own.name[len(template.level.path) + 1 :]
            words.append(f"{name}={own.values.labels[value] if own.values else value}")
        return " ".join(words)

    def total(self, value: Expr) -> Expr:
        terms = []
        for copies, images in zip(
            self._numbers.values(), self._local.images([value], list(self._numbers)), strict=True
        ):
            each = images.get(value, value)
            term = copies if each is ONE else node("*", copies, each)
            if each.op != "number" or not math.isfinite(each.value):
                term = node("if", copies, term, ZERO)  # it need not be defined where no copy is
            terms += [term] * (each is not ZERO)
        return reduce_left("+", terms)

    def events(self) -> Iterator[tuple[int, int, Event]]:
        for state, copies in self._numbers.items():
            for at, event in self._local.events[state].items():
                counted = replace(
                    event,
                    guard=node("and", copies, event.guard),
                    weight=node("*", copies, event.weight),
                    branches=tuple(self._branch(state, branch) for branch in event.branches),
                )
                yield at, 0, counted

    def _branch(self, state: State, branch: Branch) -> Branch:
        local = self._local
        values = local.values_after(state, branch)
        changed = {self._numbers[state]: node("-", self._numbers[state], ONE)}
        for target in local.targets(state, branch):
            pairs = zip(values, map(number, target), strict=True)
            hits = [node("==", value, aim) for value, aim in pairs if value.op != "number"]
            copies = self._numbers[target]
            changed[copies] = node("+", changed.get(copies, copies), reduce_left("and", hits, ONE))
        outside = [update for update in branch.updates if update[0] not in local.template.variables]
        moves = [(copies.value, value) for copies, value in changed.items()]
        return Branch(branch.probability, (*self._range_checks(values), *moves, *outside))

    def _range_checks(self, values: list[Expr]) -> Iterator[tuple[int, Expr]]:
        """A value out of range goes to a stand-in for its variable, to be reported as usual."""
        local = self._local
        for (at, own), value, (low, high) in zip(
            local.template.variables.items(), values, local.ranges, strict=True
        ):
            allowed = Allowed("", low, high, whole=True)
            if value.op != "number" or not allowed.has(value.value):
                if at not in self._witnesses:
                    rest = number(min(max(0, low), high))
                    stand_in = Variable(own.name, own.key, own.low, own.high, rest, hidden=True)
                    self._witnesses[at] = self._add(stand_in)
                witness = self._witnesses[at]
                yield witness.value, node("if", allowed.condition(value), witness, value)
