import numpy as np
import pytest
import scipy.linalg

import sojourn

# A fault is covered with probability 3/4, and the system starts by being switched on.
COVERAGE = {
    "parameters": {"mu": 2},
    "state": {"s": {"values": ["off", "up", "faulty", "mending", "crashed"], "initial": "off"}},
    "events": {
        "boot": {"when": "s == off", "immediate": 1, "then": {"s": "up"}},
        "fail": {"when": "s == up", "rate": 1, "then": {"s": "faulty"}},
        "cover": {"when": "s == faulty", "immediate": 3, "then": {"s": "mending"}},
        "crash": {"when": "s == faulty", "immediate": 1, "then": {"s": "crashed"}},
        "mend": {"when": "s == mending", "rate": "mu", "then": {"s": "up"}},
        "idle": {"when": "s == up", "rate": 9},
    },
}
CLOCKS = {
    "state": {"time": {"max": 10**9, "initial": 0}, "on": {"initial": False}},
    "events": {
        "tick": {"delay": "deterministic(1)", "then": {"time": "time + 1"}},
        "flip": {"rate": "1 if on else 3", "then": {"on": "not on"}},
    },
}


def test_the_generator_passes_over_vanishing_states():
    found = sojourn.explore(COVERAGE, mu=5)
    assert found.states.s.tolist() == ["up", "mending", "crashed"]
    assert found.vanishing.s.to_dict() == {3: "off", 4: "faulty"}
    assert found.generator.toarray().tolist() == [[-1, 0.75, 0.25], [5, -5, 0], [0, 0, 0]]
    assert found.initial.tolist() == [1, 0, 0]
    leaving = found.transitions.query("`from` == 4")
    assert leaving[["to", "event", "probability"]].values.tolist() == [
        [1, "cover", 0.75],
        [2, "crash", 0.25],
    ]
    assert [each.tolist() for each in found.closed_classes] == [[2]]
    assert found.route(2) == "it is reached from (s=off) by boot, fail, crash"


def test_the_parts_give_what_solve_gives():
    found = sojourn.explore("k_out_of_n", n=5, lambda_=0.05)
    mean = found.initial @ scipy.linalg.expm(7 * found.generator.toarray()) @ found.evaluate("up")
    measure = {"of": "instant_reward", "reward": "up", "time": 7}
    assert sojourn.solve("k_out_of_n", measure, n=5, lambda_=0.05).value == pytest.approx(mean)


def test_delays_are_listed_and_have_no_generator():
    rows = [
        {"from": "a", "to": "b", "probability": 1, "delay": "uniform(1, 2)"},
        {"from": "b", "to": "a", "probability": 1, "delay": "deterministic(3)"},
    ]
    found = sojourn.explore({"transitions": rows})
    assert found.transitions.delay.tolist() == ["uniform(1.0, 2.0)", "deterministic(3.0)"]
    assert found.route(1) == "it is reached from (state=a) through (state=b)"
    with pytest.raises(sojourn.InputError, match="no Markov chain"):
        _ = found.generator


def test_a_path_follows_the_clocks_of_a_model_too_large_to_explore():
    found = sojourn.explore(CLOCKS)
    path = found.path(2000, seed=3)
    ticks = path[path.event == "tick"]
    assert ticks.time.tolist() == ticks.state_time.tolist() == list(range(1, 2001))
    assert (path.on != path.on.shift())[1:].tolist() == (path.event == "flip")[1:].tolist()
    assert np.diff(path.time) @ path.on[:-1] / 2000 == pytest.approx(0.75, abs=0.03)
    assert found.path(5, seed=3).equals(path[path.time <= 5])
    assert not found.path(5, seed=4).equals(found.path(5, seed=3))


def test_a_path_starts_after_its_start_is_drawn_and_may_end():
    path = sojourn.explore({"components": {"relay": {"count": 3, "probability": 1}}}).path(9)
    assert len(path) == 1 and path.event.isna().all() and path.iloc[0, 2] == 3
    assert sojourn.explore(COVERAGE).path(1e6).s.iloc[-1] == "crashed"


def test_the_draws_of_a_random_start_are_no_part_of_the_states():
    inside = sojourn.explore({"components": {"relay": {"count": 2, "probability": 0.5}}})
    assert len(inside.states) == 3 and not any("draws" in name for name in inside.states)
    assert list(inside.path(1)) == ["time", "event", *inside.states]


@pytest.mark.parametrize(
    "rate", ["100 * (time % 10 > 4)", "100 * max(0, sin(pi * (1 + time / 5)))"]
)
def test_a_path_follows_the_calendar(rate):
    events = {
        "fail": {"when": "up", "rate": rate, "then": {"up": False}},
        "test": {"every": 10, "then": {"up": True}},
    }
    inside = sojourn.explore({"state": {"up": {"initial": True}}, "events": events})
    path = inside.path(33)
    assert list(path) == ["time", "event", "up"] and path.time[0] == 0
    assert path.event[1:].tolist() == ["fail", "test"] * 3
    assert path.up.tolist() == [True, False] * 3 + [True]
    assert path.time[2::2].tolist() == pytest.approx([10, 20, 30])
    assert (path.time[1::2] % 10).between(4, 6).all()
    with pytest.raises(sojourn.InputError, match="calendar.*sample path"):
        len(inside.states)
