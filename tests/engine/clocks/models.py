"""Models with concurrent clocks, and a way to ask one method about them."""

import numpy as np

from tests.engine.building import swept


def solved(model, measure, method="regenerative", **accuracy):
    """The values and errors of a measure that must meet its accuracy."""
    outcome = swept(model, {**measure, "method": method}, {"accuracy": accuracy})
    assert outcome.failure[0] < 0, outcome.messages
    assert not outcome.inexact[0], (outcome.values, outcome.errors)
    return outcome.values[0], outcome.errors[0]


def assert_covers(found, truth, slack=0.0):
    values, errors = found
    truth = np.array(truth, float)
    with np.errstate(invalid="ignore"):
        near = np.abs(values - truth) <= errors + slack + 2e-16 * np.abs(truth)
    assert np.isfinite(errors).all() and np.isfinite(slack).all(), (errors, slack)
    assert ((values == truth) | (near & np.isfinite(truth))).all(), (values, errors, truth)


def modes(names, parameters=None, rewards=None, **events):
    """A model of one variable. An event is (modes where enabled, timing, target[, restarts]).

    A timing is a rate if it is a number, else a delay.
    """
    listed = {}
    for name, (where, timing, target, *restart) in events.items():
        listed[name] = {
            "when": " or ".join(f"mode == {mode}" for mode in where.split()),
            "delay" if isinstance(timing, str) else "rate": timing,
            "then": {"mode": target},
            "restart": restart,
        }
    values = names.split()
    return {
        "parameters": parameters or {},
        "state": {"mode": {"values": values, "initial": values[0]}},
        "events": listed,
        "rewards": rewards or {},
    }


def queue(arrival, service, room):
    def timed(timing):
        return {"delay" if isinstance(timing, str) else "rate": timing}

    return {
        "state": {"jobs": {"max": room, "initial": 0}},
        "events": {
            "arrive": {**timed(arrival), "then": {"jobs": f"min(jobs + 1, {room})"}},
            "serve": {"when": "jobs > 0", **timed(service), "then": {"jobs": "jobs - 1"}},
        },
    }


def rejuvenation(age, fail, due):
    return modes(
        "clean aged failed renewing",
        age=("clean", age, "aged"),
        fail=("aged", fail, "failed"),
        due=("clean aged", due, "renewing"),
        repair=("failed", "uniform(2, 6)", "clean"),
        renew=("renewing", "deterministic(0.25)", "clean"),
    )


def erlang_law(rng):
    stages, rate = rng.integers(1, 4), round(rng.uniform(0.5, 4), 2)
    if rng.random() < 0.2:
        return f"mixture(0.3, deterministic(0), 0.7, erlang({stages}, {rate}))"
    return f"erlang({stages + 1}, {rate}{' + s / 2' * (rng.random() < 0.3)})"


def general_law(rng):
    a, b = np.round(rng.uniform(0.3, 1.6, 2), 1)
    laws = [
        f"deterministic({a})",
        f"uniform({a / 2}, {a / 2 + b})",
        f"weibull({rng.choice([0.7, 1.5, 3])}, {a})",
        f"erlang(2, {2 * a})",
    ]
    return laws[rng.integers(len(laws))]


def lattice_law(rng):
    first, second = rng.choice(np.arange(1, 7), 2, replace=False) / 10
    if rng.random() < 0.4:
        return f"deterministic({first})"
    return f"mixture(0.25, deterministic({first}), 0.75, deterministic({second}))"


def random_model(seed, law, rates=True):
    """Two or three clocks on a few states, with restarts, impulses and immediate events."""
    rng = np.random.default_rng(seed)
    size, clocks = int(rng.integers(3, 6)), int(rng.integers(2, 4))

    def among(share):
        chosen = [s for s in range(size) if rng.random() < share] or [rng.integers(size)]
        return " or ".join(f"s == {s}" for s in chosen)

    def branches():
        steps = rng.integers(size, size=2)
        return [
            {"probability": chance, "then": {"s": f"(s + {step}) % {size}"}}
            for chance, step in zip((0.25, 0.75), steps, strict=True)
        ]

    events = {f"c{n}": {"when": among(0.55), "delay": law(rng)} for n in range(clocks)}
    for n in range(rng.integers(3) if rates else 0):
        events[f"r{n}"] = {"when": among(0.5), "rate": round(rng.uniform(0.2, 2), 2)}
    for event in events.values():
        event["branches"] = branches()
        event["restart"] = [f"c{n}" for n in range(clocks) if rng.random() < 0.3]
    if rng.random() < 0.4:
        hop = {"when": f"s == {rng.integers(size)}", "immediate": 1, "branches": branches()}
        hop["branches"][0]["then"] = {"s": f"(s + 1) % {size}"}
        events["hop"] = hop
    impulses = {name: int(rng.integers(3)) for name in events}
    return {
        "state": {"s": {"max": size - 1, "initial": 0}},
        "events": events,
        "rewards": {"gain": {"rate": "s", "impulse": impulses}, "net": "s - 1"},
    }


RANDOM_MEASURES = (
    {"of": "state_distribution", "variable": "s"},
    {"of": "steady_reward", "reward": "gain"},
    {"of": "passage_time", "until": "s == 2"},
    {"of": "total_reward", "reward": "gain", "until": "s == 2", "stat": "moment", "order": 2},
    {"of": "total_reward", "reward": "net", "until": "s == 2", "stat": "variance"},
    {"of": "passage_time", "until": "s == 2", "avoid": "s == 1", "stat": "cdf", "level": np.inf},
    {"of": "passage_time", "until": "s == 2", "avoid": "s == 1", "given_finite": True},
    {"of": "state_distribution", "variable": "s", "time": [0, 0.7, 6]},
    {"of": "accumulated_reward", "reward": "gain", "time": [1, 5]},
)
