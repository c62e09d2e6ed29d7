"""Published PRISM models beside Storm: one core each, building and solving timed apart.

python -m benchmarks.storm_models FOLDER [--only WORD] [--without-storm]

FOLDER holds cluster, tandem, polling.14, embedded and kanban of the Quantitative Verification
Benchmark Set. Each row runs in a new process for each tool. Storm is imported before its clock
starts; we solve a model of the same family first, which loads the kernels, and keep nothing else.
Both tools run at their defaults. Answers that differ are settled by SciPy on Storm's chain.
"""

import argparse
import math
import multiprocessing
import os
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

STORM_TOLERANCE = 1e-4
LARGE = 100_000


@dataclass(frozen=True)
class Row:
    model: str
    constants: dict[str, int]
    query: str
    """Empty for building alone."""
    warm_up: dict[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join([self.model, *(f"{k}={v}" for k, v in self.constants.items())])


BELOW_MINIMUM, OPERATIONAL = 'R{"time_not_min"}=? [ C<=%d ]', 'R{"percent_op"}=? [ I=20 ]'
ROWS = [
    Row("cluster", {"N": 16}, BELOW_MINIMUM % 2000, {"N": 15}),
    Row("cluster", {"N": 64}, BELOW_MINIMUM % 200, {"N": 20}),
    Row("cluster", {"N": 64}, 'S=? [ "premium" ]', {"N": 40}),
    Row("cluster", {"N": 64}, OPERATIONAL, {"N": 40}),
    Row("cluster", {"N": 128}, "", {"N": 2}),
    Row("cluster", {"N": 128}, OPERATIONAL, {"N": 40}),
    Row("tandem", {"c": 255}, "R=? [ I=0.2 ]", {"c": 127}),
    Row("tandem", {"c": 255}, 'R{"customers"}=? [ S ]', {"c": 191}),
    Row("polling.14", {}, ""),
    Row("polling.14", {}, 'R{"waiting"}=? [ C<=16 ]'),
    Row("embedded", {"MAX_COUNT": 8}, 'R{"up"}=? [ F "down" ]', {"MAX_COUNT": 7}),
    Row("embedded", {"MAX_COUNT": 8}, 'R{"up"}=? [ C<=43200 ]', {"MAX_COUNT": 7}),
    Row("kanban", {"t": 3}, 'R{"throughput"}=? [ S ]', {"t": 3}),
]


@dataclass(frozen=True)
class Result:
    states: int
    build: float
    solve: float
    value: float = math.nan
    error: float = math.nan
    method: str = ""


def by_sojourn(path: Path, row: Row) -> Result:
    from sojourn.engine.front.problem import Problem
    from sojourn.engine.language.files import Files
    from sojourn.engine.language.prism.reader import read_model
    from sojourn.engine.protocol.labels import ERROR_KINDS

    for constants in (row.warm_up, row.constants):
        read_model.cache_clear()
        start = time.perf_counter()
        model = {"prism": path.name, "parameters": constants}
        measures = {"m": {"property": row.query or "S=? [ true ]"}}
        problem = Problem({"model": model, "measures": measures}, Files(path.parent), ())
        states = problem.process({}).graph.states
        built = time.perf_counter()
        found = problem.solve({}, 1)["m"] if row.query else None
        solved = time.perf_counter()
    if found is None:
        return Result(states, built - start, 0.0)
    error = math.inf if found.inexact[0] else found.errors[0]
    method = list(ERROR_KINDS)[found.methods[0]]
    return Result(states, built - start, solved - built, found.values[0], error, method)


def storm_chain(path: Path, row: Row):
    import stormpy

    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    queries = stormpy.parse_properties(row.query or "S=? [ true ]", program)
    program, queries = stormpy.instantiate_constants(program, row.constants, queries)
    return stormpy.build_model(program, queries), queries[0]


def by_storm(path: Path, row: Row) -> Result:
    import stormpy

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm's warnings
    start = time.perf_counter()
    chain, query = storm_chain(path, row)
    built = time.perf_counter()
    if not row.query:
        return Result(chain.nr_states, built - start, 0.0)
    found = stormpy.model_checking(chain, query, only_initial_states=True)
    value = found[chain.initial_states[0]].value
    return Result(chain.nr_states, built - start, time.perf_counter() - built, value)


def by_scipy(path: Path, row: Row) -> float:
    """Only rewards at a time and in the long run, where Storm has been seen to stray."""
    import numpy as np
    from scipy import sparse
    from scipy.sparse import linalg

    chain, _ = storm_chain(path, row)
    size, matrix = chain.nr_states, chain.transition_matrix
    entries = [(i, e.column, e.value) for i in range(size) for e in matrix.get_row(i)]
    sources, targets, rates = map(np.array, zip(*entries, strict=True))
    generator = sparse.csr_array((rates, (sources, targets)), shape=(size, size))
    leaving = generator.sum(axis=1)
    generator = (generator - sparse.diags_array(leaving)).T.tocsc()
    rewards = next(iter(chain.reward_models.values()), None)
    if rewards is None:
        reward = np.zeros(size)
        reward[list(chain.labeling.get_states(row.query.split('"')[1]))] = 1
    elif rewards.has_state_rewards:
        reward = np.array(rewards.state_rewards)
    else:
        reward = np.array(rewards.state_action_rewards) * leaving
    if "I=" in row.query:
        start = np.eye(1, size, chain.initial_states[0])[0]
        horizon = float(row.query.split("I=")[1].strip(" ]"))
        return float(linalg.expm_multiply(generator * horizon, start) @ reward)
    if "S" not in row.query:
        return math.nan
    shift = 1e-12 * leaving.max() * sparse.eye_array(size)
    factors = linalg.splu((shift - generator).tocsc(), permc_spec="MMD_AT_PLUS_A")
    steady = np.ones(size)
    for _ in range(4):  # inverse iteration
        steady = factors.solve(steady)
        steady /= steady.sum()
    return float(steady @ reward)


def alone(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def verdict(path: Path, row: Row, ours: Result, theirs: Result) -> tuple[bool, str]:
    """Whether our answer is right, and a note on both."""
    if not row.query:
        return ours.states == theirs.states, "same states"
    if not ours.error < math.inf:
        return False, "OUR ACCURACY WAS MISSED"
    if abs(ours.value - theirs.value) <= ours.error + STORM_TOLERANCE * abs(ours.value):
        return True, f"agree to {abs(theirs.value / ours.value - 1):.0e}"
    third = alone(by_scipy, path, row)
    if abs(ours.value - third) <= ours.error + 1e-9 * abs(third):
        return True, f"SciPy agrees with us; Storm is off by {theirs.value / third - 1:+.2%}"
    return False, f"UNSETTLED: ours {ours.value}, Storm {theirs.value}, SciPy {third}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="the rows whose model or query has this word")
    parser.add_argument("--without-storm", action="store_true")
    arguments = parser.parse_args()
    os.environ |= dict.fromkeys(
        ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
    )
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ratios, building, right = [], {False: [], True: []}, True
    print(
        "| model | states | query | build | solve | Storm build | Storm solve | ratio | answers |"
    )
    for row in (row for row in ROWS if arguments.only in f"{row} {row.query}"):
        path = arguments.folder.resolve() / f"{row.model}.prism"
        ours = alone(by_sojourn, path, row)
        cells = [
            row,
            f"{ours.states:,}",
            row.query or "build",
            f"{ours.build:.3f}",
            f"{ours.solve:.3f}",
        ]
        if arguments.without_storm:
            cells += [f"{ours.value:.10g} +- {ours.error:.1e}", ours.method]
        else:
            theirs = alone(by_storm, path, row)
            ratios.append(theirs.solve / ours.solve if row.query else theirs.build / ours.build)
            building[ours.states >= LARGE].append(theirs.build / ours.build)
            good, note = verdict(path, row, ours, theirs)
            right &= good
            cells += [f"{theirs.build:.2f}", f"{theirs.solve:.2f}", f"{ratios[-1]:.1f}", note]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    summaries = {
        "the rows": ratios,
        f"building {LARGE:,} states or more": building[True],
        "building fewer, where parsing counts": building[False],
    }
    for what, found in summaries.items():
        if not found:
            continue
        mean = math.exp(sum(map(math.log, found)) / len(found))
        print(f"{what}: geometric mean {mean:.1f} times Storm's speed, least {min(found):.1f}")
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
