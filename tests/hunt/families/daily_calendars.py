"""Stiff chains with daily profiles, a recurring test and dated events, over up to ten years."""

from tests.engine.calendar.random_calendars import RandomCalendar, true_values
from tests.hunt.case import Case, Spelling

CASES, QUICK = 80, [0]


def case(rng):
    calendar = RandomCalendar(rng, stiff=rng.random() < 0.7)
    cases = calendar.cases(rng)
    measure, truth = cases[rng.integers(len(cases))]
    values = true_values(truth).ravel()
    return Case([Spelling(calendar.model, measure)], values, 4e-16 * abs(values) + 1e-30)
