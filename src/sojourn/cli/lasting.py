"""Keeping the garbage collector off objects that last as long as the command does."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

from sojourn.engine.base.collector import collector_paused


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For heavy imports: searching them for cycles, now and at exit, slows a small run markedly."""
    with collector_paused():
        try:
            yield
        finally:
            gc.freeze()
            atexit.register(gc.freeze)
