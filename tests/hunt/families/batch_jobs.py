"""The time to finish fixed or random work that comes in pieces, with or without a steady flow."""

import numpy as np
from scipy import special, stats

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, log_uniform, one_of, price

CASES, QUICK = 60, [0]


def case(rng):
    rate, piece = log_uniform(rng, 0.1, 10), price(rng)
    model = {
        "state": {"x": {"initial": True}},
        "events": {"job": {"rate": rate, "then": {"x": "not x"}}},
        "rewards": {"done": {"impulse": {"job": piece}}},
    }
    draw = _random_work if rng.random() < 0.25 else _with_a_flow
    measure, truth = draw(rng, model, rate, piece)
    spelling = Spelling(model, {"of": "completion_time", "reward": "done", **measure})
    spellings = one_of(rng, spelling, rewritings.in_another_unit_of_time)
    return Case(spellings, truth, 1e-12 * truth)


def _with_a_flow(rng, model, rate, piece):
    flow = log_uniform(rng, 0.003 * rate * piece, rate * piece)
    model["rewards"]["done"]["rate"] = flow
    works = np.unique(np.round(piece * log_uniform(rng, 10, 1e4) * rng.uniform(1, 2, 8), 2)) + 0.005
    k = np.arange(works.max() / piece)
    latest = np.maximum(works[:, None] - k * piece, 0) / flow
    return {"work": works.tolist()}, special.gammainc(k + 1, rate * latest).sum(axis=1) / rate


def _random_work(rng, model, rate, piece):
    mean = round(piece * log_uniform(rng, 20, 3000), 1)
    width = round(mean * log_uniform(rng, 0.005, 0.05), 2)
    work, law = f"normal({mean}, {width})", stats.norm(mean, width)
    if rng.random() < 0.5:
        work, law = f"uniform({mean}, {mean + width})", stats.uniform(mean, width)
    k = np.arange(2 * mean / piece)
    if rng.random() < 0.5:
        return {"work": work}, law.sf(k * piece).sum() / rate
    times = np.sort(mean / piece + np.sqrt(mean / piece) * rng.uniform(-2, 2, 4)) / rate
    truth = special.gammainc(k + 1, rate * times[:, None]) @ -np.diff(
        law.sf(np.append(k, k[-1] + 1) * piece)
    )
    return {"work": work, "stat": "cdf", "level": times.tolist()}, truth
