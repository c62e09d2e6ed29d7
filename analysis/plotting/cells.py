"""The part of a measure that is drawn, read into memory with what is known of each cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.engine.base.arrays import Floats, Ints
from sojourn.storage.layout import STATUS
from sojourn.storage.status import Status


class Mark(IntEnum):
    SOLVED = 0
    INEXACT = 1
    FAILED = 2
    PENDING = 3
    SKIPPED = 4
    UNDEFINED = 5


@dataclass(frozen=True, eq=False)
class Cells:
    values: Floats
    errors: Floats
    marks: Ints
    methods: Ints

    def __getitem__(self, index: int | tuple[int | slice, ...]) -> "Cells":
        return Cells(self.values[index], self.errors[index], self.marks[index], self.methods[index])


def excerpt(dataset: xr.Dataset, measure: str, positions: Mapping[str, Ints]) -> xr.Dataset:
    """One measure at some positions of its dimensions; only those are read."""
    return roles.variables_of(dataset, [measure]).isel(positions).compute()


def cells_of(part: xr.Dataset, measure: str, order: list[str | None]) -> Cells:
    """Arrays with one axis for each entry of `order`; other dimensions must have one value."""
    named = [name for name in order if name is not None]
    shape = [1 if name is None else part.sizes[name] for name in order]

    def arranged(name: str) -> np.ndarray:
        whole = part[name].variable.set_dims(dict(part.sizes))
        return whole.transpose(*named, ...).to_numpy().reshape(shape)

    values, errors, status = map(arranged, (measure, f"{measure}_error", STATUS))
    # The status is that of the point's worst measure, which need not be this one.
    missed = ~roles.accuracy_of(part, measure).met(values, errors) & (status != Status.DONE)
    unsolved = np.select(
        [status == Status.SKIPPED, status == Status.PENDING, status == Status.FAILED],
        [Mark.SKIPPED, Mark.PENDING, Mark.FAILED],
        Mark.UNDEFINED,
    )
    marks = np.where(np.isnan(values), unsolved, np.where(missed, Mark.INEXACT, Mark.SOLVED))
    flags = f"{measure}_method"
    return Cells(values, errors, marks, arranged(flags) if flags in part else np.zeros_like(marks))
