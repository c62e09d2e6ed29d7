"""Which way a pass is run at each point, and what it costs."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.markov.uniformization.backward import LEAST_STEPS, MOST_SECONDS, run_backward
from sojourn.engine.markov.uniformization.forward import run_forward
from sojourn.engine.markov.uniformization.lanes import run_in_lanes
from sojourn.engine.markov.uniformization.program import LANES
from sojourn.engine.markov.uniformization.series import Reading, Series
from sojourn.engine.markov.uniformization.stepper import step_seconds
from sojourn.engine.process.process import Graph

MOST_STEPS = 2e10
"""Past this, rounding alone would spoil the fifth digit."""
# Lanes neither skip states nor stop early, and one point costs as much as sixteen.
_LANE_ENTRIES = 30_000
_LANE_PRODUCTS = 2e7
_SECONDS_A_LANE_PRODUCT = 0.13e-9
# Lanes weigh every step for every time; the sparse pass weighs only a window, but from Python.
_PRODUCTS_A_TIME = 4
_SECONDS_A_TIME = 1e-4


def run(series: Series) -> list[Reading]:
    """One reading for each probe; NaN at the times that are out of reach."""
    graph, points = series.process.graph, series.process.points
    times = sum(len(probe.times) for probe in series.probes)
    in_lanes = _fit_lanes(_entries(graph, series.columns, series.impulses), times, series.longest)
    if in_lanes.all():
        return run_in_lanes(series)
    readings = [_unread(len(probe.times), probe.outputs, points) for probe in series.probes]

    def keep(chosen: Ints, parts: list[Reading]) -> None:
        for reading, part in zip(readings, parts, strict=True):
            _copy(part, reading, np.s_[..., chosen])

    if in_lanes.any():
        keep(np.flatnonzero(in_lanes), run_in_lanes(series.select(np.flatnonzero(in_lanes))))
    for point in np.flatnonzero(~in_lanes)[:, np.newaxis]:
        keep(point, _run_alone(series.select(point)))
    return readings


def seconds(graph: Graph, columns: int, impulses: bool, means: Floats, may_settle: bool) -> Floats:
    """[point] the time of a pass to qt = means[time, point], if it skips and stops nowhere."""
    entries, longest = _entries(graph, columns, impulses), means.max(axis=0)
    beyond = longest > MOST_STEPS
    if beyond.any():
        longest = np.where(means > MOST_STEPS, 0.0, means).max(axis=0)
    steps = longest + 6 * np.sqrt(longest) + 12
    in_lanes = 1e-7 + _SECONDS_A_LANE_PRODUCT * (entries + _PRODUCTS_A_TIME * len(means)) * steps
    fit = _fit_lanes(entries, len(means), steps) & ~beyond
    if fit.all():
        return in_lanes
    alone = (
        1e-3 + _SECONDS_A_TIME * len(means) + step_seconds(entries / min(columns, 3)) * (steps + 50)
    )
    alone[beyond] += MOST_SECONDS if may_settle else np.inf
    return np.where(fit, in_lanes, alone)


def _entries(graph: Graph, columns: int, impulses: bool) -> float:
    couplings = columns * (columns + 1) / 2 if impulses else columns
    return len(graph.target) * couplings + 2 * graph.states * columns + len(graph.kind_event)


def _fit_lanes(entries: float, times: int, steps: Floats) -> Bools:
    budget = _LANE_PRODUCTS + times * _SECONDS_A_TIME / (LANES * _SECONDS_A_LANE_PRODUCT)
    most = budget / (entries + _PRODUCTS_A_TIME * times)
    return steps <= (most if entries <= _LANE_ENTRIES else -1)


def _run_alone(series: Series) -> list[Reading]:
    readings = [_unread(len(probe.times), probe.outputs, 1) for probe in series.probes]
    near = []
    for probe, steps, reading in zip(series.probes, series.steps, readings, strict=True):
        rows = steps[:, 0] <= MOST_STEPS
        far = ~(steps[:, 0] < LEAST_STEPS)
        if far.any() and series.columns == 1 and probe.groups is None:
            settled = run_backward(series, replace(probe, times=probe.times[far]))
            if settled is not None:
                _copy(settled, reading, far)
                rows = ~far
        if rows.any():
            near.append((replace(probe, times=probe.times[rows]), reading, rows))
    if near:
        parts = run_forward(replace(series, probes=tuple(probe for probe, _, _ in near)))
        for part, (_, reading, rows) in zip(parts, near, strict=True):
            _copy(part, reading, rows)
    return readings


def _unread(times: int, outputs: int, points: int) -> Reading:
    errors = (np.full((times, points), np.nan) for _ in range(2))
    return Reading(np.full((times, outputs, points), np.nan), *errors)


def _copy(part: Reading, whole: Reading, cells: Bools | tuple) -> None:
    whole.values[cells] = part.values
    whole.rounding[cells] = part.rounding
    whole.neglected[cells] = part.neglected
