"""A simulated queue that may be overloaded, with a rare large loss beside its everyday costs."""

from dataclasses import replace

from tests.hunt.case import Case, Spelling, log_uniform, price

CASES, QUICK = 1000, [0]


def case(rng):
    room, load = int(log_uniform(rng, 3, 60)), log_uniform(rng, 0.4, 2.5)
    kind = rng.integers(3)
    # A long run goes on until it has seen enough fires.
    fire = log_uniform(rng, 1e-10 if kind else 1e-5, 1e-4)
    loss = log_uniform(rng, 1e-3, 10) / fire
    model = {
        "state": {"q": {"max": room, "initial": 0}, "burning": {"initial": False}},
        "events": {
            "arrive": {"rate": load, "then": {"q": f"min(q + 1, {room})"}},
            "serve": {"when": "q > 0", "delay": "erlang(2, 2)", "then": {"q": "q - 1"}},
            "fire": {"when": "not burning", "rate": fire, "then": {"burning": True}},
            "out": {"when": "burning", "rate": 0.5, "then": {"burning": False}},
        },
    }
    everyday = {"arrive": f"{price(rng)} * (q == {room})", "serve": 0.1}
    costs = [{"impulse": everyday | {event: loss}} for event in ("fire", "out")]
    costs += [{"rate": f"{loss} * burning", "impulse": everyday}, {"impulse": everyday}]
    model["rewards"] = {"cost": costs[rng.integers(len(costs))]}
    timed = {"of": "accumulated_reward", "time": log_uniform(rng, 5, 300)}
    measures = [{"of": "steady_reward"}, timed, timed | {"stat": "variance"}]
    solved = Spelling(model, measures[kind] | {"reward": "cost"})
    settings = {"accuracy": {"rtol": 0.05 if kind else 0.3}, "limits": {"paths": 5000}}
    settings["seed"] = int(rng.integers(1 << 30))
    return Case([solved, replace(solved, settings=settings).by("simulation")])
