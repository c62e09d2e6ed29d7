"""A Markov queue near or beyond its capacity, long enough for the room to fill."""

import numpy as np

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price

CASES, QUICK = 150, [0, 1]


def case(rng):
    kind = rng.choice(["mean", "variance", "steady", "cdf"], p=[0.35, 0.3, 0.2, 0.15])
    room = int(log_uniform(rng, 4, 10 if kind == "cdf" else 60))
    load, fine = log_uniform(rng, 1.05, 3), price(rng)
    model = {
        "state": {"q": {"max": room, "initial": 0}},
        "events": {
            "arrive": {"when": f"q < {room}", "rate": load, "then": {"q": "q + 1"}},
            "lose": {"when": f"q == {room}", "rate": load, "then": {"q": "q"}},
            "serve": {"when": "q > 0", "rate": 1, "then": {"q": "q - 1"}},
        },
        "rewards": {"cost": {"rate": "2.5 * q", "impulse": {"lose": fine}}},
    }
    shares = load ** np.arange(room + 1.0)
    steady = (2.5 * np.arange(room + 1) @ shares + fine * load * shares[-1]) / shares.sum()
    ways = [rewritings.in_another_unit_of_time, rewritings.with_an_impulse_split]
    if kind == "steady":
        spelling = Spelling(model, {"of": "steady_reward", "reward": "cost"})
        return Case(
            one_of(rng, spelling, *ways, rewritings.with_a_fast_component), steady, 1e-14 * steady
        )
    measure = {"of": "accumulated_reward", "reward": "cost", "stat": str(kind)}
    if kind == "cdf":
        time = log_uniform(rng, 300, 1e6)
        levels = levels_around(rng, steady * time, (fine + 2.5 * room) * np.sqrt(time), 12)
        spelling = Spelling(model, {**measure, "time": time, "level": levels})
        return Case(one_of(rng, spelling, *ways, rewritings.as_a_loss))
    times = sorted({log_uniform(rng, 100, 1e6) for _ in range(16)})
    spelling = Spelling(model, {**measure, "time": times})
    return Case([*one_of(rng, spelling, *ways), spelling.by("krylov")])
