"""The semi-Markov methods against known answers, and against one another."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.semimarkov.methods import SEMIMARKOV_METHODS
from tests.engine.building import explored, swept
from tests.engine.semimarkov.known_answers import FAMILIES, alternating
from tests.engine.semimarkov.random_models import random_questions

SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))]
# The only reasons for which a method may leave out a value of a random model.
EXCUSES = {"laplace": "may ripple the cdf", "simulation": "the tail is too heavy"}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_errors_cover_known_answers(family, seed):
    case = family(np.random.default_rng(seed))
    for method in case.methods:
        values, errors, covered = case.solve(method)
        if method == "laplace":  # at some levels it may decline, or report that it rings
            assert np.all(covered | np.isnan(values))
            assert Accuracy().met(values, errors).mean() > 0.5
        else:
            assert covered.all()
            assert Accuracy().met(values, errors).all()


def answers(model, measure, other):
    """(name, values, errors) from each method that applies, and from `other`."""
    process, question = explored(model, measure)
    names = [m.name for m in SEMIMARKOV_METHODS if not m.objections(process, question)]
    assert names
    for name in (*names, other):
        outcome = swept(model, measure | {"method": name}, {"limits": {"paths": 20_000}})
        # No value, or no finite error, would agree with anything.
        answered = ~np.isnan(outcome.values) & np.isfinite(outcome.errors)
        excused = name in EXCUSES and any(EXCUSES[name] in said for said in outcome.messages)
        assert answered.all() or excused, (name, measure, outcome)
        # A 99% interval misses once in a hundred; twice its width practically never does.
        yield name, outcome.values, outcome.errors * (2 if name == "simulation" else 1)


def assert_agreement(model, measure, other):
    for one, two in itertools.combinations(answers(model, measure, other), 2):
        with np.errstate(invalid="ignore"):
            assert not (np.abs(one[1] - two[1]) > one[2] + two[2]).any(), (measure, one, two)


@settings(derandomize=True, deadline=None, max_examples=8, database=None)
@given(st.integers(0, 10_000), st.integers(0, 8))
def test_random_phase_type_models_agree_with_their_expansion(seed, number):
    assert_agreement(*random_questions(seed, phase_type=True)[number], "phase_expansion")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("other", ["phase_expansion", "simulation"])
def test_every_measure_of_random_models_agrees(seed, other):
    for model, measure in random_questions(seed, phase_type=other == "phase_expansion"):
        assert_agreement(model, measure, other)


@pytest.mark.parametrize(
    "measure",
    [
        {"of": "steady_reward", "reward": "up"},
        {"of": "instant_reward", "reward": "up", "time": 3, "method": "volterra"},
        {"of": "passage_time", "until": "not up", "stat": "variance"},
        {"of": "passage_time", "until": "not up", "stat": "cdf", "level": 2, "method": "laplace"},
    ],
)
def test_a_point_does_not_depend_on_its_batch(measure):
    model = alternating("weibull(shape, 2)", "pareto(shape, 1)") | {"parameters": {"shape": 1}}
    shapes = [0.8, 1.5, 3.0]
    together = swept(model, measure, shape=shapes)
    for point, shape in enumerate(shapes):
        alone = swept(model, measure, shape=[shape])
        assert (alone.values[0], alone.errors[0]) == (
            together.values[point],
            together.errors[point],
        )
