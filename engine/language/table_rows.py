"""The rows of a model's tables, from a CSV file or written inline, each knowing its place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.files import Files
from sojourn.engine.language.shape import TEXT, Either, Field, ListOf, Named, Record, Scalar

_CELL = Scalar("a name, a number or an expression", ("string", "number", "boolean", "null"))
_TRANSITION = Record(
    {
        "from": Field(_CELL, "the state that is left.", required=True),
        "to": Field(_CELL, "the state that is entered.", required=True),
        "rate": Field(_CELL, "An exponential rate."),
        "probability": Field(_CELL, "The chance of this target, instead of a rate."),
        "delay": Field(_CELL, "The distribution of the time before this target is entered."),
    }
)
TABLE_FIELDS = {
    "transitions": Field(
        Either((TEXT, ListOf(_TRANSITION, "a list of rows"))), "A CSV file, or a list of rows."
    ),
    "states": Field(
        Either((TEXT, ListOf(Named(_CELL), "a list of rows"))),
        "A CSV file or a list of rows: name, initial, delay, and a column for each reward.",
    ),
}
NOTE_COLUMNS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")


@dataclass(frozen=True)
class Row:
    cells: Mapping[str, Any]
    """An empty cell is None."""
    place: str
    file: str = ""

    def key(self, column: str) -> str:
        return self.place + (
            (f", column {column}" if self.file else f".{column}") if column else ""
        )

    def fault(self, column: str, problem: str, remedy: str) -> InputError:
        return InputError(self.key(column), problem, remedy, self.file)


def read_transitions(source: str | Sequence[Mapping[str, Any]], files: Files) -> list[Row]:
    known = tuple(_TRANSITION.fields)
    rows = read_rows(source, "model.transitions", files, known, ("from", "to"))
    refuse_unknown_columns(rows, known)
    return rows


def refuse_unknown_columns(rows: Sequence[Row], known: Sequence[str]) -> None:
    for column in rows[0].cells if rows else ():
        if column not in known and column.lower() not in NOTE_COLUMNS:
            remedy = f"Remove it, or call it `comment`. {suggest(column, known)}"
            raise InputError("header", f"unknown column '{column}'", remedy, rows[0].file)


def read_states(source: str | Sequence[Mapping[str, Any]], files: Files) -> list[Row]:
    return read_rows(source, "model.states", files, ("name", "initial", "delay"), ("name",))


def read_rows(
    source: str | Sequence[Mapping[str, Any]],
    key: str,
    files: Files,
    known: tuple[str, ...],
    names: tuple[str, ...],
    named: str = "state",
    verbatim: tuple[str, ...] = (),
) -> list[Row]:
    """The columns in `names` must each name something; they and `verbatim` hold no numbers."""
    if isinstance(source, str):
        table = read_table(files.read(source, key), source, known, names, (*names, *verbatim))
        rows = [
            Row(
                {c: cell or None for c, cell in zip(table.columns, row, strict=True)},
                f"line {line}",
                source,
            )
            for row, line in zip(table.rows, table.lines, strict=True)
        ]
    else:
        rows = [
            Row({c: None if cell == "" else cell for c, cell in row.items()}, f"{key}[{at}]")
            for at, row in enumerate(source)
        ]
    for row in rows:
        for column in names:
            if row.cells.get(column) is None:
                raise row.fault(column, f"'{column}' is empty", f"Name a {named} there.")
    return rows
