"""One path of the simulator, event by event."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.calendar.as_clocks import as_clocks
from sojourn.engine.language.expression import NOW, ZERO, number
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.model_tables import ModelTables
from sojourn.engine.simulation.sampler import Sampler, WalkError
from sojourn.engine.statespace.state_layout import StateLayout

_MOST_EVENTS = 200_000


@dataclass(frozen=True, eq=False)
class SamplePath:
    """Step 0 is the start."""

    times: Floats
    events: Ints
    """[step] a position among the model's events; -1 at the start."""
    states: Ints
    """[step, word] the packed state after it."""
    layout: StateLayout


def sample_path(model: Model, point: Mapping[str, float], time: float, seed: int) -> SamplePath:
    """Each event earns its own number, so the walk's earnings tell which one has fired."""
    marking = Reward(ZERO, {at: number(at + 1) for at in range(len(model.events))})
    measure = Measure("path", Subject.ACCUMULATED_REWARD, Statistic.MEAN, Accuracy(), marking)
    if model.has_calendar:
        try:
            (clocked,) = as_clocks(model, measure, point, np.array([float(time)]), np.zeros((1, 1)))
        except UnsolvedError as fault:
            raise InputError("path", str(fault), "Ask for a shorter time.") from None
        model, measure, point = clocked.model, clocked.measure, {**point, NOW.value: 0.0}
    tables = ModelTables(model, measure, None)
    layout = StateLayout(tables.dynamics, point)
    goal = tables.goal(layout, walk.EARNED_BY, np.array([float(time)]), layout.initial_states())
    rules = tables.rules(layout, point)
    sampler = Sampler(rules, goal, 0, seed)
    walker, cache, earned = sampler.walker(goal, 1), sampler.cache, np.zeros((1, 1, 1))
    steps: list[tuple[float, int, Ints]] = []
    before = 0.0
    while (status := walk.walk(rules, cache, goal, walker, seed, 0, earned, 1)) != walk.DONE:
        checkpoint()
        state = cache.states[walker.counts[walk.NODE]].copy()
        if status != walk.PAUSED:
            stuck = WalkError(status, state, int(walker.counts[walk.LAST_EVENT]))
            raise tables.explain(layout, stuck)
        sums = walker.sums
        now, event = sums[walk.NOW] + sums[walk.NOW_LOW], round(sums[walk.EARNED] - before) - 1
        before = sums[walk.EARNED]
        if event < 0 and steps:  # an event that the simulator added, as for a draw or a date
            now, event, _ = steps.pop()
        steps.append((now, event, state))
        if len(steps) > _MOST_EVENTS:
            problem = f"it has more than {_MOST_EVENTS:,} events by time {now:.6g}"
            raise InputError("path", problem, "Ask for a shorter time.")
    times, events, states = map(np.array, zip(*steps, strict=True))
    return SamplePath(times, events, states, layout)
