"""The `sample` dimension: points of the unit cube, sent through each parameter's quantiles."""

import math
import re
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import constant_number, count_values
from sojourn.sweeps.experiment.sweep_section import Sampled
from sojourn.sweeps.planning.dimension import Column, Dimension, written_column
from sojourn.sweeps.planning.fit_sampling import fitted_draws

_INTERVAL = re.compile(r"\s*(uniform|loguniform)\s*\(([^,]*),([^,]*)\)\s*")
_SOBOL_BITS = 32
_PIECE = 2**18
_MOST_CHOICES = 10_000_000


def sampled_dimension(part: Sampled, seed: int, units: Scope) -> Dimension:
    """Unless it is Latin, a larger sample with the same seed begins with the smaller one."""
    fitted = fitted_draws(part, units.files)
    quantiles = {
        name: _quantile_function(law, f"sweep.sample.over.{name}", units)
        for name, law in part.over.items()
        if name not in fitted
    }
    if not part.over:
        remedy = "Write {parameter: distribution, ...} under it."
        raise InputError("sweep.sample.over", "has no parameter", remedy)
    columns: dict[str, Column] = {}
    start = 0
    for cube in _unit_cube(part.method, part.size, len(part.over), np.random.default_rng(seed)):
        # Probabilities 0 and 1 would give a rate of 0 or an infinite value.
        np.clip(cube, 2.0**-53, 1 - 2.0**-53, out=cube)
        for index, name in enumerate(part.over):
            own = np.ascontiguousarray(cube[:, index])
            values = fitted[name](cube) if name in fitted else quantiles[name](own)
            if not start:
                columns[name] = np.empty(part.points, values.dtype)
            columns[name][start : start + len(cube)] = values
        start += len(cube)
    return Dimension("sample", "sample", columns)


def _unit_cube(
    method: str, size: int, width: int, generator: np.random.Generator
) -> Iterator[Floats]:
    """In pieces, so that little but the sample itself takes memory."""
    starts = range(0, size, _PIECE)
    counts = [min(_PIECE, size - start) for start in starts]
    if method == "random":
        yield from (generator.random((count, width)) for count in counts)
        return
    if method == "saltelli":
        yield from map(_saltelli_groups, _unit_cube("sobol", size, 2 * width, generator))
        return
    from scipy.stats import qmc  # slow to load

    if method == "latin":
        yield from np.split(qmc.LatinHypercube(width, rng=generator).random(size), starts[1:])
        return
    sequence = qmc.Sobol(width, bits=_SOBOL_BITS, rng=generator)
    for count in counts:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            piece = sequence.random(count)
        yield piece


def _saltelli_groups(pairs: Floats) -> Floats:
    """For each pair of points A and B: A, then A with each coordinate in turn from B, then B."""
    a, b = np.split(pairs[:, None, :], 2, axis=2)
    mixed = np.where(np.eye(a.shape[2], dtype=np.bool_), b, a)
    return np.concatenate([a, mixed, b], axis=1).reshape(-1, a.shape[2])


def _quantile_function(law: object, key: str, units: Scope) -> Callable[[Floats], Column]:
    count = count_values(law, key, units)
    if count is not None:
        if not 0 < count <= _MOST_CHOICES:
            remedy = f"List from 1 to {_MOST_CHOICES:,} values, or give a distribution."
            raise InputError(key, f"there are {count:,} values to choose from", remedy)
        choices = written_column(law, key, units)
        return lambda u: choices[np.minimum((u * len(choices)).astype(np.int64), len(choices) - 1)]
    interval = _INTERVAL.fullmatch(str(law))
    if interval is None:
        return constant_law(str(law), key, units).quantile
    # Unlike a delay, a parameter may be negative, so the uniform law is not the model's.
    low, high = (constant_number(end, key, units) for end in interval.groups()[1:])
    least = 0 if interval[1] == "loguniform" else -math.inf
    if not least < low < high < math.inf:
        remedy = f"Write {interval[1]}(low, high) with {'0 < ' if least == 0 else ''}low < high."
        raise InputError(key, f"'{law}' is not an interval to draw from", remedy)
    if interval[1] == "uniform":
        return lambda u: np.clip(low * (1 - u) + high * u, low, high)
    return lambda u: np.clip(low ** (1 - u) * high**u, low, high)
