"""The simulated long run of a unit whose overhaul comes only after many failures."""

from tests.hunt.case import Case, log_uniform, simulated
from tests.hunt.families.slow_counters import overhauled

CASES, QUICK = 1000, [0, 1]


def case(rng):
    count, overhaul = int(log_uniform(rng, 3, 30)), log_uniform(rng, 10, 100)
    laws = "uniform(20, 180)", "uniform(1, 3)", f"deterministic({overhaul})"
    model = overhauled(count, *({"delay": law} for law in laws))
    down = 2 * (count - 1) + overhaul
    measure = {"of": "steady_reward", "reward": "not up"}
    return Case([simulated(rng, model, measure)], down / (100 * count + down), 1e-15)
