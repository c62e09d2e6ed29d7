"""Damage experiment files, overrides, tables and fault trees: each must load or be refused.

python -m benchmarks.fuzz_readers [--seconds 180] [--seed 0] [--quick] [--only WORD]
"""

import argparse
import contextlib
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from sojourn.conf import FOLDER, built_in
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.csv_table import read_table
from sojourn.engine.language.files import Files, decode
from sojourn.engine.language.forms import Form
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
GALILEO = """toplevel "G"; param x; // a tree
"G" or P Q R "V 1"; P wsp A S; Q csp B S W; W and C D; R pand E F; "V 1" 2of3 H I J;
K por H I; L pdep=0.3 J A B; M seq H I; N mutex C D; O fdep K F;
A lambda=x dorm=0.5; B prob=0.1; S lambda=1 phases=2 dorm=0; C shape=2 rate=9; D mean=1 stddev=2;
E lambda=1; F lambda=2; H lambda=3; I lambda=2*x; J lambda=0; Z lambda=1 repair=2; /* end */
"""
OPEN_PSA = """<?xml version="1.0"?><!DOCTYPE opsa-mef><opsa-mef><define-fault-tree name="t">
<define-gate name="g"><label>x</label><or><atleast min="2"><event name="a"/><event name="b"/>
<not><basic-event name="c"/></not></atleast><house-event name="h"/><event name="u.d"/></or>
</define-gate><define-component name="u" role="private"><define-basic-event name="d">
<Weibull><int value="9"/><float value="2"/><int value="1"/><system-mission-time/></Weibull>
</define-basic-event></define-component></define-fault-tree>
<define-CCF-group name="p" model="MGL"><members><basic-event name="a"/><basic-event name="b"/>
</members><distribution><parameter name="q"/></distribution>
<factors><factor level="2"><float value="0.1"/></factor></factors></define-CCF-group><model-data>
<define-parameter name="q"><exponential><parameter name="r"/><system-mission-time/></exponential>
</define-parameter><define-parameter name="r"><div><float value="1e-3"/><pi/></div>
</define-parameter><define-house-event name="h"><constant value="false"/></define-house-event>
<define-basic-event name="c"><periodic-test><parameter name="r"/><int value="7"/><int value="1"/>
<system-mission-time/></periodic-test></define-basic-event></model-data></opsa-mef>
"""
TAGS = ["and", "xor", "imply", "mul", "sub", "exp", "neg", "GLM", "switch", "ite", "factor", "gate"]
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


def reworded(text: str, pieces: str, generator: random.Random) -> str:
    """Whole words or elements trade places, so that the file gets past its syntax."""
    for _ in range(generator.choice([1, 1, 2, 3])):
        found = list(re.finditer(pieces, text))
        old, new = generator.choice(found), generator.choice(found)[0]
        new = generator.choice([new, new, "", f"{old[0]} {new}"])
        text = text[: old.start()] + new + text[old.end() :]
    return text


def tree_case(name: str, text: str, generator: random.Random) -> tuple[object, Callable]:
    data = saved(text, generator)
    spec = {"fault_tree": name, "parameters": {"x": 1}}
    return text, lambda: Form(spec, Files(None, {name: decode(data, name)})).build((), {})


def galileo_case(generator: random.Random) -> tuple[object, Callable[[], object]]:
    pieces = generator.choice(["", r"\b[A-Z]\b", r"[^\s;]+", r"(?<==)[\w.]+", r" [a-z]+ "])
    text = reworded(GALILEO, pieces, generator) if pieces else damaged(GALILEO, generator)
    return tree_case("t.dft", text, generator)


def open_psa_case(generator: random.Random) -> tuple[object, Callable[[], object]]:
    pieces = generator.choice(["", r"<[^<>]*/>", r'(?<==")[^"]*', r"<([\w-]+)[^<>/]*>.*?</\1>"])
    text = reworded(OPEN_PSA, pieces, generator) if pieces else damaged(OPEN_PSA, generator)
    if generator.random() < 0.3:
        old = generator.choice(["or", "not", "div", "exponential", "Weibull", "periodic-test"])
        text = text.replace(f"{old}>", f"{generator.choice(TAGS)}>")
    return tree_case("t.xml", text, generator)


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
    parser.add_argument("--only", default="", help="the readers with this in their name")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    crashes = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sound.yaml").write_text(EXPERIMENTS[0], encoding="utf-8")
        Path("points.csv").write_text("n\n3\n4\n", encoding="utf-8")
        cases = (experiment_case, override_case, table_case, galileo_case, open_psa_case)
        for case in (each for each in cases if arguments.only in each.__name__):
            tally = fuzz(case, 2 if arguments.quick else arguments.seconds, arguments.seed)
            print(f"{case.__name__}: " + ", ".join(f"{n:,} {what}" for what, n in tally.items()))
            crashes += tally["crashed"]
    return 1 if crashes else 0


if __name__ == "__main__":
    sys.exit(main())
