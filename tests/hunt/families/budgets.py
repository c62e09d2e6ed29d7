"""Quantiles of a unit's cost, and the time at which the cost reaches a budget."""

import numpy as np
from scipy import optimize

from tests.hunt.case import Case, Spelling, log_uniform, price
from tests.hunt.repairable import Unit

CASES, QUICK = 20, [0]


def case(rng):
    rate = log_uniform(rng, 1e-3, 0.05)
    unit = Unit(rate, 1, log_uniform(rng, 0.1, 2), price(rng), price(rng), price(rng))
    time = log_uniform(rng, 30 / rate, 1000 / rate)
    mean, deviation = unit.rough_cost(time)
    if rng.random() < 0.5:
        times = np.sort(time * (1 + deviation / mean * rng.uniform(-2.5, 3, 6)))
        budget = round(mean) + 0.005
        measure = {"of": "completion_time", "work": budget, "stat": "tail", "level": times.tolist()}
        truth, doubt = np.concatenate([unit.cdf(t, [budget]) for t in times]), unit.doubt(time)
    else:
        chances = [0.05, 0.5, 0.95]
        measure = {"of": "accumulated_reward", "time": time, "stat": "quantile"}
        measure["probability"] = chances

        def quantile(chance):
            return optimize.brentq(lambda x: unit.cdf(time, [x])[0] - chance, 0, 3 * mean)

        shifts = -unit.doubt(time), unit.doubt(time)
        low, high = (np.array([quantile(p + shift) for p in chances]) for shift in shifts)
        truth, doubt = (low + high) / 2, np.abs(high - low) + 1e-11
    return Case([Spelling(unit.model(), {**measure, "reward": "cost"})], truth, doubt)
