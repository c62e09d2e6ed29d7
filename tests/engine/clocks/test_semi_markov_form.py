"""The transformation to a semi-Markov process, and the deletion of states before it."""

import math

import numpy as np
import pytest

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.semi_markov_form.transformation import to_semi_markov
from sojourn.engine.process.classification import classify
from tests.engine.building import explored
from tests.engine.clocks.models import modes, queue, solved

SETTLED = {"of": "state_distribution", "variable": "mode"}


def process_of(model):
    return explored(model, {"of": "steady_reward", "reward": "1"})[0]


def copies(form, mode):
    graph = form.process.graph
    return [state for state in range(graph.states) if graph.state_name(state) == f"mode={mode}"]


def shares(form, model):
    found = form.long_run()
    return [found.get(f"mode={mode}", 0.0) for mode in model["state"]["mode"]["values"]]


def test_one_carried_clock_gets_its_residual_law_and_the_long_run_is_kept():
    model = modes(
        "clean aged failed",
        age=("clean", "uniform(0, 1)", "aged"),
        fail=("aged", "deterministic(1.5)", "failed"),
        due=("clean aged", "deterministic(2)", "clean"),
        repair=("failed", 1, "clean"),
    )
    process = process_of(model)
    form = to_semi_markov(process)
    assert form.exact and classify(form.process.graph).semi_markov
    (aged,) = copies(form, "aged")
    assert process.graph.state_name(form.origin[aged]) == "mode=aged"
    residual = form.delays(aged)["due"]
    assert residual.cdf(np.array([0.9, 1.25, 1.8, 2.1])) == pytest.approx(
        [0, 0.25, 0.8, 1], abs=1e-8
    )
    assert shares(form, model) == pytest.approx(np.array([0.5, 1.375, 0.5]) / 2.375, rel=1e-6)


@pytest.mark.slow
def test_a_state_is_copied_for_each_history():
    model = modes(
        "start left right joined done",
        go_left=("start", 1, "left"),
        go_right=("start", 2, "right"),
        join=("left right", "weibull(2, 1 if mode == left else 0.3)", "joined"),
        finish=("joined", 1, "done"),
        due=("start left right joined", "gamma(2.5, 1)", "done"),
        again=("done", 1, "start"),
    )
    form = to_semi_markov(process_of(model))
    first, second = (form.delays(state)["due"].moment(1) for state in copies(form, "joined"))
    assert form.exact and abs(first - second) > 0.05
    assert shares(form, model) == pytest.approx(solved(model, SETTLED)[0], rel=1e-6)


def test_two_clocks_averaged_apart_are_said_to_be_inexact():
    model = modes(
        "first second short long",
        move=("first", "uniform(0, 0.9)", "second"),
        ends=("first second", "deterministic(1)", "short"),
        outlasts=("first second", "deterministic(1.2)", "long"),
        again=("short long", 2, "first"),
    )
    form = to_semi_markov(process_of(model))
    assert not form.exact and "'ends' and 'outlasts'" in form.reason
    *_, short, long = shares(form, model)
    # Independent residuals on (0.1, 1) and (0.3, 1.2); in truth the longer never wins.
    assert long / (short + long) == pytest.approx((0.7 / 0.9) ** 2 / 2, rel=1e-6)


def two_phases(where_it_fails):
    return modes(
        "idle first second tuning",
        request=("idle", "uniform(0, 1)", "first"),
        half=("first", "deterministic(0.5)", "second"),
        whole=("second", "uniform(0.25, 1)", "idle"),
        due=("idle first second", "deterministic(2)", "tuning"),
        fail=(where_it_fails, "uniform(0.25, 4)", "tuning"),
        tuned=("tuning", 2, "idle"),
    )


def test_two_delays_in_sequence_merge_where_nothing_can_tell():
    model = two_phases("idle")
    process = process_of(model)
    names = [process.graph.state_name(state) for state in range(process.graph.states)]
    busy = np.array([name in ("mode=first", "mode=second") for name in names])
    form = to_semi_markov(process, busy)
    assert not copies(form, "second")
    assert math.isclose(form.delays(copies(form, "first")[0])["whole (merged)"].moment(1), 1.125)
    idle, first, second, tuning = solved(model, SETTLED)[0]
    assert shares(form, model) == pytest.approx([idle, first + second, 0, tuning], rel=1e-6)
    assert copies(to_semi_markov(process, np.arange(len(names))), "second")


def test_a_rival_in_one_of_the_two_states_prevents_the_merge():
    process = process_of(two_phases("first"))
    assert copies(to_semi_markov(process, np.zeros(process.graph.states, int)), "second")


def test_immediate_events_and_queues_are_transformed_too():
    model = queue("uniform(0.5, 1.5)", "deterministic(0.75)", 3)
    model["events"]["balk"] = {"when": "jobs == 3", "immediate": 1, "then": {"jobs": 2}}
    form = to_semi_markov(process_of(model))
    truth = solved(model, {"of": "state_distribution", "variable": "jobs"})[0]
    assert [form.long_run()[f"jobs={n}"] for n in range(4)] == pytest.approx(truth, rel=1e-6)


def test_carried_clocks_of_different_ages_are_refused():
    model = modes(
        "a b c",
        slow=("a b c", "uniform(5, 6)", "a"),
        step=("a", "uniform(0, 1)", "b"),
        middle=("b c", "uniform(2, 3)", "a"),
        hop=("b", 1, "c"),
    )
    with pytest.raises(UnsolvedError, match="mode=c did not start together"):
        to_semi_markov(process_of(model))
