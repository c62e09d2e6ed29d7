"""The simulated distribution of a unit's cost. The levels of one case share their paths."""

from tests.hunt.case import Case, levels_around, log_uniform, price, simulated
from tests.hunt.repairable import Unit

CASES, QUICK = 400, [0, 1]


def case(rng):
    unit = Unit(
        log_uniform(rng, 1e-3, 0.02), int(rng.integers(1, 4)), 1.0, *(price(rng) for _ in range(3))
    )
    levels = levels_around(rng, *unit.rough_cost(8760), 4, least=1)
    measure = {"of": "accumulated_reward", "reward": "cost", "time": 8760, "stat": "cdf"}
    spelling = simulated(rng, unit.model(), {**measure, "level": levels})
    return Case([spelling], unit.cdf(8760, levels), unit.doubt(8760))
