"""Large systems of independent parts, against the targets for them.

The plant has 40 unlike repairable parts in 11 redundant groups. Larger systems repeat its groups
with other rates. Each figure includes reading the model, and is checked against the groups
multiplied out one by one.

    python -m benchmarks.modules [--quick]
"""

import argparse
import itertools
import math
import resource
import sys
import time

import numpy as np

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files

PAIR, SINGLE = "{0} and {1}", "{0}"
TWO_OF_THREE, THREE_OF_SIX = "{0} + {1} + {2} >= 2", "{0} + {1} + {2} + {3} + {4} + {5} >= 3"
TRAINS = "({0} or {1}) and ({2} or {3})"
BRIDGE = "{0} and {1} or {3} and {4} or {0} and {2} and {4} or {1} and {2} and {3}"
GROUPS = (PAIR, TWO_OF_THREE, BRIDGE, SINGLE, TRAINS, THREE_OF_SIX)
GROUPS += (BRIDGE, TWO_OF_THREE, PAIR, TRAINS, BRIDGE)
MEASURES = {
    "unavailability": {"of": "steady_reward", "reward": "stopped"},
    "early": {"of": "instant_reward", "reward": "stopped", "time": [1, 24, 200]},
    "downtime": {"of": "accumulated_reward", "reward": "stopped", "time": 8760},
    "stop_rate": {"of": "steady_reward", "reward": "entries(stopped)"},
    "bad_year": {"of": "passage_time", "until": "stopped", "stat": "cdf", "level": 8760},
    "mttf": {"of": "passage_time", "until": "stopped"},
    "birnbaum": {"of": "importance", "reward": "stopped", "kind": "birnbaum"},
}


def plant(repeats):
    """The model, and its unavailability."""
    random, components, lost, logarithm = np.random.default_rng(0), {}, [], 0.0
    for number, group in enumerate(GROUPS * repeats):
        size = max(int(sign) for sign in group.replace(">= 3", "") if sign.isdigit()) + 1
        names = [f"g{number}_{at}" for at in range(size)]
        mttf = random.uniform(2500, 20_000, size) * (200 if group == SINGLE else 1)
        mttr = random.uniform(5, 70, size)
        for name, life, repair in zip(names, mttf.tolist(), mttr.tolist(), strict=True):
            components[name] = {"mttf": life, "mttr": repair}
        lost.append(f"({group.format(*(f'{name}.down' for name in names))})")
        logarithm += math.log1p(-multiplied_out(group, mttr / (mttf + mttr)))
    model = {"components": components, "formulas": {"stopped": " or ".join(lost)}}
    return model, -math.expm1(logarithm)


def multiplied_out(group, down):
    return sum(
        np.where(state, down, 1 - down).prod()
        for state in itertools.product((0, 1), repeat=len(down))
        if eval(group.format(*state))
    )


def seconds(repeats, measures, count=1):
    """With more than one point, every rate is sampled; the first point is the plant itself."""
    (model, truth), random = plant(repeats), np.random.default_rng(1)
    points = {
        f"{name}.{key}": value * np.append(1.0, random.lognormal(0, 0.5, count - 1))
        for name, cells in model["components"].items()
        for key, value in cells.items()
        if count > 1
    }
    spec = {"model": model, "measures": {name: MEASURES[name] for name in measures}}
    start = time.perf_counter()
    outcomes = Problem(spec, Files(), tuple(points)).solve(points, count)
    elapsed = time.perf_counter() - start
    for name, outcome in outcomes.items():
        if outcome.inexact.any() or outcome.messages:
            sys.exit(f"{name} missed its accuracy: {outcome.messages}")
    if not math.isclose(outcomes["unavailability"].values[0], truth, rel_tol=1e-9):
        sys.exit(f"the unavailability of {40 * repeats} parts is wrong")
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a fifth of each size")
    share = 5 if parser.parse_args().quick else 1
    ranked = ("unavailability", "birnbaum")
    seconds(1, MEASURES)
    everything = seconds(1, MEASURES)
    thousand = seconds(25 // share, ranked)
    unit = 1 if sys.platform == "darwin" else 1024
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    growth = seconds(250 // share, ranked) / thousand
    sampled = seconds(1, ranked[:1], 100_000 // share)
    rows = (
        ("40 parts, every measure", everything, 3, "s"),
        (f"{1000 // share:,} parts, with the importance of each", thousand, 10, "s"),
        ("  the memory of the process by then", gigabytes, 1, "GB"),
        (f"{10_000 // share:,} parts", growth, 15, "times as long"),
        (f"40 parts, {100_000 // share:,} sampled sets of rates", sampled, 30, "s"),
    )
    for name, figure, target, word in rows:
        print(f"{name:44}{figure:7.2f} {word}, of at most {target}")
    return int(any(figure > target for _, figure, target, _ in rows))


if __name__ == "__main__":
    sys.exit(main())
