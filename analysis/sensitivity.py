"""Which parameters matter most."""

import math

import numpy as np
import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.interval import Interval
from sojourn.analysis.roles import SAMPLE
from sojourn.analysis.streaming import deferred
from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError

_LEAST_SAMPLE = 64
_SAFETY = 3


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
    """First-order Sobol indices, by SALib's estimator for given data (RBD-FAST, or EASI)."""
    if dataset.sizes.get(SAMPLE, 0) < _LEAST_SAMPLE:
        problem = f"variance-based indices need a sample of at least {_LEAST_SAMPLE} points"
        raise InputError("sweep.sample.size", problem, "Raise it; 1024 is a good start.")
    names = roles.coordinates_along(dataset, SAMPLE)
    inputs = np.column_stack([dataset[name].to_numpy() for name in names]).astype(np.float64)
    part = deferred(dataset[[measure, f"{measure}_error"]])
    indices, errors = xr.apply_ufunc(
        lambda values, errors: _first_order(names, inputs, values, errors),
        part[measure],
        part[f"{measure}_error"],
        input_core_dims=[[SAMPLE]] * 2,
        output_core_dims=[["parameter"]] * 2,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        dask_gufunc_kwargs={"output_sizes": {"parameter": len(names)}, "allow_rechunk": True},
        keep_attrs=False,
    )
    result = xr.Dataset({"first_order": indices, "first_order_error": errors}, {"parameter": names})
    return result.transpose("parameter", ...)


def _elasticity_along(part: xr.Dataset, measure: str, dim: str) -> xr.Dataset:
    at = np.arange(part.sizes[dim])
    sides = []
    for neighbour in (np.maximum(at - 1, 0), np.minimum(at + 1, at[-1])):
        side = part.isel({dim: neighbour})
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


def _first_order(
    names: list[str], inputs: Floats, values: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """The error is an estimate with three parts: sampling, truncation and the values' own errors.

    The first is a 99% bootstrap half-width. The second compares two numbers of harmonics, since a
    step or a heavy tail leaves variance beyond any fixed number. For the third:
    an index is the squared cosine of the angle between the centred values and a subspace. Errors
    turn that vector by at most arcsin(|errors| / |values|), and a squared cosine moves no faster.
    """
    from SALib.analyze import rbd_fast

    nothing = np.full(len(names), np.nan)
    # Leaving points out would make the parameters depend on each other.
    if not np.isfinite(values).all() or np.ptp(values) == 0:
        return nothing, nothing
    centred, unit = values - values.mean(), np.ptp(values)
    noise = np.linalg.norm(errors / unit) / np.linalg.norm(centred / unit)
    if not noise < 1:
        return nothing, nothing
    problem = {"num_vars": len(names), "names": names}
    scaled, harmonics = centred / unit, math.isqrt(len(values))
    fine = rbd_fast.analyze(problem, inputs, scaled, harmonics, conf_level=0.99, seed=1)
    coarse = rbd_fast.analyze(problem, inputs, scaled, harmonics // 2, num_resamples=2, seed=1)
    truncation = _SAFETY * np.abs(np.subtract(fine["S1"], coarse["S1"]))
    carried = np.arcsin(noise) / (1 - 2 * harmonics / len(values))
    return np.clip(fine["S1"], 0, 1), np.array(fine["S1_conf"]) + truncation + carried
