"""Python's objects where a file has text: tables, samples, frozen laws and functions.

What no text can hold goes into `Files` under a name made from its content, and so into the store.
"""

import csv
import hashlib
import inspect
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.engine.language.scipy_laws import scipy_law
from sojourn.engine.language.shape import child_key

_SWEEP_TABLE = ("sweep.table", "sweep.table.file")
_DEEPEST, _LONGEST = 60, 2_000_000


def as_written(value: Any, key: str, files: Files, depth: int = 0) -> Any:
    """The value at `key` as a file would give it. What is not understood is left to be refused."""
    if value is None or type(value) in (str, int, float, bool) or depth > _DEEPEST:
        return value
    if type(value).__module__.startswith("scipy.stats"):
        return scipy_law(value, key)
    if callable(value) and key in ("model", "model.python"):
        target = _registered(value, files)
        return {"python": target} if key == "model" else target
    if _is_a(value, "DataFrame") or getattr(getattr(value, "dtype", None), "names", None):
        value = _records(value, key)
    if key in _SWEEP_TABLE and isinstance(value, list | tuple):
        return _as_file(_as_text(as_written(value, f"{key}[]", files), key), "rows", files)
    if hasattr(value, "__array__") and not isinstance(value, Mapping):
        array = np.asarray(value)
        if array.ndim == 1 and array.dtype.kind in "iuf" and _takes_a_law(key):
            return _empirical(value, key, files)
        value = array.tolist()
    if isinstance(value, Mapping):
        return {k: as_written(v, child_key(key, k), files, depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, range) and len(value) <= _LONGEST):
        return [as_written(item, f"{key}[]", files, depth + 1) for item in value]
    return value


def _is_a(value: object, name: str) -> bool:
    """Without importing pandas to ask."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def _takes_a_law(key: str) -> bool:
    """Where a list has no meaning: a delay, a parameter's default, one value of an axis."""
    if key.startswith("sweep."):
        return key.endswith("[]")
    timed = key.endswith((".delay", ".life", ".repair"))
    return key.startswith("model.parameters.") or (key.startswith("model.") and timed)


def _empirical(sample: Any, key: str, files: Files) -> str:
    observed = np.asarray(np.ma.compressed(sample) if np.ma.isMA(sample) else sample, float)
    if not len(observed) or not np.isfinite(observed).all():
        raise InputError(key, "the sample is empty, or holds NaN or infinity", "Drop those values.")
    text = "\n".join(map(repr, observed.tolist()))
    return f'empirical("{_as_file(text, "sample", files)}")'


def _records(table: Any, key: str) -> list[dict[str, Any]]:
    """A missing value is an empty cell. An index that has a name, or holds names, is a column."""
    import pandas as pd

    frame = pd.DataFrame(table)
    if any(frame.index.names):
        frame = frame.drop(columns=list(frame.index.names), errors="ignore").reset_index()
    elif key.endswith(("states", "components")) and "name" not in frame:
        frame = frame.rename_axis("name").reset_index()
    if not frame.columns.is_unique:
        raise InputError(key, "two columns have one name", "Rename one.")
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _as_text(rows: list[Any], key: str) -> str:
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(key, "it is no list of rows", "Give a mapping of parameters for each row.")
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(
        text, columns, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL
    )
    writer.writeheader()
    for line, row in enumerate(rows):
        if all(cell in (None, "") for cell in row.values()):  # a file's empty lines are passed over
            raise InputError(f"{key}[{line}]", "the row is empty", "Give it values, or drop it.")
        writer.writerow({k: ".inf" if cell == np.inf else cell for k, cell in row.items()})
    return text.getvalue()


def _as_file(text: str, kind: str, files: Files) -> str:
    name = f"<{kind} {hashlib.sha256(text.encode()).hexdigest()[:16]}>"
    files.texts[name] = text
    return name


def _registered(function: Any, files: Files) -> str:
    if not inspect.isfunction(inspect.unwrap(function)) or inspect.ismethod(function):
        problem = f"found a {type(function).__name__}, whose changes could not be noticed"
        raise InputError("model", problem, "Give a plain function that calls it.")
    target = f"{function.__module__}:{function.__qualname__}"
    files.functions[target] = function
    return target
