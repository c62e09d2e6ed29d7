"""Downtime when repairs have many stages, so that it comes in nearly equal pieces."""

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price
from tests.hunt.repairable import Unit

CASES, QUICK = 30, [5]


def case(rng):
    stages, hours = int(log_uniform(rng, 4, 30)), log_uniform(rng, 0.5, 8)
    per_failure = price(rng) * (rng.random() < 0.3)
    unit = Unit(log_uniform(rng, 5e-4, 0.03), stages, round(stages / hours, 2), 100, per_failure)
    levels = levels_around(rng, *unit.rough_cost(8760), 16, least=20 * hours)
    measure = {"of": "accumulated_reward", "reward": "cost", "time": 8760, "stat": "cdf"}
    spellings = one_of(
        rng,
        Spelling(unit.model(), {**measure, "level": levels}),
        rewritings.with_a_fast_component,
        rewritings.in_another_unit_of_time,
        rewritings.as_a_tail,
    )
    return Case(spellings, unit.cdf(8760, levels), unit.doubt(8760))
