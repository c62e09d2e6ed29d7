"""The platform's own cost for a point, beside xyzpy's, and a small run from the shell.

python -m benchmarks.overhead [--quick]

Costs are processor time for each further point: start-up drops out, and the writer counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xyzpy

from sojourn.sweeps.execution.reporting import Reporter
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan
from sojourn.sweeps.run import run_to_store

SIDE = 1000
SOJOURN = str(Path(sys.executable).with_name("sojourn"))


def trivial(points: int, output: Path) -> dict[str, Any]:
    return {
        "model": {
            "parameters": {"a": 1, "b": 1},
            "state": {"up": {"initial": True}},
            "events": {"fail": {"when": "up", "rate": "a * b", "then": {"up": False}}},
        },
        "sweep": {
            "grid": {"a": f"linspace(0.1, 1, {points // SIDE})", "b": f"linspace(0.1, 1, {SIDE})"}
        },
        "measures": {"alive": {"of": "instant_reward", "reward": "up", "time": 1}},
        "cluster": "in_process",
        "output": str(output),
    }


def whole_run(points: int, output: Path) -> float:
    started = time.process_time()
    run_to_store(trivial(points, output), (), Reporter(quiet=True))
    return time.process_time() - started


def platform_only(points: int, output: Path) -> float:
    """The same run, less the time that its thread spends in the engine."""
    problem_class = type(make_plan(load_experiment(trivial(SIDE, output))).problem)
    solve, in_engine = problem_class.solve, 0.0

    def timed(*arguments: Any) -> Any:
        nonlocal in_engine
        started = time.thread_time()
        outcomes = solve(*arguments)
        in_engine += time.thread_time() - started
        return outcomes

    problem_class.solve = timed
    try:
        return whole_run(points, output) - in_engine
    finally:
        problem_class.solve = solve


def xyzpy_run(points: int, _: Path) -> float:
    """In memory only, with a function that does nothing."""
    axes = {"a": np.linspace(0.1, 1, points // SIDE), "b": np.linspace(0.1, 1, SIDE)}
    started = time.process_time()
    xyzpy.Runner(lambda a, b: a, var_names="alive").run_combos(axes, verbosity=0)
    return time.process_time() - started


def marginal(run: Callable[[int, Path], float], points: int) -> float:
    """Microseconds for each further point."""
    with tempfile.TemporaryDirectory() as folder:
        run(2 * SIDE, Path(folder, "warm.zarr"))
        small, large = (run(count, Path(folder, f"{count}.zarr")) for count in (points, 4 * points))
    return 1e6 * (large - small) / (3 * points)


def from_the_shell(*words: str, repeats: int = 1, cold: bool = False) -> float:
    """The median seconds of a command; if `cold`, with no kernel compiled yet."""
    seconds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            settings = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
            started, command = time.perf_counter(), [SOJOURN, *words]
            subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    return float(np.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    points = 200_000 if quick else 1_000_000
    own, whole = marginal(platform_only, points), marginal(whole_run, points)
    theirs = marginal(xyzpy_run, points // 10)
    print(f"sojourn, platform only (crash-safe store): {own:.3f} µs a point")
    print(f"sojourn, with solving a two-state model:   {whole:.3f} µs a point")
    print(f"xyzpy, with nothing solved or stored:      {theirs:.3f} µs a point")
    print(f"xyzpy / sojourn's platform: {theirs / own:.0f} times (wanted: over 1)")
    small = ("run", "multiprocessor")
    if not quick:
        print(f"first small run: {from_the_shell(*small, cold=True):.1f} s (at most 30)")
    print(f"warm small run: {from_the_shell(*small, repeats=5):.2f} s (at most 2)")
    print(f"--help: {from_the_shell('--help', repeats=5):.2f} s")


if __name__ == "__main__":
    main()
