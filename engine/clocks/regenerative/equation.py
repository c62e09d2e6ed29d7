"""The integral equation of one process at one point, solved until two resolutions agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.age_mesh import AgeMeshes
from sojourn.engine.clocks.regenerative.chain import Chain, Reading
from sojourn.engine.clocks.regenerative.embedding import embed
from sojourn.engine.clocks.regenerative.exact_ages import ExactAges, TooManyAgesError, smooth_stages
from sojourn.engine.clocks.regenerative.lifetime import Lifetime, lifetime_of, typical_of
from sojourn.engine.clocks.regenerative.moves import moves_of
from sojourn.engine.clocks.regenerative.node_numbering import NodeNumbering
from sojourn.engine.clocks.regenerative.resolution import RESOLUTIONS
from sojourn.engine.clocks.regenerative.stages import Staging
from sojourn.engine.clocks.regenerative.underflow import Possibilities
from sojourn.engine.clocks.regenerative.unfolding import AgeUnfolding, Kept
from sojourn.engine.numerics.legendre import lobatto
from sojourn.engine.process.process import Process

UNDERFLOW = 1e-275
"""Covers the tails that are cut off and the probabilities that underflow."""
HEAVY_TAIL = "a heavy tail makes this moment infinite, or too slow to converge"

_SAFETY = 4.0
# Two resolutions that differ by more than this share say only that the value is small.
_RESOLVED = 1e-2
# The panels that are left uncut may use this share of the error that is allowed.
_SPARED = 0.15
_MOST_ROUNDS = 24
_MOST_WORK = 2e9
_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    errors: Floats
    """[start, column]"""
    converged: bool
    chain: Chain


class Equation:
    def __init__(
        self,
        unfolding: AgeUnfolding,
        process: Process,
        rate: Floats,
        impulse: Floats,
        order: int = 1,
        ages: tuple[Fraction, ...] = (Fraction(0),),
    ) -> None:
        """Column 0 is the time; the non-negative [state or kind, column] tables give the rest.

        Laws keep their moments up to `order`. A clock that has already begun at time 0 has each of
        the `ages` in turn, giving one start for each.
        """
        self.laws, self.order = process.laws(0), order
        self.inherited = process.weight_error + ROUNDOFF * (process.weight_low is not None)
        self.inherited += process.initial_error
        moves = moves_of(unfolding, process, np.hstack([np.zeros((len(impulse), 1)), impulse]))
        self.staging = Staging(unfolding, moves, np.hstack([np.ones((len(rate), 1)), rate]))
        self.possibilities = Possibilities(self.staging, self.laws)
        marks = (max((typical_of(law), *law.breakpoints()[-1:])) for law in self.laws)
        self.reach = 4.0 ** math.ceil(math.log(max(marks, default=0.0) or 1.0, 4) + 1)
        lifetimes = self.lifetimes(1)
        self.opening = moves.take(np.flatnonzero(moves.source < 0))
        try:
            self._find_exact_ages(ExactAges(self.staging, lifetimes, blur=False), ages)
        except TooManyAgesError:
            if not smooth_stages(self.staging, lifetimes):  # there is nothing to blur
                raise
            self._find_exact_ages(ExactAges(self.staging, lifetimes, blur=True), ages)
        self.meshes = AgeMeshes(self.staging, lifetimes, self.exact.spread)
        self.work = 0.0
        self._first: Chain | None = None

    def _find_exact_ages(self, exact: ExactAges, ages: tuple[Fraction, ...]) -> None:
        self.exact = exact
        stages = self.staging.stage_of[self.opening.target]
        aged = list(zip(stages, self.opening.kept == Kept.OLD, strict=True))
        self.first_starts = [
            [exact.add(stage, age, TIE * float(age), -1) if old else -1 for stage, old in aged]
            for age in ages
        ]
        exact.explore()

    def lifetimes(self, level: int) -> list[Lifetime]:
        return [lifetime_of(law, RESOLUTIONS[level], self.order, self.reach) for law in self.laws]

    def chain(self, level: int = 1) -> Chain:
        """The chain of epochs at a resolution, on the present meshes."""
        if level == 1 and self._first is not None:
            return self._first
        lifetimes, resolution = self.lifetimes(level), RESOLUTIONS[level]
        meshes = self.meshes.at(lifetimes, lobatto(resolution.nodes))
        layout, target = NodeNumbering(self.staging, self.exact, meshes), self.opening.target
        embedded = embed(layout, lifetimes, resolution)
        self.work += embedded.work
        starts = np.zeros((layout.size, len(self.first_starts)))
        for column, numbers in enumerate(np.array(self.first_starts)):
            aged = layout.first_exact[numbers] + self.staging.entry_rank[target]
            nodes = np.where(numbers < 0, layout.renewal[target], aged)
            np.add.at(starts[:, column], nodes, self.opening.weight)
        chain = Chain(embedded, starts, self.opening.paid.sum(axis=0))
        self.possibilities.check_closed(chain)
        self._first = chain if level == 1 else self._first
        return chain

    def solve(
        self, read: Callable[[Chain], Reading], allow: Callable[[Floats], Floats]
    ) -> Estimate:
        """`allow` gives the error that may be left in each of the values that `read` finds."""
        level, least, stalled = 1, math.inf, 0
        best: Estimate | None = None
        chain = self.chain()
        fine = read(chain)
        for number in range(_MOST_ROUNDS):
            floor = self._rounding(fine.values, level) + fine.noise
            wanted = np.maximum(allow(fine.values), 4 * floor)
            aim = np.maximum(np.minimum(wanted, _RESOLVED * fine.values), _RESOLVED * wanted)
            excess = float((fine.interpolation_error / aim).max())
            last = stalled == _PATIENCE or self.work > _MOST_WORK or number == _MOST_ROUNDS - 1
            try:
                refined = None
                if excess > 0.5 and not last:
                    refined = self._refined(chain, fine, aim, level, number)
                if refined is None:
                    coarse = read(self.chain(level - 1))
                    change = np.abs(fine.values - coarse.values) * self._unseen(level)
                    errors = _SAFETY * change + fine.interpolation_error + floor
                    best = _judged(fine.values, errors, wanted, aim, chain) or best
                    finest = level + 1 == len(RESOLUTIONS)
                    if (errors <= aim).all() or last or excess > 0.5 or finest:
                        break
                    level += 1
                    refined = self.chain(level)
                else:
                    least, stalled = (excess, 0) if excess < least / 2 else (least, stalled + 1)
                chain, fine = refined, read(refined)
            except UnsolvedError:
                if best is None:
                    raise
                break
        if best is None:
            raise UnsolvedError("the integral equation did not converge")
        return best

    def _unseen(self, level: int) -> float:
        """How many times more of a moment lies beyond the finer cut than between the two cuts.

        Beyond x a power tail holds c x^-gap of it, where gap is its index less the order.
        """
        decades = RESOLUTIONS[level].decades - RESOLUTIONS[level - 1].decades
        indices = [law.tail_index() for law in self.laws]
        sums = {0.0}
        for stage in self.staging.stages:
            racing = {0.0}
            for index in (indices[clock.law] for clock in stage.clocks):
                racing |= {total + index for total in racing if total <= self.order}
            sums |= racing
        gap = min([1.0, *(total - self.order for total in sums if total > self.order)])
        return max(1.0, 1 / math.expm1(gap * decades * math.log(10)))

    def _rounding(self, values: Floats, level: int) -> Floats:
        """What both resolutions may share: the rounding of the laws, the ages and the chain."""
        sharpness = max((life.sharpness for life in self.lifetimes(level)), default=1.0)
        steps = len(self.staging.clockless) + len(self.exact.starts)
        depth = np.abs(np.log(np.maximum(np.abs(values), UNDERFLOW)))
        roundings = 1000 + 8 * steps + 8 * sharpness * (1 + depth)
        return (ROUNDOFF * roundings + 2 * steps * self.inherited) * np.abs(values) + UNDERFLOW

    def _refined(
        self, chain: Chain, reading: Reading, aim: Floats, level: int, number: int
    ) -> Chain | None:
        """The chain after cutting the panels that cause the error; None if that cannot be done."""
        layout, shares = chain.layout, np.zeros(len(reading.traffic))
        for traffic, allowed in zip(reading.traffic.T, aim, strict=True):
            shares = np.maximum(shares, traffic * (reading.roughness / allowed).max(axis=1))
        panel = layout.panel[layout.exact_size :: layout.order]
        blame = np.bincount(panel, shares, len(layout.edges))
        ordered = np.sort(blame)
        spared = min(int(np.searchsorted(np.cumsum(ordered), _SPARED)), len(ordered) - 1)
        rough = blame >= max(ordered[spared], 1e-4 * ordered[-1])
        before, cut = dict(self.meshes.cuts), []
        for group, mesh in layout.meshes.items():
            own, rough = np.split(rough, [len(mesh.edges)])
            cut.append(self.meshes.refine(group, mesh, np.flatnonzero(own), graded=number > 0))
        if not any(cut):
            return None
        self._first = None
        try:
            return self.chain(level)
        except UnsolvedError:
            self.meshes.cuts = before
            return None


def _judged(
    values: Floats, errors: Floats, wanted: Floats, aim: Floats, chain: Chain
) -> Estimate | None:
    """The estimate, unless the resolutions are too far apart for their distance to mean much."""
    resolved = (errors <= _RESOLVED * values) | (errors <= 2 * UNDERFLOW) | np.isinf(wanted)
    if not (resolved | (errors <= aim)).all():
        return None
    converged = bool((errors <= aim).all())
    return Estimate(np.maximum(values, 0.0), np.where(resolved, errors, wanted), converged, chain)
