"""Whether the errors of the distribution methods cover high-precision values, and how tightly."""

import argparse
import sys

import numpy as np

from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.protocol.auto import solve_by
from tests.engine.markov.reward_laws import DOUBT, exact_distribution, random_case

METHODS = ("sericola", "silva_gail", "laplace")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    chains = 10 if parser.parse_args().quick else 1000
    rows: dict[str, list] = {name: [] for name in METHODS}
    for seed in range(chains):
        process, question = random_case(seed, impulses=seed % 4 == 3)
        truth = exact_distribution(process, question).ravel()
        for name in METHODS:
            answer = solve_by([m for m in MARKOV_METHODS if m.name == name], process, question)
            values, errors = answer.values.ravel(), answer.errors.ravel()
            miss = np.maximum(np.abs(values - truth) - 2.0**-53 * truth - DOUBT, 0.0)
            cells = np.column_stack([miss, errors, question.accuracy.met(values, errors)])
            rows[name].extend(cells[~np.isnan(values)])
    print(f"{'method':12}{'values':>8}{'uncovered':>11}{'inexact':>9}{'worst miss / error':>20}")
    uncovered = 0
    for name, cells in rows.items():
        miss, errors, met = np.array(cells).T
        worst = (miss[errors > 0] / errors[errors > 0]).max()
        uncovered += (miss > errors).sum()
        print(f"{name:12}{len(miss):8}{(miss > errors).sum():11}{(met == 0).sum():9}{worst:20.3f}")
    return int(uncovered > 0)


if __name__ == "__main__":
    sys.exit(main())
