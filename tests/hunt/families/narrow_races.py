"""A nearly fixed job against a timer some deviations away."""

import mpmath

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, log_uniform, one_of

CASES, QUICK = 100, [0, 1]


def case(rng):
    shape = log_uniform(rng, 3e3, 1e9) + 0.5
    timer = 1 + rng.uniform(-7, 3) / shape**0.5
    model = {
        "state": {"s": {"max": 2, "initial": 0}},
        "events": {
            "job": {"when": "s == 0", "delay": f"gamma({shape}, {shape})", "then": {"s": 1}},
            "timer": {"when": "s == 0", "delay": f"deterministic({timer})", "then": {"s": 2}},
        },
    }
    measure = {"of": "passage_time", "until": "s == 1", "stat": "cdf", "level": float("inf")}
    spellings = one_of(rng, Spelling(model, measure), rewritings.with_a_fast_component)
    truth = gamma_tails(shape, timer)[0]
    return Case(spellings, truth, 1e-15 * truth)


def gamma_tails(shape, x):
    """Below and above x, for the law with mean 1, by Kummer's series."""
    with mpmath.workdps(50):
        a, y = mpmath.mpf(shape), mpmath.mpf(shape) * x
        series = mpmath.hyp1f1(1, a + 1, y, maxterms=10**7)
        below = mpmath.exp(a * mpmath.log(y) - y - mpmath.loggamma(a + 1)) * series
        return float(below), float(1 - below)
