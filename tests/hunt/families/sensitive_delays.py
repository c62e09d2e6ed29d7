"""Derivatives that only differences give, against closed forms in 40-digit arithmetic."""

import mpmath as mp
import numpy as np

from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 60, [0]


def case(rng):
    shape, scale = log_uniform(rng, 0.7, 12), log_uniform(rng, 1, 1e4)
    age = float(f"{scale * rng.uniform(0.02, 3) ** (1 / shape):.4g}")
    values = {"shape": shape, "scale": scale, "age": age}
    events = {"breaks": {"when": "up", "delay": "weibull(shape, scale)", "then": {"up": False}}}
    model = {"parameters": values, "state": {"up": {"initial": True}}, "events": events}
    life = {"of": "passage_time", "until": "not up"}
    kind = rng.integers(4)
    if kind == 0:
        events["breaks"] |= {"then": {"up": True}, "restart": ["renew"]}
        events["renew"] = {
            "delay": "deterministic(age)",
            "then": {"up": True},
            "restart": ["breaks"],
        }
        model["rewards"] = {"spend": {"impulse": {"breaks": 7, "renew": 1}}}
    measure, exact = (
        ({"of": "steady_reward", "reward": "spend"}, _replacement),
        ({**life, "stat": "cdf", "level": "age"}, lambda k, s, a: -mp.expm1(-((a / s) ** k))),
        (
            {**life, "stat": "quantile", "probability": 0.75},
            lambda k, s, a: s * mp.log(4) ** (1 / k),
        ),
        ({**life, "stat": "variance"}, _variance),
    )[kind]
    with mp.workdps(40):
        at = list(map(mp.mpf, values.values()))
        truth = [mp.diff(exact, at, order) for order in np.eye(3, dtype=int).tolist()]
        if relative := rng.random() < 0.5:
            truth = [slope * x / exact(*at) for slope, x in zip(truth, at, strict=True)]
    measure = {**measure, "elasticity" if relative else "derivative": list(values)}
    spelling = Spelling(model, measure, settings={"accuracy": {"rtol": 1e-5, "atol": 1e-9}})
    return Case([spelling], np.array(truth, float), 1e-30)


def _replacement(shape, scale, age):
    hazard = (age / scale) ** shape
    return (7 - 6 * mp.exp(-hazard)) / (scale / shape * mp.gammainc(1 / shape, 0, hazard))


def _variance(shape, scale, age):
    return scale**2 * (mp.gamma(1 + 2 / shape) - mp.gamma(1 + 1 / shape) ** 2)
