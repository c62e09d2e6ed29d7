"""Who wins a race of fresh clocks and rate events, and how long the race then lasts.

Clock j ends it at x with the measure dF_j(x) exp(-rate x) times the chance that every other
clock is still running. At an atom, "still running" includes a tie with a clock listed later.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Complexes, Floats
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.continuous import Exponential
from sojourn.engine.distributions.discrete import Deterministic, atom_transforms
from sojourn.engine.distributions.panels import Panels
from sojourn.engine.distributions.tabulation import MassBetween, first_edges, tabulate

FAINT = 1e-80
"""A smaller chance of winning is not computed, and this one stands in for it."""


@dataclass(frozen=True)
class Win:
    probability: float
    """Exactly 0 only when winning is impossible."""
    law: Distribution
    """Of the race's length, given this winner."""
    error: float = 0.0
    """Relative, of the probability."""
    faint: bool = False


@dataclass(frozen=True, eq=False)
class RaceLength(Distribution):
    """A law that is known only as atoms and panels."""

    values: Floats
    masses: Floats
    continuous: Panels
    corners: tuple[float, ...]
    ends: tuple[float, float]
    index: float

    __str__ = object.__str__  # no model can spell it

    @property
    def panels(self) -> Panels:
        return self.continuous

    def moment(self, order: int) -> float:
        return self._moment(order, 0.0)

    def variance(self) -> float:
        return self._moment(2, self.moment(1)) if self.index > 2 else math.inf

    @np.errstate(over="ignore")
    def _moment(self, order: int, about: float) -> float:
        if order >= self.index:
            return math.inf
        total = (self.masses * (self.values - about) ** order).sum()
        total += self.panels.moment(order, about)
        if math.isfinite(self.index) and len(self.panels.masses):
            # Beyond the last panel the density is a pure power.
            low, high = self.panels.edges[-2:]
            last = self.panels.panel_moments(order, about)[-1]
            total += last / np.expm1((self.index - order) * math.log(high / low))
        return float(total)

    def moment_error(self, order: int) -> float:
        """Relative. A light tail is cut off, which a moment of high order may feel."""
        error = (order + 1) * self.panels.error
        if math.isinf(self.ends[1]) and math.isinf(self.index) and len(self.panels.masses):
            far = self.panels.edges[1:] > self.panels.edges[-1] * 0.9
            share = self.panels.panel_moments(order)[far].sum() / max(self.moment(order), 1e-300)
            error += 100 * share if share < 1e-4 else math.inf
        return error

    def cdf(self, x: Floats) -> Floats:
        return self.atomic_cdf(x) + self.panels.cdf(x)

    def tail(self, x: Floats) -> Floats:
        return self.atomic_tail(x) + self.panels.tail(x)

    def density(self, x: Floats) -> Floats:
        return self.panels.density(x)

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        atomic, continuous = atom_transforms(self.values, self.masses, s), self.panels.transforms(s)
        return atomic[0] + continuous[0], atomic[1] + continuous[1]

    def scaled(self, factor: float) -> Distribution:
        return replace(
            self,
            values=self.values * factor,
            continuous=self.panels.scaled(factor),
            corners=tuple(corner * factor for corner in self.corners),
            ends=(self.ends[0] * factor, self.ends[1] * factor),
        )

    def support(self) -> tuple[float, float]:
        return self.ends

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return tuple(zip(self.values.tolist(), self.masses.tolist(), strict=True))

    def continuous_mass(self) -> float:
        return self.panels.mass

    def breakpoints(self) -> tuple[float, ...]:
        return self.corners

    def tail_index(self) -> float:
        return self.index


INSTANTLY = Deterministic(0.0)
_NEVER = Win(0.0, INSTANTLY)


@functools.lru_cache(maxsize=512)
def race(clocks: tuple[Distribution, ...], rate: float) -> tuple[Win, ...]:
    """A `Win` for each clock, in order of priority, and last for the rate events together."""
    rates = [clock.rate if isinstance(clock, Exponential) else 0.0 for clock in clocks] + [rate]
    total = math.fsum(rates)
    general = [clock for clock in clocks if not isinstance(clock, Exponential)]
    if not general:
        memoryless, wins = Win(1.0, Exponential(total)), []
    elif len(general) == 1 and total == 0:
        memoryless, wins = _NEVER, [Win(1.0, general[0])]
    else:
        memoryless = _rate_wins(general, total)
        wins = [_clock_wins(general, place, total) for place in range(len(general))]
        # Mass that the tables missed, as beyond the range of doubles, counts as error.
        missed = abs(1 - math.fsum(win.probability for win in (memoryless, *wins)))
        memoryless, *wins = (replace(w, error=w.error + 4 * missed) for w in (memoryless, *wins))
    remaining = iter(wins)
    return tuple(
        replace(memoryless, probability=memoryless.probability * (own / total))
        if own
        else next(remaining, _NEVER)
        for own in rates
    )


def _survival(clocks: Sequence[Distribution], rate: float, x: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return functools.reduce(np.multiply, (c.tail(x) for c in clocks), np.exp(-rate * x))


def _earliest_end(clocks: Sequence[Distribution]) -> float:
    return min((clock.support()[1] for clock in clocks), default=math.inf)


def _rate_wins(clocks: Sequence[Distribution], rate: float) -> Win:
    end = _earliest_end(clocks)
    if rate == 0 or end == 0:
        return _NEVER
    edges = _edges(clocks, rate, 0.0, end)
    panels = _tabulate(lambda x: rate * _survival(clocks, rate, x), edges)
    return _win(np.zeros(0), np.zeros(0), panels, clocks, (0.0, end), math.inf)


def _clock_wins(clocks: Sequence[Distribution], place: int, rate: float) -> Win:
    own, others = clocks[place], [*clocks[:place], *clocks[place + 1 :]]
    values, masses = own.atom_table
    possible = np.ones(len(values), np.bool_)
    masses = masses * np.exp(-rate * values)
    for rank, other in enumerate(others):
        moment = _beside_ties(other, values, yields=rank >= place)
        masses = masses * other.tail(moment)
        possible &= np.where(moment < values, moment, moment * (1 + TIE)) < other.support()[1]
    values, masses = values[possible], masses[possible]
    low, high = _continuous_start(own), min(own.support()[1], _earliest_end(others))
    span, panels = values.tolist(), Panels.empty()
    if low * (1 + TIE) < high:
        span += [low, high]

        def mass_between(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
            mass = own.continuous_mass_between(lows, highs)
            most, least = (_survival(others, rate, x) for x in (lows, np.nextafter(highs, 0)))
            return mass * (most + least) / 2, mass * (most - least)

        edges = _edges(clocks, rate, low, high)
        panels = _tabulate(
            lambda x: own.density(x) * _survival(others, rate, x), edges, mass_between
        )
    if not span:
        return _NEVER
    index = math.inf if rate else sum(clock.tail_index() for clock in clocks)
    win = _win(values, masses, panels, clocks, (min(span), max(span)), index)
    return replace(win, error=win.error + ROUNDOFF * min(rate * values.max(initial=0.0), 750.0))


def _beside_ties(rival: Distribution, values: Floats, yields: bool) -> Floats:
    """Where the rival's tail is the chance that it loses to a clock that ends at each value."""
    atoms = np.array([-math.inf, *(value for value, _ in rival.atoms()), math.inf])
    if yields:
        first = atoms[np.searchsorted(atoms, values * (1 - TIE))]
        return np.where(
            first <= values * (1 + TIE), np.nextafter(np.minimum(first, values), -1), values
        )
    return np.maximum(values, atoms[np.searchsorted(atoms, values * (1 + TIE), side="right") - 1])


def _continuous_start(law: Distribution) -> float:
    if law.continuous_mass() == 0:
        return math.inf
    if not law.atoms():
        return law.support()[0]
    return float(law.panels.edges[np.argmax(law.panels.masses > 0)])


def _edges(clocks: Sequence[Distribution], rate: float, low: float, high: float) -> Floats:
    marks = [np.append(clock.landmarks(), clock.breakpoints()) for clock in clocks]
    marks.append(np.array([1.0, 8.0]) / rate if rate else np.zeros(0))
    edges = first_edges(np.concatenate(marks), low, high, lambda x: _survival(clocks, rate, x))
    return edges[: max(2, 1 + np.count_nonzero(_survival(clocks, rate, edges) > 1e-110))]


def _tabulate(
    density: Callable[[Floats], Floats], edges: Floats, mass_between: MassBetween | None = None
) -> Panels:
    panels = tabulate(density, edges, mass_between)
    if FAINT / 1e6 < panels.mass < 1e-12:  # what counts as negligible shrinks with the whole
        panels = tabulate(density, edges, mass_between, whole=panels.mass)
    return panels


def _win(
    values: Floats,
    masses: Floats,
    panels: Panels,
    clocks: Sequence[Distribution],
    ends: tuple[float, float],
    index: float,
) -> Win:
    probability = float(masses.sum()) + panels.mass
    error = panels.error * panels.mass / max(probability, FAINT) + 64 * ROUNDOFF * len(clocks)
    faint = probability < FAINT
    if ends[0] == ends[1] or faint:
        length = ends[1] if math.isfinite(ends[1]) else ends[0] + 1
        error = min(error, 1e-13) if faint else error
        return Win(max(probability, FAINT), Deterministic(length), error, faint)
    corners = {b for clock in clocks for b in clock.breakpoints() if ends[0] <= b <= ends[1]}
    scaled = Panels(panels.edges, panels.coefficients / probability, error)
    law = RaceLength(values, masses / probability, scaled, tuple(sorted(corners)), ends, index)
    return Win(probability, law, error)
