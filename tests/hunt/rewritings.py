"""Rewritings of a question that must not change its answer. Each takes (spelling, rng).

They expect rates and impulses to be numbers or expressions, and the reward to be one of `rewards`.
"""

import copy
import re
from dataclasses import replace

import numpy as np

# The power of the unit of time in each argument.
_DIMENSIONS = {"deterministic": [1], "uniform": [1, 1], "gamma": [0, -1], "erlang": [0, -1]}
_DURATIONS = ("passage_time", "completion_time")


def with_a_fast_component(spelling, rng):
    model = copy.deepcopy(spelling.model)
    model["state"]["blinking"] = {"initial": False}
    rate = float(rng.choice([30, 1000]))
    model["events"]["blink"] = {"rate": rate, "then": {"blinking": "not blinking"}}
    return replace(spelling, model=model, name="with a fast component")


def in_another_unit_of_time(spelling, rng):
    """One new unit is so many old ones. The reward earned stays the same."""
    unit = float(rng.choice([1 / 60, 24, 8760]))
    model, measure = copy.deepcopy(spelling.model), dict(spelling.measure)
    for part in (*model["events"].values(), *model.get("rewards", {}).values()):
        if "rate" in part:
            part["rate"] = f"({part['rate']}) * {unit}"
        if "delay" in part:
            family, arguments = re.fullmatch(r"(\w+)\((.*)\)", part["delay"]).groups()
            pairs = zip(arguments.split(","), _DIMENSIONS[family], strict=True)
            part["delay"] = f"{family}({', '.join(str(float(x) / unit**k) for x, k in pairs)})"
    factor = 1 / unit if measure["of"] == "steady_reward" else 1.0
    if "time" in measure:
        measure["time"] = np.divide(measure["time"], unit).tolist()
    if measure["of"] in _DURATIONS and "level" in measure:
        measure["level"] = np.divide(measure["level"], unit).tolist()
    elif measure["of"] in _DURATIONS:
        factor = unit ** (2 if measure.get("stat") == "variance" else 1)
    return replace(spelling, model=model, measure=measure, factor=factor, name="in another unit")


def with_an_impulse_split(spelling, rng):
    """An immediate event pays part of it."""
    model = copy.deepcopy(spelling.model)
    impulses = model["rewards"][spelling.measure["reward"]]["impulse"]
    event = str(rng.choice(list(impulses)))
    part = round(impulses[event] * rng.uniform(0.2, 0.8), 2)
    impulses.update({event: round(impulses[event] - part, 2), "settle": part})
    model["state"]["owing"] = {"initial": False}
    model["events"][event]["then"]["owing"] = True
    model["events"]["settle"] = {"when": "owing", "immediate": 1, "then": {"owing": False}}
    return replace(spelling, model=model, name="with an impulse split")


def with_an_impulse_moved(source, target):
    """For two events that alternate, and a measure that counts whole cycles."""

    def rewritten(spelling, rng):
        model = copy.deepcopy(spelling.model)
        impulses = model["rewards"][spelling.measure["reward"]]["impulse"]
        impulses[target] = round(impulses.get(target, 0) + impulses.pop(source), 2)
        return replace(spelling, model=model, name="with an impulse moved")

    return rewritten


def by_a_time_long_after(time):
    """For a total that is earned until the process stops, which it surely has by that time."""

    def rewritten(spelling, rng):
        measure = {**spelling.measure, "of": "accumulated_reward", "time": time}
        del measure["until"]
        return replace(spelling, measure=measure, name="by a time long after")

    return rewritten


def as_a_tail(spelling, rng):
    measure = {**spelling.measure, "stat": "tail"}
    return replace(spelling, measure=measure, factor=-1.0, offset=1.0, name="as a tail")


def as_a_loss(spelling, rng):
    """For a cdf at levels that are not atoms."""
    model = copy.deepcopy(spelling.model)
    reward = model["rewards"][spelling.measure["reward"]]
    reward["rate"] = f"-({reward.get('rate', 0)})"
    reward["impulse"] = {event: f"-({x})" for event, x in reward.get("impulse", {}).items()}
    levels = [-level for level in reversed(spelling.measure["level"])]
    measure = {**spelling.measure, "stat": "tail", "level": levels}
    return replace(spelling, model=model, measure=measure, backward=True, name="as a loss")


def as_an_average(spelling, rng):
    """For the distribution of the reward earned by one time."""
    levels = np.divide(spelling.measure["level"], spelling.measure["time"]).tolist()
    measure = {**spelling.measure, "of": "average_reward", "level": levels}
    return replace(spelling, measure=measure, name="as an average")
