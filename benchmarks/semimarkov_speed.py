"""The time of semi-Markov distributions, once warm, on one core.

python -m benchmarks.semimarkov_speed [--quick]
"""

import argparse
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.sweeps.experiment import load_experiment

WEAR = {
    "parameters": {"shape": 1.5},
    "transitions": [
        {"from": "good", "to": "worn", "probability": 0.9, "delay": "weibull(shape, 10)"},
        {"from": "good", "to": "dead", "probability": 0.1, "delay": "weibull(0.7, 3)"},
        {"from": "worn", "to": "good", "probability": 0.7, "delay": "lognormal(0, 0.5)"},
        {"from": "worn", "to": "dead", "probability": 0.3, "delay": "weibull(2, 4)"},
    ],
    "states": [{"name": "good", "work": 1}, {"name": "worn", "work": 0.5}, {"name": "dead"}],
}


def report(
    label: str, model: Mapping[str, Any], files: Files, levels: str, method: str, shapes: int = 0
) -> None:
    measure = {"of": "total_reward", "reward": "work", "stat": "cdf", "level": levels}
    points = {"shape": np.linspace(0.6, 4, shapes)} if shapes else {}
    spec = {"model": model, "measures": {"cdf": measure | {"method": method}}}
    Problem(spec, files, ()).solve({}, 1)
    began = time.perf_counter()
    outcome = Problem(spec, files, list(points)).solve(points, max(shapes, 1))["cdf"]
    seconds = time.perf_counter() - began
    used = "+".join(list(ERROR_KINDS)[code] for code in np.unique(outcome.methods))
    missed = np.count_nonzero(outcome.inexact | (outcome.failure >= 0))
    print(f"{label:42} {method:9} {seconds:8.3f} s  by {used}; {missed} inexact or failed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="10 points in place of 1,000")
    shapes = 10 if parser.parse_args().quick else 1000
    ibm = load_experiment("ibm3081")
    for method in ("auto", "laplace", "volterra"):
        report(
            "IBM 3081, 100 levels", ibm.spec["model"], ibm.files, "linspace(3e5, 3e7, 100)", method
        )
    for levels in (5, 100):
        label = f"Weibull model, {shapes:,} points, {levels} levels"
        report(label, WEAR, Files(), f"geomspace(0.5, 200, {levels})", "auto", shapes)


if __name__ == "__main__":
    main()
