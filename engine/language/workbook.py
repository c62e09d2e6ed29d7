"""A sheet of an `.xlsx` workbook as tab-separated text, which every reader of tables then takes.

Line N of the text is row N of the sheet, so messages point at the right row.
"""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from sojourn.engine.base.errors import InputError, suggest

_NAME = re.compile(r"(.*\.xls[xm])(?:#(.+))?", re.IGNORECASE | re.DOTALL)
_MOST_UNPACKED_BYTES = 100_000_000
_MOST_CELLS = 5_000_000
_SAVE_AGAIN = "Save it as an Excel workbook (.xlsx) with no password, or as CSV."


def workbook_and_sheet(name: str) -> tuple[str, str | None] | None:
    """The parts of `book.xlsx` or `book.xlsx#Sheet`; None for the name of any other file."""
    match = _NAME.fullmatch(name)
    return (match[1], match[2]) if match else None


def sheet_text(data: bytes, sheet: str | None, file: str) -> str:
    try:
        values = _chosen(_load(data, formulas=False), sheet, file)
        written = _load(data, formulas=True)[values.title]
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(_rows(values, written))
    except InputError as fault:
        raise fault.in_file(file) from None
    return unicodedata.normalize("NFC", text.getvalue())


def _load(data: bytes, formulas: bool) -> Any:
    import openpyxl  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= _MOST_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # of styles that it would not keep
                return openpyxl.load_workbook(io.BytesIO(data), data_only=not formulas)
    except Exception as fault:  # a damaged file surfaces as anything
        problem = f"this is no readable workbook ({str(fault)[:100]})"
        raise InputError("", problem, _SAVE_AGAIN) from None
    problem = f"unpacked, the workbook is larger than {_MOST_UNPACKED_BYTES / 1e6:g} MB"
    raise InputError("", problem, "Save the table alone, as CSV.")


def _chosen(book: Any, name: str | None, file: str) -> Any:
    if name is not None:
        for sheet in book.worksheets:
            if _outline(sheet.title) == _outline(name):
                return sheet
        titles = [sheet.title for sheet in book.worksheets]
        raise InputError("", f"there is no sheet '{name}'", suggest(name, titles))
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    filled = [s for s in shown if any(cell.value is not None for row in _cells(s) for cell in row)]
    if len(filled) > 1:
        titles = [sheet.title for sheet in filled]
        problem = f"it has several sheets: {', '.join(titles)}"
        raise InputError("", problem, f'Name one, as in "{file}#{titles[0]}".')
    if not filled:
        raise InputError("", "the workbook is empty", "Write a header, then one row a line.")
    return filled[0]


def _outline(title: str) -> str:
    return unicodedata.normalize("NFC", title).strip().casefold()


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    if sheet.max_row * sheet.max_column > _MOST_CELLS:
        problem = f"sheet '{sheet.title}' spans {sheet.dimensions}, over {_MOST_CELLS:,} cells"
        raise InputError("", problem, "Delete the rows and columns beyond the table.")
    return sheet.iter_rows(min_row=1, min_col=1)


def _rows(values: Any, written: Any) -> list[list[str]]:
    rows = [
        [_text(cell, written.cell(cell.row, cell.column).data_type == "f") for cell in row]
        for row in _cells(values)
    ]
    for merged in values.merged_cells.ranges:  # a cell that spans rows holds for each of them
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row]:
            row[column] = rows[merged.min_row - 1][column]
    return rows


def _text(cell: Any, is_formula: bool) -> str:
    """A date keeps its time of day, so that 2024-01-02 can never pass for a subtraction."""
    key = f"cell {cell.coordinate}"
    if cell.data_type == "e":
        raise InputError(key, f"it holds the error {cell.value}", "Correct its formula.")
    if cell.value is None:
        if is_formula and cell.data_type == "n":  # an empty result of a formula is typed as text
            remedy = "Open the workbook in a spreadsheet and save it, which calculates it."
            raise InputError(key, "its formula has no stored result", remedy)
        return ""
    return " ".join(str(cell.value).split())
