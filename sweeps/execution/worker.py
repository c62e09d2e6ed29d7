"""The side of a run that lives on a Dask worker."""

import pickle
import threading
from collections.abc import Callable
from typing import Any

from distributed import get_worker

from sojourn.engine.front.problem import Problem
from sojourn.sweeps.execution.compiling import watch_compiling
from sojourn.sweeps.execution.internal_faults import FaultLog


class NotEnlistedError(Exception):
    """The worker was restarted under its old address, and has forgotten the run."""


_pickled: dict[str, bytes] = {}
# A problem caches state spaces and is not thread-safe, so each thread keeps its own.
_problems: dict[tuple[str, int], Problem] = {}


def enlist(run: str, problem: bytes) -> None:
    _pickled[run] = problem
    with FaultLog().listening():  # the driver has read the model too, and has warned
        _problem(run)


def discharge(run: str) -> None:
    _pickled.pop(run, None)
    for key in list(_problems):
        if key[0] == run:
            del _problems[key]


def perform(run: str, task: bytes) -> tuple[Any, FaultLog]:
    faults = FaultLog()
    with watch_compiling(_announcer(run)), faults.listening():
        return pickle.loads(task).run(_problem(run)), faults


def _announcer(run: str) -> Callable[[bool], None]:
    worker = get_worker()
    return lambda compiling: worker.log_event(run, [worker.address, compiling])


def _problem(run: str) -> Problem:
    key = run, threading.get_ident()
    if key not in _problems:
        if run not in _pickled:
            raise NotEnlistedError
        _problems[key] = pickle.loads(_pickled[run])
    return _problems[key]
