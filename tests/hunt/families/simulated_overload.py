"""The simulated long run of a queue that takes a while to fill, and then loses jobs."""

from tests.hunt.case import Case, log_uniform, simulated

CASES, QUICK = 1000, [0, 1]


def case(rng):
    room, service = int(log_uniform(rng, 10, 30)), log_uniform(rng, 1.5, 3)
    law = f"uniform({0.6 * service}, {1.4 * service})"
    model = {
        "state": {"q": {"max": room, "initial": 0}},
        "events": {
            "arrive": {"delay": "uniform(0.5, 1.5)", "then": {"q": f"min(q + 1, {room})"}},
            "serve": {"when": "q > 0", "delay": law, "then": {"q": "q - 1"}},
        },
        "rewards": {"lost": {"impulse": {"arrive": f"q == {room}"}}},
    }
    # Once the room has filled, the server is as good as never idle.
    measure = {"of": "steady_reward", "reward": "lost"}
    return Case([simulated(rng, model, measure)], 1 - 1 / service, 1e-12)
