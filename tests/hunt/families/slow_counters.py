"""Every so many failures bring a long overhaul."""

import numpy as np

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price

CASES, QUICK = 100, [0, 1]


def overhauled(count, life, repair, overhaul):
    """Each of the three is {"rate": ...} or {"delay": ...}."""
    return {
        "state": {"up": {"initial": True}, "n": {"max": count, "initial": 0}},
        "events": {
            "fail": {"when": f"up and n < {count}", **life, "then": {"up": False, "n": "n + 1"}},
            "repair": {"when": f"not up and n < {count}", **repair, "then": {"up": True}},
            "overhaul": {"when": f"n == {count}", **overhaul, "then": {"up": True, "n": 0}},
        },
    }


def case(rng):
    kind = rng.choice(["steady", "mean", "cdf"], p=[0.4, 0.45, 0.15])
    count = int(log_uniform(rng, 3, 10 if kind == "cdf" else 200))
    life, repair, overhaul = (log_uniform(rng, low, 4 * low) for low in (50, 1, 50))
    timings = [{"rate": 1 / mean} for mean in (life, repair, overhaul)]
    if kind == "steady":
        laws = f"uniform({life / 2}, {1.5 * life})", f"gamma(2.5, {2.5 / repair})"
        timings = [{"delay": law} for law in (*laws, f"deterministic({overhaul})")]
    model, per_hour, call, big = (
        overhauled(count, *timings),
        price(rng),
        price(rng),
        10 * price(rng),
    )
    impulses = {"fail": call, "overhaul": round(big, 2)}
    model["rewards"] = {"cost": {"rate": f"{per_hour} * (not up)", "impulse": impulses}}
    down = (count - 1) * repair + overhaul
    cycle, cost = count * life + down, count * call + big + per_hour * down
    ways = [rewritings.in_another_unit_of_time, rewritings.with_an_impulse_split]
    if kind == "steady":
        spelling = Spelling(model, {"of": "steady_reward", "reward": "cost"})
        return Case(one_of(rng, spelling, *ways), cost / cycle, 1e-14 * cost / cycle)
    measure = {"of": "accumulated_reward", "reward": "cost", "stat": str(kind)}
    if kind == "cdf":
        cycles = log_uniform(rng, 10, 1e4)
        levels = levels_around(rng, cycles * cost, cost * np.sqrt(cycles / count), 12)
        spelling = Spelling(model, {**measure, "time": round(cycles * cycle), "level": levels})
        return Case(one_of(rng, spelling, *ways, rewritings.as_a_loss))
    times = sorted({log_uniform(rng, cycle / 3, 100 * cycle) for _ in range(16)})
    spelling = Spelling(model, {**measure, "time": times})
    return Case([*one_of(rng, spelling, *ways), spelling.by("krylov")])
