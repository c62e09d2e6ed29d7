"""The distribution of the reward earned by a time, as a race of two amounts (see `killing.py`).

With rates between r and R, let D grow as (rate - r) / (R - r) and U as the rest of the time. The
reward by t is at most x exactly when U reaches (R t - x) / (R - r) before D passes the rest of t.
With impulses U is the time itself, and D the reward above r t.
"""

import math
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Complexes, Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.clocks.double_transform.killing import BY_A, BY_B, Killing
from sojourn.engine.clocks.double_transform.periods import period_objections, periods_of
from sojourn.engine.clocks.double_transform.rectangle import Corner, leaves_by
from sojourn.engine.clocks.double_transform.roughness import (
    highest_frequency,
    lattice_of_d,
    spacing_of,
)
from sojourn.engine.numerics.double_inversion import rounding_of
from sojourn.engine.numerics.inversion import SPREAD, invert
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.landmarks import Landmarks, landmarks_of_rewards
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime, finite_answer, in_blocks
from sojourn.engine.protocol.question import Answer, Quantity, Question

MOST_TERMS = 100_000
TOO_ROUGH = "the law is too rough at this level, or the model too large, for its double transform"
# An error above this share of a probability's deviation is one that simulation would better.
_SIMULATED = 3e-3
_INFINITE = 1e150


class EarnedByTime(OneAtATime):
    name = "laplace"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        levelled = question.statistic in (Statistic.CDF, Statistic.TAIL)
        if question.quantity is not Quantity.ACCUMULATED or not levelled:
            return other_form(process)
        reasons, impulse = period_objections(process.graph, question.impulse), question.impulse
        if impulse is not None and impulse.min() < 0 < impulse.max():
            reasons.append("its double transform needs impulses of one sign")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        cells = question.shape[0] * question.shape[1]
        return np.full(process.points, 0.1 + 0.01 * cells * process.graph.states**2)

    def solve_one(self, process: Process, question: Question) -> Answer:
        return finite_answer(self.name, *in_blocks(_at_point, process, question), TOO_ROUGH)


def other_form(process: Process) -> list[str]:
    """Against a question that the form of `laplace` for totals should be the one to speak of."""
    only = "its double transform gives only completion times and the law of the reward by a time"
    return [only, "it has other forms", *period_objections(process.graph)]


def _at_point(process: Process, question: Question) -> tuple[Floats, Floats]:
    impulse = question.impulse
    signs = (1.0, -1.0) if impulse is None else (-1.0 if impulse.min() < 0 else 1.0,)
    ways = [_Earning(process, question, sign) for sign in signs]
    earning = next((way for way in ways if lattice_of_d(way.killing)), ways[0])
    tail = question.statistic is Statistic.TAIL
    found = np.empty((2, *question.shape))
    for cell, level in np.ndenumerate(question.arguments):
        value, error = earning.at(float(question.times[cell[0], 0]), float(level), tail)
        useful = _SIMULATED * math.sqrt(abs(value * (1 - value))) + 1e-6
        enough = error <= useful or question.accuracy.met(np.array(value), np.array(error))
        found[:, *cell] = (min(max(value, 0.0), 1.0), error) if enough else np.nan
    return found[0], found[1]


class _Earning:
    """The reward times a sign, at one point."""

    def __init__(self, process: Process, question: Question, sign: float) -> None:
        self.sign, self.accuracy = sign, question.accuracy
        chain = periods_of(process, None if question.impulse is None else sign * question.impulse)
        rates = sign * question.reward[list(chain.origin), 0]
        self.least, self.most, self.plain = rates.min(), rates.max(), not len(chain.impulses)
        self.unit = (self.most - self.least if self.plain else 0.0) or 1.0
        ups = (self.most - rates) / self.unit if self.plain else np.ones(len(rates))
        downs = (rates - self.least) / self.unit
        self.killing = Killing(chain, tuple(zip(ups.tolist(), downs.tolist(), strict=True)))

    def at(self, time: float, level: float, tail: bool) -> tuple[float, float]:
        """Under a change of sign, an atom at the level changes sides."""
        level, above, closed = self.sign * level, tail == (self.sign > 0), self.sign > 0
        if math.isinf(level):
            return float((level < 0) == above), 0.0
        d, u = (level - self.least * time) / self.unit, (self.most * time - level) / self.unit
        slack = TIE * max(abs(level), abs(self.least * time)) / self.unit
        top = TIE * max(abs(level), abs(self.most * time)) / self.unit
        if d < -slack or (d <= slack and not closed):
            return float(above), 0.0
        if self.plain and (u < -top or (u <= top and closed)):
            return float(not above), 0.0
        if time == 0:  # only impulses after a delay of 0 can have been earned
            at_once = any(law.cdf(np.zeros(1))[0] for law in self.killing.chain.laws)
            return (math.nan, math.nan) if at_once else (float(not above), 0.0)
        if d <= slack:
            return _stands_still(self.killing, time, above, self.accuracy)
        if self.plain and u <= top:
            return _stands_still(self.killing.swapped(), time, not above, self.accuracy)
        u = u if self.plain else time
        if min(u, d) < 1e-100 or max(u, d) > 1e100:
            return math.nan, math.nan
        corner = Corner(time, u, d, slack if closed else -slack, float(self.plain))
        return leaves_by(self.killing, BY_B if above else BY_A, corner, self.accuracy)


def _stands_still(
    killing: Killing, time: float, moved: bool, accuracy: Accuracy
) -> tuple[float, float]:
    """The chance that D is still 0 at the time, or that it is not: b is as good as infinite."""
    killing, b = killing.stopped_by_d(), np.array([_INFINITE + 0j])

    def transform(s: Complexes, cells: Ints) -> tuple[Complexes, Floats]:
        def chance(by: float) -> Complexes:
            return killing.chance(BY_B if moved else BY_A, by * s, b)

        found = chance(1.0)
        return found / s, rounding_of(chance, found) / np.abs(s)

    terms = highest_frequency(killing, (1.0, 0.0), time, 1 / _INFINITE) * SPREAD * time / math.pi
    (value,), (error,) = invert(
        transform, np.array([time]), accuracy, least_terms=terms, most_terms=MOST_TERMS
    )
    inputs = 4 * len(killing.rates) * (killing.chain.error + ROUNDOFF)
    return value, error + inputs * abs(value) * (1 - math.log(max(value, 1e-300)))


def locate_earned(process: Process, question: Question) -> Landmarks:
    """Fixed delays and impulses repeat the atoms on a lattice."""
    marks, spacing = landmarks_of_rewards(process, question), np.zeros(process.points)
    for point in range(process.points):
        asked = question.select(np.array([point]))
        lengths = np.array([value for law in process.laws(point) for value, _ in law.atoms()])
        if question.quantity is Quantity.ACCUMULATED:
            rates = np.unique(asked.reward[~process.graph.vanishing])
            impulses = np.zeros(0) if asked.impulse is None else asked.impulse
            lengths = np.append(np.outer(rates - rates[0], lengths), impulses)
        spacing[point] = spacing_of(lengths)
    return replace(marks, spacing=np.where(np.isfinite(spacing), spacing, 0.0))
