"""The side of a run that lives on a Dask worker."""

import pickle
import threading
from collections.abc import Callable
from typing import Any

from distributed import get_worker

from sojourn.engine.base.memory import allow_memory
from sojourn.engine.front.problem import Problem
from sojourn.sweeps.execution.compiling import watch_compiling
from sojourn.sweeps.execution.internal_faults import FaultLog


class NotEnlistedError(Exception):
    """The worker was restarted under its old address, and has forgotten the run."""


_pickled: dict[str, bytes] = {}
# A problem caches state spaces and is not thread-safe, so each thread keeps its own.
_problems: dict[tuple[str, int], Problem] = {}
# What the workers of this process had before any run.
_pause_fractions: dict[Any, Any] = {}


def enlist(run: str, problem: bytes) -> None:
    _manage_memory()
    _pickled[run] = problem
    with FaultLog().listening():  # the driver has read the model too, and has warned
        _problem(run)


def discharge(run: str) -> None:
    _pickled.pop(run, None)
    for key in list(_problems):
        if key[0] == run:
            del _problems[key]
    if not _pickled:
        allow_memory(None)
        while _pause_fractions:
            manager, fraction = _pause_fractions.popitem()
            manager.memory_pause_fraction = fraction


def perform(run: str, task: bytes) -> tuple[Any, FaultLog]:
    faults = FaultLog()
    with watch_compiling(_announcer(run)), faults.listening():
        return pickle.loads(task).run(_problem(run)), faults


def _manage_memory() -> None:
    """A paused worker waits for memory to be freed, and only its next batch would free ours."""
    worker = get_worker()
    manager = worker.memory_manager
    _pause_fractions.setdefault(manager, manager.memory_pause_fraction)
    manager.memory_pause_fraction = False
    if worker.nanny:  # without one, nothing enforces the limit
        allow_memory(manager.memory_limit)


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
