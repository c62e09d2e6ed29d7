"""A state space, built once and re-rated for each batch of points.

It serves the points of its structure at which the same weights are 0. A point where some other
rate vanishes has other reachable states and other closed classes, and gets a space of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import positions_by_value
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import ONE, Expr, parameters_in
from sojourn.engine.language.model import Event, Reward
from sojourn.engine.process.process import Clocks, EventInfo, Graph, Process, ProcessClass
from sojourn.engine.statespace.clock_laws import ClockLaws
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.explorer import Exploration
from sojourn.engine.statespace.initial_draws import once
from sojourn.engine.statespace.search import DEAD
from sojourn.engine.statespace.state_layout import SUM_TOLERANCE, UNDEFINED_REMEDY, StateLayout


class StateSpace:
    def __init__(
        self, dynamics: Dynamics, point: Mapping[str, float], limit: int, kept: Ints | None = None
    ) -> None:
        self.dynamics = dynamics
        self._found = found = Exploration(dynamics, point, limit, kept)
        self.dropped = found.dropped
        self.layout, self.states, self.fault = found.layout, found.states, found.fault
        self._cases = positions_by_value(found.case_event)
        self._live = found.slot_kind != DEAD
        used = np.flatnonzero(found.slot_kind >= 0)
        self._kind_slot = np.empty(len(used), np.int64)
        self._kind_slot[found.slot_kind[used]] = used
        self._kind_case = np.searchsorted(found.case_origin[:, 1], self._kind_slot, "right") - 1
        self._rerated = [
            event
            for event in self._cases
            if parameters_in(dynamics.model.events[event].branch_weights) & dynamics.varying
        ]
        self._fixed_values: dict[Expr, Floats] = {}

    @property
    def size(self) -> int:
        return len(self.states) + len(self._found.target)

    @property
    def slots(self) -> int:
        return len(self._live)

    @cached_property
    def _laws(self) -> ClockLaws:
        return ClockLaws(self.layout, self._cases, self._found.case_states)

    @cached_property
    def graph(self) -> Graph:
        found, clocks = self._found, None
        if len(found.clock_case):
            cases = found.clock_case
            clocks = Clocks(found.clock_start, found.case_event[cases], self._laws.of_case[cases])
        return Graph(
            found.row_start,
            found.target,
            found.kind,
            found.case_event[self._kind_case],
            tuple(EventInfo(e.name, e.timing, e.restarts) for e in self.dynamics.model.events),
            np.arange(len(found.initial), dtype=np.int32),
            clocks,
            partial(_state_name, self.layout, self.states),
            process_class=self._class_of(clocks),
        )

    def _class_of(self, clocks: Clocks | None) -> ProcessClass:
        if clocks is None:
            return ProcessClass.MARKOV
        if any(self.dynamics.model.events[event].speed is not ONE for event in self._cases):
            return ProcessClass.VARYING_SPEEDS
        return ProcessClass.GENERALIZED_SEMI_MARKOV

    def weights(self, numbers: Numbers) -> Floats:
        """[slot, point or 1]"""
        table = self._found.slot_weight[:, None]
        for event in self._rerated:
            exprs = self.dynamics.model.events[event].branch_weights
            values = self._at_cases(exprs, self._cases[event], numbers)
            if values.shape[2] > table.shape[1] or table.base is not None:
                table = np.repeat(table[:, :1], values.shape[2], axis=1)
            first_slots = self._found.case_origin[self._cases[event], 1]
            for branch, rows in enumerate(values):
                table[first_slots + branch] = rows
        return table

    def serves(self, weights: Floats) -> Bools:
        """[point or 1]"""
        return ((weights != 0) == self._live[:, None]).all(axis=0)

    def process(self, numbers: Numbers, weights: Floats, faults: Faults) -> Process | None:
        """The process at the points that this adds no fault for; None if there is none."""
        if self.fault is None or not self.layout.open:  # far out, a sound rate may overflow
            self._check_weights(numbers, weights, faults)
        if self.fault is not None:
            faults.add(np.ones(1, np.bool_), self.fault)
            return None
        laws = self._laws.at_points(numbers, faults) if len(self._found.clock_case) else None
        count, sound = len(faults.index), np.flatnonzero(faults.clear)
        if not len(sound):
            return None
        weight = weights[self._kind_slot]
        if weight.shape[1] != count:
            weight = np.repeat(weight, count, axis=1)
        initial = np.repeat(self._found.initial[:, None], count, axis=1)
        process = Process(self.graph, weight, initial)
        if laws:
            process = replace(process, laws=laws)
        return process if len(sound) == count else process.select(sound)

    def values(self, expr: Expr, numbers: Numbers) -> Floats:
        """[state, point or 1]"""
        if expr in self._fixed_values:
            return self._fixed_values[expr]
        fixed = parameters_in([expr]) <= self.dynamics.model.structural
        at = self.layout.numbers if fixed else numbers
        values = self.dynamics.evaluate([expr], self.layout.fields, self.states, at)[0]
        if fixed:
            self._fixed_values[expr] = values
        return values

    def ending(self, condition: Expr, numbers: Numbers) -> Floats:
        """`values` for `until` or `avoid`, which end nothing while the start is being drawn."""
        return self.values(once(self.dynamics.started, condition), numbers)

    def impulses(self, reward: Reward, numbers: Numbers) -> Floats:
        """[kind, point or 1]"""
        table = np.zeros((len(self._kind_slot), 1))
        for event, kinds in positions_by_value(self.graph.kind_event).items():
            if event in reward.impulses:
                cases = self._kind_case[kinds]
                values = self._at_cases([reward.impulses[event]], cases, numbers)[0]
                if values.shape[1] > table.shape[1]:
                    table = np.repeat(table, values.shape[1], axis=1)
                table[kinds] = values
        return table

    def by_kind(
        self, by_event: Mapping[int, Sequence[Expr]], numbers: Numbers
    ) -> tuple[Floats, Bools]:
        """From an expression for each branch of some events: [kind, point or 1] their values, and
        [point or 1] whether any is not 0 for a branch that has no weight, and so no kind."""
        table = np.zeros((self.slots, 1))
        for event in by_event.keys() & self._cases.keys():
            values = self._at_cases(by_event[event], self._cases[event], numbers)
            if values.shape[2] > table.shape[1]:
                table = np.repeat(table, values.shape[2], axis=1)
            first_slots = self._found.case_origin[self._cases[event], 1]
            table[first_slots + np.arange(len(values))[:, None]] = values
        return table[self._kind_slot], np.asarray((table[~self._live] != 0).any(axis=0))

    def _at_cases(self, exprs: Sequence[Expr], cases: Ints, numbers: Numbers) -> Floats:
        if not parameters_in(exprs) & self.dynamics.varying:
            numbers = self.layout.numbers
        states = self._found.case_states[cases]
        return self.dynamics.evaluate(exprs, self.layout.fields, states, numbers)

    def _check_weights(self, numbers: Numbers, weights: Floats, faults: Faults) -> None:
        suspect = not (weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf)
        for at, cases in self._cases.items():
            event = self.dynamics.model.events[at]
            chances = [branch.probability for branch in event.branches]
            if suspect or chances != [ONE]:
                values = self._at_cases([event.weight, *chances], cases, numbers)
                name = partial(_state_name, self.layout, self._found.case_states[cases])
                check_event(event, values, name, faults)


def _state_name(layout: StateLayout, states: Ints, state: int) -> str:
    return layout.describe(states[state])


def check_event(
    event: Event, values: Floats, state_name: Callable[[int], str], faults: Faults
) -> None:
    """Record what is wrong with values[weight and then each probability, state, point or 1]."""
    weight, chances = values[0], values[1:]
    word = "weight" if event.timing == Timing.IMMEDIATE else "rate"
    enabled, total = weight != 0, chances.sum(axis=0)
    chance_exprs = [branch.probability for branch in event.branches]
    for wrong, shown, problem, remedy in (
        (np.isnan(weight), None, f"the {word} is undefined", UNDEFINED_REMEDY),
        (weight < 0, weight, f"the {word} is negative", "Correct it, or guard the event."),
        (np.isinf(weight), None, f"the {word} is infinite", "Use an `immediate` event instead."),
        (enabled & np.isnan(total), None, "a probability is undefined", UNDEFINED_REMEDY),
        (enabled & (chances < 0).any(axis=0), None, "a probability is negative", "Correct it."),
        (
            enabled & (np.abs(total - 1) > SUM_TOLERANCE),
            total,
            "the probabilities do not sum to 1",
            "Correct them, or write the last as 1 minus the others.",
        ),
    ):
        if not wrong.any():
            continue
        points = np.flatnonzero(wrong.any(axis=0))
        fixed = not parameters_in(chance_exprs if shown is total else [event.weight])
        for state, among in positions_by_value(wrong[:, points].argmax(axis=0)).items():
            # Points share a message, so it quotes a number only if no sweep can change it.
            quoted = f" ({shown[state, 0]:.12g})" if shown is not None and fixed else ""
            fault = InputError(
                event.key, f"{problem}{quoted} in state ({state_name(state)})", remedy
            )
            faults.add(np.ones(1, np.bool_) if wrong.shape[1] == 1 else points[among], fault)
