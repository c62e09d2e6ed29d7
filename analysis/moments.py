"""What follows from the raw moments of a measure, with their errors carried through."""

from collections.abc import Callable, Sequence
from math import comb

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.analysis import roles
from sojourn.analysis.moment_bounds import MOST_MOMENTS, at_least, at_most
from sojourn.analysis.streaming import deferred
from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.measure_form import DERIVATIVE_KEYS
from sojourn.engine.numerics.interval import Interval

_CELLS_AT_ONCE = 20_000
_DURATIONS = ("passage_time", "completion_time")


def central_moments(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    dim, count = _orders(dataset, measure, least=1)

    def central(raw: list[Interval]) -> list[Interval]:
        return [_central(raw, order) for order in range(1, count + 1)]

    values, errors = _derive(dataset, measure, count, central, count)
    orders = dataset[dim].sel({dim: list(range(1, count + 1))})
    result = xr.Dataset({"central_moment": values, "central_moment_error": errors})
    return _with_status(result.rename(derived=dim).assign_coords({dim: orders}), dataset)


def shape(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """Mean, variance, standard deviation, skewness and kurtosis, as far as the orders reach."""
    count = min(_orders(dataset, measure, least=2)[1], 4)
    names = ["mean", "variance", "std", "skewness", "kurtosis"][: count + 1]

    def statistics(raw: list[Interval]) -> list[Interval]:
        variance = _central(raw, 2).through(lambda each: np.maximum(each, 0.0))
        std = variance.sqrt()
        scaled = [_central(raw, n) / std ** Interval.exact(n) for n in range(3, count + 1)]
        # Where the variance may be 0, the ratios are noise.
        undefined = Interval.exact(np.nan)
        return [raw[1], variance, std, *(Interval.where(std.low > 0, s, undefined) for s in scaled)]

    values, errors = _derive(dataset, measure, count, statistics, len(names))
    variables = {
        name + end: each.isel(derived=index)
        for index, name in enumerate(names)
        for end, each in (("", values), ("_error", errors))
    }
    return _with_status(xr.Dataset(variables), dataset)


def distribution_bounds(
    dataset: xr.Dataset, measure: str, levels: ArrayLike, support: tuple[float, float] | None
) -> xr.Dataset:
    count = min(_orders(dataset, measure, least=1)[1], MOST_MOMENTS)
    at = np.atleast_1d(np.asarray(levels, np.float64))
    if support is None:
        duration = roles.definition(dataset, measure).get("of") in _DURATIONS
        support = (0.0 if duration else -np.inf, np.inf)
    if at.ndim > 1 or not np.isfinite(at).all():
        raise InputError("levels", "these are not finite numbers", "Give one, or a list.")
    if not support[0] < support[1]:
        raise InputError("support", f"{support} is no range", "Give (least, greatest).")

    def bounds(raw: list[Interval]) -> list[Interval]:
        missing = np.isnan(raw[1].value)
        raw = [moment.unknown(np.isinf(moment.value)) for moment in raw]
        found = [
            bound(raw, np.full(missing.shape, level), support)
            for bound in (at_most, at_least)
            for level in at
        ]
        return [Interval.exact(np.where(missing, np.nan, each)) for each in found]

    upper, _ = _derive(dataset, measure, count, bounds, 2 * len(at))
    upper = upper.drop_vars("level", errors="ignore")
    cdf, tail = upper[..., : len(at)], upper[..., len(at) :]
    result = xr.Dataset(
        {
            "cdf_lower": _complement_from_below(tail),
            "cdf_upper": cdf,
            "tail_lower": _complement_from_below(cdf),
            "tail_upper": tail,
        }
    )
    coordinate = ("level", at, {"measure_key": "level"})
    return result.rename(derived="level").assign_coords(level=coordinate)


def _complement_from_below(probability: xr.DataArray) -> xr.DataArray:
    complement = 1 - probability
    return complement.where(probability == 0, complement * (1 - 2.0**-52))


def _central(raw: Sequence[Interval], order: int) -> Interval:
    """E[(X - mean)^n] = sum of C(n, k) E[X^k] (-mean)^(n - k); its last two terms are merged."""
    if order == 1:
        return Interval.exact(np.where(np.isfinite(raw[1].value), 0.0, np.nan))
    total = Interval.exact(1 - order) * (-raw[1]) ** Interval.exact(order)
    for k in range(2, order):
        total += _enclosed(comb(order, k)) * raw[k] * (-raw[1]) ** Interval.exact(order - k)
    # An infinite highest moment outweighs the lower ones, as long as the mean is finite.
    unbounded = np.isinf(raw[order].value) & np.isfinite(raw[1].value)
    return Interval.where(unbounded, raw[order], total + raw[order])


def _enclosed(whole: int) -> Interval:
    return Interval.around(float(whole), float(abs(int(float(whole)) - whole)))


def _orders(dataset: xr.Dataset, measure: str, least: int) -> tuple[str, int]:
    """The dimension of orders, and how many it holds from 1 on with none missing."""
    roles.require_measure(dataset, measure)
    for key in roles.definition(dataset, measure).keys() & {"formula", *DERIVATIVE_KEYS}:
        remedy = "Name a plain measure with `stat: moment`."
        raise InputError(measure, f"with `{key}`, its values are no moments", remedy)
    for dim in roles.own_dims(dataset, measure):
        if roles.measure_key(dataset, dim) == "order":
            orders = set(dataset[dim].to_numpy().tolist())
            count = next(n for n in range(len(orders) + 1) if n + 1 not in orders)
            if count >= least:
                return dim, count
    remedy = f"Ask for `stat: moment` with `order: {list(range(1, max(least, 4) + 1))}`."
    raise InputError(measure, f"it does not hold every moment up to order {least}", remedy)


def _derive(
    dataset: xr.Dataset,
    measure: str,
    count: int,
    compute: Callable[[list[Interval]], list[Interval]],
    results: int,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Values and errors along the dimension `derived`, from the moments of order 0 to `count`."""
    dim, _ = _orders(dataset, measure, least=1)
    part = deferred(dataset[[measure, f"{measure}_error"]]).sel({dim: list(range(1, count + 1))})

    def on_block(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        flat = values.reshape(-1, count), errors.reshape(-1, count)
        found = np.empty((2, len(flat[0]), results))
        for start in range(0, len(flat[0]), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            with np.errstate(all="ignore"):
                raw = list(map(Interval.around, flat[0][cells].T, flat[1][cells].T))
                one = Interval.exact(np.ones(raw[0].value.shape))
                for index, result in enumerate(compute([one, *raw])):
                    found[:, cells, index] = result.value, result.error
        return found[0].reshape(*values.shape[:-1], -1), found[1].reshape(*values.shape[:-1], -1)

    return xr.apply_ufunc(
        on_block,
        part[measure],
        part[f"{measure}_error"],
        input_core_dims=[[dim]] * 2,
        output_core_dims=[["derived"]] * 2,
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        dask_gufunc_kwargs={"output_sizes": {"derived": results}, "allow_rechunk": True},
        keep_attrs=False,
    )


def _with_status(derived: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    return derived.merge(roles.variables_of(source, []), compat="override")
