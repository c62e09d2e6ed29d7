"""A delay's law, made ready for quadrature: cut off far in its tail, and cut into panels."""

import functools
import math

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.resolution import Resolution
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.mixture import Mixture
from sojourn.engine.distributions.sums import Sum
from sojourn.engine.numerics.legendre import gauss

LEAST_TAIL = 1e-280
_POWERS_OF_FOUR: Floats = np.ldexp(np.ones(901), 2 * np.arange(-450, 451))
_PAST_THE_RESOLVED = 4096.0
_MOST_PANELS = 5000
_NARROW = 0.1
# A tail that lacks the moment may be raced by others that only just give it one.
_LEAST_GAP = 1e-16
# A numerical convolution does not resolve probabilities below this.
_BLUR = 1e-27


@functools.lru_cache(maxsize=512)
def _survey(law: Distribution) -> tuple[Floats, float, float]:
    """The tail at the powers of four, a typical value, and where the tail ends in doubles."""
    tails, greatest = law.tail(_POWERS_OF_FOUR), law.support()[1]
    halved = tails <= law.tail(np.zeros(1))[0] / 2
    if greatest and (halved[0] or not halved[-1]):
        raise UnsolvedError(f"{law} is out of the range of doubles")
    typical = min(float(_POWERS_OF_FOUR[halved.argmax()]), greatest)
    if math.isfinite(greatest) and (law.atoms() or law.tail(np.array(greatest * 0.999999)) > 0):
        return tails, typical, greatest
    low = _POWERS_OF_FOUR[np.flatnonzero(tails > LEAST_TAIL)[-1]]
    high = 4 * low
    for _ in range(8):
        tried = np.linspace(low, high, 33)
        last = int(np.flatnonzero(law.tail(tried[:-1]) > LEAST_TAIL).max(initial=0))
        low, high = tried[last], tried[last + 1]
    return tails, typical, greatest if high >= greatest else float(low)


def typical_of(law: Distribution) -> float:
    """Within a factor of four of the median of the positive values; 0 if there are none."""
    return _survey(law)[1]


def _is_convolved(law: Distribution) -> bool:
    if isinstance(law, Mixture | Sum) and any(map(_is_convolved, law.parts)):
        return True
    return isinstance(law, Sum) and sum(part.continuous_mass() > 0 for part in law.parts) > 1


class Lifetime:
    def __init__(self, law: Distribution, resolution: Resolution, order: int, reach: float) -> None:
        """The cut spares the moments up to `order`, and never comes before the time `reach`."""
        self.law, self.has_density = law, law.continuous_mass() > 0
        self._distortion = 7 / resolution.nodes if _is_convolved(law) else None
        self.atoms, self.masses = law.atom_table
        self._masses_after = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        self.breakpoints = np.union1d(law.breakpoints(), self.atoms)
        tails, self.typical, self.end = _survey(law)
        self.peaks, self.sharpness = np.zeros(0), 1.0
        self.edges = self.landmarks = self.breakpoints
        if not self.has_density:
            return
        self._order = order
        self._negligible = max(10.0**-resolution.digits, 10 * _BLUR if self._distortion else 0.0)
        # Beyond a point, a power tail holds 1 / gap times as much of the moment as near it.
        index = law.tail_index()
        gap = min(index - order, 1.0) if index > order else _LEAST_GAP
        with np.errstate(over="ignore", invalid="ignore"):
            weighty = tails * self._leverage(_POWERS_OF_FOUR) > self._negligible * gap
        resolved = _POWERS_OF_FOUR[np.flatnonzero(weighty).max(initial=0)]
        if math.isfinite(index):
            resolved = min(resolved, self.typical * 10.0**resolution.decades)
        self.end = min(self.end, max(_PAST_THE_RESOLVED * resolved, reach))
        grid = _POWERS_OF_FOUR[np.searchsorted(_POWERS_OF_FOUR, self.typical / 4) :]
        self.landmarks = self._inside(np.concatenate([grid, self.breakpoints]))
        self.edges = self._panels(resolution.roughness)
        self._find_peaks()

    @functools.cached_property
    def features(self) -> list[tuple[float, int]]:
        """(point, 0) at each atom; (point, 1) at each jump or narrow peak of the density."""
        edges = np.append(np.setdiff1d(self.breakpoints, self.atoms), self.peaks)
        return [(at, 0) for at in self.atoms.tolist()] + [(at, 1) for at in edges.tolist()]

    def tail(self, times: Floats) -> Floats:
        return self._perturbed(self.law.tail(times))

    def _perturbed(self, chances: Floats) -> Floats:
        """Each resolution perturbs unreliable probabilities differently, so the error shows."""
        if self._distortion is None:
            return chances
        return np.where(chances < _BLUR, chances * self._distortion, chances)

    def _leverage(self, times: Floats) -> Floats:
        return np.maximum(times / self.typical, 1.0) ** self._order

    def _inside(self, points: Floats) -> Floats:
        return np.union1d(points[(points > 0) & (points < self.end)], [0.0, self.end])

    def _panels(self, roughness: float) -> Floats:
        """Split until a polynomial holds the density, and the mass, of every panel that counts."""
        rule, least = gauss(12), self.law.support()[0]
        edges = self._inside(np.append(self.landmarks, self.law.landmarks()[3:]))
        lows, highs, cuts = edges[:-1], edges[1:], [edges]
        while len(lows):
            widths = highs - lows
            values = self._density(lows[:, None] + widths[:, None] * rule.points)
            series = np.abs(values @ rule.to_series.T) * widths[:, None]
            mass, noise = self._mass(lows, highs)
            missed = series[:, -2:].sum(axis=1) + np.abs(series[:, 0] - mass)
            # A panel's mass is exact, so near the origin only its place within the panel is lost.
            spread = np.clip(np.maximum(mass, widths / self.typical), 0.0, 1.0)
            with np.errstate(over="ignore", invalid="ignore"):
                rough = missed * spread * self._leverage(highs) > self._negligible
            rough &= missed > roughness * mass + noise + 1e-14 * highs * values.max(axis=1)
            rough &= (widths > 1e-13 * highs) & (widths > 1e-250) & (mass > 1e-290 * widths)
            lows, highs = lows[rough], highs[rough]
            middles = lows + (highs - lows) * np.where(lows == least, 0.3, 0.5)
            lows, highs = np.append(lows, middles), np.append(middles, highs)
            cuts.append(middles)
            if sum(map(len, cuts)) > _MOST_PANELS + len(self.breakpoints):
                raise UnsolvedError(f"the density of {self.law} could not be resolved")
        return np.unique(np.concatenate(cuts))

    def _find_peaks(self) -> None:
        lows, highs = self.edges[:-1], self.edges[1:]
        mass = self._mass(lows, highs)[0]
        height = np.concatenate([[0.0], mass / (highs - lows), [0.0]])
        top = (height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]) & (mass > 1e-9)
        self.peaks = ((lows + highs) / 2)[top & (highs - lows < _NARROW * highs)]
        self.sharpness = max(1.0, float((height[1:-1] * highs).max()))

    def _density(self, times: Floats) -> Floats:
        values = self.law.density(times)
        return np.where(np.isfinite(values), values, 0.0)

    def _mass(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        """The continuous mass of each interval, and what rounding may have done to it."""
        level, cut = self.tail(lows), highs >= self.end
        mass = level - np.where(cut, 0.0, self.tail(highs))
        if (early := (level > 0.5) & ~cut).any():
            level[early] = self._perturbed(self.law.cdf(highs[early]))
            mass[early] = level[early] - self._perturbed(self.law.cdf(lows[early]))
        if len(self.atoms):
            first, last = (np.searchsorted(self.atoms, ends, "right") for ends in (lows, highs))
            mass -= self._masses_after[first] - self._masses_after[last]
            level = np.maximum(level, self._masses_after[np.searchsorted(self.atoms, lows)])
        return np.where(lows < self.end, np.maximum(mass, 0.0), 0.0), 1e-13 * level

    def endings(self, lows: Floats, highs: Floats, points: Floats, weights: Floats) -> Floats:
        """[panel, node] the probability of ending that each node of a quadrature stands for.

        Each panel gets its exact mass, even where the density is unbounded or falls too fast.
        """
        shares = np.where(points < self.end, self._density(points) * weights, 0.0)
        found, (mass, noise) = shares.sum(axis=1), self._mass(lows, highs)
        noise += 16 * ROUNDOFF * highs * found / weights.sum(axis=1)
        off = np.flatnonzero(np.abs(found - mass) > noise)
        shape = np.where(found[off, None] > 1e-300, shares[off], weights[off])
        shares[off] = shape / shape.sum(axis=1, keepdims=True) * mass[off, None]
        return shares

    def outlasts(self, ages: Floats, tolerance: Floats, through_atom: Bools | bool) -> Floats:
        """P[T > age], or P[T >= age] if `through_atom`; an age near a breakpoint is on it."""
        ages = snapped(ages, self.breakpoints, tolerance)
        tail = self.tail(ages)
        if len(self.atoms):
            nearest = np.minimum(np.searchsorted(self.atoms, ages), len(self.atoms) - 1)
            on_atom = through_atom & (self.atoms[nearest] == ages)
            tail = tail + np.where(on_atom, self.masses[nearest], 0)
        return np.where(ages <= self.end, tail, 0.0)


lifetime_of = functools.lru_cache(maxsize=512)(Lifetime)


def snapped(values: Floats, marks: Floats, tolerance: Floats) -> Floats:
    """Each value, or the mark that is within the tolerance of it."""
    if not len(marks):
        return values
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= tolerance, nearest, values)
