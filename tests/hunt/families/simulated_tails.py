"""Rare large losses and lognormal delays, which a sample may not show."""

import math

from tests.hunt.case import Case, log_uniform, price, simulated

CASES, QUICK = 1000, [0, 1, 2, 3]


def case(rng):
    model, measure, truth = (_rare_loss if rng.random() < 0.5 else _long_job)(rng)
    return Case([simulated(rng, model, measure)], truth, 1e-13 * truth)


def _rare_loss(rng):
    bill, rate = price(rng), log_uniform(rng, 1e-10, 1e-4)
    loss = log_uniform(rng, 0.01 * bill / rate, bill / rate)
    model = {
        "state": {"x": {"initial": False}},
        "events": {
            "bill": {"rate": 0.1, "then": {"x": "not x"}},
            "fire": {"rate": rate, "then": {"x": "x"}},
        },
        "rewards": {"cost": {"impulse": {"fire": loss, "bill": bill}}},
    }
    measure = {"of": "accumulated_reward", "reward": "cost", "time": 500}
    return model, measure, 500 * (0.1 * bill + rate * loss)


def _long_job(rng):
    sigma, stat = log_uniform(rng, 0.3, 3), str(rng.choice(["mean", "variance"]))
    finish = {"when": "not done", "delay": f"lognormal(0, {sigma})", "then": {"done": True}}
    model = {"state": {"done": {"initial": False}}, "events": {"finish": finish}}
    mean = math.exp(sigma**2 / 2)
    truth = mean if stat == "mean" else mean**2 * math.expm1(sigma**2)
    return model, {"of": "passage_time", "until": "done", "stat": stat}, truth
