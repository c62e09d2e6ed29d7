"""The `row` dimension: one point for each row of a CSV file."""

import posixpath
import re
from collections.abc import Collection, Sequence

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.scope import Scope
from sojourn.sweeps.experiment.file_names import rebased
from sojourn.sweeps.experiment.sweep_section import Tabled
from sojourn.sweeps.experiment.yaml_text import read_scalar
from sojourn.sweeps.planning.dimension import Column, Dimension, cell_key, row_labels, typed_column

_BY_ZERO = re.compile(r"[-+.0-9eE ]+/ *0+(\.0*)? *")


def tabled_dimension(part: Tabled, parameters: Collection[str], units: Scope) -> Dimension | None:
    """None when every column is ignored."""
    text = units.files.read(part.file, "sweep.table")
    verbatim = [*part.ignore, *filter(None, [part.label])]
    unused = [name for name in verbatim if name not in parameters]
    table = read_table(
        text, part.file, [*parameters, *unused], verbatim[len(part.ignore) :], verbatim
    )
    if not table.rows:
        raise InputError("", "the table has no rows", "Write one point a row.", part.file)
    columns, labels = {}, None
    for name, cells in zip(table.columns, zip(*table.rows, strict=True), strict=True):
        if name == part.label:
            labels = row_labels(cells, f"sweep.table, column '{name}'")
        if name in part.ignore or name in unused:
            continue
        if name not in parameters:
            remedy = f"{suggest(name, parameters)} To leave it out, add it to sweep.table.ignore."
            raise InputError(f"column '{name}'", "no parameter has this name", remedy, part.file)
        columns[name] = _column(name, cells, table.lines, part.file, units)
    return (
        Dimension("row", "table", columns, labels, file=part.file, lines=table.lines)
        if columns
        else None
    )


def _column(
    name: str, cells: Sequence[str], lines: Sequence[int], file: str, units: Scope
) -> Column:
    if at := [at for at, cell in enumerate(cells) if "/" in cell and _BY_ZERO.fullmatch(cell)]:
        problem, remedy = f"'{cells[at[0]]}' divides by zero", "Write .inf if that is meant."
        warn(cell_key(lines[at[0]], name), problem, remedy, file)
    try:
        return _typed(cells, file, units)
    except InputError as fault:
        for cell, line in zip(cells, lines, strict=True):
            try:
                _typed([cell], file, units)
            except InputError as own:
                raise InputError(cell_key(line, name), own.problem, own.remedy, file) from None
        raise InputError(f"column '{name}'", fault.problem, fault.remedy, file) from None


def _typed(cells: Sequence[str], file: str, units: Scope) -> Column:
    values = [read_scalar(cell) for cell in cells]
    if None in values:
        raise InputError("", "the cell is empty", "Give it a value.")
    return typed_column(rebased(values, "", posixpath.dirname(file) or "."), "sweep.table", units)
