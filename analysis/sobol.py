"""Estimators of Sobol indices, one for each way of drawing a sample.

Each takes the values at the points, centred and with variance 1, and `noise`: the root mean square
of their errors on that scale. It returns indices and errors by parameter, for each of its `kinds`.
"""

import math
from typing import Protocol

import numpy as np

from sojourn.analysis.expansion import CosineBasis
from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.simulation.intervals import mean_half_width

LEAST_SAMPLE = 64
_SAFETY = 3
_ALIASED_TERMS = 25  # each takes 1 / points of the interactions' variance by chance


class Estimator(Protocol):
    kinds: tuple[str, ...]

    def __call__(self, values: Floats, noise: float) -> tuple[Floats, ...]: ...


def estimator_for(method: str, inputs: Floats) -> Estimator:
    """`inputs` is [point, parameter]."""
    if method == "saltelli":
        return _PickFreeze(inputs)
    return _Regression(inputs) if method == "sobol" else _Spectral(inputs)


def indices(estimator: Estimator, count: int, values: Floats, errors: Floats) -> tuple[Floats, ...]:
    nothing = (np.full(count, np.nan),) * (2 * len(estimator.kinds))
    # Leaving points out would make the parameters depend on each other.
    if not np.isfinite(values).all() or np.ptp(values) == 0:
        return nothing
    centred = (values - values.mean()) / np.ptp(values)
    noise = float(np.linalg.norm(errors / np.ptp(values)) / np.linalg.norm(centred))
    return estimator(centred / centred.std(), noise) if noise < 1 else nothing


def _half_width(influence: Floats) -> Floats:
    """[parameter] at 99% by the delta method, from each point's [point, parameter] influence."""
    reach = np.abs(influence - influence.mean(axis=0)).max(axis=0)
    return mean_half_width(influence.var(axis=0), reach, len(influence))


class _Spectral:
    """SALib's RBD-FAST for given data (EASI), which needs the parameters in unrelated orders.

    The error has three parts. Sampling: a 99% bootstrap half-width. Truncation: two numbers of
    harmonics are compared, since a step or a heavy tail leaves variance beyond any fixed number.
    The values' own errors: an index is the squared cosine of the angle between the centred values
    and a subspace. Errors turn that vector by at most arcsin(noise), and the index moves no faster.
    """

    kinds: tuple[str, ...] = ("first_order",)

    def __init__(self, inputs: Floats) -> None:
        self._inputs = inputs

    def __call__(self, values: Floats, noise: float) -> tuple[Floats, ...]:
        from SALib.analyze import rbd_fast

        inputs, harmonics = self._inputs, math.isqrt(len(values))
        problem = {"num_vars": inputs.shape[1], "names": list(map(str, range(inputs.shape[1])))}
        fine = rbd_fast.analyze(problem, inputs, values, harmonics, conf_level=0.99, seed=1)
        coarse = rbd_fast.analyze(problem, inputs, values, harmonics // 2, num_resamples=2, seed=1)
        truncation = _SAFETY * np.abs(np.subtract(fine["S1"], coarse["S1"]))
        carried = np.arcsin(noise) / (1 - 2 * harmonics / len(values))
        return np.clip(fine["S1"], 0, 1), np.array(fine["S1_conf"]) + truncation + carried


class _Regression:
    """The variance of each main effect in one joint fit.

    In a Sobol sequence each coordinate is periodic in the order of any other, so one parameter's
    effect shows in the spectrum of the rest. A joint fit gives it to the one that explains it best.
    The error has the parts of `_Spectral`'s; what the fit leaves unexplained goes into it too.
    """

    kinds: tuple[str, ...] = ("first_order",)

    def __init__(self, inputs: Floats) -> None:
        self._basis = CosineBasis(inputs)

    def __call__(self, values: Floats, noise: float) -> tuple[Floats, ...]:
        used = values[: self._basis.points]
        spread = used.std()
        if not noise * math.sqrt(len(values) / len(used)) < spread:
            return (np.full(self._basis.parameters, np.nan),) * 2
        carried = np.arcsin(noise * math.sqrt(len(values) / len(used)) / spread)
        used = (used - used.mean()) / spread
        fit = self._basis.fit(used)
        effects, residual = fit.main_effects, fit.residual[:, None]
        share = (effects**2).mean(axis=0)
        influence = effects * (effects + 2 * residual) - share * used[:, None] ** 2
        truncation = fit.left_out + _SAFETY * fit.upper_harmonics
        aliased = _ALIASED_TERMS * max(1 - share.sum(), 0) / len(used)
        return np.clip(share, 0, 1), _half_width(influence) + truncation + aliased + carried


class _PickFreeze:
    """First-order indices by Saltelli's estimator, and total ones by Jansen's."""

    kinds: tuple[str, ...] = ("first_order", "total")

    def __init__(self, inputs: Floats) -> None:
        count = inputs.shape[1]
        self._group = count + 2
        groups = inputs[: len(inputs) - len(inputs) % self._group].reshape(-1, self._group, count)
        mixed = np.where(np.eye(count, dtype=np.bool_), groups[:, -1:], groups[:, :1])
        if groups.size != inputs.size or not np.array_equal(groups[:, 1:-1], mixed):
            problem = f"a saltelli sample is made of groups of {self._group}, and these are broken"
            raise InputError("sweep.sample", problem, "Keep the whole sample, in its order.")
        if len(groups) < LEAST_SAMPLE:
            problem = f"variance-based indices need at least {LEAST_SAMPLE} groups of points"
            raise InputError("sweep.sample.size", problem, "Raise it; 1024 is a good start.")

    def __call__(self, values: Floats, noise: float) -> tuple[Floats, ...]:
        table = values.reshape(-1, self._group)
        a, mixed, b = table[:, :1], table[:, 1:-1], table[:, -1:]
        squares = (table**2).mean(axis=1, keepdims=True)
        # Cauchy-Schwarz, with all the errors in the columns that one index reads.
        moved = noise * math.sqrt(self._group)
        lengths = 2 * np.sqrt((table**2).mean(axis=0)).max()
        carried = (2 * lengths + moved) * moved + 2 * noise / (1 - noise) ** 2
        # A tail so heavy that one group holds much of the variance has not been seen whole.
        unseen = 2 * squares.max() / squares.sum()
        found: list[Floats] = []
        for terms in (b * (mixed - a), (mixed - a) ** 2 / 2):
            index = terms.mean(axis=0)
            error = _half_width(terms - index * squares) + unseen + carried
            found += [np.clip(index, 0, 1), error]
        return tuple(found)
