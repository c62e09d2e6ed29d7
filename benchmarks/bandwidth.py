"""The sparse pass on a chain larger than the caches, beside the memory bandwidth.

python -m benchmarks.bandwidth [--quick]

Both count each byte that must be read or written once, as STREAM does.
"""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sojourn.engine.markov.uniformization.series import Probe, Series
from sojourn.engine.markov.uniformization.stepper import Stepper
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import digraph

LEAST_SHARE = 0.7
STEPS = 8


def best_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(6):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def memory_rate(size: int, threads: int) -> float:
    """Bytes a second of c = a + b."""
    a, b, c = np.ones((3, threads, size // threads))
    with ThreadPoolExecutor(threads) as pool:
        return 3 * a.nbytes / best_seconds(lambda: list(pool.map(np.add, a, b, c)))


def torus(side: int) -> Stepper:
    """A walk on a grid that starts anywhere, so that no state is skipped."""
    states = np.arange(side * side, dtype=np.int32)
    targets = np.concatenate([np.roll(states, shift) for shift in (1, -1, side, -side)])
    kinds = np.repeat(np.arange(4, dtype=np.int32), len(states))
    graph = digraph(len(states), np.tile(states, 4), targets, kinds, states)
    initial = np.full((len(states), 1), 1 / len(states))
    process = Process(graph, np.arange(1.0, 5.0)[:, np.newaxis], initial)
    reward = (states % 5).astype(float)[:, np.newaxis]
    return Stepper(Series(process, (Probe(np.ones((1, 1)), np.array([30]), (reward,), ((0, 0),)),)))


def pass_rate(stepper: Stepper, threads: int) -> float:
    """Bytes a second."""
    slices, step = stepper.slices, stepper.step
    touched = (slices.start, slices.source, slices.kind, step.diagonal, step.tables, stepper.x)
    stepper.threads = threads
    steps = len(stepper.advance(STEPS, 0.0))
    seconds = best_seconds(lambda: stepper.advance(STEPS, 0.0))
    return steps * sum(array.nbytes for array in touched) / seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a chain that fits in the caches")
    quick = parser.parse_args().quick
    side = 450 if quick else 2200
    stepper, shares = torus(side), []
    print(f"{side * side:,} states")
    for threads in (1, 2):
        memory, ours = memory_rate(4 * side * side, threads), pass_rate(stepper, threads)
        shares.append(ours / memory)
        rates = f"memory {memory / 1e9:.1f} GB/s, the pass {ours / 1e9:.1f} GB/s"
        print(f"threads {threads}: {rates} ({shares[-1]:.0%})")
    return int(not quick and shares[0] < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
