"""Renewal equations by discontinuous Galerkin panels, placed one after another as needed.

A panel is kept when its last coefficients and the residuals at its ends are small. Otherwise it
is cut at a kink, if one lies inside, or narrowed. So panels grade toward singular points, end on
jumps, and grow without limit where the solution is smooth. Galerkin's equations conserve mass,
so a panel may be far longer than the delays.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.distributions.tabulation import NEGLIGIBLE_MASS
from sojourn.engine.semimarkov.kinks import Edge, Kinks
from sojourn.engine.semimarkov.overlaps import ORDER
from sojourn.engine.semimarkov.panel_equations import COARSE_ORDER, PanelEquations, Trial
from sojourn.engine.semimarkov.renewal import Renewal

_SAFETY = 4.0
_NARROWEST = 256 * TIE
_ROUNDING_PER_STEP = 64 * ROUNDOFF
_MOST_ATTEMPTS = 12_000
_MOST_PAIRS = 300_000
"""Of panels, for each term of the kernel."""
_MOST_VALUES = 100_000_000
_PLACES = chebyshev.chebpts1(ORDER)
_FROM_COSINES = np.linalg.solve(
    chebyshev.chebvander(_PLACES, ORDER - 1), legendre.legvander(_PLACES, ORDER - 1)
)


@dataclass(frozen=True, eq=False)
class Solution:
    """[time, output, column]; NaN at the times that were not reached."""

    values: Floats
    errors: Floats
    floors: Floats
    """The part of the errors that no finer mesh would remove."""

    @staticmethod
    def unknown(system: Renewal, times: Floats) -> "Solution":
        return Solution(*np.full((3, len(times), len(system.outputs), system.columns), np.nan))


def march(system: Renewal, times: Floats, tolerance: Accuracy) -> Solution:
    """`times` are positive and ascending."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return _March(system, times, tolerance).run()


class _March:
    def __init__(self, system: Renewal, times: Floats, tolerance: Accuracy) -> None:
        self.system, self.times, self.tolerance = system, times, tolerance
        self.nudged = times * (1 + TIE)  # a time this close to a jump lies after it
        self.horizon = float(times[-1]) * (1 + 2.0**-10)
        self.equations = PanelEquations(system, self.horizon)
        delays = system.delays
        breakpoints = np.concatenate([np.zeros(0), *(delay.breakpoints for delay in delays)])
        self.kinks = Kinks(breakpoints, self.horizon)
        self.shortest = min([self.horizon, *(delay.median for delay in delays)])
        self.table_error = max((delay.density.error for delay in delays), default=0.0)
        self.mesh = np.zeros(_MOST_ATTEMPTS + 2)
        self.history = np.zeros((8, system.size, ORDER, 2 * self.equations.columns))
        self.panels = self.answered = 0
        self.worst = self.steps = 0.0
        self.solution = Solution.unknown(system, times)

    def run(self) -> Solution:
        start, width, cut = 0.0, self.shortest, None
        for _ in range(_MOST_ATTEMPTS):
            checkpoint()
            if self.answered == len(self.times) or self._exhausted():
                break
            edge = cut or self._propose(start, width)
            length = edge.position - start
            self.mesh[self.panels + 1] = edge.position
            trial = self.equations.attempt(self.mesh[: self.panels + 2], self.history)
            misfit = self._misfit(trial, start, edge.position)
            if misfit <= 1 or length <= _NARROWEST * edge.position + 1e-280:
                self._accept(trial, start, edge, misfit)
                width = max(width, length * self._growth(length, misfit))
                start, cut = edge.position, None
            else:
                margin = 4 * TIE * edge.position
                cut = self.kinks.strongest(start, edge.position - margin, start + length / 2)
                width = length * (0.5 if cut else min(0.6, max(misfit**-0.2, 0.1)))
        return self.solution

    def _exhausted(self) -> bool:
        if not self.steps * _ROUNDING_PER_STEP < 1:
            return True
        crowded = self.panels == len(self.history) and 2 * self.history.size > _MOST_VALUES
        return crowded or self.equations.pairs > _MOST_PAIRS * max(4, len(self.system.kernel))

    def _propose(self, start: float, width: float) -> Edge:
        end = min(start + max(width, _NARROWEST * start / 2), self.horizon)
        kink = self.kinks.strongest((start + end) / 2, end * (1 + 4 * TIE), end)
        return kink if kink and end < self.horizon else Edge(end)

    def _growth(self, length: float, misfit: float) -> float:
        most = max(2.5, math.sqrt(self.shortest / length) / 30)
        return most if misfit < 1e-4 else min(2.5, max(1.0, 1.1 * misfit ** (-1 / COARSE_ORDER)))

    def _sizes(self, series: Floats) -> Floats:
        """[unknown, column] what errors on this panel are relative to."""
        if not self.system.signed:
            return np.abs(series[:, 0])
        largest = np.zeros((self.system.blocks.max() + 1, series.shape[2]))
        np.maximum.at(largest, self.system.blocks, np.abs(series).sum(axis=1))
        return largest[self.system.blocks]

    def _misfit(self, trial: Trial, start: float, end: float) -> float:
        """The worst local error, as a multiple of what is allowed."""
        series, length, tolerance = trial.series, end - start, self.tolerance
        sizes = self._sizes(series)
        local = np.maximum(np.abs(series[:, COARSE_ORDER:]).sum(axis=1), trial.residual / 2)
        # A panel much shorter than the delays and than the way to the next time of interest
        # matters only through its integral, which Galerkin's equations get right.
        room = min(self.shortest, self.times[self.answered] - end)
        leeway = min(max(1.0, 0.1 * room / length), 1e50) ** 2
        steps = 2 * np.abs(series[:, 1, -1]).max()
        noise = ROUNDOFF * (2000 + 500 * end / length + 200 * min(steps, 1e11)) * sizes
        allowed = leeway * (tolerance.rtol * sizes + tolerance.atol)
        inside = self.times[self.answered : np.searchsorted(self.nudged, end)]
        if len(inside) and not self.system.signed:
            outputs = self.system.outputs
            least = np.abs(self._basis(inside, start, end) @ series[outputs]).min(axis=1)
            wanted = 4 * (tolerance.rtol * least + tolerance.atol)
            allowed[outputs] = np.minimum(allowed[outputs], wanted)
        misfit = float((local / (allowed + noise)).max())
        return misfit if math.isfinite(misfit) else 1e300

    @staticmethod
    def _basis(times: Floats, start: float, end: float) -> Floats:
        """[time, term] the Legendre polynomials of the panel, without a loop over the terms."""
        places = np.clip(2 * (times - start) / (end - start) - 1, -1, 1)
        return np.cos(np.arccos(places)[:, None] * np.arange(ORDER)) @ _FROM_COSINES

    def _accept(self, trial: Trial, start: float, edge: Edge, misfit: float) -> None:
        if self.panels == len(self.history):
            self.history = np.concatenate([self.history, np.zeros_like(self.history)])
        columns, panel = self.equations.columns, self.history[self.panels]
        panel[:, :, :columns] = trial.series
        panel[:, :COARSE_ORDER, columns:] = self.equations.coarse_series(trial)
        self.panels += 1
        self.kinks.reach(edge)
        self.steps = np.maximum(self.steps, np.abs(trial.series[:, :, -1]).sum(axis=1).max())
        self.worst = max(self.worst, min(misfit, 1.0))
        last = int(np.searchsorted(self.nudged, edge.position))
        if last > self.answered:
            self._answer(trial, panel[:, :, columns:], start, edge.position, last)

    def _answer(self, trial: Trial, coarse: Floats, start: float, end: float, last: int) -> None:
        chosen, outputs = slice(self.answered, last), self.system.outputs
        series, times = trial.series[outputs], self.times[chosen]
        values = (self._basis(times, start, end) @ series).transpose(1, 0, 2)
        sizes = self._sizes(trial.series)[outputs]
        extent = np.maximum(sizes, np.abs(series).sum(axis=1))
        relative = _ROUNDING_PER_STEP * (self.steps + self.panels)
        relative += self.table_error * min(4 * self.steps, 64 + 4 * self.system.size)
        # The time itself, and the edges that it is measured from, are rounded.
        slope = (np.abs(series) * np.arange(ORDER)[:, None] ** 2).sum(axis=1) * end / (end - start)
        floors = extent * np.expm1(relative) + 8 * TIE * slope + NEGLIGIBLE_MASS * self.steps
        # Detail that was below the tolerance on an earlier panel is lost to both solutions.
        scale = sizes if self.system.signed else np.abs(values)
        dropped = self.worst * (self.tolerance.rtol * scale + self.tolerance.atol)
        change = np.abs(series - coarse[outputs]).sum(axis=1)
        errors = _SAFETY * change + trial.residual[outputs] + 2 * dropped + floors
        self.solution.values[chosen] = values[..., :-1]
        self.solution.errors[chosen] = errors[..., :-1]
        self.solution.floors[chosen] = floors[:, :-1]
        self.answered = last
