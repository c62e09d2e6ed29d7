"""The kernel cache, from real processes."""

import os
import subprocess
import sys

import pytest

FILES = {
    "sizes": "LANES = 4\nOFFSET = 0\n",
    "shapes": """
from typing import NamedTuple

class Pair(NamedTuple):
    a: int
    b: int
""",
    "callee": """
import numpy as np
import sizes
from sizes import LANES
from sojourn.engine.base.compiled import inlined

WEIGHTS = np.array([1, 10])

@inlined
def combined(a, b, extra=0):
    return LANES * (WEIGHTS[0] * a + WEIGHTS[1] * b) + sizes.OFFSET + extra
""",
    "caller": """
from callee import combined
from shapes import Pair
from sojourn.engine.base.compiled import kernel

@kernel
def answer(pair):
    return combined(pair.a, pair.b)
""",
}
# Each line of input names a checkout, whose modules are imported afresh.
ASK = """
import sys
for folder in sys.stdin.read().split():
    for name in ("sizes", "shapes", "callee", "caller", "moved"):
        sys.modules.pop(name, None)
    sys.path.insert(0, folder)
    from caller import Pair, answer
    print(answer(Pair(3, 4)), "loaded" if answer.stats.cache_hits else "compiled")
"""


def checkout(folder, **edits):
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text.replace(*edits.get(name, ("", ""))))
    return folder


def python(program, cache, given=""):
    return subprocess.run(
        [sys.executable, "-B", "-c", program],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        input=given,
        capture_output=True,
        text=True,
        check=True,
    )


def answers(cache, *folders):
    return python(ASK, cache, "\n".join(map(str, folders))).stdout.splitlines()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    assert answers(folder / "cache", checkout(folder / "first")) == ["172 compiled"]
    return folder / "cache"


def test_an_entry_serves_any_checkout_until_what_it_depends_on_changes(filled, tmp_path):
    changes = [
        ({}, "172 loaded"),
        ({"callee": ("@inlined", "# A remark.\nUNUSED = 1\n@inlined")}, "172 loaded"),
        ({"sizes": ("LANES = 4", "LANES = 8")}, "344 compiled"),
        ({"sizes": ("OFFSET = 0", "OFFSET = 1")}, "173 compiled"),
        ({"callee": ("[1, 10]", "[1, 20]")}, "332 compiled"),
        ({"callee": ("* a +", "* a -")}, "-148 compiled"),
        ({"callee": ("extra=0", "extra=2")}, "174 compiled"),
        ({"callee": ("import inlined", "import kernel as inlined")}, "172 compiled"),
        ({"shapes": ("a: int\n    b: int", "b: int\n    a: int")}, "136 compiled"),
        ({"caller": ("from shapes", "from moved")}, "172 compiled"),
    ]
    folders = [checkout(tmp_path / str(k), **edits) for k, (edits, _) in enumerate(changes)]
    (folders[-1] / "shapes.py").rename(folders[-1] / "moved.py")
    assert answers(filled, *folders) == [said for _, said in changes]


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["emptied", "one bit", "exchanged"])
def test_a_damaged_entry_is_compiled_and_written_again(tmp_path, damage):
    cache, folder = tmp_path / "cache", checkout(tmp_path / "code")
    answers(cache, folder)
    caller, callee = sorted(cache.glob("*/*"))
    content = bytearray(caller.read_bytes())
    content[len(content) // 3] ^= 1
    caller.write_bytes({"emptied": b"", "one bit": content}.get(damage, callee.read_bytes()))
    assert answers(cache, folder, folder) == ["172 compiled", "172 loaded"]


@pytest.mark.slow
def test_a_constant_changed_midway_does_not_spoil_the_cache(tmp_path):
    folder = checkout(tmp_path / "code")
    program = f"""
import sys; sys.path.insert(0, {str(folder)!r})
import callee, caller
callee.combined(3, 4)
callee.LANES = 8
caller.answer(caller.Pair(3, 4))
"""
    python(program, tmp_path / "cache")
    wider = checkout(tmp_path / "wider", sizes=("LANES = 4", "LANES = 8"))
    assert answers(tmp_path / "cache", wider) == ["344 compiled"]


def test_a_full_quota_costs_only_the_compiling_and_is_reported(tmp_path):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    said = python(quota + ASK, tmp_path / "cache", str(checkout(tmp_path / "code")))
    assert said.stdout == "172 compiled\n"
    assert "compiled kernels: cannot be kept in" in said.stderr
    assert not list(tmp_path.glob("cache/*/*"))


RACE = """
import multiprocessing, os, random, sys, time
import numba, numpy as np
from sojourn.engine.base.compiled import kernel

TYPES = [np.int64, np.float64, np.float32, np.int32]

@kernel
def first(values):
    return values[0] + 0.0

@kernel
def doubled(values):
    return 2 * first(values)

def slowly(action):
    return lambda *arguments: (time.sleep(random.random() / 10), action(*arguments))[1]

def work(types, barrier):
    os.replace = slowly(os.replace)
    barrier.wait()
    assert [doubled(np.full(1, 3, each)) for each in types] == [6] * len(types)
    if len(types) == len(TYPES):
        assert not doubled.stats.cache_misses

def together(shares):
    forking = multiprocessing.get_context("fork")
    barrier = forking.Barrier(len(shares))
    processes = [forking.Process(target=work, args=(share, barrier)) for share in shares]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * len(shares)

numba.njit(lambda values: values[0])(np.ones(1))  # Numba's own start, once for all
for trial in range(20):
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = f"{sys.argv[1]}/{trial}"
    together([[TYPES[k % 4]] for k in range(8)])
    together([TYPES])
"""


@pytest.mark.slow
def test_eight_processes_fill_one_empty_cache_twenty_times_over(tmp_path):
    subprocess.run([sys.executable, "-c", RACE, tmp_path], check=True)
    assert [len(list(each.glob("*/*"))) for each in tmp_path.iterdir()] == [8] * 20
