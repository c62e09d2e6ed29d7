"""A seeded hunt for values outside their errors, over models as engineers write them.

In each family no bound or estimate may miss, the 99% intervals may miss 1.5% of the time, and 95%
of the values that are not simulated must meet their accuracy. `tests/hunt/case.py` says how a
family is added.

    python -m benchmarks.hunt [--quick] [--first-seed N] [--inexact] [FAMILY ...]
"""

import argparse
import sys
import time

from tests.hunt.judge import FAMILIES, hunt


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--quick", action="store_true", help="a twentieth of the cases")
    parser.add_argument("--first-seed", type=int, default=0, help="for other models")
    parser.add_argument("--inexact", action="store_true", help="list the inexact values too")
    options = parser.parse_args()
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"no family {', '.join(unknown)}; there are {', '.join(FAMILIES)}")
    print(f"{'family':22}values  missed  accurate  intervals  missed  seconds  methods")
    sound, total = True, 0
    for family in options.families or FAMILIES:
        cases, start = FAMILIES[family].CASES // (20 if options.quick else 1), time.process_time()
        tally = hunt(family, range(options.first_seed, options.first_seed + max(cases, 1)))
        accurate = tally.accurate / tally.values if tally.values else 1.0
        outside = len(tally.interval_misses) / max(tally.intervals, 1)
        print(
            f"{family:22}{tally.values:6}{len(tally.misses):8}{accurate:10.1%}{tally.intervals:11}"
            f"{outside:8.1%}{time.process_time() - start:9.0f}  {', '.join(sorted(tally.methods))}",
            *(f"  MISSED {line}" for line in tally.misses),
            *(f"  inexact {line}" for line in tally.inexact if options.inexact),
            sep="\n",
            flush=True,
        )
        # A twentieth of the cases is too few to judge a share by.
        sound &= not tally.misses and (options.quick or (accurate >= 0.95 and outside <= 0.015))
        total += tally.values + tally.intervals
    print(f"{total} values in all")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
