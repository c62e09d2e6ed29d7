"""The cells of a component. Each is a parameter, so a sweep or an override may replace it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.components.parts import Part
from sojourn.engine.language.expression import (
    ONE,
    ZERO,
    Expr,
    node,
    number,
    parameter,
    parameters_in,
    reads_state,
    reads_time,
    walk,
)
from sojourn.engine.language.laws import fixed_law
from sojourn.engine.language.model import Requirement
from sojourn.engine.language.never import is_never
from sojourn.engine.language.parameters import Binding
from sojourn.engine.language.scope import Scope, require_stateless

T = TypeVar("T")
LAW_CELLS = ("life", "repair")
_MAY_READ_THE_STATE = ("rate", "mttf", "mttr")


@dataclass(frozen=True)
class Allowed:
    words: str
    low: float
    high: float
    whole: bool = False

    def has(self, value: float) -> bool:
        return self.low <= value <= self.high and (not self.whole or value.is_integer())

    def condition(self, value: Expr) -> Expr:
        inside = node(
            "and", node("<=", number(self.low), value), node("<=", value, number(self.high))
        )
        return (
            node("and", inside, node("==", value, node("floor", value))) if self.whole else inside
        )


COUNT = Allowed("a whole number, 0 or more", 0, 1e15, whole=True)
FINITE = Allowed("a finite number, 0 or more", 0, 1e308)
_POSITIVE = Allowed("a positive number, or leave it empty", 1e-308, math.inf)
SHARE = Allowed("a number from 0 to 1", 0, 1)
_ALLOWED = {
    "count": COUNT,
    "rate": FINITE,
    "mttf": _POSITIVE,
    "probability": SHARE,
    "mttr": _POSITIVE,
    "active": COUNT,
    "dormancy": FINITE,
    "beta": SHARE,
    "test_every": Allowed("a positive, finite time, or leave it empty", 1e-308, 1e308),
    "test_first": FINITE,
}


def require_in(allowed: Allowed, value: Expr, key: str, requirements: list[Requirement]) -> None:
    """Now if the value is known, and otherwise at each point."""
    remedy = f"Give {allowed.words}."
    if value.op != "number":
        holds = allowed.condition(value)
        requirements.append(Requirement(holds, key, "it is out of range", remedy))
    elif not allowed.has(value.value):
        raise InputError(key, f"it is {value.value:.12g}", remedy)


def folded(value: Expr) -> Expr:
    """As a number, if it reads neither a swept parameter, the state nor the time."""
    if not value.args or any(e.op in ("parameter", "variable", "time") for e in walk([value])):
        return value
    return number(evaluate([value], {}).item())


def settled(value: Expr, key: str) -> float:
    """The value of a constant that decides which variables the model has."""
    value = folded(value)
    if value.op != "number":
        names = ", ".join(sorted(parameters_in([value])))
        problem = (
            f"it decides how the model is built, but depends on {names} by way of another sweep"
        )
        raise InputError(key, problem, "Sweep it over plain numbers.")
    return float(value.value)


class Cells:
    """The meanings of one component's cells, in the scope around it."""

    def __init__(
        self, part: Part, scope: Scope, binding: Binding, requirements: list[Requirement]
    ) -> None:
        self.part, self._scope, self._binding = part, scope, binding
        self._requirements = requirements
        self._values: dict[str, Expr] = {}
        self._sources: dict[str, object] = {}
        self._replaced: set[str] = set()
        for key in part.cell_keys:
            name = f"{part.path}.{key}"
            if name in binding.swept or binding.value(name) is not None:
                self._replaced.add(key)
                self._sources[key] = (
                    parameter(name) if binding.is_open(name) else binding.value(name)
                )
            elif (source := part.row.cells.get(key)) is not None:
                self._sources[key] = source

    def __contains__(self, key: str) -> bool:
        return key in self._sources

    def meanings(self) -> dict[str, Callable[[], Expr]]:
        return {key: partial(self.get, key, ONE) for key in ("count", *self._sources)}

    def get(self, key: str, default: Expr) -> Expr:
        return self[key] if key in self._sources else default

    def __getitem__(self, key: str) -> Expr:
        if key not in self._values:
            self._values[key] = self._placed(key, partial(self._read, key))
        return self._values[key]

    def settled(self, key: str, default: float) -> float:
        return self._placed(key, partial(settled, self[key])) if key in self else default

    def place(self, key: str) -> str:
        """For the message of a fault that is found later, when the model is solved."""
        if key in self._replaced:
            return f"{self.part.path}.{key}"
        row = self.part.row
        return f"{row.file}: {row.key(key)}" if row.file else row.key(key)

    def fault(self, key: str, problem: str, remedy: str) -> InputError:
        if key in self._replaced:
            return InputError(f"model.parameters.{self.part.path}.{key}", problem, remedy)
        return self.part.row.fault(key, problem, remedy)

    def _placed(self, key: str, read: Callable[[str], T]) -> T:
        place = self.place(key)
        try:
            return read(place)
        except InputError as fault:
            if fault.key != place:
                raise
            remedy = fault.remedy
            if fault.problem.startswith("unknown name") and not remedy.endswith("?"):
                remedy = "Write a number or an expression of the parameters, or leave it empty."
            raise self.fault(key, fault.problem, remedy) from None

    def _read(self, key: str, place: str) -> Expr:
        source = self._sources[key]
        if key in LAW_CELLS:
            law = require_stateless(self._scope.law(source, place), place)
            if is_never(law):
                return node("law", ZERO, value="exponential")
            if not parameters_in([law]):
                fixed_law(law, place)
            return law
        value = source if isinstance(source, Expr) else folded(self._scope.number(source, place))
        if key not in _MAY_READ_THE_STATE:
            require_stateless(value, place)
        if value.op == "number" or not (reads_state(value) or reads_time(value)):
            require_in(_ALLOWED[key], value, place, self._requirements)
        return value
