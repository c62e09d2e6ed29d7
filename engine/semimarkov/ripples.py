"""How long a Fourier series must be before it has met every ripple of a total's cdf.

A series may seem converged before it reaches the frequencies of a lattice of atoms, or of narrow
laws that repeat. Call a law's sharpness k = mean^2 / variance, taken at its sharpest peak: a step
then damps a ripple like k exponential phases.
A ripple of frequency w survives to the level x only if w^2 x (mean / k) / 2 < 30; and a cycle
of n phases in all has no pole with |Im s| > |Re s| n / pi (Dmitriev and Dynkin).
Atoms add to a cycle's length and nothing to its variance, so they sharpen the other steps.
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
    rows = [[step.delay for step in row if step != FINISH] for row in changed.rows.values()]
    # The most that atoms can add to a cycle which passes no state twice.
    fixed = sum(max(map(_longest_atom, row), default=0.0) for row in rows)
    peaks = {delay: sharpest_peak(delay) for delay in changed.delays if not delay.all_atoms}
    frequency = 1 / levels
    if peaks:
        stretch = {delay: 1 + fixed / (k * blur) for delay, (k, blur) in peaks.items()}
        sharpness = {delay: k * stretch[delay] ** 2 for delay, (k, _) in peaks.items()}
        phases = sum(max((sharpness.get(delay, 0.0) for delay in row), default=0.0) for row in rows)
        blur = min(blur / stretch[delay] for delay, (_, blur) in peaks.items())
        faded = np.minimum(np.sqrt(2 * _FADED / (blur * levels)), _FADED * phases / np.pi / levels)
        frequency = np.maximum(frequency, faded)
    terms = terms_to_resolve(levels, 2 * np.pi / frequency) / 3
    atoms = np.concatenate([delay.shift + delay.atoms[0] for delay in changed.delays])
    if len(atoms):
        with np.errstate(divide="ignore"):
            terms = np.maximum(terms, terms_to_resolve(levels, lattice_of(np.unique(atoms))))
    return terms


def _longest_atom(delay: Delay) -> float:
    return delay.shift + float(delay.atoms[0, -1]) if delay.atoms.size else 0.0


@functools.lru_cache(maxsize=256)
def sharpest_peak(delay: Delay) -> tuple[float, float]:
    """The greatest sharpness of the continuous part, and the least variance per unit of mean."""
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


def lattice_of(values: Floats) -> float:
    """The greatest step of which all values are multiples; 0 if it is too fine to matter."""
    denominator = 1
    for ratio in (values / values[0]).tolist():
        nearest = Fraction(ratio).limit_denominator(10_000)
        denominator = math.lcm(denominator, nearest.denominator)
        if abs(nearest - ratio) > TIE * ratio or denominator > 10_000:
            return 0.0
    return float(values[0]) / denominator
