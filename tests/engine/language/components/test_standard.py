"""Standard components against closed forms, and against references that tell every copy apart."""

import math
import random

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.engine.building import problem_of, swept
from tests.engine.language.components.references import multiplied_out, time_down

SIMULATED = {"method": "simulation", "accuracy": {"rtol": 0.01}}


def assert_covers(outcome, truth, rtol=1e-5):
    assert not np.isnan(outcome.values).any(), outcome
    assert (np.abs(outcome.values - truth) <= outcome.errors + 1e-11 * np.abs(truth)).all()
    assert (outcome.errors <= rtol * np.abs(truth) + 1e-11).all()


def random_part(rng, name):
    part = {
        "name": name,
        "count": rng.randint(1, 3 if name == "c" else 2),
        "rate": rng.uniform(0.01, 0.2),
    }
    part |= {"mttr": rng.uniform(0.5, 5), "crew": rng.choice([None, "few", "few", "more"])}
    if rng.random() < 0.5:
        part |= {"active": rng.randint(1, 2), "dormancy": rng.choice([0, 0.3])}
    return part | ({"beta": 0.2} if rng.random() < 0.5 else {})


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_agree_with_the_chain_of_every_copy(seed):
    rng, crews = random.Random(seed), {"few": 1, "more": 2}
    parts = [random_part(rng, name) for name in "abc"]
    generator, down = multiplied_out(parts, crews)
    lost = (down[:, 0] > 0) & (down[:, 1] + down[:, 2] > 0) | (down[:, 2] > 1)
    steady = linalg.null_space(generator.T)[:, 0]
    steady /= steady.sum()
    kept = generator[np.ix_(~lost, ~lost)]
    model = {"components": parts, "crews": crews}
    model["formulas"] = {"lost": "a.down > 0 and b.down + c.down > 0 or c.down > 1"}
    for measure, truth in (
        ({"of": "steady_reward", "reward": "lost"}, steady @ lost),
        ({"of": "steady_reward", "reward": "entries(lost)"}, steady @ (~lost * (generator @ lost))),
        ({"of": "passage_time", "until": "lost"}, linalg.solve(-kept, np.ones(len(kept)))[0]),
    ):
        assert_covers(swept(model, measure), truth)


@pytest.mark.parametrize(
    ("count", "active", "dormancy", "crew"),
    [(4, 2, 0.4, 1), (4, 2, 0, 2), (3, 1, 0.2, 3), (3, 3, 0, 1), (3, 1, 0, 3)],
)
def test_general_clocks_agree_with_a_plain_simulation(count, active, dormancy, crew):
    rng = random.Random(1)
    laws = (lambda r: r.weibullvariate(4, 4), lambda r: r.uniform(1, 5))
    paths = [time_down(count, active, dormancy, crew, *laws, 20, rng) for _ in range(3000)]
    part = {"count": count, "active": active, "dormancy": dormancy, "crew": "team"}
    part |= {"life": "weibull(4, 4)", "repair": "uniform(1, 5)"}
    measure = {"of": "accumulated_reward", "reward": "unit.down", "time": 20, **SIMULATED}
    found = swept({"components": {"unit": part}, "crews": {"team": crew}}, measure)
    assert abs(found.values.item() - np.mean(paths)) <= found.errors.item() + 3 * stats.sem(paths)


def test_a_warm_spare_keeps_its_age_and_no_exact_method_ignores_that():
    model = {"components": {"unit": {"count": 3, "active": 1, "life": "deterministic(8)"}}}
    measure = {"of": "passage_time", "until": "unit.up == 0"}
    found = swept(model, measure, **{"unit.dormancy": [0, 0.25, 1]})
    assert_covers(found, np.array([24, 8 + 6 + 4.5, 8]))
    model["components"]["unit"]["dormancy"] = 0.25
    refused = swept(model, measure | {"method": "regenerative"})
    assert np.isnan(refused.values).all()
    assert "speed" in str(refused)


def test_cold_spares_are_solved_exactly():
    model = {"components": {"unit": {"count": 2, "active": 1, "life": "weibull(2, 9)"}}}
    life = stats.weibull_min(2, scale=9)
    truth = integrate.quad(lambda x: life.pdf(x) * life.cdf(10 - x), 0, 10, epsabs=1e-14)[0]
    measure = {"of": "passage_time", "until": "unit.up == 0", "stat": "cdf", "level": 10}
    assert_covers(swept(model, measure), truth)


def test_a_pair_with_one_fitter_and_a_general_repair_is_solved_exactly():
    unit = {"count": 2, "rate": 0.01, "repair": "deterministic(5)", "crew": "fitter"}
    model = {"components": {"unit": unit}, "crews": {"fitter": 1}}
    second_fails = -math.expm1(-0.05)
    truth = 100 + 50 / second_fails
    assert_covers(swept(model, {"of": "passage_time", "until": "unit.down == 2"}), truth)


@pytest.mark.parametrize("how", [{}, SIMULATED])
def test_copies_that_are_down_from_the_start_are_binomial(how):
    model = {"components": {"a": {"count": 4, "probability": 0.3}, "b": {"probability": 0.6}}}
    chances = np.array([0, 0.3, 1])
    measure = {"of": "instant_reward", "reward": "a.down == 2 and b.down", "time": 0, **how}
    truth = 0.6 * stats.binom.pmf(2, 4, chances)
    found = swept(model, measure, **{"a.probability": chances})
    assert (np.abs(found.values - truth) <= found.errors + 1e-15).all()
    # No measure sees the draw half made.
    measure = {"of": "passage_time", "until": "a.down == 1", "stat": "cdf", "level": 1, **how}
    assert_covers(swept(model, measure), stats.binom.pmf(1, 4, 0.3), 0.02)


def test_events_wait_until_the_start_is_drawn():
    model = {
        "components": {"relay": {"probability": 0.25, "mttr": 2}},
        "state": {"seen": {"initial": False}},
        "events": {"look": {"when": "relay.up and not seen", "immediate": 1, "then": {"seen": 1}}},
    }
    found = swept(model, {"of": "instant_reward", "reward": "seen", "time": 1})
    assert_covers(found, 1 - 0.25 * math.exp(-0.5))


def test_a_rate_may_read_the_state_and_events_may_earn():
    model = {
        "components": {"unit": {"count": 3, "rate": "6 / unit.up", "mttr": 1e300}},
        "rewards": {"cost": {"impulse": {"unit.fail": 10}}},
    }
    assert_covers(swept(model, {"of": "passage_time", "until": "not unit.up"}), 0.5)
    assert_covers(
        swept(model, {"of": "total_reward", "reward": "cost", "until": "not unit.up"}), 30
    )


@pytest.mark.parametrize("life", [{"mttf": 3}, {"life": "uniform(0, 6)"}])
def test_the_count_can_be_swept_down_to_none(life):
    model = {"components": {"unit": {**life, "mttr": 1}}}
    measure = {"of": "steady_reward", "reward": "unit.down"}
    assert_covers(swept(model, measure, **{"unit.count": [0, 1]}), np.array([0, 0.25]))


def test_a_life_that_never_ends_needs_no_clock():
    model = {"components": {"unit": {"count": 3, "life": "deterministic(.inf)", "mttr": 1}}}
    assert_covers(swept(model, {"of": "steady_reward", "reward": "unit.up"}), 3)


def test_only_what_changes_the_variables_is_written_into_the_model():
    model = {
        "parameters": {"n": 1, "spares": "n + 1", "scale": 5},
        "components": {
            "a": {"count": "1 + spares", "life": "weibull(2, scale)", "mttr": 1},
            "b": {"count": 2, "mttf": 10, "mttr": 1},
            "c": {"probability": 0.1},
        },
    }
    names = ("n", "scale", "a.mttr", "b.mttf", "b.count", "c.probability")
    problem = problem_of(model, {"m": {"of": "steady_reward", "reward": "a.down"}}, names)
    assert problem.structural == {"n", "b.count"}
    assert problem._written_in == {"n"}


def test_a_condition_over_thousands_of_parts_is_read_without_recursion():
    names = [f"p{at}" for at in range(3000)]
    model = {
        "components": [{"name": name, "mttf": 1e6, "mttr": 1} for name in names],
        "formulas": {"stopped": " or ".join(f"{name}.down" for name in names)},
    }
    problem = problem_of(model, {"m": {"of": "steady_reward", "reward": "entries(stopped)"}})
    assert [each.name for each in problem._typical.model.components] == names
