"""Sweeps of the built-in call centre and safety loop; the first against a loop over SciPy's expm.

python -m benchmarks.calendars [--quick]

The loop takes one exponential for each of the day's 24 steps, at a sample of the points.
"""

import argparse
import sys
import time

import numpy as np
import yaml
from scipy.linalg import expm

from sojourn.conf import FOLDER
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.process.outcome import Outcome

LEAST_RATIO, MOST_SECONDS, POINTS = 10.0, 10.0, 10_000
EXPERIMENTS = FOLDER / "experiment"
HOURS = [9, 11, 13, 24]


def timed(name: str, measure: dict, points: dict[str, np.ndarray]) -> tuple[Outcome, float]:
    """The outcome and the seconds that it took on one core, once warm."""
    model = yaml.safe_load((EXPERIMENTS / f"{name}.yaml").read_text(encoding="utf-8"))["model"]
    problem = Problem({"model": model, "measures": {"m": measure}}, Files(EXPERIMENTS), points)
    problem.solve({key: column[:32] for key, column in points.items()}, 32)
    start = time.process_time()
    outcome = problem.solve(points, len(next(iter(points.values()))))["m"]
    return outcome, time.process_time() - start


def must_wait(agents: float, arrivals: np.ndarray) -> list[float]:
    calls = np.arange(61)
    leaving = np.diag((20 * np.minimum(calls, agents) + 12 * np.maximum(calls - agents, 0))[1:], -1)
    shares, found = np.eye(61)[0], []
    for hour, rate in enumerate(arrivals, 1):
        rates = leaving + np.diag(np.full(60, rate), 1)
        shares = shares @ expm(rates - np.diag(rates.sum(axis=1)))
        if hour in HOURS:
            found.append(shares[calls >= agents].sum())
    return found


def call_centre(count: int) -> bool:
    agents, load = np.repeat(np.arange(8.0, 18), count // 10), np.linspace(0.5, 1.5, count // 10)
    points = {"agents": agents, "load": np.tile(load, 10)}
    measure = {"of": "instant_reward", "reward": "calls >= agents", "time": HOURS}
    found, seconds = timed("call_centre", measure, points)
    profile = np.loadtxt(EXPERIMENTS / "call_centre.csv", delimiter=",", skiprows=1)[:, 1]
    some, start = np.linspace(0, count - 1, count // 50).astype(int), time.process_time()
    looped = [must_wait(agents[at], points["load"][at] * profile) for at in some]
    each = (time.process_time() - start) / len(some)
    ratio, gap = each * count / seconds, np.abs(found.values[some] - looped).max()
    print(f"call centre: {count:,} points in {seconds:.2f} s; expm takes {each * 1e3:.1f} ms each")
    print(f"  {ratio:.1f} times as fast; the largest difference is {gap:.1e}")
    return ratio >= LEAST_RATIO and gap < 1e-9 and not found.inexact.any()


def safety_loop(count: int) -> bool:
    points, seconds, right = {"interval": np.geomspace(1, 60, count)}, {}, True
    for years in (1, 10):
        measure = {"of": "average_reward", "reward": "blind", "time": f"{years} years"}
        found, seconds[years] = timed("safety_loop", measure, points)
        right &= not found.inexact.any() and not found.messages
        print(f"safety loop: {count:,} intervals to year {years} in {seconds[years]:.2f} s")
    return right and seconds[10] * POINTS / count < MOST_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1,000 points")
    count = 1000 if parser.parse_args().quick else POINTS
    return int(not all([call_centre(count), safety_loop(count)]))


if __name__ == "__main__":
    sys.exit(main())
