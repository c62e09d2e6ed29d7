"""The one model that every form (events, tables, PRISM, Python) is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.enumeration import Enumeration
from sojourn.engine.language.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    node,
    number,
    parameters_in,
    reads_state,
    walk,
)
from sojourn.engine.language.never import is_never
from sojourn.engine.language.scope import Scope


class Translator(Protocol):
    """Turns the syntax tree of a PRISM expression into an expression of the model."""

    def condition(self, tree: Expr, key: str) -> Expr: ...

    def number(self, tree: Expr, key: str) -> Expr: ...


@dataclass(frozen=True)
class Variable:
    """A whole number in [low, high]: for a boolean 0 or 1, for an enumeration a position."""

    name: str
    key: str
    low: Expr
    high: Expr
    initial: Expr
    boolean: bool = False
    values: Enumeration | None = None
    hidden: bool = False
    """Added by the model's form, not by the user."""
    chance: Expr | None = None
    """If given, it starts at a binomial draw: `high` trials with this chance each, added to 0."""


@dataclass(frozen=True)
class Branch:
    probability: Expr
    updates: tuple[tuple[int, Expr], ...]
    """(variable, its new value), all read in the old state."""


@dataclass(frozen=True)
class Event:
    name: str
    key: str
    timing: Timing
    guard: Expr
    weight: Expr
    """The rate or the immediate weight; 1 for a delay."""
    branches: tuple[Branch, ...]
    law: Expr | None = None
    restarts: tuple[int, ...] = ()
    speed: Expr = ONE
    """How fast a delay's clock runs, read afresh in each state. At 0 it is kept, and stands."""

    @property
    def scheduled(self) -> bool:
        """It fires at set times, if its guard holds then: see `schedules`."""
        return self.law is not None and self.law.op == "schedule"

    @cached_property
    def branch_weights(self) -> tuple[Expr, ...]:
        """Weight times probability. An event of weight 0 is disabled, whatever its branches say."""
        return tuple(
            self.weight
            if branch.probability is ONE
            else node("and", self.weight, node("*", self.weight, branch.probability))
            for branch in self.branches
        )


@dataclass(frozen=True, eq=False)
class Reward:
    rate: Expr = ZERO
    impulses: Mapping[int, Expr] = field(default_factory=dict)
    """By event; each is read in the state before the event."""
    entries: Expr | None = None
    """A condition: 1 is earned each time it turns true. Vanishing states are passed over."""
    origin: Expr = ONE
    """Only the entries from a state where this holds count."""

    def expressions(self) -> list[Expr]:
        conditions = [] if self.entries is None else [self.entries, self.origin]
        return [self.rate, *self.impulses.values(), *conditions]


@dataclass(frozen=True)
class Component:
    """A standard component or a basic event. Its copies are alike."""

    name: str
    count: Expr
    """Its copies, over all copies of the components around it."""
    down: Expr
    """How many of them are down."""
    own_failure: Expr | None = None
    """For a basic event that is also down with another: that it has failed by itself."""


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters alone, and what to say where it does not hold."""

    holds: Expr
    key: str
    problem: str
    remedy: str


@dataclass(frozen=True, eq=False)
class Race:
    """Immediate events that can be due at once, in an order that the model leaves open."""

    gates: tuple[str, ...]
    key: str
    orders: tuple[Mapping[int, Expr], ...]
    """For each order, the guards of those events. The model has the first."""


@dataclass(frozen=True, eq=False)
class Model:
    variables: tuple[Variable, ...]
    events: tuple[Event, ...]
    rewards: Mapping[str, Reward]
    scope: Scope
    """What the expressions of measures may name."""
    initial_probability: Expr | None = None
    """If given, the first variable starts at each value of its range with this probability."""
    requirements: tuple[Requirement, ...] = ()
    prism_names: Translator | None = None
    numbered_rewards: tuple[Reward, ...] = ()
    """A PRISM model's reward structures in their order, those without a name too."""
    components: tuple[Component, ...] = ()
    """In the order of their definition."""
    races: tuple[Race, ...] = ()
    repaired_shares: tuple[str, ...] = ()
    """A tree's repaired events that are a share of a probability, which says nothing of paths."""

    @cached_property
    def has_calendar(self) -> bool:
        """Some event is scheduled, or has a rate or a probability that reads the time."""
        if any(event.scheduled for event in self.events):
            return True
        weights = (weight for event in self.events for weight in event.branch_weights)
        return TIME in walk(weights)

    @cached_property
    def structural(self) -> frozenset[str]:
        """The swept parameters that reach a guard, an update, a bound or the initial state."""
        roots = [self.initial_probability]
        roots += [expr for v in self.variables for expr in (v.low, v.high, v.initial)]
        for event in self.events:
            roots.append(event.guard)
            roots += [expr for branch in event.branches for _, expr in branch.updates]
        return parameters_in(roots)

    @cached_property
    def dynamic(self) -> frozenset[str]:
        """The swept parameters that the process depends on at all."""
        roots = [expr for e in self.events for expr in (*e.branch_weights, e.law, e.speed)]
        roots += [v.chance for v in self.variables]
        return self.structural | parameters_in([*roots, *(r.holds for r in self.requirements)])


def timed_event(
    name: str,
    key: str,
    guard: Expr,
    law: Expr,
    branches: tuple[Branch, ...],
    restarts: tuple[int, ...] = (),
) -> Event:
    """A delay event, or the rate event that it equals: one exponential law needs no clock."""
    if is_never(law):
        return Event(name, key, Timing.RATE, guard, ZERO, branches, None, restarts)
    if law.op == "law" and law.value == "exponential" and not reads_state(law):
        return Event(name, key, Timing.RATE, guard, law.args[0], branches, None, restarts)
    return Event(name, key, Timing.DELAY, guard, ONE, branches, law, restarts)


def chance(probability: Expr) -> Expr:
    """The probability, but 0 where rounding alone made it negative, as in 1 - 0.9 - 0.1."""
    if probability.op == "number":
        return probability
    rounded = node("and", node("<", probability, ZERO), node("<", number(-1e-15), probability))
    return node("if", rounded, ZERO, probability)
