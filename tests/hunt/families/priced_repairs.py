"""The cost of a unit over a few to millions of failures, with prices for events and hours."""

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price
from tests.hunt.repairable import Unit

CASES, QUICK = 100, [0]


def case(rng):
    rate = log_uniform(rng, 1e-4, 0.05)
    unit = Unit(rate, 1, log_uniform(rng, 0.1, 4), price(rng), price(rng), price(rng))
    time = log_uniform(rng, 10 / rate, 2e6 / rate)
    levels = levels_around(rng, *unit.rough_cost(time), 16, least=1)
    measure = {"of": "accumulated_reward", "reward": "cost", "time": time, "stat": "cdf"}
    spellings = one_of(
        rng,
        Spelling(unit.model(), {**measure, "level": levels}),
        rewritings.with_a_fast_component,
        rewritings.in_another_unit_of_time,
        rewritings.with_an_impulse_split,
        rewritings.as_a_loss,
        rewritings.as_an_average,
    )
    if unit.failures(time) > 5e4:
        return Case(spellings)
    return Case(spellings, unit.cdf(time, levels), unit.doubt(time))
