"""The race in one state, among clocks that are known only by their ages.

Every clock is drawn anew at every step, given its age, so copies of a path share no future. The
exponential events run as one more clock, after the others.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel, uncounted
from sojourn.engine.simulation.rare.hazards import (
    ATOMS,
    EARLY,
    HEAVY,
    LATE,
    SHAPE,
    WIDE,
    Hazards,
    age_at,
    hazard_by,
)
from sojourn.engine.simulation.streams import exponential, uniform

# In place of the number of a law.
IDLE, FIXED, EXPONENTIAL = -1, -2, -3
# Columns of `Race.numbers`. A fixed delay has a LENGTH; SPENT is the hazard up to the age.
AGE, LENGTH, SPEED, SPENT, LEFT = range(5)
# Columns of `Race.kinds`.
LAW, SLOT, EVENT, FIRST, END, IS_WIDE = range(6)
SLACK = 1e-11
"""Clocks that end within this share of their length tie."""

_STRETCH_CHANCE, _STRETCH = 0.1, 8.0


class Race(NamedTuple):
    """[runner] the clocks that are enabled."""

    numbers: Floats
    kinds: Ints


@uncounted
def hazard_within(tables: Hazards, race: Race, runner: int, time: float) -> float:
    numbers, law = race.numbers, race.kinds[runner, LAW]
    run = numbers[runner, SPEED] * time
    if law == EXPONENTIAL:
        return float(run)
    return max(hazard_by(tables, law, numbers[runner, AGE] + run) - numbers[runner, SPENT], 0.0)


@uncounted
def time_for(tables: Hazards, race: Race, runner: int, hazard: float) -> float:
    numbers, law = race.numbers, race.kinds[runner, LAW]
    if law != EXPONENTIAL:
        age = age_at(tables, law, numbers[runner, SPENT] + hazard)
        hazard = max(age - numbers[runner, AGE], 0.0)
    return float(hazard / numbers[runner, SPEED])


@uncounted
def wide_hazard(tables: Hazards, race: Race, count: int, time: float) -> float:
    """Of all the wide clocks together."""
    total = 0.0
    for runner in range(count):
        if race.kinds[runner, IS_WIDE]:
            total += hazard_within(tables, race, runner, time)
    return total


@kernel
def draw_times(tables: Hazards, race: Race, count: int, stream: Ints, stretching: bool) -> float:
    """Fills LEFT, and returns the likelihood ratio.

    With `stretching`, a heavy-tailed clock is now and then drawn far out, where the repairs lie
    during which most else goes wrong. The mixture keeps the ratio below 1.12.
    """
    numbers, kinds, heavy = race.numbers, race.kinds, 0
    for runner in range(count):
        law = kinds[runner, LAW]
        heavy += stretching and law >= 0 and tables.facts[law, HEAVY] != 0
    stretched = int(uniform(stream) / _STRETCH_CHANCE * heavy) if heavy else -1
    density, seen = 0.0, 0
    for runner in range(count):
        law, age, speed = kinds[runner, LAW], numbers[runner, AGE], numbers[runner, SPEED]
        if law == FIXED:
            numbers[runner, LEFT] = max(numbers[runner, LENGTH] - age, 0.0) / speed
        else:
            hazard = exponential(stream)
            if law >= 0:
                numbers[runner, SPENT] = hazard_by(tables, law, age * (1 + SLACK))
                if heavy and tables.facts[law, HEAVY]:
                    hazard *= _STRETCH if seen == stretched else 1.0
                    density += math.exp(hazard * (1 - 1 / _STRETCH)) / _STRETCH
                    seen += 1
            numbers[runner, LEFT] = time_for(tables, race, runner, hazard)
        if speed == 0:
            numbers[runner, LEFT] = np.inf
    return 1 / (1 - _STRETCH_CHANCE + _STRETCH_CHANCE * density / heavy) if heavy else 1.0


@kernel
def mark_wide(tables: Hazards, race: Race, count: int, time_left: float) -> None:
    """A wide clock is made to win by ending early, and any other by the wide ones' lasting.

    A late law is taken as wide where a fixed time comes before it, or where the wide clocks
    commonly last until then. No draw may decide this.
    """
    numbers, kinds = race.numbers, race.kinds
    for runner in range(count):
        law, running = kinds[runner, LAW], numbers[runner, SPEED] > 0
        shape = tables.facts[law, SHAPE] if law >= 0 else ATOMS if law == FIXED else WIDE
        kinds[runner, IS_WIDE] = running and shape == WIDE
        if law == FIXED:
            time_left = min(time_left, numbers[runner, LEFT])
    for runner in range(count):
        law, speed = kinds[runner, LAW], numbers[runner, SPEED]
        if law >= 0 and speed > 0 and tables.facts[law, SHAPE] == LATE:
            wait = max(tables.facts[law, EARLY] - numbers[runner, AGE], 0.0) / speed
            kinds[runner, IS_WIDE] = time_left < wait or wide_hazard(tables, race, count, wait) < 1


@uncounted
def ties(race: Race, runner: int, time: float) -> bool:
    """Whether a clock that is not wide ends at this time."""
    numbers = race.numbers
    if race.kinds[runner, IS_WIDE] or numbers[runner, SPEED] == 0:
        return False
    length = numbers[runner, AGE] / numbers[runner, SPEED] + time
    return bool(abs(numbers[runner, LEFT] - time) <= SLACK * length)
