"""Mutated expressions, PRISM programs and tables give a result or a clean refusal, never a crash.

python -m benchmarks.fuzz_languages [--seconds 180] [--seed 0]
"""

import argparse
import random
import re
import sys
import time
import traceback
from collections import Counter

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from tests.engine.language.prism.random_programs import QUERIES, random_program

EXPRESSIONS = [
    "min(n, 2) * mu / 3 if mode in (a, b) and not 0 < n <= 2 else abs(-n) ** 0.5 % 4",
    "mixture(0.5, erlang(2, mu), 0.5, sum(uniform(0, n + 1), weibull(2, 1)))"
    ' if mode == "a" else life',
    "a if mode != b else b",
]
TABLE = 'from,to,probability,delay\nup,down,0.5,"weibull(2, mu)"\nup,3,0.5,life\ndown,up,1,life\n'
_WORDS = """( ) [ ] , ; : ? ' " = == - + * / ** ^ % & | ! < .. -> => 0 1 -1 0.5 1e999 1e-999 .inf
9223372036854775807 99999999999999999999999 true false if else not in and mode n mu life a
pow mod floor log func init endinit module endmodule const formula N x0 g F G U C é"""
WORDS = [*_WORDS.split(), "\n", "\0"]


def mutated(text: str, rng: random.Random) -> str:
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        at = rng.randrange(len(tokens))
        fresh = [rng.choice(WORDS + tokens), " " * rng.randrange(2)]
        tokens[at : at + rng.randrange(3)] = rng.choice([fresh, fresh, fresh[1:]])
    return "".join(tokens)


def expression_case(rng: random.Random) -> tuple[dict, dict, dict]:
    rate, law, update = (mutated(e, rng) if rng.random() < 0.4 else e for e in EXPRESSIONS)
    model = {
        "parameters": {"mu": 2, "life": "pareto(3, 1)"},
        "state": {"n": {"max": 3, "initial": 1}, "mode": {"values": ["a", "b"], "initial": "a"}},
        "events": {
            "step": {"rate": rate, "then": {"n": "(n + 1) % 4"}},
            "turn": {"delay": law, "then": {"mode": update}},
        },
    }
    return model, {"of": "steady_reward", "reward": rate}, {}


def prism_case(rng: random.Random) -> tuple[dict, dict, dict]:
    program, query = random_program(rng.randrange(20)), rng.choice(QUERIES)
    if rng.random() < 0.7:
        program = mutated(program, rng)
    else:
        query = mutated(query, rng)
    return {"prism": "m.prism"}, {"property": query}, {"m.prism": program}


def table_case(rng: random.Random) -> tuple[dict, dict, dict]:
    model = {"parameters": {"mu": 2, "life": "exponential(1)"}, "transitions": "t.csv"}
    return model, {"of": "state_distribution", "variable": "state"}, {"t.csv": mutated(TABLE, rng)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180, help="for each of the three")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    crashes: dict[str, object] = {}
    for make in (expression_case, prism_case, table_case):
        rng, seen = random.Random(arguments.seed), Counter()
        ends = time.monotonic() + arguments.seconds
        while time.monotonic() < ends:
            model, measure, texts = case = make(rng)
            spec = {"model": model, "measures": {"m": measure}, "limits": {"states": 5000}}
            try:
                Problem(spec, Files(texts=texts), ()).process({})
                seen["accepted"] += 1
            except InputError:
                seen["refused"] += 1
            except Exception:
                seen["crashed"] += 1
                crashes.setdefault(traceback.format_exc(limit=-2), case)
        print(make.__name__, dict(seen))
    for crash, case in crashes.items():
        print(crash, case, sep="")
    return 1 if crashes else 0


if __name__ == "__main__":
    sys.exit(main())
