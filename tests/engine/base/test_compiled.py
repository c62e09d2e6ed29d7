import os
import subprocess
import sys

CALLEE = """
from typing import NamedTuple
from sojourn.engine.base.compiled import kernel

class Pair(NamedTuple):
    a: int
    b: int

@kernel
def combined(a, b):
    return a {operator} b
"""
CALLER = """
from sojourn.engine.base.compiled import kernel
from {callee} import Pair, combined

@kernel
def answer(pair):
    return combined(pair.a, pair.b)
"""
MOVING = """
from sojourn.engine.base.compiled import kernel
from {callee} import Pair

@kernel
def answer(pair):
    return pair.a
"""


def answer_after_upgrade(folder, caller, callee, operator):
    for old in folder.glob("*.py"):
        if old.name != "caller.py":
            old.unlink()
    (folder / f"{callee}.py").write_text(CALLEE.format(operator=operator))
    path, text = folder / "caller.py", caller.format(callee=callee)
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    program = "from caller import *; print(answer(Pair(3, 4)))"
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    said = subprocess.check_output(
        [sys.executable, "-B", "-c", program], cwd=folder, env=os.environ | cache
    )
    assert list(folder.glob("cache/*/caller.answer*.nbi"))
    return int(said)


def test_a_changed_callee_is_compiled_again(tmp_path):
    assert answer_after_upgrade(tmp_path, CALLER, "helper", "+") == 7
    assert answer_after_upgrade(tmp_path, CALLER, "helper", "*") == 12


def test_a_cache_that_names_a_moved_type_is_not_read(tmp_path):
    assert answer_after_upgrade(tmp_path, MOVING, "here", "+") == 3
    assert answer_after_upgrade(tmp_path, MOVING, "there", "+") == 3
