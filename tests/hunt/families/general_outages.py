"""A unit's downtime when its life and its repairs are fixed, narrow, shifted or skewed."""

import numpy as np

from tests.engine.clocks.outages import Delay, downtime_cdf, unit
from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 80, [0, 1, 2]


def _delay(rng, mean, kinds):
    kind = rng.choice(kinds)
    shape = {"exponential": 1, "narrow": 0.5 + int(log_uniform(rng, 20, 3000))}.get(kind)
    shape = 0 if kind == "fixed" else shape or log_uniform(rng, 0.5, 5)
    fixed = {"fixed": mean, "shifted": round(0.8 * mean, 2)}.get(kind, 0.0)
    return Delay(fixed, shape, float(f"{shape / (mean - fixed):.3g}") if shape else 1.0)


def case(rng):
    time = float(rng.choice([720, 2190, 8760]))
    life = _delay(
        rng, log_uniform(rng, 50, 3000), ["exponential"] * 4 + ["skewed", "narrow", "fixed"]
    )
    repair = _delay(rng, log_uniform(rng, 0.5, 24), ["fixed", "narrow", "shifted", "skewed"])
    failures = time / life.mean
    counts = np.maximum(failures + np.sqrt(failures + 1) * rng.uniform(-2, 3, 3), 0.3)
    levels = np.round(np.minimum(counts * repair.mean, time / 2), 2)
    if repair.fixed and not repair.shape:  # on an atom
        levels[0] = round(np.ceil(levels[0] / repair.fixed) * repair.fixed, 6)
    levels = np.unique(levels)
    model = unit(str(life), str(repair))
    down = {"of": "accumulated_reward", "reward": "not up", "time": time, "stat": "cdf"}
    average = {**down, "of": "average_reward", "stat": "tail", "level": (levels / time).tolist()}
    spellings = [
        Spelling(model, {**down, "level": levels.tolist()}),
        Spelling(model, average, "as the tail of an average", -1.0, 1.0),
    ]
    return Case(spellings, np.array([downtime_cdf(life, repair, time, x) for x in levels]), 1e-12)
