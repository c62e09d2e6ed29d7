"""A life whose hazard grows as a power of the time, and swings with the seasons."""

import numpy as np

from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 60, [0]


def case(rng):
    scale, shape = log_uniform(rng, 100, 1e5), log_uniform(rng, 0.6, 4)
    period, swing = log_uniform(rng, scale / 30, scale * 3), log_uniform(rng, 0.1, 1)
    steady = log_uniform(rng, 0.01 / scale, 1 / scale)
    rate = f"{shape} / {scale} * (time / {scale}) ** ({shape} - 1)"
    rate += f" + {steady} * (1 + {swing} * cos(2 * pi * time / {period}))"
    model = {
        "state": {"up": {"initial": True}},
        "events": {"fail": {"when": "up", "rate": rate, "then": {"up": False}}},
    }
    levels = np.unique([log_uniform(rng, scale / 100, 2 * scale) for _ in range(4)])
    turn = 2 * np.pi / period
    hazard = (levels / scale) ** shape + steady * (levels + swing * np.sin(turn * levels) / turn)
    measure = {"of": "passage_time", "until": "not up", "stat": "cdf", "level": levels.tolist()}
    truth = -np.expm1(-hazard)
    return Case([Spelling(model, measure)], truth, 1e-13 * truth)
