"""Which parameters matter most."""

import numpy as np
import xarray as xr

from sojourn.analysis import roles, sobol
from sojourn.analysis.roles import SAMPLE
from sojourn.analysis.streaming import deferred
from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.numerics.interval import Interval


def elasticities(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """The change in log |measure| over that in log |parameter|, between a point's neighbours.

    That is the mean of the local elasticity over the span, exactly, so the error has no term for
    the grid's spacing. At an end of the axis the span starts at the point itself.
    """
    part = deferred(dataset[[measure, f"{measure}_error"]])
    axes = [
        dim
        for dim in roles.sweep_dims(part)
        if dim in part.coords and part[dim].dtype.kind in "iuf" and part.sizes[dim] > 1
    ]
    if not axes:
        remedy = "Sweep a parameter over two or more numbers, on a grid or in a sample."
        raise InputError(measure, "it has no numeric grid axis", remedy)
    found = [_elasticity_along(part, measure, dim) for dim in axes]
    return xr.concat(found, "parameter").assign_coords(parameter=axes)


def variance_indices(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """Sobol indices, by the estimator that suits the way in which the sample was drawn."""
    sample = roles.sweep_section(dataset, SAMPLE)
    if dataset.sizes.get(SAMPLE, 0) < sobol.LEAST_SAMPLE:
        problem = f"variance-based indices need a sample of at least {sobol.LEAST_SAMPLE} points"
        raise InputError("sweep.sample.size", problem, "Raise it; 1024 is a good start.")
    along = roles.coordinates_along(dataset, SAMPLE)
    names = [name for name in sample.get("over", ()) if name in along] or along
    inputs = np.column_stack([_as_numbers(dataset[name].to_numpy()) for name in names])
    estimator = sobol.estimator_for(sample.get("method", "sobol"), inputs)
    outputs = [kind + end for kind in estimator.kinds for end in ("", "_error")]
    part = deferred(dataset[[measure, f"{measure}_error"]])
    found = xr.apply_ufunc(
        lambda values, errors: sobol.indices(estimator, len(names), values, errors),
        part[measure],
        part[f"{measure}_error"],
        input_core_dims=[[SAMPLE]] * 2,
        output_core_dims=[["parameter"]] * len(outputs),
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float64] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": {"parameter": len(names)}, "allow_rechunk": True},
        keep_attrs=False,
    )
    result = xr.Dataset(dict(zip(outputs, found, strict=True)), {"parameter": names})
    return result.transpose("parameter", ...)


def _as_numbers(column: np.ndarray) -> Floats:
    is_text = column.dtype.kind not in "biuf"
    return (np.unique(column, return_inverse=True)[1] if is_text else column).astype(np.float64)


def _elasticity_along(part: xr.Dataset, measure: str, dim: str) -> xr.Dataset:
    ascending = np.argsort(part[dim].to_numpy(), kind="stable")  # a grid may be in any order
    at = np.argsort(ascending)
    sides = []
    for neighbour in (np.maximum(at - 1, 0), np.minimum(at + 1, len(at) - 1)):
        side = part.isel({dim: ascending[neighbour]})
        sides += [side[name].variable for name in (dim, measure, f"{measure}_error")]
    if part.chunks:
        sides = [each.chunk({d: part.chunks[d] for d in each.dims}) for each in sides]
    value, error = xr.apply_ufunc(
        _arc_elasticity,
        *sides,
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        keep_attrs=False,
    )
    result = xr.Dataset({"elasticity": value, "elasticity_error": error}, part.coords)
    return result.transpose(*part[measure].dims)


def _arc_elasticity(
    x0: Floats, y0: Floats, error0: Floats, x1: Floats, y1: Floats, error1: Floats
) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        rise = (Interval.around(y1, error1) / Interval.around(y0, error0)).log()
        run = (Interval.exact(x1) / Interval.exact(x0)).log()
        slope = rise / run
        defined = np.isfinite(rise.value) & np.isfinite(run.value)
        return np.where(defined, slope.value, np.nan), np.where(defined, slope.error, np.nan)
