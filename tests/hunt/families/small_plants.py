"""Random cycles of a few states with prices, over few enough events for a proof to judge."""

import numpy as np

from tests.hunt.case import Case, Spelling, levels_around, log_uniform, price

CASES, QUICK = 50, [1]


def case(rng):
    states = int(rng.integers(2, 8))
    rates = np.array([log_uniform(rng, 0.3, 3) for _ in range(states)])
    hourly = rng.choice([0, 0, 1, 2.5], states)
    hourly[:2] = 0, rng.choice([0.5, 10])
    events = {
        f"step{s}": {"when": f"s == {s}", "rate": rate, "then": {"s": (s + 1) % states}}
        for s, rate in enumerate(rates.tolist())
    }
    events["reset"] = {"when": "s == 1", "rate": log_uniform(rng, 1e-3, 0.3), "then": {"s": 0}}
    impulses = {f"step{s}": price(rng) for s in rng.choice(states, 2, replace=False)}
    rate = " + ".join(f"{amount} * (s == {s})" for s, amount in enumerate(hourly))
    model = {
        "state": {"s": {"max": states - 1, "initial": 0}},
        "events": events,
        "rewards": {"cost": {"rate": rate, "impulse": impulses}},
    }
    cycle, each = (1 / rates).sum(), sum(impulses.values()) + hourly @ (1 / rates)
    cycles = log_uniform(rng, 2, 40 / cycle + 2)
    levels = levels_around(rng, cycles * each, each * np.sqrt(cycles / states), 10, least=1)
    measure = {"of": "accumulated_reward", "reward": "cost", "time": round(cycles * cycle, 1)}
    spelling = Spelling(model, {**measure, "stat": "cdf", "level": levels})
    return Case([spelling.by("laplace"), spelling.by("sericola")])
