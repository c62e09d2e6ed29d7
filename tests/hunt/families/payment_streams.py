"""Two Poisson streams of payments of either sign, with hundreds to millions of each."""

import numpy as np

from tests.hunt import rewritings
from tests.hunt.case import Case, Spelling, levels_around, log_uniform, one_of, price

CASES, QUICK = 20, [3]


def case(rng):
    rates = np.array([1.0, log_uniform(rng, 0.01, 1)])
    prices = np.array([price(rng), price(rng) * rng.choice([-1, 1])])
    time = log_uniform(rng, 200, 3e6)
    model = streams(rates.tolist(), prices.tolist())
    levels = levels_around(rng, time * rates @ prices, np.sqrt(time * rates @ prices**2), 12)
    measure = {"of": "accumulated_reward", "reward": "paid", "time": time, "stat": "cdf"}
    spellings = one_of(
        rng,
        Spelling(model, {**measure, "level": levels}),
        rewritings.in_another_unit_of_time,
        rewritings.with_an_impulse_split,
        rewritings.as_a_loss,
    )
    return Case(spellings, streams_cdf(rates, prices, time, levels), 1e-12)


def streams(rates, prices):
    events = {e: {"rate": r, "then": {"x": "not x"}} for e, r in zip("ab", rates, strict=True)}
    rewards = {"paid": {"impulse": dict(zip("ab", prices, strict=True))}}
    return {"state": {"x": {"initial": True}}, "events": events, "rewards": rewards}


def streams_cdf(rates, prices, time, levels):
    """The first price is positive."""
    (a, of_a), (b, of_b) = (_poisson(rate * time) for rate in rates)
    most = (np.array(levels)[:, None] - prices[1] * b) / prices[0]
    return np.append(0, np.cumsum(of_a))[np.searchsorted(a, most)] @ of_b


def _poisson(mean):
    reach = 9 * np.sqrt(mean) + 20
    counts = np.arange(max(0, int(mean - reach)), int(mean + reach))
    weights = np.exp(np.cumsum(np.log(mean / np.maximum(counts, 1))))
    return counts, weights / weights.sum()
