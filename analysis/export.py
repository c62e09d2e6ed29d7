"""A dataset as CSV, Parquet or NetCDF, written a piece at a time."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.output import format_of, replacing
from sojourn.analysis.streaming import deferred
from sojourn.analysis.tables import tidy_tables, wide_tables
from sojourn.engine.base.errors import InputError

_NEEDS = {".csv": (), ".parquet": ("pyarrow",), ".nc": ("h5netcdf", "h5py")}
# Some locales split a line at semicolons, which would start a new cell inside our text.
_FORMULA_START = r"(^|;)(?=\s*[=+\-@＝＋－＠]|[\t\r])"


def export(dataset: xr.Dataset, path: Path, tidy: bool = False) -> None:
    suffix = format_of(path, _NEEDS)
    if missing := [package for package in _NEEDS[suffix] if find_spec(package) is None]:
        remedy = f"Run `pip install {' '.join(missing)}`, or export to .csv."
        raise InputError("", f"writing {suffix} needs {' and '.join(missing)}", remedy, str(path))
    if tidy and suffix == ".nc":
        raise InputError(
            "tidy", "NetCDF holds arrays, not rows", "Use .csv or .parquet.", str(path)
        )
    tables = tidy_tables(dataset, roles.measure_names(dataset)) if tidy else wide_tables(dataset)
    with replacing(path) as scratch:
        if suffix == ".csv":
            _write_csv(tables, scratch)
        elif suffix == ".parquet":
            _write_parquet(tables, scratch, dataset)
        else:
            _write_netcdf(dataset, scratch)


def _write_csv(tables: Iterator[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            for name, dtype in table.dtypes.items():
                if isinstance(dtype, pd.CategoricalDtype):
                    table[name] = table[name].cat.rename_categories(_inert(dtype.categories))
                elif dtype.kind not in "biuf":
                    table[name] = _inert(table[name])
            table.columns = _inert(table.columns)
            table.to_csv(file, header=number == 0, index=False, lineterminator="\r\n")


def _inert(texts: pd.Series | pd.Index) -> pd.Series | pd.Index:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    return texts.astype("string[python]").str.replace(_FORMULA_START, r"\1'", regex=True)


def _write_parquet(tables: Iterator[pd.DataFrame], path: Path, dataset: xr.Dataset) -> None:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    first = pyarrow.Table.from_pandas(next(tables, pd.DataFrame()), preserve_index=False)
    provenance = {f"sojourn.{key}": str(value) for key, value in dataset.attrs.items()}
    schema = first.schema.with_metadata(first.schema.metadata | provenance)
    with ParquetWriter(path, schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(pyarrow.Table.from_pandas(table, schema, preserve_index=False))


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    dataset = deferred(dataset).drop_encoding()
    texts = {
        name: each.variable.astype(object)
        for name, each in dataset.coords.items()
        if each.dtype.kind == "T"
    }
    writing = dataset.assign_coords(texts).to_netcdf(path, engine="h5netcdf", compute=False)
    writing.compute(scheduler="synchronous")
