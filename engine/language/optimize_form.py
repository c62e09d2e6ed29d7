"""Reading `optimize`: what is sought, over which parameters, and under which constraints."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.parser import parse
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.shape import (
    EXPRESSION,
    TEXT,
    Either,
    Field,
    ListOf,
    Named,
    Record,
    Scalar,
)
from sojourn.engine.language.values import (
    constant_number,
    constants_of,
    count_values,
    expand_values,
)
from sojourn.engine.numerics.box_search import SCANNED

DEFAULT_TOLERANCE = 1e-4
_LEAST_TOLERANCE = 1e-12
_MOST_COMBINATIONS = 1_000_000
_INTERVAL = Record(
    {
        "min": Field(EXPRESSION, "The least value.", required=True),
        "max": Field(EXPRESSION, "The greatest value.", required=True),
    }
)
_RANGE = Scalar("range(start, stop, step), linspace(a, b, n) or geomspace(a, b, n)", ("string",))
OPTIMIZE_SHAPE = Record(
    {
        "minimize": Field(TEXT, "An expression of measures and parameters."),
        "maximize": Field(TEXT, "An expression of measures and parameters."),
        "over": Field(
            Named(Either((_INTERVAL, ListOf(EXPRESSION, "a list of values"), _RANGE))),
            "For each parameter to choose: {min: A, max: B}, or a list of values.",
            required=True,
        ),
        "subject_to": Field(
            Either((ListOf(TEXT, "a list of conditions"), TEXT)),
            "Conditions that must hold over the whole error, such as unavailability <= 1e-3.",
        ),
        "tolerance": Field(EXPRESSION, "Relative, on a parameter in an interval; 1e-4 by default."),
    }
)


@dataclass(frozen=True, eq=False)
class Goal:
    sense: str
    """minimize or maximize."""
    objective: str
    intervals: Mapping[str, tuple[float, float]]
    lists: Mapping[str, NDArray[Any]]
    """Numbers, booleans, or text in an object array."""
    constraints: Mapping[str, str]
    """By their keys."""
    tolerance: float
    searched: tuple[str, ...]

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.lists.values()))

    def design(self, share: float) -> dict[str, NDArray[Any]]:
        """One value of each searched parameter, this far along its range."""
        listed = {n: values[[int(share * (len(values) - 1))]] for n, values in self.lists.items()}
        return listed | {n: np.array([a + share * (b - a)]) for n, (a, b) in self.intervals.items()}

    def stored(self, name: str) -> Floats:
        """A list as a store holds it: text by its position."""
        values = self.lists[name]
        return np.arange(float(len(values))) if values.dtype == object else values.astype(float)

    def ends(self, name: str) -> tuple[float, ...]:
        """Those past which a better value may lie. Text has none, nor has a choice of two."""
        if name in self.intervals:
            return self.intervals[name]
        values = self.lists[name]
        return (values.min(), values.max()) if values.dtype != object and len(values) > 2 else ()


def read_goal(spec: Mapping[str, Any], model: Mapping[str, Any]) -> Goal:
    OPTIMIZE_SHAPE.check(spec, "optimize")
    senses = [key for key in ("minimize", "maximize") if key in spec]
    if len(senses) != 1:
        problem = "it has both `minimize` and `maximize`" if senses else "it has no objective"
        raise InputError("optimize", problem, "Give one of the two, as in minimize: cost.")
    over, units = spec["over"], constants_of(model)
    if not over:
        raise InputError("optimize.over", "it is empty", "Write {NAME: {min: A, max: B}}.")
    keys = {name: f"optimize.over.{name}" for name in over}
    intervals = {n: _interval(v, keys[n], units) for n, v in over.items() if isinstance(v, Mapping)}
    if len(intervals) > len(SCANNED):
        problem = f"it has {len(intervals)} intervals, and at most {len(SCANNED)} can be searched"
        raise InputError("optimize.over", problem, "Fix some, or give them short lists of values.")
    listed = {name: values for name, values in over.items() if name not in intervals}
    count = math.prod(count_values(v, keys[n], units) or 1 for n, v in listed.items())
    if count > _MOST_COMBINATIONS:
        problem = f"its lists have {count:,} combinations, more than {_MOST_COMBINATIONS:,}"
        raise InputError("optimize.over", problem, "Shorten them, or use {min: A, max: B}.")
    lists = {name: _list(values, keys[name], units) for name, values in listed.items()}
    tolerance = constant_number(spec.get("tolerance", DEFAULT_TOLERANCE), "optimize.tolerance")
    if not _LEAST_TOLERANCE <= tolerance < 1:
        remedy = f"Give a share of at least {_LEAST_TOLERANCE:g} and below 1."
        raise InputError("optimize.tolerance", f"it is {tolerance:g}", remedy)
    written = spec.get("subject_to", [])
    constraints = {
        f"optimize.subject_to[{at}]": text
        for at, text in enumerate([written] if isinstance(written, str) else written)
    }
    return Goal(senses[0], spec[senses[0]], intervals, lists, constraints, tolerance, tuple(over))


def check_searched(
    goal: Goal, parameters: Collection[str], swept: Collection[str], family: str
) -> None:
    for name in goal.searched:
        key = f"optimize.over.{name}"
        if name not in parameters:
            problem = f"'{name}' is not a parameter" + (f" of model={family}" if family else "")
            raise InputError(key, problem, suggest(name, parameters))
        if name in swept:
            raise InputError(key, f"'{name}' is also swept", "Sweep it or search it, not both.")


def inequalities(text: str, key: str) -> list[tuple[str, str]]:
    """The lesser and the greater side of each; none if the condition is of another kind."""
    tree = parse(text, key)
    if tree.op != "compare" or not all(sign[0] in "<>" for sign in tree.value):
        return []
    signs = [
        found
        for found in re.finditer("[<>]=?", text)
        if text.count("(", 0, found.start()) == text.count(")", 0, found.start())
    ]
    if len(signs) != len(tree.value):
        return []
    cuts = [0, *(at for found in signs for at in found.span()), len(text)]
    sides = [text[a:b].strip() for a, b in zip(cuts[::2], cuts[1::2], strict=True)]
    links = zip(tree.value, pairwise(sides), strict=True)
    return [(a, b) if sign[0] == "<" else (b, a) for sign, (a, b) in links]


def _interval(spec: Mapping[str, Any], key: str, units: Scope) -> tuple[float, float]:
    low, high = (constant_number(spec[end], f"{key}.{end}", units) for end in ("min", "max"))
    if not (low < high and math.isfinite(high - low)):
        remedy = "Give finite ends, with min below max."
        raise InputError(key, f"it runs from {low:g} to {high:g}", remedy)
    return low, high


def _list(written: object, key: str, units: Scope) -> NDArray[Any]:
    values = expand_values(written, key, units)
    if not values:
        raise InputError(key, "it lists no values", "Write {min: A, max: B}, or [A, B, C].")
    try:
        return np.array(
            [constant_number(v, key, units) if isinstance(v, str) else v for v in values]
        )
    except InputError:  # laws, named values, or expressions of other parameters
        return np.array(list(map(str, values)), object)
