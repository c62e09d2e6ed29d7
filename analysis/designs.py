"""The points of a sweep as candidate designs: their objectives, and whether they are allowed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.names import other_meanings
from sojourn.analysis.streaming import pieces
from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.formula import Formula, Operand
from sojourn.engine.numerics.interval import Interval
from sojourn.storage.layout import STATUS
from sojourn.storage.status import Status

Expressions = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Designs:
    """A piece of the sweep. Arrays are [point, objective], negated where more is better."""

    piece: xr.Dataset
    value: Floats
    low: Floats
    high: Floats
    surely_allowed: Bools
    """Its objectives have values, and it meets the constraints whatever the errors."""
    possibly_allowed: Bools
    unsolved: Bools
    """A measure that the question reads is pending or failed."""


class Decision:
    """Objectives and constraints over a dataset."""

    def __init__(
        self,
        dataset: xr.Dataset,
        minimize: Expressions,
        maximize: Expressions,
        subject_to: Expressions,
    ) -> None:
        lessened, raised = _formulas(minimize, "minimize"), _formulas(maximize, "maximize")
        self.objectives = lessened + raised
        self._signs = [1] * len(lessened) + [-1] * len(raised)
        self._constraints = _formulas(subject_to, "subject_to")
        formulas = self.objectives + self._constraints
        self._meanings = other_meanings(dataset, formulas)
        formulas += [each for each in self._meanings.values() if isinstance(each, Formula)]
        names = list(dict.fromkeys(name for formula in formulas for name in formula.names))
        self._measures = [name for name in roles.measure_names(dataset) if name in names]
        self._coordinates = [name for name in names if name in dataset.coords]
        self._dataset = roles.variables_of(dataset, self._measures)
        self._dims = roles.sweep_dims(dataset) + self._named_dims(dataset)
        self._dataset = self._dataset.assign_coords(
            {name: each for name, each in dataset.coords.items() if set(each.dims) <= {*self._dims}}
        )

    def designs(self) -> Iterator[Designs]:
        return (self._assess(piece) for piece in pieces(self._dataset, self._dims))

    def table(self, designs: Designs, rows: Ints) -> pd.DataFrame:
        """The parameters, objectives and measures of some designs."""
        piece = designs.piece
        names = [name for dim in self._dims for name in roles.row_names(piece, dim)]
        names += [name + end for name in self._measures for end in ("", "_error")]
        columns = {name: self._flat(piece, name)[rows] for name in names}
        for index, (formula, sign) in enumerate(zip(self.objectives, self._signs, strict=True)):
            parts = (part[rows, index] for part in (designs.value, designs.low, designs.high))
            objective = Interval(*parts)
            columns.setdefault(formula.text, sign * objective.value)
            if set(formula.names) & set(self._measures):
                with np.errstate(invalid="ignore"):
                    columns.setdefault(f"{formula.text}_error", objective.error)
        return pd.DataFrame(columns)

    def point(self, designs: Designs, row: int) -> xr.Dataset:
        shape = [designs.piece.sizes[dim] for dim in self._dims]
        return designs.piece.isel(dict(zip(self._dims, np.unravel_index(row, shape), strict=True)))

    def _named_dims(self, dataset: xr.Dataset) -> list[str]:
        """A measure's own dimension is part of the design only if an expression names it."""
        named = [
            n for n in self._coordinates if n in dataset.dims and roles.measure_key(dataset, n)
        ]
        for measure in self._measures:
            for dim in roles.own_dims(dataset, measure):
                if dim not in named and dataset.sizes[dim] > 1:
                    example = f"ds.sel({dim}={dataset[dim].to_numpy().item(-1)!r})"
                    remedy = f"Choose one first, as in {example}, or name {dim} in a constraint."
                    raise InputError(measure, f"it has a value for each {dim}", remedy)
                named.append(dim)
        return list(dict.fromkeys(named))

    def _flat(self, piece: xr.Dataset, name: str) -> np.ndarray:
        sizes = {dim: piece.sizes[dim] for dim in self._dims}
        return piece[name].variable.set_dims(sizes).to_numpy().ravel()

    def _assess(self, piece: xr.Dataset) -> Designs:
        size = math.prod(piece.sizes[dim] for dim in self._dims)
        scope = {name: _operand(self._flat(piece, name)) for name in self._coordinates}
        unsolved = np.zeros(size, np.bool_)
        for name in self._measures:
            values = self._flat(piece, name)
            with np.errstate(invalid="ignore"):
                scope[name] = Interval.around(values, self._flat(piece, f"{name}_error"))
            unsolved |= np.isnan(values)
        for name, meaning in self._meanings.items():
            scope[name] = meaning.operand(scope) if isinstance(meaning, Formula) else meaning
        possibly = surely = swept = self._flat(piece, STATUS) != Status.SKIPPED
        for constraint in self._constraints:
            truth = constraint.holds(scope)
            surely, possibly = surely & (truth.low > 0), possibly & (truth.high > 0)
        results = [formula.evaluate(scope) for formula in self.objectives]
        results = [r if sign > 0 else -r for r, sign in zip(results, self._signs, strict=True)]
        value, low, high = (
            np.column_stack([np.broadcast_to(end, size) for end in ends])
            for ends in zip(*((r.value, r.low, r.high) for r in results), strict=True)
        )
        surely = surely & ~np.isnan(value).any(axis=1)
        return Designs(piece, value, low, high, surely, possibly, unsolved & swept)


def _formulas(texts: Expressions, key: str) -> list[Formula]:
    return [Formula(text, key) for text in ([texts] if isinstance(texts, str) else texts)]


def _operand(values: np.ndarray) -> Operand:
    return Interval.exact(values) if values.dtype.kind in "biuf" else values.astype(object)
