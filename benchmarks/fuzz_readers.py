"""Damage experiment files, overrides and tables at random: each must load or be refused cleanly.

python -m benchmarks.fuzz_readers [--seconds 180] [--seed 0] [--quick]
"""

import argparse
import contextlib
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from sojourn.conf import FOLDER, built_in
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.files import decode
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan

FRAGMENTS = [
    *" \t\n\r,;:|#&*!?%@=+~-_.\"'\\/()[]{}<>$0λé\0\ufeff\u00a0\u2028",
    *["null", "true", ".inf", "1e999", "9" * 400, "-1", "1,5", "1.234", "???", "[]", "{}", "- "],
    *["&a ", "*a", "<<: ", "!!str ", "---\n", "${", "${seed}", "${model}", "_self_", "sep=;\n"],
    *["defaults: ", "override ", "optional ", "sweep: ", "cluster: ", "range(", "# @package "],
]
EXPERIMENTS = [
    (FOLDER / "template.yaml").read_text(encoding="utf-8"),
    *(built_in("experiment")[name].read_text(encoding="utf-8") for name in ("raid", "gg1k")),
    """
    defaults: [{model: k_out_of_n}, {cluster: local}, _self_]
    sweep:
      zip: {deal: {crews: [1, 2], k: [2, 1]}}
      sample: {method: random, size: 4, over: {mu: "loguniform(1, 2)", lambda: exponential(1)}}
      table: points.csv
      where: n > k
    measures: {m: {of: state_distribution, variable: working, time: [1, 2]}}
    limits: {points: 1000}
    output: n${model.parameters.n}.zarr
    seed: 3
    """,
]
OVERRIDES = [
    "mu=geomspace(0.05,2,4)",
    "n=2,3",
    "~sweep.grid.mu",
    "+measures.m={of: passage_time, until: 'up == 0', stat: cdf, level: [1, 2]}",
    "measures.meets_target.level[0]=0.5",
    "sweep.zip.z={lambda: [1, 2]}",
    "sweep.table.file=points.csv",
    "cluster=local",
    "model=k_out_of_n",
    "output=a.zarr",
]
TABLES = [
    'from,to,rate\na,b,0.25\nb,a,"min(1.5, mu)"\n',
    "Title;;\n\nFrom;To;Rate\né;b;1.234,5\nb;é;weibull(1,5; 10)\nb;b;12,5 %\n",
    "sep=\t\nfrom\tto\trate\n1\t2\t1e-3\n",
]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32-le", "cp1252"]


def damaged(text: str, generator: random.Random) -> str:
    for _ in range(generator.choice([1, 1, 2, 4])):
        start = generator.randrange(len(text) + 1)
        end = start + generator.choice([0, 0, 1, 3, 12])
        if generator.random() < 0.3:
            end = max(text.find("\n", start), start)
        source = generator.randrange(len(text) + 1)
        insert = generator.choice([*generator.sample(FRAGMENTS, 3), "", text[source : source + 20]])
        text = text[:start] + insert + text[end:]
    return text


def saved(text: str, generator: random.Random) -> bytes:
    data = text.encode(generator.choice(ENCODINGS), errors="replace")
    return data[: generator.randrange(len(data) + 1)] if generator.random() < 0.05 else data


def experiment_case(generator: random.Random) -> tuple[object, Callable[[], object]]:
    data = saved(damaged(generator.choice(EXPERIMENTS), generator), generator)
    Path("case.yaml").write_bytes(data)
    return data, lambda: make_plan(load_experiment("case.yaml", ["limits.points=1e5"]))


def override_case(generator: random.Random) -> tuple[object, Callable[[], object]]:
    words = [generator.choice(OVERRIDES), damaged(generator.choice(OVERRIDES), generator)]
    generator.shuffle(words)
    return words, lambda: make_plan(load_experiment("sound.yaml", ["limits.points=1e5", *words]))


def table_case(generator: random.Random) -> tuple[object, Callable[[], object]]:
    data = saved(damaged(generator.choice(TABLES), generator), generator)
    names = ("from", "to")
    return data, lambda: read_table(decode(data, "t"), "t", (*names, "rate"), names, names)


def fuzz(case: Callable, seconds: float, seed: int) -> Counter[str]:
    generator, tally = random.Random(seed), Counter(read=0, refused=0, crashed=0)
    reported = set()
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        given, attempt = case(generator)
        try:
            attempt()
            tally["read"] += 1
        except InputError:
            tally["refused"] += 1
        except Exception as crash:
            tally["crashed"] += 1
            place = traceback.extract_tb(crash.__traceback__)[-1]
            if (place.filename, place.lineno) not in reported:
                reported.add((place.filename, place.lineno))
                print(f"{given!r}\n{traceback.format_exc(limit=-3)}")
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180, help="for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    crashes = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sound.yaml").write_text(EXPERIMENTS[0], encoding="utf-8")
        Path("points.csv").write_text("n\n3\n4\n", encoding="utf-8")
        for case in (experiment_case, override_case, table_case):
            tally = fuzz(case, 2 if arguments.quick else arguments.seconds, arguments.seed)
            print(f"{case.__name__}: " + ", ".join(f"{n:,} {what}" for what, n in tally.items()))
            crashes += tally["crashed"]
    return 1 if crashes else 0


if __name__ == "__main__":
    sys.exit(main())
