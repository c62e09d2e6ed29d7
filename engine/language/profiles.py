"""Profiles: `steps(table, x)` is the value beside the greatest first entry that is at most x."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.expression import (
    TIME,
    ZERO,
    Column,
    Expr,
    lookup,
    node,
    parameters_in,
    reads_state,
    reads_time,
    reduce_left,
)
from sojourn.engine.language.files import Files

_SPELLING = 'Write steps("file.csv", x) or steps([[0, 2.5], [8, 11]], x).'
_ASCENDING = "Sort the rows by their first entry, and give each entry once."
_TIME_OF_DAY = re.compile(r".*\d:\d\d.*")
_UNDEFINED = node("/", ZERO, ZERO)


@dataclass(frozen=True, eq=False)
class Starts(Column):
    """A profile's first entries, ascending, and where it was written."""

    key: str
    name: str

    def uncovered(self, argument: float, where: str = "") -> InputError:
        return InputError(
            self.key,
            f"{self.name} starts at {self.numbers[0]:g}, and is read at {argument:g}{where}",
            "Add a first row that covers it.",
        )


def read_steps(
    trees: Sequence[Expr], resolve: Callable[[Expr], Expr], files: Files, key: str
) -> Expr:
    if len(trees) != 2 or trees[0].op not in ("text", "list"):
        raise InputError(key, "steps takes a profile and an argument", _SPELLING)
    table, argument = trees[0], resolve(trees[1])
    if table.op == "text":
        starts, numbers = _read_file(files.read(table.value, key), table.value)
        name = f"the profile '{table.value}'"
        return lookup(numbers, _row(Starts(np.array(starts), key, name), argument))
    if not table.args:
        raise InputError(key, "the profile is empty", _SPELLING)
    if any(row.op != "list" or len(row.args) != 2 for row in table.args):
        raise InputError(key, "each row of a profile is a pair", _SPELLING)
    firsts, values = ([resolve(row.args[side]) for row in table.args] for side in (0, 1))
    if any(reads_state(first) or reads_time(first) for first in firsts):
        raise InputError(key, "a profile's first entries must be constant", "Use only parameters.")
    fixed = _constants(firsts)
    if fixed is None:
        return _with_swept_starts(firsts, values, argument)
    if (wrong := _first_unsorted(fixed)) is not None:
        raise InputError(key, f"the profile is not ascending at row {wrong + 1}", _ASCENDING)
    row = _row(Starts(np.array(fixed), key, "the profile"), argument)
    if (levels := _constants(values)) is not None:
        return lookup(levels, row)
    row = lookup(np.arange(len(values)), row)
    result = values[0]
    for at, value in enumerate(values):
        result = node("if", node("<", row, node("number", value=float(at))), result, value)
    return result


def _row(starts: Starts, argument: Expr) -> Expr:
    """-1 below the first entry, where a lookup is undefined."""
    known = [0.0] if argument is TIME else _constants([argument])
    if known and known[0] < starts.numbers[0]:
        raise starts.uncovered(known[0])
    return node("rank", argument, value=starts)


def _with_swept_starts(firsts: list[Expr], values: list[Expr], argument: Expr) -> Expr:
    result = _UNDEFINED
    for first, value in zip(firsts, values, strict=True):
        result = node("if", node("<=", first, argument), value, result)
    ascending = [node("<", *pair) for pair in zip(firsts, firsts[1:], strict=False)]
    return node("if", reduce_left("and", ascending), result, _UNDEFINED) if ascending else result


def _constants(exprs: list[Expr]) -> list[float] | None:
    if parameters_in(exprs) or any(reads_state(e) or reads_time(e) for e in exprs):
        return None
    from sojourn.engine.language.bytecode import evaluate  # loads Numba

    return [float(value) for value in evaluate(exprs, {})[:, 0]]


def _first_unsorted(starts: list[float]) -> int | None:
    before = [-math.inf, *starts]
    return next((at for at, start in enumerate(starts) if not before[at] < start), None)


def _read_file(text: str, file: str) -> tuple[list[float], list[float]]:
    table = read_table(text, file, (), (), optional_header=True)
    if not table.rows:
        raise InputError("", "the profile is empty", "Write a start and a value a line.", file)
    if len(table.columns) != 2:
        raise InputError(
            f"line {table.lines[0]}",
            f"a profile has two columns, and this has {len(table.columns)}",
            "Keep the start of each step and its value, with decimal points.",
            file,
        )
    starts, values = (
        [_number(row[side], line, file) for row, line in zip(table.rows, table.lines, strict=True)]
        for side in (0, 1)
    )
    if (wrong := _first_unsorted(starts)) is not None:
        problem = (
            f"{starts[wrong]:g} follows {starts[wrong - 1]:g}, so the profile is not ascending"
        )
        raise InputError(f"line {table.lines[wrong]}", problem, _ASCENDING, file)
    return starts, values


def _number(cell: str, line: int, file: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if math.isfinite(value):
        return value
    remedy = "Write a finite number in each of the two cells."
    if _TIME_OF_DAY.fullmatch(cell):
        remedy = "Write a time of day as a number: 8.5 for 8:30, if the argument is in hours."
    problem = f"'{cell:.40}' is not a number" if cell else "a cell is empty"
    raise InputError(f"line {line}", problem, remedy, file)
