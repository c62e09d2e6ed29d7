"""How often the errors of the semi-Markov methods cover known answers, and how tight they are.

Bounds and estimates must cover every time, and the 99% intervals of simulation about 99% of the
time. Values of one simulated model share their paths, so their misses come in clusters.

    python -m benchmarks.semimarkov_coverage [--quick]
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from sojourn.engine.base.terms import Accuracy
from tests.engine.semimarkov.known_answers import FAMILIES

_PATHS = 4000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one model of each family")
    seeds = 1 if parser.parse_args().quick else 45
    found = defaultdict(list)
    for number, family in enumerate(FAMILIES):
        for seed in range(seeds):
            case = family(np.random.default_rng([number, seed]))
            for method in (*case.methods, "simulation"):
                values, errors, covered = case.solve(method, seed=seed, limits={"paths": _PATHS})
                found[method].append([values, errors, covered, case.truth.ravel()])
                if method != "simulation" and not np.all(covered | np.isnan(values)):
                    print(f"NOT COVERED: {method} on {family.__name__}, seed {seed}")
    print(f"{'method':11} {'values':>7} {'declined':>9} {'accurate':>9} {'covered':>8}  miss/error")
    sound = True
    for method, parts in found.items():
        values, errors, covered, truth = np.hstack(parts)
        answered = ~np.isnan(values)
        share = covered[answered].mean()
        measured = answered & (errors > 1e-12 * np.abs(truth)) & np.isfinite(truth)
        ratios = np.abs(values[measured] - truth[measured]) / errors[measured]
        spread = f"median {np.median(ratios):.1e}, worst {ratios.max():.2g}" if len(ratios) else "-"
        accurate = Accuracy().met(values, errors).sum()
        counts = f"{answered.sum():7} {(~answered).sum():9} {accurate:9}"
        print(f"{method:11} {counts} {share:8.2%}  {spread}")
        sound &= share >= 0.98 if method == "simulation" else share == 1
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
