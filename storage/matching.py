"""Finding rows of coordinates among others, however their numbers and texts are spelt."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Ints

Columns = Mapping[str, NDArray[Any]]


def positions_in(old: Columns, new: Columns) -> Ints:
    """[new row] the old row that agrees with it in the columns of `old`, or -1."""
    sizes = [len(next(iter(each.values()))) for each in (old, new)]
    shared = min(sizes)
    # Where one begins with the other, repeated rows stay apart, as a sample's must.
    if all(np.array_equal(new[name][:shared], old[name][:shared]) for name in old):
        return np.concatenate([np.arange(shared), np.full(sizes[1] - shared, -1)])
    rows = np.zeros(sum(sizes), np.int64)
    for name, column in old.items():
        both = joined(column, new[name])
        if both.dtype == object:
            both = np.array([_spelling(text) for text in both])
        codes = np.unique(both, return_inverse=True)[1]
        rows = np.unique(rows * len(rows) + codes, return_inverse=True)[1]
    positions = np.full(len(rows), -1)
    positions[rows[: sizes[0]]] = np.arange(sizes[0])
    return positions[rows[sizes[0] :]]


def joined(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """One after the other; as text if either is."""
    if (first.dtype == object) == (second.dtype == object):
        return np.concatenate([first, second])
    return np.array([as_text(each) for each in (*first.tolist(), *second.tolist())], object)


def as_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def _spelling(text: str) -> str:
    """Without the spaces between the arguments of a law. Those in a file's name count."""
    return text if "(" not in text or set(text) & set("\"'") else "".join(text.split())
