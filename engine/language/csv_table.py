"""CSV tables as spreadsheets save them: the delimiter and the header are found, not assumed."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.csv_numbers import AmbiguousNumberError, Notation

_DELIMITERS = ";\t,|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}(]?[.,]?\d[-+\d.,:eE '’%)]*")
_ROWS_SEARCHED_FOR_HEADER = 100
_INVISIBLE = str.maketrans("\u00a0\u202f\u2009", "   ", "\u200b\u200e\u200f\u2060\ufeff")

_Record = tuple[int, list[str]]
"""A row's line in the file, and its cells."""


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    """Trimmed cells, one for each column, with numbers spelled as in expressions."""
    lines: list[int]
    """The line of the file on which each row starts."""


def read_table(
    text: str,
    file: str,
    known: Collection[str],
    required: Collection[str],
    verbatim: Collection[str] = (),
    optional_header: bool = False,
) -> Table:
    """Parse CSV text whose header is the row that names most of the `known` columns.

    Headers that differ from a known one only in case or spacing take its spelling. The cells of
    `verbatim` columns are names, so a comma in them is never taken for a decimal mark. With
    `optional_header`, a first row that holds a number is data, and the columns are numbered.
    """
    text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    delimiters = _DELIMITERS
    if declared := _DECLARED_DELIMITER.match(text):
        delimiters = declared[1].replace('"', ",")
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    spellings = _Spellings([*known, *required])
    try:
        delimiter, (header_line, header) = _find_header(text, delimiters, spellings)
        if optional_header and any(map(_NUMERIC.fullmatch, header)):
            header = [str(at) if cell else "" for at, cell in enumerate(header, 1)]
            header_line -= 1
        header = [spellings.of(cell) for cell in header]
        _check_header(header, header_line, required)
        body = [
            (line, _fit_row(cells, len(header), delimiter, line))
            for line, cells in _records(text, delimiter)
            if line > header_line
        ]
        return _tabulate(header, body, delimiter, verbatim)
    except InputError as fault:
        raise fault.in_file(file) from None


class _Spellings:
    def __init__(self, known: Collection[str]) -> None:
        self.known = set(known)
        self._by_outline: dict[str, list[str]] = {}
        for name in self.known:
            self._by_outline.setdefault(self._outline(name), []).append(name)

    @staticmethod
    def _outline(name: str) -> str:
        return re.sub(r"[\s_#-]+", "", name).casefold()

    def of(self, cell: str) -> str:
        matches = self._by_outline.get(self._outline(cell), [])
        return matches[0] if len(matches) == 1 else cell


def _records(text: str, delimiter: str) -> Iterator[_Record]:
    """The rows that are not empty."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as fault:
        remedy = "Check that every quotation mark is closed."
        raise InputError(f"line {line}", f"not a CSV row ({fault})", remedy) from None


def _find_header(text: str, delimiters: str, spellings: _Spellings) -> tuple[str, _Record]:
    best: tuple[str, _Record] | None = None
    best_score = (-1, 0, 0)
    head = text[:100_000]
    for delimiter in delimiters:
        for line, cells in islice(_records(head, delimiter), _ROWS_SEARCHED_FOR_HEADER):
            recognised = len({spellings.of(cell) for cell in cells} & spellings.known)
            filled = sum(map(bool, cells))
            score = (recognised, min(filled, 2) if not recognised else 0, -line)
            if score > best_score:
                best, best_score = (delimiter, (line, cells)), score
    if best is None:
        raise InputError("", "the table is empty", "Write a header, then one row a line.")
    delimiter, (_, cells) = best
    # One column shows no delimiter, and so gives no hint of the decimal mark either.
    return ("\t" if len(cells) == 1 and len(delimiters) > 1 else delimiter), best[1]


def _check_header(header: list[str], line: int, required: Collection[str]) -> None:
    seen: set[str] = set()
    for name in filter(None, header):
        if name in seen:
            raise InputError(f"line {line}", f"two columns are named '{name}'", "Rename one.")
        seen.add(name)
    for name in required:
        if name not in seen:
            found = ", ".join(filter(None, header))[:200]
            remedy = f"The header must name the columns {', '.join(required)}."
            raise InputError(f"line {line}", f"no column '{name}' among: {found}", remedy)


def _fit_row(cells: list[str], width: int, delimiter: str, line: int) -> list[str]:
    joined = delimiter.join(cells)
    if "\n" in joined:
        if any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in cells):
            problem = "a quoted cell runs on into the next rows"
            raise InputError(f"line {line}", problem, "Close its quotation mark.")
        cells = [" ".join(cell.split()) for cell in cells]
    if "(" in joined:
        cells = _rejoin_calls(cells, delimiter)
    if any(cells[width:]):
        raise InputError(
            f"line {line}",
            f"the row '{joined[:80]}' has more cells than the header has columns",
            f"Use decimal points, and put a cell that holds {delimiter!r} in double quotes.",
        )
    return cells[:width] + [""] * (width - len(cells))


def _rejoin_calls(cells: list[str], delimiter: str) -> list[str]:
    """Mend `weibull(2, 10)` typed without quotes, which the delimiter cut in two."""
    whole: list[str] = []
    pieces: list[str] = []
    depth = 0
    for cell in cells:
        pieces.append(cell)
        depth += cell.count("(") - cell.count(")")
        if depth <= 0:
            whole.append(f"{delimiter} ".join(pieces))
            pieces, depth = [], 0
    return whole + pieces


def _tabulate(
    header: list[str], body: list[_Record], delimiter: str, verbatim: Collection[str]
) -> Table:
    lines = [line for line, _ in body]
    columns: dict[str, list[str]] = {}
    for position, name in enumerate(header):
        cells = [row[position] for _, row in body]
        if name:
            columns[name] = cells
        elif any(cells) and not (position == 0 and _counts_rows(cells)):
            line, cell = next(pair for pair in zip(lines, cells, strict=True) if pair[1])
            problem = f"'{cell[:80]}' is in column {position + 1}, which has no header"
            raise InputError(f"line {line}", problem, "Name the column, or delete it.")
    numeric = [name for name in columns if name not in verbatim]
    notation = Notation.of((cell for name in numeric for cell in columns[name]), delimiter)
    for name in numeric:
        cells = columns[name]
        for index, cell in enumerate(cells):
            try:
                cells[index] = notation.respell(cell)
            except AmbiguousNumberError as ambiguity:
                key = f"line {lines[index]}, column '{name}'"
                raise InputError(key, f"'{cell[:80]}' is ambiguous", str(ambiguity)) from None
    _refuse_total_row(list(columns.values()), lines)
    return Table(tuple(columns), list(zip(*columns.values(), strict=True)), lines)


def _refuse_total_row(columns: list[list[str]], lines: list[int]) -> None:
    if len(lines) < 3 or not any(_TOTAL.fullmatch(cells[-1]) for cells in columns):
        return
    if any(map(_ends_with_its_sum, columns)):
        remedy = "Delete it, or rename it if it is not a total."
        raise InputError(f"line {lines[-1]}", "this row totals those above it", remedy)


def _ends_with_its_sum(cells: list[str]) -> bool:
    try:
        *parts, last = (float(cell or 0) for cell in cells)
    except ValueError:
        return False
    return last != 0 and math.isclose(sum(parts), last, rel_tol=1e-3)


def _counts_rows(cells: list[str]) -> bool:
    """The unnamed index that pandas and R write before the first column."""
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
