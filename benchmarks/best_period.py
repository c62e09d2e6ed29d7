"""A sweep of rejuvenation periods by `regenerative`, against our own simulator.

python -m benchmarks.best_period [--quick]

The simulator runs a few periods to a loose accuracy. Its time for 1e-4 at every period is
extrapolated from those, since its error falls as the square root of the work.
"""

import argparse
import sys
import time

import numpy as np

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.process.outcome import Outcome

MOST_SECONDS, LEAST_RATIO = 30.0, 100.0
SIMULATED_RTOL = 1e-4


def event(when: str, delay: str, mode: str) -> dict[str, object]:
    return {"when": when, "delay": delay, "then": {"mode": mode}}


MODEL = {
    "parameters": {"period": 200.0},
    "state": {"mode": {"values": ["clean", "aged", "failed", "renewing"], "initial": "clean"}},
    "events": {
        "age": event("mode == clean", "weibull(2, 240)", "aged"),
        "fail": event("mode == aged", "lognormal(5, 0.6)", "failed"),
        "due": event("mode in (clean, aged)", "deterministic(period)", "renewing"),
        "repair": event("mode == failed", "uniform(2, 6)", "clean"),
        "renew": event("mode == renewing", "deterministic(0.25)", "clean"),
    },
}


def unavailability(method: str, rtol: float, periods: np.ndarray) -> tuple[Outcome, float]:
    """The outcome and the seconds that it took on one core, once warm."""
    measure = {"of": "steady_reward", "reward": "mode in (failed, renewing)", "method": method}
    spec = {"model": MODEL, "measures": {"down": measure}, "limits": {"paths": 10**9}}
    Problem(spec | {"accuracy": {"rtol": 0.1}}, Files(), ()).solve({}, 1)
    problem = Problem(spec | {"accuracy": {"rtol": rtol}}, Files(), ["period"])
    start = time.perf_counter()
    outcome = problem.solve({"period": periods}, len(periods))["down"]
    return outcome, time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 periods")
    count, loose = (20, 2e-2) if parser.parse_args().quick else (1000, 2e-3)
    periods = np.geomspace(50, 2000, count)
    exact, seconds = unavailability("regenerative", 1e-6, periods)
    some = np.linspace(0, count - 1, 5).astype(int)
    sampled, sampling = unavailability("simulation", loose, periods[some])
    shortfall = np.mean((sampled.errors / sampled.values / SIMULATED_RTOL) ** 2)
    ratio = sampling / len(some) * shortfall * count / seconds
    distance = np.abs(sampled.values - exact.values[some]) / sampled.errors
    print(f"{count:,} periods to 1e-6 in {seconds:.2f} s")
    print(f"largest relative error {np.max(exact.errors / exact.values):.1e}")
    print(f"the best period is {periods[exact.values.argmin()]:.1f}")
    print(f"simulation to {SIMULATED_RTOL:.0e} would take {ratio:,.0f} times as long")
    print(f"it differs by at most {distance.max():.2f} of its 99% half-width")
    right = not exact.inexact.any() and (exact.failure < 0).all() and distance.max() < 1.7
    return int(not (right and seconds * 1000 / count < MOST_SECONDS and ratio >= LEAST_RATIO))


if __name__ == "__main__":
    sys.exit(main())
