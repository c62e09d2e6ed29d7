"""Lists of values: written out, or by range, linspace or geomspace."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.files import Files
from sojourn.engine.language.parser import parse
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.units import UNIT_NAMES

_GENERATOR = re.compile(r"\s*(range|linspace|geomspace)\s*\(")
_DIGITS = 12
_CONSTANTS = ("pi", *UNIT_NAMES)


def count_values(value: object, key: str, units: Scope | None = None) -> int | None:
    """How many values `expand_values` would give; None for a single value."""
    if isinstance(value, list | tuple):
        return len(value)
    generator = _generator(value, key, units)
    return None if generator is None else generator[0]


def expand_values(value: object, key: str, units: Scope | None = None) -> list[Any] | None:
    """The values of a list, or of a generator; None for a single value."""
    if isinstance(value, list | tuple):
        return list(value)
    generated = generated_values(value, key, units)
    return None if generated is None else generated.tolist()


def generated_values(
    value: object, key: str, units: Scope | None = None
) -> np.ndarray[Any, Any] | None:
    """The numbers of a generator, rounded so that 0.1 + 0.2 is 0.3; None for anything else."""
    generator = _generator(value, key, units)
    return None if generator is None else generator[1]()


def constant_number(source: object, key: str, units: Scope | None = None) -> float:
    """The value of a number, or of an expression with no names but the units of a scope."""
    return _constant(_bare(units).constant(source, key), key)


def constants_of(model: Mapping[str, Any]) -> Scope:
    """Those that surely keep their meaning in a model as it is written, which is not built."""
    scope = Scope(Files(), model.get("time_unit"))
    if "prism" in model or "python" in model:  # its names are elsewhere
        scope.shadowed.update(_CONSTANTS)
    for section in ("parameters", "formulas", "rewards"):
        scope.shadowed.update(model.get(section) or ())
    return scope


def _bare(units: Scope | None) -> Scope:
    """Without a scope, nothing tells `pi` or `day` from a model's own."""
    scope = Scope(Files(), None if units is None else units.time_unit)
    scope.shadowed = {n for n in _CONSTANTS if units is None or n in units or n in units.shadowed}
    return scope


def _constant(expr: Expr, key: str) -> float:
    if expr.op == "number":
        return expr.value
    from sojourn.engine.language.bytecode import evaluate  # loads Numba, which numbers can spare

    value = float(evaluate([expr], {})[0, 0])
    if math.isnan(value):
        raise InputError(key, "the value is undefined", "Look for a division by zero.")
    return value


def _generator(
    value: object, key: str, units: Scope | None
) -> tuple[int, Callable[[], Any]] | None:
    if not isinstance(value, str) or not _GENERATOR.match(value):
        return None
    call = parse(value, key)
    if call.op != "call":
        raise InputError(
            key, f"'{value:.60}' computes with a list", "Change its arguments instead."
        )
    scope = _bare(units)
    arguments = [_constant(scope.constant(tree, key), key) for tree in call.args]
    if not all(map(math.isfinite, arguments)):
        raise InputError(key, f"'{value:.60}' has no end", "Give finite numbers.")
    if call.value == "range":
        whole = not re.search(r"\.|[0-9][eE]", value) and all(x.is_integer() for x in arguments)
        count, make = _range(arguments, whole, key)
    else:
        count, make = _spaced(call.value, arguments, key)
    if count < 1:
        raise InputError(key, f"'{value:.60}' holds no value", "Check its start, stop and step.")
    return count, make


def _range(arguments: list[float], whole: bool, key: str) -> tuple[int, Callable[[], Any]]:
    if not 1 <= len(arguments) <= 3 or arguments[2:] == [0]:
        raise InputError(key, "this is no range", "Write range(start, stop, step), step not 0.")
    start, stop, step = [0, *arguments, 1] if len(arguments) == 1 else [*arguments, 1][:3]
    # In decimals, as written: range(0, 0.9, 0.3) stops before 0.9 whatever the doubles say.
    steps = (Decimal(repr(stop)) - Decimal(repr(start))) / Decimal(repr(step))
    count = math.ceil(steps - Decimal("1e-12"))
    if whole and max(abs(start), abs(stop)) < 2**53:
        return math.ceil(steps), lambda: np.arange(int(start), int(stop), int(step))
    return count, lambda: _tidy(start + step * np.arange(count, dtype=np.float64), abs(step))


def _spaced(kind: str, arguments: list[float], key: str) -> tuple[int, Callable[[], Any]]:
    if len(arguments) != 3 or not arguments[2].is_integer():
        raise InputError(key, f"this is no {kind}", f"Write {kind}(first, last, whole count).")
    first, last, count = arguments[0], arguments[1], int(arguments[2])
    if kind == "geomspace" and not (min(first, last) > 0 or max(first, last) < 0):
        raise InputError(key, "geomspace cannot reach or cross 0", "Use linspace, or a list.")

    def make() -> Floats:
        if kind == "linspace":
            values = _tidy(np.linspace(first, last, count), abs(last - first) / count)
        else:
            values = _tidy(np.geomspace(first, last, count), 0.0)
        values[-1], values[0] = last, first
        return values

    return count, make


def _tidy(values: Floats, step: float) -> Floats:
    """Round to 12 digits (of the step, near 0), unless that would merge neighbours."""
    size = np.maximum(np.abs(values), step)
    places = _DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(int)
    # Powers of ten are exact up to 1e22, and then one operation rounds correctly.
    scale = 10.0 ** np.minimum(np.abs(places), 22)
    with np.errstate(over="ignore"):
        tidy = np.where(
            places >= 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale
        )
    for at in np.flatnonzero(np.abs(places) > 22):
        tidy[at] = round(float(values[at]), int(places[at]))
    return values if (np.diff(tidy) == 0).any() else tidy + 0.0
