"""Published fault trees: static ones beside SCRAM, sampled sets, and dynamic ones beside Storm.

python -m benchmarks.fault_trees FOLDER [--quick]

FOLDER holds aralia/*.xml with answers.csv, and galileo/*.dft. Our times include reading the file,
but not the start of Python. It fails if a value is wrong or a target is missed.
"""

import argparse
import csv
import multiprocessing
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import sojourn
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import parameter_names

SCRAM = ["scram", "--bdd", "--probability", "true", "-l", "1"]
PATIENCE = 60


def timed(work, *arguments, **keywords):
    start = time.perf_counter()
    found = work(*arguments, **keywords)
    return time.perf_counter() - start, found


def scram(path):
    subprocess.run([*SCRAM, path], check=True, capture_output=True)


def top_at(when):
    return {"of": "instant_reward", "reward": "top", "time": when, "accuracy": {"atol": 0}}


def static(folder, quick):
    with (folder / "answers.csv").open() as stream:
        answers = {row["tree"]: float(row["probability"]) for row in csv.DictReader(stream)}
    sojourn.solve(folder / "chinese.xml", top_at(0))
    totals, right = np.zeros(2), True
    print(f"{'tree':10} {'ours':>7} {'SCRAM':>7}  relative difference")
    for name in list(answers)[:2] if quick else answers:
        path = folder / f"{name}.xml"
        ours, found = timed(sojourn.solve, path, top_at(0))
        theirs, _ = timed(scram, path)
        totals += ours, theirs
        right &= abs(found.value - answers[name]) <= found.error + 1e-11 * answers[name]
        print(f"{name:10} {ours:7.2f} {theirs:7.2f}  {found.value / answers[name] - 1:.1e}")
    print(f"{'all':10} {totals[0]:7.2f} {totals[1]:7.2f}  (target: no longer than SCRAM)")
    return right and (quick or totals[0] <= totals[1])


def sampled(path, count=10_000):
    spec = {"model": {"fault_tree": str(path)}, "measures": {"top": top_at(0)}}
    names = parameter_names(spec, Files())
    table = np.random.default_rng(0).uniform(1e-3, 0.02, (len(names), count))
    points = dict(zip(names, table, strict=True))

    def all_sets():
        example = {name: column[:1] for name, column in points.items()}
        return Problem(spec, Files(), names, example).solve(points, count)["top"]

    seconds, found = timed(all_sets)
    last = {name: column[-1] for name, column in points.items()}
    again, alone = timed(sojourn.solve, path, top_at(0), **last)
    command = min(timed(scram, path)[0] for _ in range(3))
    each = seconds / count
    print(
        f"{count:,} sets on {path.stem}: {each * 1e6:.1f} us each, {command / each:,.0f} times "
        f"faster than SCRAM (target: 1,000) and {again / each:,.0f} times than a call of `solve`"
    )
    return abs(found.values[-1] - alone.value) <= 2 * alone.error and command >= 1000 * each


def storm(path, when, modular):
    import stormpy
    import stormpy.dft

    start, settings = time.perf_counter(), stormpy.dft.DftEnvironment()
    settings.analysis_environment.use_modularisation = modular
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
    query = stormpy.parse_property(f'Pmin=? [F<={when} "failed"]')
    (value,) = stormpy.dft.analyze_dft(tree, query, environment=settings)
    return time.perf_counter() - start, float(value)


def dynamic(folder, quick):
    right, paths = True, sorted(folder.glob("*.dft"))
    sojourn.solve(paths[-1], top_at(1))
    print(f"{'tree':22} {'ours':>7} {'Storm':>7} {'modular':>7}")
    for path in paths[:1] if quick else paths:
        when = 100 if path.name.startswith("hecs") else 1
        ours, found = timed(sojourn.solve, path, top_at(when))
        cells = []
        for modular in (False, True):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    seconds, value = pool.apply_async(storm, (path, when, modular)).get(PATIENCE)
                except multiprocessing.TimeoutError:
                    cells.append(f">{PATIENCE}")
                    continue
            cells.append(f"{seconds:.3f}")
            right &= abs(value - found.value) <= 1e-5 * found.value + 1e-9
        print(f"{path.stem:22} {ours:7.3f} {cells[0]:>7} {cells[1]:>7}")
    return right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    passed = [
        static(folder / "aralia", arguments.quick),
        sampled(folder / "aralia" / "baobab1.xml"),
        dynamic(folder / "galileo", arguments.quick),
    ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
