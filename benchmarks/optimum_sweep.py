"""The best repair rate of a 10-state chain at each point of a sweep, against a root finder.

python benchmarks/optimum_sweep.py [--points N]
"""

import argparse
import tempfile
import time

import numpy as np
from scipy.optimize import brentq

import sojourn

MACHINES, PRICE = 9, 50


def experiment(points: int, output: str) -> dict:
    return {
        "model": {
            "parameters": {"lam": 0.01, "mu": 1},
            "state": {"down": {"max": MACHINES, "initial": 0}},
            "events": {
                "fail": {"rate": f"({MACHINES} - down) * lam", "then": {"down": "down + 1"}},
                "mend": {"when": "down > 0", "rate": "mu", "then": {"down": "down - 1"}},
            },
        },
        "sweep": {"grid": {"lam": f"geomspace(0.001, 0.1, {points})"}},
        "measures": {"idle": {"of": "steady_reward", "reward": "down"}},
        "optimize": {"minimize": f"{PRICE} * idle + mu", "over": {"mu": {"min": 0.01, "max": 100}}},
        "cluster": "in_process",
        "output": output,
    }


def slope(mu: float, lam: float) -> float:
    """Of the cost. That of the mean number down is minus its variance over mu."""
    down = np.arange(MACHINES + 1)
    weights = np.cumprod([1, *(MACHINES - down[:-1]) * lam / mu])
    return 1 - PRICE * np.cov(down, aweights=weights, ddof=0) / mu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000)
    points = parser.parse_args().points
    with tempfile.TemporaryDirectory() as folder:
        sojourn.run(experiment(2, f"{folder}/warm.zarr"))  # loads the kernels
        started, used = time.perf_counter(), time.process_time()
        found = sojourn.run(experiment(points, f"{folder}/best.zarr"))
        seconds, used = time.perf_counter() - started, time.process_time() - used
    truth = np.array([brentq(slope, 9 * lam, 100, (lam,), xtol=1e-14) for lam in found.lam.values])
    covered = int((abs(found.mu - truth) <= found.mu_error).sum())
    worst = float((found.mu_error / truth).max())
    print(f"{points:,} optima in {seconds:.2f} s ({used:.2f} s of CPU); the aim is 5 s for 1,000")
    print(f"{covered:,} errors cover the root; the largest is {worst:.1e}")


if __name__ == "__main__":
    main()
