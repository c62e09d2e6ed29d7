"""All that a unit costs until a repair fails: a geometric number of priced cycles."""

import numpy as np
from scipy import special

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price

CASES, QUICK = 80, [0]


def case(rng):
    cycles, rate = log_uniform(rng, 5, 3000), log_uniform(rng, 0.1, 4)
    per_hour, per_call, per_part = price(rng), price(rng), price(rng)
    model = {
        "state": {"s": {"values": ["up", "waiting", "down", "scrapped"], "initial": "up"}},
        "events": {
            "fail": {"when": "s == up", "rate": 0.01, "then": {"s": "waiting"}},
            "scrap": {"when": "s == up", "rate": 0.01 / cycles, "then": {"s": "scrapped"}},
            "arrive": {"when": "s == waiting", "rate": 2, "then": {"s": "down"}},
            "repair": {"when": "s == down", "rate": rate, "then": {"s": "up"}},
        },
        "rewards": {
            "cost": {
                "rate": f"{per_hour} * (s == down)",
                "impulse": {"arrive": per_call, "repair": per_part},
            }
        },
    }
    each = per_call + per_part + per_hour / rate
    levels = levels_around(rng, cycles * each, cycles * each / 3.5, 12)
    measure = {"of": "total_reward", "reward": "cost", "until": "s == scrapped", "stat": "cdf"}
    spellings = one_of(
        rng,
        Spelling(model, {**measure, "level": levels}),
        rewritings.with_a_fast_component,
        rewritings.in_another_unit_of_time,
        rewritings.with_an_impulse_moved("arrive", "repair"),
        rewritings.as_a_loss,
        rewritings.by_a_time_long_after(6000 * (1 + cycles)),
    )
    n = np.arange(1, 3 * cycles + 100)
    hours = np.maximum(np.array(levels)[:, None] - n * (per_call + per_part), 0) / per_hour
    chances = np.exp(-n * np.log1p(1 / cycles))
    return Case(spellings, (1 + special.gammainc(n, rate * hours) @ chances) / (1 + cycles), 1e-13)
