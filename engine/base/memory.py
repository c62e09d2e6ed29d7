"""How much memory this process may use."""

import functools
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")

_allowance: int | None = None


def allow_memory(size: int | None) -> None:
    """Set this process's share, such as the limit at which a worker is killed."""
    global _allowance
    _allowance = size


def memory_limit() -> int:
    return min(_system_limit(), _allowance or sys.maxsize)


@functools.cache
def _system_limit() -> int:
    import psutil  # slow to load, and only large models need it

    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    if sys.platform == "linux":  # SGE and LSF limit a job in this way
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and of all above it: SLURM limits the job, not the task."""
    lines = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
        own = PurePosixPath(group.lstrip("/"))
        for each in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((_CGROUPS / controllers / each / name).read_text())
