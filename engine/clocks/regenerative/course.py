"""Where the time after an epoch is cut into panels, so that every integrand is smooth on each."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.clocks.regenerative.age_mesh import Mesh
from sojourn.engine.clocks.regenerative.lifetime import Lifetime
from sojourn.engine.clocks.regenerative.race import Course
from sojourn.engine.clocks.regenerative.resolution import Resolution
from sojourn.engine.clocks.regenerative.stages import Group, Stage
from sojourn.engine.clocks.regenerative.unfolding import Kept

# After this many mean stays in its slowest state, the transient of a stage has died out.
_SETTLING = 64.0
_LATE = 1e6


def course_of(
    stages: Sequence[Stage],
    lifetimes: Sequence[Lifetime],
    meshes: dict[Group, Mesh],
    resolution: Resolution,
) -> Course:
    """For a stage and those that can follow it before the next epoch."""
    root = stages[0]
    ends = tuple(
        (_end(stage.clocks, False, lifetimes), _end(stage.clocks, True, lifetimes))
        for stage in stages
    )
    longest = max(min(pair) for pair in ends)
    cuts: dict[bool, list[Floats]] = {False: [np.zeros(1)], True: [np.zeros(0)]}
    for clock in root.clocks:
        cuts[clock.old].append(lifetimes[clock.law].edges)
    keeping = {way.kept for stage in stages for way in stage.exits}
    for old, kept in ((False, Kept.YOUNG), (True, Kept.OLD)):
        mine = {(clock.event, clock.law) for clock in root.clocks if clock.old == old}
        for group, mesh in meshes.items() if kept in keeping else ():
            if all((clock.event, clock.law) in mine for clock in group):
                cuts[old].append(mesh.edges)
    shortest = min(lifetimes[clock.law].typical or math.inf for clock in root.clocks)
    for stage in stages:
        grid = _rate_grid(stage, shortest, longest, resolution)
        cuts[False].append(grid)
        if stage is not root and len(grid):
            layer = grid[grid < _SETTLING / stage.outflow[stage.outflow > 0].min()]
            for clock in root.clocks:
                breakpoints = lifetimes[clock.law].breakpoints
                cuts[clock.old].append(np.add.outer(breakpoints, layer).ravel())
    times, ages = (np.unique(np.concatenate(cuts[old])) for old in (False, True))
    last_age = max(age for _, age in ends)
    times, ages = times[times <= longest], ages[ages <= last_age]
    return Course(root.clocks, lifetimes, resolution.nodes, times, ages, ends)


def _end(clocks: Group, old: bool, lifetimes: Sequence[Lifetime]) -> float:
    return min((lifetimes[c.law].end for c in clocks if c.old == old), default=math.inf)


def _rate_grid(stage: Stage, shortest: float, longest: float, resolution: Resolution) -> Floats:
    """Geometric cuts that resolve exp(Q t); a long chain has narrower features."""
    fastest, size = float(stage.outflow.max()), len(stage.members)
    if not fastest or not longest:
        return np.zeros(0)
    first = min(1 / fastest, shortest / 4 if size > 4 else math.inf)
    if size == 1:
        longest = min(longest, 2048 / fastest)
    steps = resolution.steps * math.ceil(math.sqrt(min(size, 400)) / 3)
    low, high = math.floor(math.log2(first)), math.ceil(math.log2(longest))
    # Long after every state's mean stay, only slow single exponentials are left.
    late = min(high, math.ceil(math.log2(_LATE * size / stage.outflow[stage.outflow > 0].min())))
    exponents = np.append(np.arange(low * steps, late * steps) / steps, np.arange(late, high))
    return np.exp2(exponents, dtype=float)
