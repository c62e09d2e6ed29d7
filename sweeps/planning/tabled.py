"""The `row` dimension: one point for each row of a CSV file."""

import posixpath
from collections.abc import Collection

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.files import Files
from sojourn.sweeps.experiment.file_names import rebased
from sojourn.sweeps.experiment.sweep_section import Tabled
from sojourn.sweeps.experiment.yaml_text import read_scalar
from sojourn.sweeps.planning.dimension import Dimension, typed_column


def tabled_dimension(part: Tabled, parameters: Collection[str], files: Files) -> Dimension | None:
    """None when every column is ignored."""
    text = files.read(part.file, "sweep.table")
    unused = [name for name in part.ignore if name not in parameters]
    table = read_table(text, part.file, [*parameters, *unused], (), verbatim=part.ignore)
    if not table.rows:
        raise InputError("", "the table has no rows", "Write one point a row.", part.file)
    folder = posixpath.dirname(part.file) or "."
    columns = {}
    for name, cells in zip(table.columns, zip(*table.rows, strict=True), strict=True):
        if name in part.ignore:
            continue
        if name not in parameters:
            remedy = f"{suggest(name, parameters)} To leave it out, add it to sweep.table.ignore."
            raise InputError(f"column '{name}'", "no parameter has this name", remedy, part.file)
        values = [read_scalar(cell) for cell in cells]
        if None in values:
            key = f"line {table.lines[values.index(None)]}, column '{name}'"
            raise InputError(key, "the cell is empty", "Give it a value.", part.file)
        columns[name] = typed_column(rebased(values, "", folder), f"sweep.table, column '{name}'")
    return Dimension("row", "table", columns) if columns else None
