"""Worker processes on this machine."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.utils import parse_bytes
from distributed import LocalCluster, Nanny, Security
from distributed.system import MEMORY_LIMIT

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings

_THREAD_LIMITS = ("NUMBA", "OMP", "MKL", "OPENBLAS")
_DASK_SETTINGS = {
    # A worker holds state spaces, which Dask can neither spill nor wait out.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Dask's watch on itself shares the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    # Dask's default makes malloc return every large array to the system.
    "distributed.nanny.pre-spawn-environ": {
        f"{name}_NUM_THREADS": 1 for name in _THREAD_LIMITS[1:]
    },
}


class _BriskNanny(Nanny):
    async def close(self, timeout: float | None = 5, reason: str = "nanny-close") -> Any:
        """A worker in the middle of a point has nothing to save."""
        return await super().close(timeout=min(timeout or 2, 2), reason=reason)


@contextmanager
def local_cluster(settings: ClusterSettings, security: Security | None) -> Iterator[LocalCluster]:
    """With no worker yet."""
    memory = _memory_limit(settings)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        stack.enter_context(_environment_kept())
        stack.enter_context(_main_hidden())
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                worker_class=_BriskNanny,
                memory_limit=memory,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                security=security,
                silence_logs=logging.CRITICAL + 1,
                env={f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS},
            )
            stack.callback(cluster.close)
        yield cluster


def _memory_limit(settings: ClusterSettings) -> int:
    try:
        limit = MEMORY_LIMIT if settings.memory is None else parse_bytes(settings.memory)
    except ValueError:
        limit = 0
    if limit < 10**8:
        problem = f"found {settings.memory!r}"
        raise InputError("cluster.memory", problem, "Write a size of 100MB or more, such as 4GB.")
    return limit


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Nannies set their workers' variables in this process."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process runs the main script again, unless it cannot tell where that is."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Threads started now, and the workers that they spawn, leave Ctrl-C to this thread."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
