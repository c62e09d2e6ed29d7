"""Cooperative time limits.

Compiled code ignores signals, so long kernels run in slices with `checkpoint()` between them.
That is also where Ctrl-C is noticed.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_uncounted = threading.local()


class TimeLimitError(Exception):
    """The enclosing `time_limit` has run out."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Make `checkpoint` raise once `seconds` have passed; None sets no limit."""
    ends = math.inf if seconds is None else _now() + seconds
    token = _deadline.set(min(ends, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def extend(seconds: float) -> None:
    """Leave out time that is not the point's own, such as compiling."""
    _uncounted.seconds = getattr(_uncounted, "seconds", 0.0) + seconds


def _now() -> float:
    return time.monotonic() - getattr(_uncounted, "seconds", 0.0)


def checkpoint() -> None:
    if _now() > _deadline.get():
        raise TimeLimitError
