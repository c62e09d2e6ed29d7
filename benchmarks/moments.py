"""Telek and Rácz's example 2 (36,466 states, six moments) beside the same recursion in SciPy.

python -m benchmarks.moments [--quick]
"""

import argparse
import sys
import time
from importlib.resources import files

import numba
import numpy as np
import yaml
from scipy import sparse, stats

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files

TIMES = [1, 2, 5, 10, 20, 50]
ORDERS = np.arange(1, 7)
LEAST_RATIO = 3


def explored(parameters: dict[str, int]) -> Problem:
    model = yaml.safe_load((files("sojourn.conf") / "model/carnegie_mellon.yaml").read_text())
    model["parameters"] |= parameters
    work = {"of": "accumulated_reward", "reward": "capacity", "time": TIMES}
    measures = {"work": work | {"stat": "moment", "order": ORDERS.tolist()}}
    problem = Problem({"model": model, "measures": measures}, Files(), ())
    problem.process({})
    return problem


def with_scipy(problem: Problem) -> np.ndarray:
    """[time, order]; one product a step serves all orders, and the highest needs only its sum."""
    process, reward = problem.process({}), problem.state_values("capacity", "reward", {})
    graph = process.graph
    entries = (process.weight[graph.kind, 0], (graph.target, graph.sources()))
    rates = sparse.csr_array(entries, (graph.states, graph.states))
    exits = rates.sum(axis=0)
    q = exits.max()
    step = (rates / q + sparse.diags_array(1 - exits / q)).tocsr()
    gain = np.outer(reward / q, ORDERS)
    steps = int(stats.poisson.isf(1e-9, q * TIMES[-1])) + len(ORDERS)

    x, moments = np.zeros(gain.shape), np.zeros((steps + 1, len(ORDERS)))
    x[graph.initial_states, 0] = process.initial[:, 0]
    for k in range(steps):
        earned = x * gain
        moments[k + 1] = moments[k] + ORDERS * (reward @ x) / q
        x = step @ x
        x[:, 1:] += earned[:, :-1]
    return stats.poisson.pmf(np.arange(steps + 1), q * np.array(TIMES)[:, None]) @ moments


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2,602 states")
    quick = parser.parse_args().quick
    parameters = {"N": 16, "M": 16, "S": 8} if quick else {}
    numba.config.NUMBA_NUM_THREADS = 1
    explored(parameters).solve({}, 1)  # compiles

    ours, theirs = [], []
    for _ in range(1 if quick else 3):
        problem = explored(parameters)
        start = time.perf_counter()
        outcome = problem.solve({}, 1)["work"]
        middle = time.perf_counter()
        reference = with_scipy(problem)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    difference = np.abs(outcome.values[0] / reference - 1).max()
    ratio = min(theirs) / min(ours)
    print(f"{problem.process({}).graph.states:,} states, one core")
    print(f"sojourn {min(ours):.3f} s, SciPy {min(theirs):.3f} s: {ratio:.1f} times faster")
    print(f"largest relative difference {difference:.1e}")
    return int(not difference < 1e-6 or outcome.inexact[0] or not (quick or ratio >= LEAST_RATIO))


if __name__ == "__main__":
    sys.exit(main())
