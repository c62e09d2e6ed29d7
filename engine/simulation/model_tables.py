"""From a model and a measure to the tables that the walk reads, and from its faults to messages."""

import math
from collections.abc import Mapping

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns, positions_by_value
from sojourn.engine.calendar.enclosure import timed_nodes
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import (
    NOW,
    ONE,
    ZERO,
    Expr,
    lookup,
    node,
    number,
    reads_state,
    reduce_left,
    variable,
)
from sojourn.engine.language.laws import build_law, law_arguments, laws_at_points, laws_of_columns
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Event, Model
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.law_checks import soundness, tail_index
from sojourn.engine.simulation.plain_model import plain_model
from sojourn.engine.simulation.sampler import WalkError
from sojourn.engine.simulation.sampling import LawTable
from sojourn.engine.simulation.state_cache import BASE, CLOCKS, EVENT, Rules, StateCache
from sojourn.engine.simulation.surrogate import ClockLaws
from sojourn.engine.simulation.walk import Goal
from sojourn.engine.statespace.cache import check_requirements
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.space import check_event
from sojourn.engine.statespace.state_axis import StateAxis
from sojourn.engine.statespace.state_layout import SUM_TOLERANCE, UNDEFINED_REMEDY, StateLayout

_INFINITY = number(math.inf)


class ModelTables:
    """Compiled once for a model and a measure."""

    def __init__(self, model: Model, measure: Measure, axis: StateAxis | None) -> None:
        self.model, self.measure = model, measure = plain_model(model, measure)
        self._laws = LawTable([*(event.law for event in model.events), measure.random_work])
        impulses = [measure.reward.impulses.get(at, ZERO) for at in range(len(model.events))]
        self._by_event = [
            (
                impulse,
                self._soundness(event, impulse),
                tail_index(event.law) if event.law else ZERO,
                event.speed,
            )
            for event, impulse in zip(model.events, impulses, strict=True)
        ]
        rate = measure.reward.rate
        self._watched = [rate, measure.until or ZERO, measure.avoid or ZERO]
        self._watched += [self._group(axis), self._allowed(rate)]
        self._arguments = [expr for own in self._laws.arguments[:-1] for expr in own]
        also = [*self._watched, *self._arguments, *(expr for row in self._by_event for expr in row)]
        self.dynamics = Dynamics(model, (), also)

    def _allowed(self, reward: Expr) -> Expr:
        finite = node("<", node("abs", reward), _INFINITY)
        if self.measure.subject != Subject.COMPLETION_TIME:
            return finite
        return node("and", finite, node("<=", ZERO, reward))

    def _soundness(self, event: Event, impulse: Expr) -> Expr:
        chances = [branch.probability for branch in event.branches]
        excess = node("abs", node("-", reduce_left("+", chances), ONE))
        conditions = [node("<", ZERO, event.weight), node("<", event.weight, _INFINITY)]
        conditions += [node("<=", ZERO, chance) for chance in chances]
        conditions += [node("<=", excess, number(SUM_TOLERANCE)), self._allowed(impulse)]
        conditions += [soundness(event.law)] if event.law else []
        conditions += [node("<=", ZERO, event.speed), node("<", event.speed, _INFINITY)]
        return node("or", node("not", event.weight), reduce_left("and", conditions))

    def _group(self, axis: StateAxis | None) -> Expr:
        group = ZERO
        for part, at in zip(
            () if axis is None else axis.parts, self.measure.variables, strict=False
        ):
            stored, declared = variable(at), self.model.variables[at]
            if declared.values is None:
                column = node("-", stored, number(part.counts.start))
            else:
                places = part.columns(declared, np.arange(len(declared.values.labels)))
                column = lookup(places, stored)
            group = node("+", node("*", group, number(len(part))), column)
        return group

    def rules(self, layout: StateLayout, point: Mapping[str, float]) -> Rules:
        faults = Faults(1)
        check_requirements(self.model, layout.numbers, faults)
        _raise_any(faults)
        dynamics, program = self.dynamics, self.dynamics.program
        ends = np.cumsum([len(own) for own in self._laws.arguments[:-1]], dtype=int)
        extras = [
            (*program.registers_of(exprs), root, end - len(own), end)
            for exprs, root, own, end in zip(
                self._by_event, self._laws.roots, self._laws.arguments, ends, strict=False
            )
        ]
        return Rules(
            program.state_code,
            program.pool,
            program.registers_at(point, 1),
            layout.fields,
            dynamics.order,
            dynamics.events,
            dynamics.branches,
            dynamics.updates,
            np.array(extras, np.int32).reshape(-1, 7),
            self._laws.code,
            program.registers_of(self._arguments),
            program.registers_of(self._watched),
        )

    def goal(
        self, layout: StateLayout, mode: int, marks: Floats, start: tuple[Ints, Floats]
    ) -> Goal:
        if self.measure.random_work is not None:
            faults = Faults(1)
            laws_at_points(
                self.measure.random_work, layout.numbers, f"{self.measure.key}.work", faults
            )
            _raise_any(faults)
        events = self.model.events
        return Goal(
            mode,
            marks,
            self._laws.roots[-1],
            evaluate(self._laws.arguments[-1], layout.numbers)[:, 0].copy(),
            start[0],
            np.cumsum(start[1]),
            np.cumsum([0, *(len(event.restarts) for event in events)]),
            np.array([other for event in events for other in event.restarts], np.int32),
            self._laws.observations,
            self.dynamics.program.register.get(NOW, -1),
            self._reward_code(),
        )

    def _reward_code(self) -> Ints:
        program, timed = self.dynamics.program, timed_nodes([self.measure.reward.rate], NOW)
        return program.code[np.isin(program.code[:, 1], program.registers_of(timed))]

    def clock_laws(self, cache: StateCache) -> ClockLaws:
        """Of each clock in a complete cache."""
        clocks = cache.clocks[: cache.used[CLOCKS]]
        laws, of_clock = dict[Distribution | None, int](), np.zeros(len(clocks), np.int64)
        for event, rows in positions_by_value(clocks[:, EVENT]).items():
            places = np.arange(len(self._laws.arguments[event]))
            table = cache.numbers[clocks[rows, BASE] + places[:, None]]
            for group in equal_columns(table, len(rows)):
                law = self._law(event, table[:, group[0]])
                of_clock[rows[group]] = laws.setdefault(law, len(laws))
        return ClockLaws(list(laws), of_clock)

    def event_laws(self, layout: StateLayout) -> ClockLaws:
        """Of each event, where the law does not depend on the state."""
        laws, of_event = dict[Distribution | None, int](), []
        for at, event in enumerate(self.model.events):
            law = None
            if event.law is not None and not reads_state(event.law):
                law = self._law(at, evaluate(self._laws.arguments[at], layout.numbers)[:, 0])
            of_event.append(laws.setdefault(law, len(laws)))
        return ClockLaws(list(laws), np.array(of_event, np.int64))

    def _law(self, event: int, arguments: Floats) -> Distribution | None:
        law = self.model.events[event].law
        values = dict(zip(self._laws.arguments[event], arguments.tolist(), strict=True))
        try:
            return None if law is None else build_law(law, values.__getitem__, "")
        except InputError:
            return None  # the path that meets it says why

    def explain(self, layout: StateLayout, stuck: WalkError) -> InputError:
        measure, where = self.measure, f"in state ({layout.describe(stuck.state)})"
        if stuck.status == walk.TOO_LONG:
            return InputError(
                measure.key,
                f"a simulated path had not ended after {walk.MOST_EVENTS:,} events",
                "Ask for a cdf at finite levels or a shorter time, or make the delays phase-type.",
            )
        if stuck.status == walk.TIMELESS:
            event = self.model.events[stuck.event]
            problem = f"'{event.name}' fires again and again {where} and no time passes"
            return InputError(event.key, problem, "Give the cycle an exit, or a delay.")

        def values(*exprs: Expr) -> Floats:
            return self.dynamics.evaluate(exprs, layout.fields, stuck.state[None], layout.numbers)

        faults = Faults(1)
        for at, event in enumerate(self.model.events):
            guard = values(event.guard).item()
            if math.isnan(guard):
                return layout.bad_guard(at, stuck.state)
            if guard and stuck.event < 0:
                chances = [branch.probability for branch in event.branches]
                describe = layout.describe(stuck.state)
                check_event(event, values(event.weight, *chances), [describe].__getitem__, faults)
                if event.law is not None:
                    table = values(*law_arguments(event.law))[:, 0]
                    laws_of_columns(event.law, table, f"{event.key}.delay", faults, f" {where}")
        if faults.messages:
            return InputError("", faults.messages[0])
        if stuck.event >= 0:
            event = self.model.events[stuck.event]
            for branch, weight in zip(event.branches, event.branch_weights, strict=True):
                for changed, expr in branch.updates if values(weight).item() else ():
                    value, (low, high) = values(expr).item(), layout.fields[changed, 3:]
                    if not (low <= value <= high and value.is_integer()):
                        return layout.bad_update(stuck.event, changed, value, stuck.state)
        negative = " or negative" if measure.subject == Subject.COMPLETION_TIME else ""
        problem = f"a reward or condition is not a finite number{negative} {where}"
        return InputError(measure.key, problem, UNDEFINED_REMEDY)


def _raise_any(faults: Faults) -> None:
    if faults.messages:
        raise InputError("", faults.messages[0])
