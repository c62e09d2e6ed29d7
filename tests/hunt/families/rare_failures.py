"""Redundant units whose joint failure is rare, simulated, against the exact methods."""

from dataclasses import replace

from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 1000, [0]


def case(rng):
    units, mean = int(rng.integers(3, 12)), log_uniform(rng, 1, 100)
    needed, rate = int(rng.integers(2, min(units, 5) + 1)), log_uniform(rng, 1e-7, 3e-4) / mean
    laws = [f"deterministic({mean})", f"uniform({mean / 2}, {1.5 * mean})"]
    laws += [f"erlang(3, {3 / mean})", f"hypoexponential({1.25 / mean}, {5 / mean})"]
    kind = rng.choice(["cdf", "downtime", "steady", "outages", "lifetime"])
    uncovered = log_uniform(rng, 1e-12, 1e-5) * int(rng.integers(2))
    outcomes = [(1 - uncovered, "down + 1"), (uncovered, f"max(down + 1, {needed})")]
    model = {
        "state": {"down": {"max": units, "initial": 0}},
        "events": {
            "fail": {
                "rate": f"({units} - down) * {rate}",
                "branches": [{"probability": p, "then": {"down": to}} for p, to in outcomes],
            },
            "mend": {
                "when": "down > 0",
                "delay": str(rng.choice(laws[2:] if kind in ("cdf", "downtime") else laws)),
                "then": {"down": "down - 1"},
            },
        },
    }
    lost, time = f"down >= {needed}", log_uniform(rng, 0.01, 30) / (units * rate)
    measure = {
        "cdf": {"of": "passage_time", "until": lost, "stat": "cdf", "level": time},
        "downtime": {"of": "accumulated_reward", "reward": lost, "time": time},
        "steady": {"of": "steady_reward", "reward": lost},
        "outages": {"of": "steady_reward", "reward": f"entries({lost})"},
        "lifetime": {"of": "passage_time", "until": lost},
    }[kind]
    solved = Spelling(model, measure, settings={"accuracy": {"rtol": 1e-3, "atol": 0}})
    settings = {"accuracy": {"rtol": 0.1, "atol": 0}, "seed": int(rng.integers(1 << 30))}
    return Case([solved, replace(solved, settings=settings).by("simulation")])
