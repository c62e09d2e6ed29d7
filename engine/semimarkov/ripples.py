"""How long a Fourier series must be before it has met every ripple of a total's cdf.

A series may seem converged before it reaches the frequencies of a lattice of atoms, or of narrow
laws that repeat. Call a law's sharpness k = mean^2 / variance, taken at its sharpest peak: a step
then damps a ripple like k exponential phases.
A ripple of frequency w survives to the level x only if w^2 x (mean / k) / 2 < 30; and a cycle
of n phases in all has no pole with |Im s| > |Re s| n / pi (Dmitriev and Dynkin).
"""

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.polynomial import legendre

from sojourn.engine.base.arrays import TIE, Floats
from sojourn.engine.distributions.panels import RULE, TERMS
from sojourn.engine.numerics.inversion import terms_to_resolve
from sojourn.engine.semimarkov.delay import Delay
from sojourn.engine.semimarkov.time_change import FINISH, TimeChanged

_FADED = 30.0
_CURVATURE = legendre.legval(RULE.nodes, legendre.legder(np.eye(TERMS), 2))


def least_terms(changed: TimeChanged, levels: Floats) -> Floats:
    """Infinite where atoms share no lattice."""
    peaks = {delay: _peak(delay) for delay in changed.delays}
    phases = sum(
        max((peaks[step.delay][0] for step in row if step != FINISH), default=0.0)
        for row in changed.rows.values()
    )
    blur = min(blur for _, blur in peaks.values())
    frequency = np.minimum(np.sqrt(2 * _FADED / (blur * levels)), _FADED * phases / np.pi / levels)
    terms = terms_to_resolve(levels, 2 * np.pi / np.maximum(frequency, 1 / levels)) / 2
    atoms = np.concatenate([delay.shift + delay.atoms[0] for delay in peaks])
    if len(atoms):
        with np.errstate(divide="ignore"):
            terms = np.maximum(terms, terms_to_resolve(levels, _lattice(np.unique(atoms))))
    return terms


@functools.lru_cache(maxsize=256)
def _peak(delay: Delay) -> tuple[float, float]:
    """The greatest sharpness of the continuous part, and the least variance per unit of mean."""
    if delay.all_atoms:
        return 1.0, float(delay.shift + delay.atoms[0, -1])
    form = delay.law.phase_type()
    if form is not None and not delay.shift:
        fastest = float((form.exit + form.between.sum(axis=1)).max())
        return len(form.exit), delay.scale / fastest
    panels = delay.density
    heavy = panels.masses > 1e-9 * panels.mass
    points, masses = (table[heavy] for table in panels.quadrature)
    half = np.diff(panels.edges)[heavy, None] / 2
    x, density = points + delay.shift, masses / (2 * half * RULE.weights)
    bending = -np.einsum("pk,kn->pn", panels.coefficients[heavy], _CURVATURE) * (x / half) ** 2
    level = np.maximum(density, panels.coefficients[heavy, :1])
    sharpness = np.maximum(bending / level, 2 * np.pi * (x * density / panels.mass) ** 2)
    sharpness = np.where(x * density > 1e-6 * panels.mass, np.maximum(sharpness, 1.0), 1.0)
    blur = (x / sharpness)[sharpness > 1].min(initial=delay.median)
    return float(sharpness.max()), float(blur)


def _lattice(values: Floats) -> float:
    """The greatest step of which all values are multiples; 0 if it is too fine to matter."""
    denominator = 1
    for ratio in (values / values[0]).tolist():
        nearest = Fraction(ratio).limit_denominator(10_000)
        denominator = math.lcm(denominator, nearest.denominator)
        if abs(nearest - ratio) > TIE * ratio or denominator > 10_000:
            return 0.0
    return float(values[0]) / denominator
