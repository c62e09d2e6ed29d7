"""How often the 99% intervals of rare events cover the truth, and how long 5% accuracy takes.

Each problem must be covered for 97% of the seeds, and solved in under 30 s.

    python -m benchmarks.rare_events [--seeds 200] [PROBLEM ...]
"""

import argparse
import math
import sys
import time

import numpy as np

from tests.engine.building import swept
from tests.engine.simulation import rare_problems as known

_REPAIR, _LIFE = math.exp(1.5), 800 * math.gamma(1 + 1 / 1.5)
PROBLEMS = {
    "unavailability": lambda: known.unavailability(
        4, 3, "weibull(1.5, 800)", "lognormal(1, 1)", _REPAIR / (_REPAIR + _LIFE)
    ),
    "wearing_disks": lambda: known.data_loss(20, 3, 1.5, 4e5, 156, 26280),
    "pair_lifetime": lambda: known.pair_lifetime(1e-6, 2, 1.5),
    "full_queue": lambda: known.full_queue(20, 2),
    "tandem_overflow": lambda: known.tandem_overflow(60),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=200)
    options = parser.parse_args()
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"no problem {', '.join(unknown)}; there are {', '.join(PROBLEMS)}")
    print(f"{'problem':18}{'truth':>10}  covered  accurate  mean miss  median s  longest s")
    sound = True
    for name in options.problems or PROBLEMS:
        model, measure, truth = PROBLEMS[name]()
        rows = []
        for seed in range(options.seeds + 1):
            start, settings = time.process_time(), {"accuracy": {"rtol": 0.05, "atol": 0}}
            found = swept(model, measure | {"method": "simulation"}, settings | {"seed": seed})
            value, error, seconds = found.values[0], found.errors[0], time.process_time() - start
            rows.append((abs(value - truth) <= error, not found.inexact[0], value, seconds))
        covered, accurate, values, times = np.array(rows[1:]).T  # the first may have compiled
        print(
            f"{name:18}{truth:10.2e}{covered.mean():9.1%}{accurate.mean():10.1%}"
            f"{values.mean() / truth - 1:11.2%}{np.median(times):10.1f}{times.max():11.1f}",
            flush=True,
        )
        sound &= covered.mean() >= 0.97 and accurate.all() and times.max() < 30
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
