"""All the derivatives of a plant's unavailability, against the time of the value alone.

The plant of `benchmarks.modules` has 40 unlike parts, and so 80 parameters; the built-in `plant`
has 36. Times include reading the model, and each derivative is checked against a difference.

    python -m benchmarks.derivatives
"""

import sys
import time

import numpy as np

from benchmarks.modules import plant
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import Form
from sojourn.sweeps.experiment import load_experiment

MEASURE = {"of": "steady_reward", "reward": "stopped"}
TARGET, REPEATS, STEP = 3.0, 7, 1e-4


def timed(model, files, measure):
    """The least seconds, and the last problem with its outcome."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        problem = Problem({"model": model, "measures": {"m": measure}}, files, ())
        outcome = problem.solve({}, 1)["m"]
        seconds.append(time.perf_counter() - start)
    return min(seconds), problem, outcome


def differences(model, files, names):
    form = Form(model, files)
    at = np.array([form.fixed_value(name, ()) for name in names], float)
    factors = 1 + STEP * np.hstack([np.eye(len(at)), -np.eye(len(at))])
    points = dict(zip(names, at[:, None] * factors, strict=True))
    problem = Problem({"model": model, "measures": {"m": MEASURE}}, files, names)
    above, below = np.split(problem.solve(points, 2 * len(at))["m"].values, 2)
    return (above - below) / (2 * STEP * at)


def main():
    built_in, ratios = load_experiment("plant"), []
    for title, model, files in (
        ("40 parts", plant(1)[0], Files()),
        ("built-in plant", built_in.spec["model"], built_in.files),
    ):
        value = timed(model, files, MEASURE)[0]
        slopes, problem, found = timed(model, files, MEASURE | {"derivative": "all"})
        names = problem.axes("m")[-1].values
        if found.inexact.any() or not np.allclose(
            found.values[0], differences(model, files, names), rtol=1e-4, atol=0
        ):
            sys.exit(f"the derivatives of the {title} are wrong")
        ratio = slopes / value
        print(f"{title}: the value {value:.3f} s, {len(names)} derivatives {ratio:.2f} times that")
        ratios.append(ratio)
    if ratios[0] > TARGET:
        sys.exit(f"the target for 40 parts is {TARGET:g} times")


if __name__ == "__main__":
    main()
