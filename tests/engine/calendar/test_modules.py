"""Proof-tested systems that are solved module by module."""

import itertools

import numpy as np
from scipy.integrate import fixed_quad

from tests.engine.building import problem_of, swept
from tests.engine.calendar.checking import covers

PAIRS = 12


def _plant():
    """Staggered pairs in series, with a repaired part; and its probability of being down."""
    parts, tests = {"logic": {"rate": 1e-5, "mttr": 8}}, []
    for pair, side in itertools.product(range(PAIRS), range(2)):
        every, rate = (2190, 4380, 8760)[pair % 3], 1e-6 * (1 + pair)
        first = every * (1, 0.5)[side]
        parts[f"v{pair}_{side}"] = {"rate": rate, "test_every": every, "test_first": first}
        tests.append((rate, every, first))
    lost = " or ".join(f"(v{pair}_0.down and v{pair}_1.down)" for pair in range(PAIRS))

    def down(t):
        q = [-np.expm1(-r * np.where(t < f, t, (t - f) % e)) for r, e, f in tests]
        logic = -np.expm1(-0.12501 * t) * 1e-5 / 0.12501
        return -np.expm1(
            np.log1p(-logic) + sum(np.log1p(-a * b) for a, b in zip(q[::2], q[1::2], strict=True))
        )

    return {"components": parts, "formulas": {"lost": f"logic.down or {lost}"}}, down


def _mean(down, start, end):
    edges = np.union1d(np.arange(start, end + 1, 1095), [start + 30, start + 300])
    return sum(fixed_quad(down, *ends, n=40)[0] for ends in itertools.pairwise(edges)) / (
        end - start
    )


def test_two_dozen_tested_parts_at_a_time_over_a_time_and_in_the_long_run():
    model, down = _plant()
    times = np.array([4000.0, 8759, 8760])
    instant = {"of": "instant_reward", "reward": "lost", "time": times.tolist()}
    covers(model, instant, down(times), "modules", doubt=1e-13)
    average = {"of": "average_reward", "reward": "lost", "time": 17520}
    covers(model, average, _mean(down, 0, 17520), "modules_estimate", doubt=1e-12)
    steady = {"of": "steady_reward", "reward": "lost"}
    covers(model, steady, _mean(down, 8760, 17520), "modules_estimate", doubt=1e-12)


def test_the_long_run_of_modules_in_step_is_no_product():
    part = {"rate": 1e-4, "test_every": 100, "mttr": 3}
    parts = {"a": part, "b": {**part, "test_first": 350}, "c": {"mttf": 50, "mttr": 50}}
    steady = {"of": "steady_reward", "reward": "a.down and b.down and c.down"}
    whole = swept({"components": parts}, steady, {"accuracy": {"atol": 0}})
    alone = swept({"components": parts}, {**steady, "reward": "a.down"})
    assert abs(whole.values[0] / alone.values[0] ** 2 - 0.5) > 0.05
    parts["c"] = {"mttf": 50, "repair": "uniform(0, 100)"}
    covers({"components": parts}, steady, whole.values, "modules_estimate", doubt=1e-9)


def test_a_discount_on_a_large_system_is_simulated_without_exploring_it():
    measure = {"of": "accumulated_reward", "reward": "lost", "time": 9000, "discount": 1e-5}
    assert (
        problem_of(_plant()[0], {"m": measure}).describe({}).forecasts["m"].method == "simulation"
    )
