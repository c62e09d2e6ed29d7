"""A sweep of a 10-state chain's long run, against one of its expected reward by a time.

python -m benchmarks.steady_sweep [--points 1000000] [--quick]
"""

import argparse
import sys
import time

import numpy as np

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files

MODEL = {
    "parameters": {"lambda": 0.01, "mu": 0.5},
    "state": {"up": {"max": 9, "initial": 9}},
    "events": {
        "fail": {"rate": "up * lambda", "then": {"up": "up - 1"}},
        "repair": {"when": "up < 9", "rate": "mu", "then": {"up": "up + 1"}},
    },
}
MEASURES = {
    "reward by time 10": {"of": "accumulated_reward", "reward": "up", "time": 10},
    "long-run reward": {"of": "steady_reward", "reward": "up"},
    "long-run distribution": {"of": "state_distribution", "variable": "up"},
    "mean time to failure": {"of": "passage_time", "until": "up == 0"},
}


def seconds(measure: dict[str, object], count: int) -> float:
    random = np.random.default_rng(0)
    points = {"lambda": random.uniform(0.001, 0.1, count), "mu": random.uniform(0.1, 1, count)}
    problem = Problem({"model": MODEL, "measures": {"m": measure}}, Files(), tuple(points))
    problem.solve({name: values[:100] for name, values in points.items()}, 100)
    start = time.perf_counter()
    outcome = problem.solve(points, count)["m"]
    elapsed = time.perf_counter() - start
    if outcome.inexact.any() or outcome.messages:
        sys.exit(f"{measure} missed its accuracy")
    return elapsed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--quick", action="store_true", help="50,000 points")
    arguments = parser.parse_args()
    count = 50_000 if arguments.quick else arguments.points
    times = {name: seconds(measure, count) for name, measure in MEASURES.items()}
    reference = times["reward by time 10"]
    for name, elapsed in times.items():
        print(f"{name:24}{elapsed / count * 1e6:7.2f} µs a point{elapsed / reference:7.2f} times")
    return int(times["long-run reward"] > reference)


if __name__ == "__main__":
    sys.exit(main())
