import subprocess
import sys

import pytest

SCRIPT = """
from sojourn.sweeps.planning.user_code import code_digest
import helping
RATE, NAMES = {rate}, {{"a", "b", "c"}}
def inner():
    return RATE * helping.FACTOR
def build():
    return [inner() for name in NAMES if name in {{"a", "z", "y"}}]
{aside}
print(code_digest(build))
"""


@pytest.mark.slow
def test_a_script_s_digest_follows_what_its_function_uses(tmp_path):
    def digest(rate=1, factor=1, aside=""):
        (tmp_path / "helping.py").write_text(f"FACTOR = {factor}\n")
        (tmp_path / "script.py").write_text(SCRIPT.format(rate=rate, aside=aside))
        return subprocess.check_output([sys.executable, tmp_path / "script.py"])

    first = digest()
    assert digest(aside="values = [1, 2]") == first
    assert len({first, digest(rate=2), digest(factor=20)}) == 3
