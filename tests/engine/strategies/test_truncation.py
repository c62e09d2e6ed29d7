import numpy as np
import pytest
from scipy import stats

from sojourn.engine.protocol.labels import ERROR_KINDS
from tests.engine.building import swept

OPEN = {"max": float("inf"), "initial": 0}
LABELS = np.array(list(ERROR_KINDS))


def queue(serve, room=float("inf"), **timing):
    return {
        "parameters": {"load": 0.5},
        "state": {"n": {"max": room, "initial": 0}},
        "events": {
            "arrive": {"when": f"n < {room}", "rate": "load", "then": {"n": "n + 1"}},
            "serve": {"when": "n > 0", "then": {"n": "n - 1"}, **(timing or {"rate": serve})},
        },
    }


def tandem(first, second):
    return {
        "state": {"a": OPEN, "b": OPEN},
        "events": {
            "arrive": {"rate": 1, "then": {"a": "a + 1"}},
            "move": {"when": "a > 0", "rate": first, "then": {"a": "a - 1", "b": "b + 1"}},
            "leave": {"when": "b > 0", "rate": second, "then": {"b": "b - 1"}},
        },
    }


def strained(count, strain="1 + down", mends="true"):
    events = {}
    for at in range(count):
        rate = f"({strain}) / {3000 + 700 * at}"
        events[f"fail{at}"] = {"when": f"not u{at}", "rate": rate, "then": {f"u{at}": True}}
        when = f"u{at} and {mends}"
        events[f"mend{at}"] = {"when": when, "rate": 1 / (2 + at % 5), "then": {f"u{at}": False}}
    return {
        "state": {f"u{at}": {"initial": False} for at in range(count)},
        "formulas": {"down": " + ".join(f"u{at}" for at in range(count))},
        "events": events,
        "rewards": {"cost": {"rate": "down", "impulse": {"fail0": 40}}},
    }


def steady(reward, **more):
    return {"of": "steady_reward", "reward": reward, **more}


def assert_covers(found, truth, label, slack=0.0):
    assert not found.messages
    assert (np.abs(found.values - truth) <= found.errors + slack + 4e-16 * np.abs(truth)).all()
    assert set(LABELS[found.methods.ravel()]) == {label}


def test_the_long_run_of_a_queue_and_of_a_rare_reward():
    load = np.array([0.1, 0.7, 0.98])
    for reward, truth in (("n", load / (1 - load)), ("max(n - 90, 0)", load**91 / (1 - load))):
        found = swept(queue(1), steady(reward), {"accuracy": {"atol": 0}}, load=load)
        assert_covers(found, truth, "truncation_estimate", 1e-13 * truth)
        assert not found.inexact.any()


def test_infinitely_many_servers_hold_a_poisson_number():
    mean = 300 * -np.expm1(-np.array([0.2, 3]))
    measure = {"of": "instant_reward", "time": [0.2, 3]}
    found = swept(queue("n"), {**measure, "reward": "n > 70"}, load=[300])
    assert_covers(found, stats.poisson.sf(70, mean), "truncation", 1e-14)
    found = swept(queue("n"), {**measure, "reward": "n * n"}, load=[300])
    assert_covers(found, mean + mean**2, "truncation_estimate")
    assert not found.inexact.any()


def test_a_busy_period_and_a_tandem():
    model = queue(1)
    model["state"]["n"]["initial"] = 1
    found = swept(model, {"of": "passage_time", "until": "n == 0"}, load=[0.9])
    assert_covers(found, 10, "truncation_estimate", 1e-13)
    assert_covers(swept(tandem(3, 2), steady("a + b")), 1.5, "truncation_estimate")


@pytest.mark.slow
def test_a_fixed_service_has_the_mean_of_pollaczek_and_khinchine():
    found = swept(queue(1, delay="deterministic(1)"), steady("n"), load=[0.6])
    assert_covers(found, 0.6 + 0.36 / 0.8, "truncation_estimate")


@pytest.mark.parametrize(
    "measure",
    [
        steady("down > 2"),
        steady("cost"),
        {"of": "instant_reward", "reward": "1 - down", "time": [5, 300]},
        {"of": "accumulated_reward", "reward": "cost", "time": 500},
        {"of": "accumulated_reward", "reward": "entries(down > 1)", "time": 500},
        {"of": "average_reward", "reward": "down", "time": 50, "stat": "variance"},
        {"of": "average_reward", "reward": "down > 0", "time": 20, "stat": "tail", "level": 0.2},
        {"of": "state_distribution", "variable": "u3", "time": 40},
        {"of": "passage_time", "until": "u0 and u1", "stat": "cdf", "level": [10, 900]},
        {"of": "passage_time", "until": "u0", "stat": "quantile", "probability": 0.1},
        {"of": "total_reward", "until": "u0", "reward": "cost"},
        {"of": "completion_time", "reward": "2 - u0", "work": 30},
    ],
)
def test_a_capped_truncation_covers_the_whole_solve(measure):
    whole = swept(strained(9), measure, {"accuracy": {"rtol": 1e-9}})
    found = swept(strained(9), measure, {"limits": {"states": 200}})
    assert not found.messages
    assert found.states.max() <= 200
    assert (np.abs(found.values - whole.values) <= found.errors + whole.errors).all()
    assert (found.errors <= 0.02 * np.abs(whole.values) + 1e-5).all()


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize(
    "model",
    [
        queue(0.5),
        queue(0.4999),
        queue("1 if n < 500 else 0.4"),
        queue(0, delay="uniform(1, 3.1)"),
        tandem(3, 0.9),
        tandem(0.8, 0.5),
    ],
)
def test_an_unstable_queue_gets_no_number(model, method):
    found = swept(model, steady(f"{next(iter(model['state']))} == 0", method=method))
    assert np.isnan(found.values).all()
    assert "is unstable" in found.messages[0]


def test_a_stable_queue_is_simulated_and_an_unstable_one_has_finite_times():
    found = swept(queue(1), steady("n", method="simulation"), {"accuracy": {"rtol": 0.05}})
    assert_covers(found, 1, "simulation")
    assert found.errors < 0.1
    found = swept(queue(0), {"of": "instant_reward", "reward": "n", "time": 100}, load=[2])
    assert_covers(found, 200, "truncation_estimate")


def test_a_far_state_that_holds_the_process_is_not_overlooked():
    found = swept(strained(12, mends="down < 12"), steady("down"), {"limits": {"states": 1000}})
    assert np.isnan(found.values).all()
    assert "far from its start" in found.messages[0]
    serve = "1 if n < 150 else 0.25 if n < 600 else 1"
    truth = swept(queue(serve, room=2000), steady("n")).values
    assert_covers(swept(queue(serve), steady("n")), truth, "truncation_estimate", 1e-9)


def test_a_value_does_not_depend_on_its_batch():
    measure = {"of": "instant_reward", "reward": "n", "time": "t"}
    model = {**queue(1), "parameters": {"load": 1, "t": 1}}
    load, t = [0.5, 1.5, 1.5, 0.9], [3, 3, 200, 200]
    together = swept(model, measure, load=load, t=t)
    for at in range(4):
        alone = swept(model, measure, load=[load[at]], t=[t[at]])
        assert (alone.values, alone.errors) == (together.values[at], together.errors[at])


def test_other_methods_are_refused_past_the_limit():
    found = swept(strained(9), steady("down", method="linear"), {"limits": {"states": 200}})
    assert "limits.states" in found.messages[0]
    assert "n.max: it is infinite" in swept(queue(1), steady("n", method="linear")).messages[0]


def test_an_open_model_takes_since_and_a_calendar():
    measure = {"of": "average_reward", "reward": "n", "since": 1, "time": 2}
    assert_covers(
        swept(queue("n"), measure), (1 - np.exp(-1) + np.exp(-2)) / 2, "truncation_estimate"
    )
    closing = queue("n")
    closing["events"]["arrive"]["rate"] = "steps([[0, 4], [1, 0]], time)"
    measure = {"of": "instant_reward", "reward": "n", "time": 2, "accuracy": {"rtol": 0.05}}
    assert_covers(swept(closing, measure), 4 * (np.exp(-1) - np.exp(-2)), "simulation")
