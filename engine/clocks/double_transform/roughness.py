"""Where the joint law of U and D can jump or kink, and how finely it can ripple."""

import functools
import math

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.clocks.double_transform.killing import Killing
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.semimarkov.delay import delay_of
from sojourn.engine.semimarkov.ripples import lattice_of, sharpest_peak

Ray = tuple[float, float]
"""A direction among the frequencies of U and D."""

_FADED, _KEPT, _SMOOTH = 35.0, 0.02, 100.0
# A window tells a ripple from none only if it is this many times as long (`terms_to_resolve`).
_MARGIN = 5.0


def spacing_of(lengths: Floats | list[float]) -> float:
    """The step of their lattice: infinite if there are none, and 0 if they share none."""
    sizes = np.unique(np.abs(lengths))
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=0.0)]
    return lattice_of(sizes) if len(sizes) else math.inf


def lattice_of_d(killing: Killing) -> float:
    """The step of D if it moves only by fixed amounts and while U stands still; otherwise 0."""
    steps = killing.chain.impulses.tolist()
    for period in killing.chain.periods:
        if any(killing.rates[member][1] for member in period.members):
            up, down = killing.rates[period.start]
            if period.law is None or period.law.continuous_mass() or period.leaving or up:
                return 0.0
            if any(killing.rates[member] != (up, down) for member in period.members):
                return 0.0
            steps += (down * period.law.atom_table[0]).tolist()
    return spacing_of(steps) if any(steps) else 0.0


def smooth_stretch(killing: Killing, time: float, d: float, slack: float) -> tuple[float, float]:
    """At a fixed time, how far D can fall and rise from d before its law may jump or kink.

    A kink within `slack` counts as lying behind, or as ahead if that is negative.
    """
    speeds = np.unique([down for _, down in killing.rates])
    corners = [point for law in killing.chain.laws for point in law.breakpoints()]
    step = spacing_of(np.append(np.outer(speeds, corners), killing.chain.impulses))
    # A density that is unbounded where it starts makes a cusp that no polynomial follows.
    if not step or any(law.origin_power() < 0.5 for law in killing.chain.laws):
        return 0.0, 0.0
    past = d + slack - speeds * time
    if math.isinf(step):
        behind, ahead = past[past >= 0].min(initial=np.inf), -past[past < 0].max(initial=-np.inf)
    else:
        past = np.append(past, d + slack) % step
        behind, ahead = past.min(), (step - past).min()
    return float(min(behind - slack, d)), float(ahead + slack)


def rays_of(killing: Killing) -> list[Ray]:
    """A ripple escapes the random stays only in a direction that they do not move in.

    So it lies along an axis, across a state's rates, or across the difference of two.
    """
    rates = sorted(set(killing.rates))
    moves = [*rates, *((u - v, d - e) for u, d in rates for v, e in rates if (u, d) < (v, e))]
    rays = {(1.0, 0.0), (0.0, 1.0)}
    return sorted(rays | {(1.0, float(f"{-up / down:.13g}")) for up, down in moves if up and down})


@functools.lru_cache(maxsize=256)
def highest_frequency(killing: Killing, ray: Ray, u: float, d: float) -> float:
    """How far a series along the ray must go to meet every ripple that lasts to (u, d).

    Infinite if fixed lengths share no lattice, and nothing damps them.
    """
    lengths, widths = (abs(ray[1]) * killing.chain.impulses).tolist(), [math.inf]
    blurs, longest, place = [math.inf], max(lengths, default=0.0), abs(ray[0] * u + ray[1] * d)
    speed_of = np.abs(np.array(killing.rates) @ ray)
    speed_of[speed_of < 1e-12 * speed_of.max()] = 0.0
    spans, rough_spans, smooth_from = [0.0], [0.0], 0.0
    for period in killing.chain.periods:
        speeds = speed_of[list(period.members)]
        if not speeds.any():
            continue
        slowest = speeds[speeds > 0].min()
        if period.outflow.any():
            blurs.append(slowest / period.outflow.max())
        if period.law is not None and (delay := delay_of(period.law)) is not None:
            lengths += np.outer(speeds, period.law.atom_table[0]).ravel().tolist()
            spans.append(speeds.max() * _span(period.law))
            smooth = not (period.law.breakpoints() or period.law.atoms() or period.outflow.any())
            rough_spans.append(0.0 if smooth else spans[-1])
            if not delay.all_atoms:
                sharpness, blur = sharpest_peak(delay)
                blurs.append(slowest * blur)
                widths.append(slowest * max(blur * math.sqrt(sharpness), _grain(period.law)))
                smooth_from = max(smooth_from, smooth * _SMOOTH / (slowest * blur))
    finest = min(spacing_of(lengths), *widths)
    highest = _MARGIN * 2 * math.pi / finest if finest else math.inf
    if not any(lengths) and place:  # the variances of the stays add up
        highest = min(highest, _MARGIN * math.sqrt(2 * _FADED / (min(blurs) * place)))
    repeated = ray[1] and any(step[3] for p in killing.chain.periods for step in p.inner)
    if highest and place and not repeated:
        # Far above its own peaks, all that is left of a smooth law comes from its start at 0.
        for span, start in ((max(spans), 0.0), (max(rough_spans), smooth_from)):
            least = math.exp(-_FADED * (longest + span) / place)
            damped = _damped_from(killing, speed_of, u, d, least, max(start, 1 / place))
            highest = min(highest, _MARGIN * damped)
    return highest


@functools.lru_cache(maxsize=256)
def _envelope(law: Distribution) -> tuple[Floats, Floats]:
    """Frequencies, and the most that the density's transform reaches from each of them on."""
    frequencies = 2.0 ** np.arange(-2, 30, 1 / 8) / (_span(law) or 1.0)
    sizes = np.abs(law.panels.transforms(np.asarray(1j * frequencies, np.complex128))[0])
    return frequencies, np.maximum.accumulate(sizes[::-1])[::-1]


def _grain(law: Distribution) -> float:
    """Each repeat of the density leaves less than `_KEPT` of a ripple that is finer than this.

    A kink looks like a very sharp peak, yet fades so within a few repeats.
    """
    frequencies, sizes = _envelope(law)
    return 2 * math.pi / frequencies[sizes <= _KEPT].min(initial=math.inf)


@functools.lru_cache(maxsize=256)
def _span(law: Distribution) -> float:
    return max((float(law.quantile(np.array([0.999]))[0]), *law.breakpoints()))


def _damped_from(
    killing: Killing, speed_of: Floats, u: float, d: float, least: float, frequency: float
) -> float:
    """A frequency above which the plain random stays leave less than `least` of each step."""
    rows = killing.rows(np.array([0.1 / u + 0j]), np.array([0.1 / d + 0j]))
    matrix = np.array([[np.abs(row.get(to, 0.0)).max() for to in rows] for row in rows.values()])
    frequencies, place = frequency * 2.0 ** np.arange(24), {s: at for at, s in enumerate(rows)}
    kept = np.zeros((len(rows), len(frequencies)))
    for period in killing.chain.periods:
        own, left = frequencies * speed_of[period.start], np.ones(len(frequencies))
        if period.law is None and period.outflow[0]:
            left = 1 / np.hypot(1, own / period.outflow[0])
        elif period.law is not None and not period.outflow.any():
            atoms = period.law.atom_table[1].sum()
            left = np.minimum(np.interp(own, *_envelope(period.law), left=1.0) + atoms, 1.0)
        kept[place[period.start]] = np.maximum(kept[place[period.start]], left)
    for above, shares in zip(frequencies.tolist(), kept.T, strict=True):
        if np.abs(np.linalg.eigvals(matrix * shares[:, None])).max() < least:
            return above
    return math.inf
