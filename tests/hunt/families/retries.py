"""The time until a geometric number of rounds ends, each a fixed wait and a narrow attempt."""

import numpy as np
from scipy import special

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of

CASES, QUICK = 60, [0]


def case(rng):
    rounds, wait = log_uniform(rng, 3, 300), log_uniform(rng, 1, 100)
    shape = log_uniform(rng, 2, 300) + 0.0005
    rate = log_uniform(rng, shape / 10, shape)
    model = {
        "state": {"s": {"max": 3, "initial": 0}},
        "events": {
            "wait": {"when": "s == 0", "delay": f"deterministic({wait})", "then": {"s": 1}},
            "attempt": {"when": "s == 1", "delay": f"gamma({shape}, {rate})", "then": {"s": 2}},
            "again": {"when": "s == 2", "immediate": rounds - 1, "then": {"s": 0}},
            "succeed": {"when": "s == 2", "immediate": 1, "then": {"s": 3}},
        },
    }
    mean = rounds * (wait + shape / rate)
    levels = levels_around(rng, mean, mean / 3.5, 12)
    measure = {"of": "passage_time", "until": "s == 3", "stat": "cdf", "level": levels}
    spelling = Spelling(model, measure)
    spellings = one_of(rng, spelling, rewritings.in_another_unit_of_time, rewritings.as_a_tail)
    n = np.arange(1, 3 * rounds + 100)
    left = np.maximum(np.array(levels)[:, None] - n * wait, 0)
    truth = special.gammainc(n * shape, rate * left) @ (1 - 1 / rounds) ** (n - 1) / rounds
    return Case([*spellings, spelling.by("laplace")], truth, 1e-13)
