"""One dimension of a sweep, and the values that its parameters take along it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.settings import MODEL, SEED, SOLVER
from sojourn.engine.language.measure_form import read_accuracy
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import (
    constant_number,
    count_values,
    expand_values,
    generated_values,
)
from sojourn.storage.matching import as_text
from sojourn.sweeps.experiment.sweep_section import Listed, whole_number

_NUMPY_SPELLING = re.compile(r"(?:np\.\w+|numpy\.\w+|arange|logspace)\(")
_MISSING = re.compile(r"n/?a|nan|#.*[!?a]", re.IGNORECASE)

Column = NDArray[Any]
"""int64, float64, bool, or text in an object array."""


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    kind: str
    """grid, zip, sample, table or vary; or the setting that it sweeps."""
    columns: Mapping[str, Column]
    """A grid axis has one, named as the dimension."""
    labels: Column | None = None
    thinning: Fraction = Fraction(1)
    """How many points of the sweep each of these stands for, in a preview of a large sample."""
    file: str = ""
    lines: Sequence[int] = ()
    """Of a table's rows in its file."""

    @property
    def setting(self) -> str:
        return "" if self.kind in ("grid", "zip", "sample", "table", "vary") else self.kind

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    def key(self, parameter: str) -> str:
        """Where the experiment sweeps the parameter."""
        below = {"zip": f"zip.{self.name}", "sample": "sample.over"}.get(self.kind, self.kind)
        return f"sweep.{below}.{parameter}"

    def locate(self, fault: InputError, parameter: str, value: object) -> InputError:
        """A fault in one of the parameter's values, placed at its cell if it is from a table."""
        if not self.lines or fault.file:
            return fault
        return InputError(self._cell(parameter, value), fault.problem, fault.remedy, self.file)

    def warn_if_missing(self, parameter: str, value: str) -> None:
        """Such text may be a named value, or an argument of a Python model."""
        if self.lines and _MISSING.fullmatch(value):
            problem, remedy = f"'{value}' looks like a missing value", "Give one, or drop the row."
            warn(self._cell(parameter, value), problem, remedy, self.file)

    def _cell(self, parameter: str, value: object) -> str:
        return cell_key(self.lines[self.columns[parameter].tolist().index(value)], parameter)


def cell_key(line: int, column: str) -> str:
    return f"line {line}, column '{column}'"


def listed_size(part: Listed, units: Scope) -> int:
    """The size of a grid or zip dimension, found without expanding it."""
    if not part.values:
        remedy = "Write {parameter: values, ...} under it."
        raise InputError(f"sweep.zip.{part.name}", "has no parameter", remedy)
    counts = {
        name: count_values(values, part.key(name), units) for name, values in part.values.items()
    }
    sizes = {name: 1 if count is None else count for name, count in counts.items()}
    first = next(iter(sizes))
    for name, size in sizes.items():
        if size == 0:
            raise InputError(part.key(name), "the list is empty", "Give at least one value.")
        if size != sizes[first]:
            problem = f"has {size} values, but {first} has {sizes[first]}"
            raise InputError(part.key(name), problem, "Give zipped lists the same length.")
    return sizes[first]


def listed_dimension(part: Listed, parameters: Collection[str], units: Scope) -> Dimension:
    written, labels = dict(part.values), None
    if part.kind == "zip" and "name" in written and "name" not in parameters and len(written) > 1:
        names = written.pop("name")
        labels = row_labels(expand_values(names, part.key("name")) or [names], part.key("name"))
    columns = {
        name: written_column(values, part.key(name), units) for name, values in written.items()
    }
    if part.kind == "grid":
        columns = {part.name: _as_axis(columns[part.name], part.key(part.name))}
    return Dimension(part.name, part.kind, columns, labels)


def setting_dimension(name: str, setting: str, key: str, values: list[Any]) -> Dimension:
    if setting in (MODEL, SOLVER):
        return Dimension(name, setting, {name: _as_axis(np.array(values, object), key)})
    if setting == SEED:
        column = np.array([whole_number(each, key, least=0) % 2**63 for each in values])
    else:
        read = (read_accuracy({setting: each}, "accuracy", Accuracy()) for each in values)
        column = np.array([getattr(each, setting) for each in read])
    return Dimension(name, setting, {name: _as_axis(column, key)})


def row_labels(names: Sequence[Any], key: str) -> Column:
    labels = np.array([as_text(name) for name in names], object)
    if "" in labels:
        raise InputError(key, "a row has no label", "Give each a name of its own.")
    return _as_axis(labels, key)


def written_column(values: object, key: str, units: Scope) -> Column:
    """From a list, a range or a single value."""
    generated = generated_values(values, key, units)
    if generated is not None:
        return generated
    if isinstance(values, str) and _NUMPY_SPELLING.match(values):
        remedy = "Write a list, range(start, stop, step), linspace(a, b, n) or geomspace(a, b, n)."
        raise InputError(key, f"'{values[:60]}' is not a way to list values", remedy)
    return typed_column(values if isinstance(values, list) else [values], key, units)


def typed_column(values: Sequence[Any], key: str, units: Scope | None = None) -> Column:
    """Booleans, integers or floats where all the values are such; `1/3` is a number too."""
    kinds = set(map(type, values))
    if kinds == {bool}:
        return np.array(values, dtype=bool)
    if str in kinds:
        numbers = _as_numbers(values, key, units)
        if numbers is None:
            return np.array([as_text(value) for value in values], dtype=object)
        values = numbers
    elif kinds <= {int, bool} and max(map(abs, values)) <= 2**53:
        return np.array(values, dtype=np.int64)
    try:
        column = np.array(values, dtype=np.float64)
    except OverflowError:
        raise InputError(key, "a value is too large", "Write .inf if that is meant.") from None
    if np.isnan(column).any():
        raise InputError(key, "a value is not a number", "Remove it.")
    return column + 0.0


def _as_numbers(values: Sequence[Any], key: str, units: Scope | None) -> list[Any] | None:
    texts = {value for value in values if isinstance(value, str)}
    if any(is_name(text) for text in texts - {"inf"}):
        return None
    try:
        numbers = {text: constant_number(text, key, units) for text in texts}
    except InputError:
        return None
    return [numbers.get(value, value) for value in values]


def _as_axis(column: Column, key: str) -> Column:
    """Numbers ascend, so that slices select; text and booleans keep their order."""
    ordered = np.sort(column)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeats):
        raise InputError(key, f"the value {repeats[0]} is repeated", "Give each value once.")
    return ordered if column.dtype.kind in "if" else column
