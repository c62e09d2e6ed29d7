"""The events form of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.enumeration import Enumeration, as_label
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, variable
from sojourn.engine.language.model import (
    Branch,
    Event,
    Model,
    Reward,
    Variable,
    chance,
    timed_event,
)
from sojourn.engine.language.parameters import require_name
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.reward_form import is_entries, read_reward
from sojourn.engine.language.schedules import SCHEDULE_FIELDS, paused, read_schedule
from sojourn.engine.language.scope import Scope, require_stateless
from sojourn.engine.language.shape import EXPRESSION, TEXT, Either, Field, ListOf, Named, Record

_THEN = Field(Named(EXPRESSION), "The new value of each variable, read in the old state.")
_VARIABLE = Record(
    {
        "min": Field(EXPRESSION, "The least value; 0 if omitted."),
        "max": Field(EXPRESSION, "The greatest value."),
        "values": Field(ListOf(EXPRESSION), "Named values, instead of min and max."),
        "initial": Field(EXPRESSION, "The value at time 0; true or false makes a boolean."),
    }
)
_BRANCH = Record({"probability": Field(EXPRESSION, "the branch's chance.", True), "then": _THEN})
_EVENT = Record(
    {
        "when": Field(EXPRESSION, "Where the event is enabled; everywhere if omitted."),
        "rate": Field(EXPRESSION, "An exponential rate, read afresh in each state."),
        "delay": Field(EXPRESSION, "The distribution that the event's clock is drawn from."),
        "immediate": Field(EXPRESSION, "A weight: the event fires before time passes."),
        **SCHEDULE_FIELDS,
        "then": _THEN,
        "branches": Field(ListOf(_BRANCH), "Several outcomes, each with its probability."),
        "restart": Field(ListOf(TEXT), "Events whose clocks are drawn again when this one fires."),
    }
)
_REWARD = Record(
    {
        "rate": Field(EXPRESSION, "Earned per unit of time."),
        "impulse": Field(Named(EXPRESSION), "Earned by each named event when it fires."),
    }
)
EVENT_FIELDS = {
    "state": Field(Named(_VARIABLE), "The state variables."),
    "events": Field(Named(_EVENT), "What can happen."),
}
DERIVED_FIELDS = {
    "formulas": Field(Named(EXPRESSION), "Named expressions."),
    "rewards": Field(Named(Either((EXPRESSION, _REWARD))), "Named rewards."),
}
_TIMINGS = {"rate": Timing.RATE, "delay": Timing.DELAY, "immediate": Timing.IMMEDIATE}


def read_events(spec: Mapping[str, Any], scope: Scope) -> Model:
    declared = spec.get("state")
    if not declared:
        raise InputError("model", "there is no `state`", "Add one, as in up: {max: 3, initial: 3}.")
    enumerations = [declare_variable(scope, at, *each) for at, each in enumerate(declared.items())]
    define_formulas(spec, scope)
    variables = tuple(
        read_variable(scope, name, entry, values)
        for (name, entry), values in zip(declared.items(), enumerations, strict=True)
    )
    written = spec.get("events", {})
    numbered = {name: at for at, name in enumerate(written)}
    positions = {name: at for at, name in enumerate(declared)}
    reader = EventReader(scope, positions, dict(enumerate(variables)), numbered)
    events = tuple(reader.event(*entry) for entry in written.items())
    rewards = read_rewards(spec, scope, {name: [at] for name, at in numbered.items()})
    return Model(variables, events, rewards, scope)


def define_formulas(spec: Mapping[str, Any], scope: Scope, owner: str = "model") -> None:
    """Formulas, and the rewards without impulses, which expressions may name as well."""
    for name, source in spec.get("formulas", {}).items():
        key = f"{owner}.formulas.{name}"
        require_name(name, key, scope)
        scope.define(name, partial(scope.anything, source, key))
    for name, source in spec.get("rewards", {}).items():
        if isinstance(source, Mapping):
            source = None if source.get("impulse") else source.get("rate", 0)
        key = f"model.rewards.{name}"
        if source is not None and name not in scope and not is_entries(source, key):
            scope.define(name, partial(scope.number, source, key))


def read_rewards(
    spec: Mapping[str, Any], scope: Scope, events: Mapping[str, list[int]]
) -> dict[str, Reward]:
    rewards = {}
    for name, source in spec.get("rewards", {}).items():
        key = f"model.rewards.{name}"
        if not isinstance(source, Mapping):
            rewards[name] = read_reward(source, key, scope)
            continue
        impulses: dict[int, Expr] = {}
        for event, amount in source.get("impulse", {}).items():
            if event not in events:
                raise InputError(f"{key}.impulse", f"no event '{event}'", suggest(event, events))
            impulses |= dict.fromkeys(events[event], scope.number(amount, f"{key}.impulse.{event}"))
        rewards[name] = Reward(scope.number(source.get("rate", 0), f"{key}.rate"), impulses)
    return rewards


def declare_variable(
    scope: Scope, index: int, name: str, spec: Mapping[str, Any], owner: str = "model"
) -> Enumeration | None:
    key = f"{owner}.state.{name}"
    require_name(name, key, scope)
    if "values" not in spec:
        scope.define(name, variable(index))
        return None
    if "min" in spec or "max" in spec:
        raise InputError(key, "it has both `values` and a range", "Remove `min` and `max`.")
    values = Enumeration(name, map(as_label, spec["values"]))
    if not values.labels or len(values.positions) < len(values.labels):
        raise InputError(f"{key}.values", "a value is repeated, or none given", "List each once.")
    scope.words.update(values.labels)
    scope.define(name, node("member", variable(index), value=values))
    return values


def read_variable(
    scope: Scope,
    name: str,
    spec: Mapping[str, Any],
    values: Enumeration | None,
    owner: str = "model",
) -> Variable:
    key = f"{owner}.state.{name}"
    if "initial" not in spec:
        raise InputError(key, "'initial' is missing", "Add the variable's value at time 0.")
    source = spec["initial"]
    if values is not None:
        initial = require_stateless(scope.position(source, f"{key}.initial", values), key)
        return Variable(name, key, ZERO, number(len(values.labels) - 1), initial, values=values)
    if "max" in spec:
        low = scope.constant(spec.get("min", 0), f"{key}.min")
        high = scope.constant(spec["max"], f"{key}.max")
        return Variable(name, key, low, high, scope.constant(source, f"{key}.initial"))
    unknown_word = isinstance(source, str) and is_name(source) and source not in scope
    if "min" in spec or type(source) in (int, float) or unknown_word:
        raise InputError(
            key,
            "it has neither `max` nor `values`",
            "Add one of them, or write initial: true or false for a boolean.",
        )
    return Variable(name, key, ZERO, ONE, scope.constant(source, f"{key}.initial"), boolean=True)


@dataclass(frozen=True)
class EventReader:
    scope: Scope
    positions: Mapping[str, int]
    """The variables that an event may set."""
    variables: Mapping[int, Variable]
    events: Mapping[str, int]
    """Those that it may restart."""
    owner: str = "model"
    """The key of the model or the component that the events belong to."""

    def event(self, name: str, spec: Mapping[str, Any]) -> Event:
        key, scope = f"{self.owner}.events.{name}", self.scope
        timings = [word for word in (*_TIMINGS, "every", "at") if word in spec]
        if len(timings) != 1:
            raise InputError(
                key,
                f"it has {' and '.join(timings) or 'no timing'}",
                "Give exactly one of rate, delay, immediate, every and at.",
            )
        word = timings[0]
        for extra, needed in (("first", "every"), ("resume", "delay")):
            if extra in spec and word != needed:
                raise InputError(f"{key}.{extra}", f"it goes with `{needed}` only", "Remove it.")
        guard = scope.number(spec.get("when", True), f"{key}.when")
        for other in spec.get("restart", ()):
            if other not in self.events:
                raise InputError(
                    f"{key}.restart", f"no event '{other}'", suggest(other, self.events)
                )
        restarts = tuple(sorted({self.events[other] for other in spec.get("restart", ())}))
        if word == "delay":
            law = scope.law(spec[word], f"{key}.delay")
            event = timed_event(name, key, guard, law, self.branches(spec, key), restarts)
            return paused(event) if spec.get("resume") else event
        if word in ("every", "at"):
            dates = read_schedule(spec, scope, key)
            return Event(
                name, key, Timing.DELAY, guard, ONE, self.branches(spec, key), dates, restarts
            )
        weight = scope.number(spec[word], f"{key}.{word}")
        branches = self.branches(spec, key)
        return Event(name, key, _TIMINGS[word], guard, weight, branches, None, restarts)

    def branches(self, spec: Mapping[str, Any], key: str) -> tuple[Branch, ...]:
        if "branches" not in spec:
            return (Branch(ONE, self.updates(spec, key)),)
        if "then" in spec or not spec["branches"]:
            raise InputError(key, "its outcome is unclear", "Give `then`, or a list of `branches`.")
        return tuple(
            Branch(
                chance(
                    self.scope.number(branch["probability"], f"{key}.branches[{at}].probability")
                ),
                self.updates(branch, f"{key}.branches[{at}]"),
            )
            for at, branch in enumerate(spec["branches"])
        )

    def updates(self, spec: Mapping[str, Any], key: str) -> tuple[tuple[int, Expr], ...]:
        updates = []
        for name, source in spec.get("then", {}).items():
            where = f"{key}.then.{name}"
            if name not in self.positions:
                raise InputError(
                    where, f"no state variable '{name}'", suggest(name, self.positions)
                )
            values = self.variables[self.positions[name]].values
            if values is None:
                updates.append((self.positions[name], self.scope.number(source, where)))
            else:
                updates.append((self.positions[name], self.scope.position(source, where, values)))
        return tuple(updates)
