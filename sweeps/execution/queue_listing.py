"""Asking a batch system which of the user's jobs are alive."""

import getpass
import os
import re
import subprocess
from typing import NamedTuple


class _Listing(NamedTuple):
    command: tuple[str, ...]
    """The user's name follows."""
    state_column: int
    ended: str
    """A pattern for the states from which a job does not go on to run."""


_LISTINGS = {
    "slurm": _Listing(
        ("squeue", "--all", "--states=all", "--format=%i %T", "--user"),
        1,
        "COMPLETED|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEMORY|DEADLINE|PREEMPTED",
    ),
    "pbs": _Listing(("qstat", "-u"), -2, "C|F"),
    "sge": _Listing(("qstat", "-u"), 4, r"E\w*"),
    "lsf": _Listing(("bjobs", "-a", "-u"), 2, "DONE|EXIT|ZOMBI"),
}


def list_jobs(kind: str) -> dict[str, str] | None:
    """By job id, the state that it ended in, or "" while it lives. None if there is no answer."""
    listing = _LISTINGS[kind]
    unfiltered = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        answer = subprocess.check_output(
            [*listing.command, getpass.getuser()],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=unfiltered,
            errors="replace",
            timeout=30,
        )
    except (OSError, KeyError, subprocess.SubprocessError):
        return None
    jobs = {}
    for words in map(str.split, answer.splitlines()):
        if words and (number := re.match(r"\d+", words[0])):
            state = "".join(words[listing.state_column :][:1])
            jobs[number[0]] = state if re.fullmatch(listing.ended, state) else ""
    return jobs
