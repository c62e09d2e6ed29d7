"""Exploration against a plain search in Python, and the re-rating of what was explored."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.engine.statespace import explorer
from tests.engine.building import problem_of

MEASURES = {"m": {"of": "steady_reward", "reward": 1}}
moves = st.tuples(*[st.integers(0, 2)] * 2, st.integers(-2, 3), st.integers(0, 2))


def transitions(process):
    graph = process.graph
    edges = zip(graph.sources(), graph.target, process.weight[graph.kind, 0], strict=True)
    return Counter((graph.state_name(a), graph.state_name(b), rate) for a, b, rate in edges)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(moves, min_size=1, max_size=6), st.sampled_from([4, 2**50]))
def test_the_graph_is_that_of_a_plain_search(chosen, declared):
    names = "abc"
    model = {
        "state": {name: {"min": -3, "max": declared, "initial": 1} for name in names},
        "events": {
            f"e{at}": {
                "when": f"-3 <= {names[changed]} + {step} <= 4",
                "rate": f"abs({names[read]} - {offset})",
                "then": {names[changed]: f"{names[changed]} + {step}"},
            }
            for at, (changed, read, step, offset) in enumerate(chosen)
        },
    }
    expected, waiting, seen = Counter(), [(1, 1, 1)], {(1, 1, 1)}
    while waiting:
        state = waiting.pop()
        for changed, read, step, offset in chosen:
            if -3 <= state[changed] + step <= 4 and state[read] != offset:
                target = tuple(x + step * (at == changed) for at, x in enumerate(state))
                ends = ("a={}, b={}, c={}".format(*end) for end in (state, target))
                expected[(*ends, abs(state[read] - offset))] += 1
                waiting += {target} - seen
                seen.add(target)
    process = problem_of(model, MEASURES).process({})
    assert process.graph.states == len(seen)
    assert transitions(process) == expected


GRID = {
    "parameters": {"n": 3, "a": 1, "b": 1},
    "state": {"x": {"max": "n", "initial": 0}, "y": {"max": "n", "initial": 0}},
    "events": {
        "right": {"rate": "a * (n - x)", "then": {"x": "x + 1"}},
        "up": {"rate": "b if y < n else 0", "then": {"y": "y + 1"}},
    },
}


def test_counting_first_and_recording_later_gives_the_same_graph(monkeypatch):
    model = GRID | {"parameters": {"n": 120, "a": 1, "b": 1}}
    direct = problem_of(model, MEASURES).process({}).graph
    monkeypatch.setattr(explorer, "_RECORDED_AT_FIRST", 10)
    twice = problem_of(model, MEASURES).process({}).graph
    assert direct.states == 121**2
    for table in ("row_start", "target", "kind"):
        assert np.array_equal(getattr(direct, table), getattr(twice, table))


def test_one_exploration_for_each_structure_and_pattern_of_zeros():
    problem = problem_of(GRID, {"m": {"of": "steady_reward", "reward": "x + y"}}, "nab")
    n, a, b = (axis.ravel() for axis in np.meshgrid([2, 3], [0, 0.5, 1, 2], [0.1, 1, 10]))
    for _ in range(2):
        found = problem.solve({"n": n, "a": a, "b": b}, len(n))["m"]
    assert problem.structural == {"n"}
    assert problem._spaces.explorations == 4
    assert found.values == pytest.approx(n * (a > 0) + n)


def test_an_update_out_of_range_fails_only_the_points_that_reach_it():
    model = GRID | {"events": {"right": {"rate": "1 if x < a else 0", "then": {"x": "x + 1"}}}}
    problem = problem_of(model, {"m": {"of": "steady_reward", "reward": "x"}}, "a")
    found = problem.solve({"a": np.array([9, 2, 4, 3])}, 4)["m"]
    assert found.values == pytest.approx([np.nan, 2, np.nan, 3], nan_ok=True)
    assert "'right' sets 'x' to 4, outside its range 0 to 3" in found.messages[found.failure[0]]


def test_the_limit_on_states_is_exact():
    assert problem_of(GRID, MEASURES, limits={"states": 16}).process({}).graph.states == 16
    with pytest.raises(InputError, match="limits.states"):
        problem_of(GRID, MEASURES, limits={"states": 15}).process({})
