"""Wherever `regenerative` applies to a random model, it agrees with an independent method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engine.building import swept
from tests.engine.clocks.lattice import distributions
from tests.engine.clocks.models import (
    RANDOM_MEASURES,
    assert_covers,
    erlang_law,
    general_law,
    lattice_law,
    modes,
    random_model,
    solved,
)

SHARES, GAIN, PASSAGE = RANDOM_MEASURES[:3]
EXCUSES = ("three different ages", "never finite", "gain and lose for ever")


def by_ages(model, measure):
    """None where the method says, for a good reason, that it does not apply."""
    outcome = swept(model, {**measure, "method": "regenerative"})
    if outcome.failure[0] >= 0:
        assert any(excuse in outcome.messages[0] for excuse in EXCUSES), outcome.messages
        return None
    assert not outcome.inexact[0]
    return outcome.values[0], outcome.errors[0]


def compare_with_phases(seeds, measures):
    compared = 0
    for seed in seeds:
        model = random_model(seed, erlang_law)
        for measure in measures:
            if found := by_ages(model, measure):
                assert_covers(found, *solved(model, measure, "phase_expansion", rtol=1e-10))
                compared += 1
    assert compared >= len(seeds) * len(measures) / 4


def test_erlang_clocks_agree_with_their_phases():
    compare_with_phases([2, 3, 4, 5, 6, 7], [GAIN, PASSAGE])


@pytest.mark.slow
def test_erlang_clocks_agree_with_their_phases_on_every_measure():
    compare_with_phases(range(2, 20), RANDOM_MEASURES[:4] + RANDOM_MEASURES[5:])


@pytest.mark.parametrize(
    "seeds", [range(8, 20), pytest.param(range(20, 90), marks=pytest.mark.slow)]
)
def test_fixed_delays_tie_as_they_do_tick_by_tick(seeds):
    compared = compared_in_time = 0
    for seed in seeds:
        model = random_model(seed, lattice_law, rates=False)
        if found := by_ages(model, SHARES):
            history = np.array(distributions(model, 240))
            late, earlier = history[-60:].mean(axis=0), history[-120:-60].mean(axis=0)
            assert_covers(found, late, 1e-12 + 10 * np.abs(late - earlier).max())
            compared += 1
        if found := by_ages(model, {**SHARES, "time": [0, 0.3, 0.65, 1.2]}):
            assert_covers(found, np.array(distributions(model, 12))[[0, 3, 6, 12]], 1e-15)
            compared_in_time += 1
    assert min(compared, compared_in_time) >= len(seeds) / 4


@pytest.mark.slow
def test_general_clocks_agree_with_long_simulations():
    compared = 0
    for seed in range(100, 130):
        model = random_model(seed, general_law)
        for measure in (GAIN, RANDOM_MEASURES[5], RANDOM_MEASURES[8]):
            if found := by_ages(model, measure):
                effort = {"accuracy": {"rtol": 3e-3, "atol": 1e-3}, "limits": {"paths": 100_000}}
                sampled = swept(model, {**measure, "method": "simulation"}, effort)
                assert_covers(found, sampled.values[0], 1.7 * sampled.errors[0])
                compared += 1
    assert compared >= 25


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(0.6, 6), st.floats(0.05, 3), st.floats(0.01, 100))
def test_what_happens_beside_a_clock_does_not_change_its_mean(shape, period, rate):
    model = modes(
        "a b failed",
        flip=("a", f"uniform({period / 2}, {period})", "b"),
        flop=("b", rate, "a"),
        fail=("a b", f"gamma({shape}, 2)", "failed"),
    )
    assert_covers(solved(model, {"of": "passage_time", "until": "mode == failed"}), shape / 2)
