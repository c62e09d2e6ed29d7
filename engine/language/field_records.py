"""The file of failure records that `fit` reads."""

import math
import re

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.distributions.fitting import Records
from sojourn.engine.language.csv_table import read_table

_TIMES = ("time", "times", "hours", "days", "months", "years", "cycles", "age", "life", "duration")
_MARKS = ("failed", "censored")
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_LIKE_A_MARK = re.compile(r"cens|fail|event|status|state|suspen|running", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(.*[ _])?(id|serial|unit|asset|tag|sn|s/n)([ _]?(no\.?|number))?", re.I)

_Columns = dict[str, tuple[str, ...]]


def read_records(text: str, file: str) -> Records:
    table = read_table(text, file, (*_TIMES, *_MARKS, "count"), (), optional_header=True)
    try:
        if not table.rows:
            raise InputError("", "there are no records", "Write one time on each line.")
        return _records(
            dict(zip(table.columns, zip(*table.rows, strict=True), strict=True)), table.lines
        )
    except InputError as fault:
        raise fault.in_file(file) from None


def _records(columns: _Columns, lines: list[int]) -> Records:
    def cells(name: str) -> list[tuple[str, str]]:
        pairs = zip(columns[name], lines, strict=True)
        return [(cell, f"line {line}, column '{name}'") for cell, line in pairs]

    written = cells(_time_column(columns))
    times = np.array([_time(*cell) for cell in written])
    counts = np.ones(len(lines))
    if "count" in columns:
        counts = np.array([_count(*cell) for cell in cells("count")])
    marks = [
        np.array([_truth(*cell) for cell in cells(name)]) == (name == "failed")
        for name in _MARKS
        if name in columns
    ] or [np.ones(len(lines), np.bool_)]
    failed = marks[0]
    if (clash := failed != marks[-1]).any():
        problem = "`failed` and `censored` contradict each other"
        raise InputError(f"line {lines[clash.argmax()]}", problem, "Keep one of the two columns.")
    if (at_once := failed & (times == 0) & (counts > 0)).any():
        remedy = "Give the time that it ran, or model units that are dead on arrival apart."
        raise InputError(written[at_once.argmax()][1], "a unit failed at time 0", remedy)
    order = np.lexsort((counts, ~failed, times))
    order = order[(times * counts)[order] > 0]
    return Records(times[order], failed[order], counts[order])


def _time_column(columns: _Columns) -> str:
    """No column that might change what the times mean is passed over."""
    others = {name: own for name, own in columns.items() if name not in (*_MARKS, "count")}
    named = {name: own for name, own in others.items() if not _IDENTIFIER.fullmatch(name)}
    numeric = [name for name, own in named.items() if any(_number(cell) >= 0 for cell in own)]
    if len(others) == 1:
        return next(iter(others))
    if not any(mark in columns for mark in _MARKS):
        for name, own in named.items():
            is_time = name in numeric and not set(own) <= {"0", "1", "2", ""}
            if not is_time and (len(set(own)) <= 3 or _LIKE_A_MARK.search(name)):
                raise InputError(
                    f"column '{name}'",
                    "it could mark either the units that failed or those that are censored",
                    "Name it `failed` or `censored`, with 0/1, true/false or yes/no in it; "
                    "delete it if it is neither.",
                )
    if len(numeric) != 1:
        listed = ", ".join(f"'{name}'" for name in numeric)
        raise InputError(
            "",
            f"each of the columns {listed} could hold the times" if numeric else "it has no times",
            "Keep one column of times; the others with numbers are `failed` or `censored`, "
            "`count` and `id`.",
        )
    return numeric[0]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _time(cell: str, key: str) -> float:
    if not 0 <= (time := _number(cell)) < math.inf:
        remedy = "Write a number, 0 or more; mark units that still run in a column `censored`."
        raise InputError(key, f"'{cell:.40}' is not a time", remedy)
    return time


def _count(cell: str, key: str) -> float:
    if not (0 <= (count := _number(cell)) < 1e15 and count.is_integer()):
        raise InputError(key, f"'{cell:.40}' is not a count", "Write a whole number, 0 or more.")
    return count


def _truth(cell: str, key: str) -> bool:
    if _number(cell) in (0, 1):
        return _number(cell) == 1
    if cell.lower() not in _TRUTHS:
        remedy = "Write 0 or 1, true or false, yes or no."
        raise InputError(key, f"'{cell:.40}' is neither true nor false", remedy)
    return _TRUTHS[cell.lower()]
